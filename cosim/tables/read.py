"""From a file to its tables."""

from dataclasses import replace
from pathlib import Path

from cosim.tables.delimited import read_delimited
from cosim.tables.files import Content, read_contents
from cosim.tables.records import is_json, read_records
from cosim.tables.table import HeaderScore, LineFilter, Table
from cosim.text import decode, find_encoding, is_guess


def read_tables(path: Path, score: HeaderScore) -> list[Table]:
    """Reads one table from a text file, and one from each sheet or member of a workbook or archive."""
    return [table for content in read_contents(path) for table in tables_in(content, score)]


def tables_in(
    content: Content,
    score: HeaderScore,
    encoding: str | None = None,
    wanted: LineFilter | None = None,
) -> list[Table]:
    """Reads the tables of one unpacked file. `wanted` spares reading a large one's other rows, but some may remain."""
    if content.is_workbook:
        from cosim.tables.workbook import read_workbook

        return read_workbook(content.name, content.data, score)
    if is_json(content.head):
        return [read_records(content.name, decode(content.data, content.name, encoding))]
    found = encoding or _encoding(content)
    if is_large_text(content):
        from cosim.tables.large import read_large

        table = read_large(content, found, score, wanted or {})
    else:
        table = read_delimited(content.name, decode(content.data, content.name, found), score)
    return [replace(table, guessed_encoding=found if not encoding and is_guess(found) else "")]


def is_large_text(content: Content) -> bool:
    """Tells whether a file is a text table that is read in blocks."""
    return not (content.is_short or content.is_workbook or is_json(content.head))


def first_rows(content: Content, score: HeaderScore, encoding: str | None = None) -> Table:
    """Reads enough of a large text table to tell what its columns are."""
    text = content.head.decode(encoding or _encoding(content), "replace").lstrip("\ufeff")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return read_delimited(content.name, text.rpartition("\n")[0] or text, score)


def _encoding(content: Content) -> str:
    # The head may end in the middle of a character.
    return find_encoding(content.head if content.is_short else content.head.rstrip(bytes(range(0x80, 0x100))))
