"""Finds a table's header among its first rows, or finds that it has none."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from cosim.tables.numbers import MISSING
from cosim.tables.table import HEAD_ROWS, HeaderScore, Row, cleaned

_NUMBER_OR_TIME = re.compile(r"[-+]?[.,]?\d[^a-z]*(?:[tze][^a-z]*)*(?: ?[a-z]{2,4})?|.*\d:\d\d.*", re.IGNORECASE)
_COMMENT_MARKS = ("#", "*", "//", "%", "!")
_MOST_COMMENTS = 1000


def is_comment(cells: Sequence[str]) -> bool:
    """Tells whether a row begins as programs begin a comment. A header may begin so too."""
    return cells[0].lstrip().startswith(_COMMENT_MARKS)


def take_head(rows: Iterator[Row]) -> list[Row]:
    """Takes the first rows, among which the header is sought. Comments do not count toward them."""
    head: list[Row] = []
    comments = 0
    for row in rows:
        head.append(row)
        comments += is_comment(row[1])
        if len(head) >= HEAD_ROWS + min(comments, _MOST_COMMENTS):
            break
    return head


def find_header(head: Sequence[Row], score: HeaderScore) -> tuple[int, bool]:
    """Finds the place of the header, and True; or that of the first row of data, and False."""
    skipped = _preamble_rows(head, score)
    top, has_header = _best_header(head[skipped:], score)
    return skipped + top, has_header


def _preamble_rows(head: Sequence[Row], score: HeaderScore) -> int:
    """How many rows come before those that can be the header, whatever known names they hold.

    Those are the rows of words straight above the data that are as wide as it. A comment is one only if no other is.
    """
    rows = [[cleaned(cell) for cell in cells] for _, cells in head]
    is_data = [any(map(_is_value, row)) and not is_comment(row) and score(row) < 2 for row in rows]
    shapes = {place: tuple(map(_is_value, row[: _width(row)])) for place, row in enumerate(rows) if is_data[place]}
    # A lone row of values may belong to a block that describes the export.
    in_runs = [place for place in shapes if place + 1 in shapes]
    if not in_runs:
        return 0
    # Of shapes that are as common, the last: lines such as "Lanes: 3" come first.
    usual = Counter(reversed(shapes.values())).most_common(1)[0][0]
    place = next((place for place in in_runs if shapes[place] == usual), 0)
    while place and is_data[place - 1]:
        place -= 1
    fitting = []
    while (place := place - 1) >= 0 and not is_data[place]:
        row = rows[place]
        words = [cell for cell in row if cell.casefold() not in MISSING and any(map(str.isalpha, cell))]
        if _width(row) >= len(usual) and 2 * len(words) > len(usual) and (score(row) >= 2 or not holds_units(row)):
            fitting.append(place)
    return min(fitting, key=lambda place: (is_comment(rows[place]), place), default=0)


def _width(row: Sequence[str]) -> int:
    return max((place + 1 for place, cell in enumerate(row) if cell), default=0)


def _best_header(head: Sequence[Row], score: HeaderScore) -> tuple[int, bool]:
    """The first of the rows with the most known names; failing any, the first that is as full as most."""
    scores = [score(cells) for _, cells in head]
    if max(scores) >= 2:
        return scores.index(max(scores)), True
    rows = [[cleaned(cell) for cell in cells] for _, cells in head]
    # The column of times may have no heading.
    filled = [sum(map(bool, row)) + (not row[0]) for row in rows]
    usual = max(filled, key=lambda width: (filled.count(width), width))
    top = next(place for place, width in enumerate(filled) if width >= usual)
    if _names_columns(rows[top], rows[top + 1 :]):
        return top, True
    while top and sum(map(_is_value, rows[top - 1])) >= 2:  # shorter rows come first
        top -= 1
    is_below_header = top and 2 * filled[top - 1] > usual and _names_columns(rows[top - 1], rows[top:])
    return (top - 1, True) if is_below_header else (top, False)


def _names_columns(row: list[str], below: list[list[str]]) -> bool:
    """Whether the row holds only words, or a word stands above numbers or times."""
    if not any(map(_is_value, row)):
        return True
    for place, cell in enumerate(row):
        is_word = not _is_value(cell) and (cell.casefold() not in MISSING or place == 0)
        cells = [each[place] for each in below if place < len(each) and each[place]]
        if is_word and sum(map(_is_value, cells)) > 0.9 * len(cells):
            return True
    return False


def _is_value(cell: str) -> bool:
    return len(cell) <= 60 and bool(_NUMBER_OR_TIME.fullmatch(cell))


def holds_units(cells: Sequence[str]) -> bool:
    """Tells whether a row holds the units of the header above it."""
    filled = [cell for cell in map(cleaned, cells) if cell]
    return all(len(cell) <= 24 and not cell.lstrip("-+.")[:1].isdigit() for cell in filled) and any(
        cell.strip("[]()").casefold() in ("-", "%", "s", "m", "km", "mi", "mph", "h") or "/" in cell for cell in filled
    )
