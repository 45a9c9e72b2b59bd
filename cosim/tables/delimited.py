"""Text tables: finds the separator, and splits lines so that one stray quote costs one line."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from cosim.errors import InputError
from cosim.tables.build import TableBuilder
from cosim.tables.header import find_header, is_comment, take_head
from cosim.tables.table import HEAD_ROWS, HeaderScore, Row, Table

LINES_IN_A_CELL = 20
_SEPARATORS = (",", ";", "\t", "|", " ")
_LONGEST_LINE = 100_000
_TWO_NUMBERS = re.compile(r"^\d+ +\d+$")


def read_delimited(name: str, text: str, score: HeaderScore) -> Table:
    """Reads a text as a table, whatever its separator."""
    builder, separator = start_table(name, text, score)
    return builder.table(favours_point=separator == ",")


def start_table(name: str, text: str, score: HeaderScore) -> tuple[TableBuilder, str]:
    """Starts a table with a text's rows, and returns its builder, which takes more, and its separator."""
    if text.count("\0", 0, 4096) > 100:
        raise InputError(f"{name}: is neither text nor an xlsx workbook")
    lines = text.split("\n")
    check_line_length(name, max(map(len, lines)))
    if hint := re.match(r'"?sep=([^"])', lines[0], re.IGNORECASE):  # Excel's own first line
        separator, lines[0] = hint[1], ""
    else:
        separator = _find_separator(lines, score)
    faults: dict[int, str] = {}
    return TableBuilder(name, split_rows(lines, separator, faults), score, faults), separator


def check_line_length(name: str, length: int) -> None:
    """Raises InputError for a line that is too long to be a table's."""
    if length > _LONGEST_LINE:
        raise InputError(f"{name}: has a line longer than the limit of {_LONGEST_LINE:,} characters")


def _find_separator(lines: list[str], score: HeaderScore) -> str:
    heads = {separator: take_head(split_rows(lines[: 50 * HEAD_ROWS], separator, {})) for separator in _SEPARATORS}
    # Words in a title or in a long heading pass for names, so a mark that lines the rows up comes before any names.
    lined_up = [separator for separator, head in heads.items() if separator != " " and _is_lined_up(head, score)]
    return max(lined_up or heads, key=lambda separator: _fitness(heads[separator], separator, score))


def _usual_width(head: Sequence[Row]) -> tuple[int, float]:
    """The commonest number of fields, and the share of the rows that have it."""
    rows = [cells for _, cells in head if not is_comment(cells)] or [cells for _, cells in head]
    width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
    return width, count / (len(rows) or 1)


def _is_lined_up(head: Sequence[Row], score: HeaderScore) -> bool:
    """Whether there is a header of as many fields as most rows, whose cells are single values."""
    width, share = _usual_width(head)
    if width < 2 or share <= 0.5:
        return False
    top, has_header = find_header(head, score)
    last = next(cells for _, cells in reversed(head) if len(cells) == width)
    # Decimal commas cut a row of numbers with spaces between them into cells such as "5 80".
    return has_header and len(head[top][1]) == width and not any(map(_TWO_NUMBERS.search, last))


def _fitness(head: Sequence[Row], separator: str, score: HeaderScore) -> tuple[bool, bool, int, bool, float, int]:
    width, share = _usual_width(head)
    known = max((score(cells) for _, cells in head if len(cells) > 1), default=0)
    # Spaces split every title and date, so they are the last resort.
    return (
        known >= 2,
        separator != " " and (width > 1 or known >= 2),
        known,
        # Without a header, commas may be decimal marks; a semicolon or a tab in every row is no such thing.
        separator != "," and bool(head) and min(len(cells) for _, cells in head) > 2,
        (width > 1) * share,
        width,
    )


def split_rows(lines: list[str], separator: str, faults: dict[int, str], in_file: Sequence[int] = ()) -> Iterator[Row]:
    """Splits lines into rows, and puts those with an open quote into `faults`.

    `in_file` holds the lines' numbers, unless they count from 1.
    """
    in_file = in_file or range(1, len(lines) + 1)
    padding, resume = separator + ' \t"\0\xa0', 0
    for number, line in enumerate(lines, 1):
        if number <= resume or not line.strip(padding) or line.startswith("```"):
            continue
        if '"' not in line:
            yield in_file[number - 1], line.split(None if separator == " " else separator)
            continue
        for resume in range(number, min(number + LINES_IN_A_CELL, len(lines) + 1)):
            # A further line as full as this one is a row of its own, not the rest of a cell.
            inner = lines[resume - 1].partition('"')[0] if resume > number else ""
            if inner.count(separator) >= max(line.count(separator), 2):
                break
            if cells := _quoted_cells("\n".join(lines[number - 1 : resume]), separator):
                yield in_file[number - 1], cells
                break
        else:
            cells = None
        if not cells:
            faults[in_file[number - 1]], resume = "has a quote that is not closed", number


def _quoted_cells(record: str, separator: str) -> list[str] | None:
    """None if a quoted cell is still open at the record's end."""
    reader = csv.reader([record, "x"], delimiter=separator, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    return cells if reader.line_num == 1 else None
