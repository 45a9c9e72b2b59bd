"""A table of texts that remembers the line of each row."""

import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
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

# By a column's place from 0: whether a row with that text is wanted.
LineFilter = Mapping[int, Callable[[str], bool]]

HEAD_ROWS = 60
_INVISIBLE = dict.fromkeys([*range(0x20), *range(0x7F, 0xA0), 0x2028, 0x2029], " ") | {0xFEFF: "", 0x200B: ""}


def cleaned(text: str) -> str:
    """Takes invisible characters and outer spaces off a text, and normalises its letters."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFKC", text).translate(_INVISIBLE).strip()


def as_written(cells: Iterable[str]) -> dict[str, str]:
    """Finds how the cells were written whose letters `cleaned` changes, such as ½ or full-width ones."""
    odd = (cell for cell in cells if not cell.isascii())
    return {cleaned(cell): " ".join(cell.translate(_INVISIBLE).split()) for cell in odd}


@lru_cache(maxsize=20_000)
def squashed(name: str) -> str:
    """Drops a name's case and punctuation, so that "Flow (veh/h)" and flow_veh_h are one."""
    return "".join(filter(str.isalnum, cleaned(name).casefold().replace("%", "pct")))


@dataclass(eq=False)
class Column:
    """A column of texts. Each distinct text is held, and parsed, once."""

    name: str
    texts: list[str]
    codes: NDArray[np.int32]  # for each row, its place in `texts`
    unit: str = ""  # from a row of units below the header
    written: dict[str, str] = field(default_factory=dict)  # see `as_written`
    skipped: Sequence[str] = ()  # in a large file: the texts for which lines were skipped unread

    def mapped(self, function: Callable[[str], Any], dtype: DTypeLike = float) -> NDArray[Any]:
        """Gives each row a function's value for its text."""
        return np.array([function(text) for text in self.texts], dtype=dtype)[self.codes]

    def text(self, row: int) -> str:
        """Gives one row's text."""
        return self.texts[self.codes[row]]

    def derived(self, name: str, function: Callable[[str], str]) -> "Column":
        """Makes a column of a function of these texts."""
        return Column(name, [function(text) for text in self.texts], self.codes)

    def extracted(self, name: str, pattern: re.Pattern[str], function: Callable[[re.Match[str]], str]) -> "Column":
        """Makes a column of what a pattern finds in these texts, empty where it finds nothing."""
        return self.derived(name, lambda text: function(match) if (match := pattern.search(text)) else "")

    def is_among(self, texts: Container[str]) -> Flags:
        """Marks the rows that hold one of `texts`, which are in lower case."""
        return self.mapped(lambda text: text.casefold() in texts, bool)

    def taken(self, rows: Flags | Ints) -> "Column":
        """Returns these rows, with only the texts that they hold."""
        codes, used = pd.factorize(self.codes[rows])
        return replace(self, texts=[self.texts[code] for code in used.tolist()], codes=codes.astype(np.int32))


def column_of(name: str, values: Sequence[Any] | NDArray[Any]) -> Column:
    """Makes a column of values that were worked out rather than read. NaN gives an empty cell."""
    codes, distinct = pd.factorize(np.asarray(values), use_na_sentinel=False)
    texts = ["" if pd.isna(each) else f"{each:.15g}" if isinstance(each, float) else str(each) for each in distinct]
    return Column(name, texts, codes.astype(np.int32))


@dataclass(frozen=True, eq=False)
class Table:
    """A file's cells as texts, with the line of each row."""

    name: str
    columns: list[Column]
    lines: Ints
    faults: Mapping[int, str] = field(default_factory=dict)  # the lines that made no row, and why
    # A point is a decimal mark unless the cells show otherwise: true of workbooks, and of commas as separators.
    favours_point: bool = True
    remarks: Sequence[Sequence[str]] = ()  # title rows, and a workbook's other sheets
    guessed_encoding: str = ""
    has_header: bool = True  # if not, the columns are called 1, 2 and so on
    short_rows: int = 0  # rows that lack their last fields, which were taken as empty

    def column(self, name: str) -> Column | None:
        """Finds a column by its name, whatever its case and punctuation."""
        return next((column for column in self.columns if squashed(column.name) == squashed(name)), None)

    def has(self, *names: str) -> bool:
        """Tells whether the table has all these columns."""
        return all(map(self.column, names))

    def constant(self, name: str, text: str) -> Column:
        """Makes a column with one text in every row."""
        return Column(name, [text], np.zeros(len(self.lines), np.int32))

    def with_headings(self, names: Iterable[str]) -> "Table":
        """Returns the table with these names for its first columns."""
        named = [replace(column, name=name) for column, name in zip(self.columns, names, strict=False)]
        return replace(self, columns=named + self.columns[len(named) :])

    def require_rows(self) -> None:
        """Raises InputError if the table is only a header."""
        if not len(self.lines):
            causes = fault_messages(self.name, self.faults)[:3]
            raise InputError("\n".join([f"{self.name}: has no rows below its header", *causes]))


def fault_messages(file: str, faults: Mapping[int, str]) -> list[str]:
    """Words each line that was left out as a message, in the file's order."""
    return [f"{file}, line {line}: {cause}" for line, cause in sorted(faults.items())]
