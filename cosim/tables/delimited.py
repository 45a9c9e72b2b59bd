"""Text tables: finds the separator, and splits lines so that one stray quote costs one line."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from cosim import limits
from cosim.errors import InputError
from cosim.tables.table import HEAD_ROWS, HeaderScore, Row, Table, build_table

_SEPARATORS = (",", ";", "\t", "|", " ")
_LINES_IN_A_CELL = 20
_LONGEST_LINE = 100_000


def read_delimited(name: str, text: str, score: HeaderScore) -> Table:
    if text.count("\0", 0, 4096) > 100:
        raise InputError(f"{name}: is neither text nor an xlsx workbook")
    if text.count("\n") > 2 * limits.TABLE_ROWS:
        raise InputError(f"{name}: has more than the limit of {limits.TABLE_ROWS:,} rows; split it")
    lines = text.split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise InputError(f"{name}: has a line longer than the limit of {_LONGEST_LINE:,} characters")
    if hint := re.match(r'"?sep=([^"])', lines[0], re.IGNORECASE):  # Excel's own first line
        separator, lines[0] = hint[1], ""
    else:
        separator = max(_SEPARATORS, key=lambda separator: _fitness(lines, separator, score))
    faults: dict[int, str] = {}
    table = build_table(name, _rows(lines, separator, faults), score, faults, ragged=False)
    table.favours_point = separator == ","
    return table


def _fitness(lines: list[str], separator: str, score: HeaderScore) -> tuple[bool, bool, int, float, int]:
    head = [cells for _, cells in islice(_rows(lines[: 50 * HEAD_ROWS], separator, {}), HEAD_ROWS)]
    width, rows = Counter(map(len, head)).most_common(1)[0] if head else (0, 0)
    known = max((score(cells) for cells in head if len(cells) > 1), default=0)
    # Spaces split every title and date, so they are the last resort.
    return (
        known >= 2,
        separator != " " and (width > 1 or known >= 2),
        known,
        (width > 1) * rows / (len(head) or 1),
        width,
    )


def _rows(lines: list[str], separator: str, faults: dict[int, str]) -> Iterator[Row]:
    padding, resume = separator + ' \t"\0\xa0', 0
    for number, line in enumerate(lines, 1):
        if number <= resume or not line.strip(padding) or line.startswith("```"):
            continue
        if '"' not in line:
            yield number, line.split(None if separator == " " else separator)
            continue
        for resume in range(number, min(number + _LINES_IN_A_CELL, len(lines) + 1)):
            # A further line as full as this one is a row of its own, not the rest of a cell.
            inner = lines[resume - 1].partition('"')[0] if resume > number else ""
            if inner.count(separator) >= max(line.count(separator), 2):
                break
            if cells := _quoted_cells("\n".join(lines[number - 1 : resume]), separator):
                yield number, cells
                break
        else:
            cells = None
        if not cells:
            faults[number], resume = "has a quote that is not closed", number


def _quoted_cells(record: str, separator: str) -> list[str] | None:
    """None if a quoted cell is still open at the record's end."""
    reader = csv.reader([record, "x"], delimiter=separator, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    return cells if reader.line_num == 1 else None
