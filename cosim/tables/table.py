"""A table of texts that remembers the line of each row, and why a row was left out."""

import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from cosim.errors import InputError
from estimators.arrays import Flags, Ints

Row = tuple[int, Sequence[str]]  # the line's number and its cells
# How many of a row's cells are names of columns that the caller knows.
HeaderScore = Callable[[Sequence[str]], int]

HEAD_ROWS = 60
_INVISIBLE = dict.fromkeys([*range(0x20), *range(0x7F, 0xA0), 0x2028, 0x2029], " ") | {0xFEFF: "", 0x200B: ""}


def cleaned(text: str) -> str:
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFKC", text).translate(_INVISIBLE).strip()


def as_written(cells: Iterable[str]) -> dict[str, str]:
    """For the cells whose letters `cleaned` changes, such as ½ or full-width ones: how each was written."""
    odd = (cell for cell in cells if not cell.isascii())
    return {cleaned(cell): " ".join(cell.translate(_INVISIBLE).split()) for cell in odd}


@lru_cache(maxsize=20_000)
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
    written: dict[str, str] = field(default_factory=dict)  # see `as_written`

    def mapped(self, function: Callable[[str], Any], dtype: DTypeLike = float) -> NDArray[Any]:
        return np.array([function(text) for text in self.texts], dtype=dtype)[self.codes]

    def text(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def derived(self, name: str, function: Callable[[str], str]) -> "Column":
        return Column(name, [function(text) for text in self.texts], self.codes)

    def extracted(self, name: str, pattern: re.Pattern[str], function: Callable[[re.Match[str]], str]) -> "Column":
        """Empty where the pattern is not found."""
        return self.derived(name, lambda text: function(match) if (match := pattern.search(text)) else "")

    def is_among(self, texts: Container[str]) -> Flags:
        """`texts` are in lower case."""
        return self.mapped(lambda text: text.casefold() in texts, bool)

    def taken(self, rows: Flags | Ints) -> "Column":
        """With only the texts that these rows hold."""
        codes, used = pd.factorize(self.codes[rows])
        return replace(self, texts=[self.texts[code] for code in used.tolist()], codes=codes.astype(np.int32))


def column_of(name: str, values: Sequence[Any] | NDArray[Any]) -> Column:
    """A column that was worked out rather than read. NaN gives an empty cell."""
    codes, distinct = pd.factorize(np.asarray(values), use_na_sentinel=False)
    texts = ["" if pd.isna(each) else f"{each:.15g}" if isinstance(each, float) else str(each) for each in distinct]
    return Column(name, texts, codes.astype(np.int32))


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
    has_header: bool = True  # if not, the columns are called 1, 2 and so on
    short_rows: int = 0  # rows that lack their last fields, which were taken as empty
    # What reading its cells has shown, so that an option which changed nothing can be refused.
    decimal_marks: set[str] = field(default_factory=set)
    needed_date_order: bool = False
    doubts: list[str] = field(default_factory=list)  # guesses that the user should hear of
    kept: Flags = field(init=False)

    def __post_init__(self) -> None:
        self.kept = np.ones(len(self.lines), dtype=bool)

    def column(self, name: str) -> Column | None:
        return next((column for column in self.columns if squashed(column.name) == squashed(name)), None)

    def has(self, *names: str) -> bool:
        return all(map(self.column, names))

    def constant(self, name: str, text: str) -> Column:
        return Column(name, [text], np.zeros(len(self.lines), np.int32))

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
