"""From a file to its tables."""

from pathlib import Path

from cosim.tables.delimited import read_delimited
from cosim.tables.files import Content, read_contents
from cosim.tables.table import HeaderScore, Table
from cosim.text import decode, find_encoding, is_guess


def read_tables(path: Path, score: HeaderScore) -> list[Table]:
    """One table for a text file; one for each sheet or member of a workbook or archive."""
    return [table for content in read_contents(path) for table in tables_in(content, score)]


def tables_in(content: Content, score: HeaderScore, encoding: str | None = None) -> list[Table]:
    if content.is_workbook:
        from cosim.tables.workbook import read_workbook

        return read_workbook(content.name, content.data, score)
    found = encoding or find_encoding(content.data)
    table = read_delimited(content.name, decode(content.data, content.name, found), score)
    table.guessed_encoding = found if not encoding and is_guess(found) else ""
    return [table]
