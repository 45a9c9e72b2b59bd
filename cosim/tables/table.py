"""A table of texts that remembers the line of each row, and why a row was left out."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count, islice
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cosim import limits
from cosim.errors import InputError
from estimators.arrays import Flags, Ints

Row = tuple[int, Sequence[str]]  # the line's number and its cells
# How many of a row's cells are names of columns that the caller knows.
HeaderScore = Callable[[Sequence[str]], int]

HEAD_ROWS = 60
_CHUNK_ROWS = 20_000
_INVISIBLE = dict.fromkeys([*range(0x20), *range(0x7F, 0xA0), 0x2028, 0x2029], " ") | {0xFEFF: "", 0x200B: ""}


def cleaned(text: str) -> str:
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFKC", text).translate(_INVISIBLE).strip()


def squashed(name: str) -> str:
    """A name without its case and punctuation: "Flow (veh/h)" and flow_veh_h are one."""
    return "".join(filter(str.isalnum, cleaned(name).casefold().replace("%", "pct")))


@dataclass(eq=False)
class Column:
    """Each distinct text is held, and parsed, once."""

    name: str
    texts: list[str]
    codes: NDArray[np.int32]  # for each row, its place in `texts`
    unit: str = ""  # from a row of units below the header

    def mapped(self, function: Callable[[str], Any], dtype: DTypeLike = float) -> NDArray[Any]:
        return np.array([function(text) for text in self.texts], dtype=dtype)[self.codes]

    def text(self, row: int) -> str:
        return self.texts[self.codes[row]]


@dataclass(eq=False)
class Table:
    name: str
    columns: list[Column]
    lines: Ints
    faults: dict[int, str] = field(default_factory=dict)  # by line
    # A point is a decimal mark unless the cells show otherwise: true of workbooks, and of commas as separators.
    favours_point: bool = True
    remarks: list[Sequence[str]] = field(default_factory=list)  # title rows, and a workbook's other sheets
    guessed_encoding: str = ""
    kept: Flags = field(init=False)

    def __post_init__(self) -> None:
        self.kept = np.ones(len(self.lines), dtype=bool)

    def column(self, name: str) -> Column | None:
        return next((column for column in self.columns if squashed(column.name) == squashed(name)), None)

    def reject(self, rows: Flags, column: Column, cause: str) -> None:
        """Leaves rows out for what a column holds. If that is most of them, the column is misunderstood."""
        faulty = np.flatnonzero(rows & self.kept)
        hopeless = len(faulty) > self.kept.sum() / 2
        for row in faulty.tolist():
            line = int(self.lines[row])
            self.faults[line] = f"{column.name}: {column.text(row)[:60]!r} {cause}"
            if hopeless:
                raise InputError(f"{self.name}, line {line}: {self.faults[line]}")
        self.kept[faulty] = False

    def fault_messages(self) -> list[str]:
        return [f"{self.name}, line {line}: {cause}" for line, cause in sorted(self.faults.items())]


def find_header(head: Sequence[Row], score: HeaderScore) -> int:
    """The first of the rows with the most known names; failing any, the first that is as full as most."""
    scores = [score(cells) for _, cells in head]
    if max(scores) >= 2:
        return scores.index(max(scores))
    filled = [sum(map(bool, map(str.strip, cells))) for _, cells in head]
    usual = max(filled, key=lambda width: (filled.count(width), width))
    return next(place for place, width in enumerate(filled) if width >= usual)


def build_table(name: str, rows: Iterable[Row], score: HeaderScore, faults: dict[int, str], ragged: bool) -> Table:
    """`rows` holds no empty ones. `ragged` rows lack their empty cells at the end, as in a workbook."""
    rows = iter(rows)
    if not (head := list(islice(rows, HEAD_ROWS))):
        raise InputError(f"{name}: is empty")
    top = find_header(head, score)
    remarks, header, body = [cells for _, cells in head[:top]], list(map(cleaned, head[top][1])), head[top + 1 :]
    while header and not header[-1]:
        header.pop()
    if len(header) > limits.TABLE_COLUMNS:
        raise InputError(f"{name}: has more than the limit of {limits.TABLE_COLUMNS:,} columns")
    if sum(cell[:1].isdigit() for cell in header) > len(header) / 2 and score(header) < 2:
        header, body = [str(number + 1) for number in range(len(header))], head[top:]  # no header: columns by number
    units = list(map(cleaned, body.pop(0)[1])) if body and _holds_units(body[0][1]) else []

    places: list[dict[str, int]] = [defaultdict(count().__next__) for _ in header]
    codes: list[list[NDArray[np.int32]]] = [[np.empty(0, np.int32)] for _ in header]
    lines: list[int] = []
    body += islice(rows, _CHUNK_ROWS)
    while body:
        if fitting := list(_fitting(body, header, head[top][1], faults, ragged)):
            numbers, cells = zip(*fitting, strict=True)
            lines += numbers
            for place, parts, texts in zip(places, codes, zip(*cells, strict=False), strict=False):
                parts.append(np.fromiter(map(place.__getitem__, texts), np.int32, len(texts)))
        if len(lines) + len(faults) > limits.TABLE_ROWS:
            raise InputError(f"{name}: has more than the limit of {limits.TABLE_ROWS:,} rows; split it")
        body = list(islice(rows, _CHUNK_ROWS))
    units += [""] * len(header)
    columns = [
        Column(title, list(map(cleaned, place)), np.concatenate(parts), unit.strip("-[]() "))
        for title, place, parts, unit in zip(header, places, codes, units, strict=False)
    ]
    return Table(name, columns, np.array(lines, dtype=np.int64), faults, remarks=remarks)


def _holds_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in map(cleaned, cells) if cell]
    return all(len(cell) <= 24 and not cell.lstrip("-+.")[:1].isdigit() for cell in filled) and any(
        cell.strip("[]()").casefold() in ("-", "%", "s", "m", "km", "mi", "mph", "h") or "/" in cell for cell in filled
    )


def _fitting(
    rows: list[Row], header: list[str], typed_header: Sequence[str], faults: dict[int, str], ragged: bool
) -> Iterable[Row]:
    width = len(header)
    for row in rows:
        line, cells = row
        if cells == typed_header:  # files joined end to end
            continue
        if len(cells) == width or (len(cells) > width and not "".join(cells[width:]).strip()):
            yield row
        elif cells[0].startswith("#"):
            continue
        elif ragged:
            yield line, [*cells, *[""] * (width - len(cells))]
        else:
            faults[line] = f"has {len(cells)} field{'s' * (len(cells) != 1)} where the header has {width}"
