"""Reads a text table of any size in blocks, so that only its wanted rows are ever held."""

import codecs
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from cosim.errors import InputError
from cosim.tables.blocks import Block, LinePicker, add_regular
from cosim.tables.build import TableBuilder
from cosim.tables.delimited import LINES_IN_A_CELL, check_line_length, split_rows, start_table
from cosim.tables.files import HEAD_BYTES, Content
from cosim.tables.table import HeaderScore, LineFilter, Table
from cosim.text import decode

_SPLIT_AT_ONCE_BYTES = 2**21


def read_large(content: Content, encoding: str, score: HeaderScore, wanted: LineFilter) -> Table:
    """Reads the wanted lines. Unwanted ones may remain, so the caller filters the table again."""
    texts = _whole_lines(_in_utf_8(content, encoding), content.name)
    first = next(texts)
    cut = _end_of_whole_rows(first[: HEAD_BYTES // 2]) or len(first)
    builder, separator = start_table(content.name, decode(first[:cut], content.name, "utf-8"), score)
    picker, line = LinePicker(wanted, separator), first.count(b"\n", 0, cut) + 1
    waiting: list[Block] = []
    text: bytes | None = first[cut:] or next(texts, None)
    while text:
        block, lines = picker.picked(text, line)
        line += lines
        waiting.append(block)
        text = next(texts, None)
        if not text or sum(len(each.text) for each in waiting) >= _SPLIT_AT_ONCE_BYTES // 2:
            joined = Block(b"".join(each.text for each in waiting), np.concatenate([each.lines for each in waiting]))
            _add(builder, joined, separator)
            waiting = []
    table = builder.table(favours_point=separator == ",")
    columns = [replace(column, skipped=picker.skipped.get(place, ())) for place, column in enumerate(table.columns)]
    return replace(table, columns=columns)


def _add(builder: TableBuilder, block: Block, separator: str) -> None:
    if block.text.strip(separator.encode() + b"\n") and not add_regular(builder, block, separator):
        lines = decode(block.text, builder.name, "utf-8").split("\n")[:-1]
        builder.add_rows(split_rows(lines, separator, builder.faults, block.lines.tolist()))


def _in_utf_8(content: Content, encoding: str) -> Iterator[bytes]:
    if encoding == "utf-8":
        yield from content.blocks()
        return
    try:
        yield from (text.encode() for text in codecs.iterdecode(content.blocks(), encoding))
    except UnicodeError:
        raise InputError(f"{content.name}: is not readable text in {encoding}; save it as UTF-8") from None


def _whole_lines(blocks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """The same bytes with "\\n" for every kind of line end, cut where a row ends."""
    rest = b""
    for block in blocks:
        text, undecided = rest + block, b""
        if b"\r" in text:
            if text.endswith(b"\r"):  # its "\n" may follow
                text, undecided = text[:-1], b"\r"
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        check_line_length(name, len(text) - text.rfind(b"\n"))
        if cut := _end_of_whole_rows(text):
            yield text[:cut]
        rest = text[cut:] + undecided
    if rest := rest.rstrip(b"\r\n\x1a"):
        yield rest + b"\n"


def _end_of_whole_rows(text: bytes) -> int:
    """After the last line that does not end inside a quoted cell."""
    last = cut = text.rfind(b"\n") + 1
    quotes = text.count(b'"', 0, cut) if b'"' in text else 0
    for _ in range(LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return cut
        before = text.rfind(b"\n", 0, cut - 1) + 1
        quotes -= text.count(b'"', before, cut)
        cut = before
    return last
