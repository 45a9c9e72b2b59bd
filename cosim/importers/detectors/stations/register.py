"""Numbers the names of all files alike, whatever their spelling."""

import re
from collections import Counter, defaultdict
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cosim.store.cells import plain_text
from cosim.tables.table import Column, cleaned
from estimators.arrays import Ints

_WITH_POINT = re.compile(r"^(-?\d+)\.0+$")


@lru_cache(maxsize=50_000)
def tidy_name(text: str) -> str:
    """Undoes what a spreadsheet does to a name that looks like a number."""
    text = " ".join(plain_text(cleaned(text)).split())[:200]
    if re.fullmatch(r"\d(\.\d+)?E[+-]\d\d", text):
        return f"{float(text):.15g}"
    if re.fullmatch(r"\d{1,3}([., ]\d{3}){2,}", text):
        return re.sub(r"\D", "", text)
    return text.replace(",", ".") if re.fullmatch(r"-?\d+,\d+", text) else text


@lru_cache(maxsize=50_000)
def key(text: str) -> str:
    """Reduces a name to what is the same in all its spellings."""
    return _WITH_POINT.sub(r"\1", tidy_name(text)).casefold().rstrip(".")


class Register:
    """Gives each name a number. Of several spellings, the commonest stands."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._spellings: dict[int, Counter[str]] = defaultdict(Counter)
        self._all_have_points = True  # as when a column of whole numbers was saved as 1.0, 2.0
        self._exact: set[str] = set()  # keys whose spellings are different names

    def __len__(self) -> int:
        return len(self._numbers)

    def find(self, text: str) -> int | None:
        """Finds a name's number, without adding it."""
        return self._numbers.get(self._key(text))

    def numbers(self, column: Column) -> Ints:
        """Numbers the name in each row of a column, with -1 for an empty cell."""
        rows = np.bincount(column.codes, minlength=len(column.texts)).tolist()
        texts = [column.written.get(text, text) for text in column.texts]
        return np.array(list(map(self.number, texts, rows)), dtype=np.int64)[column.codes]

    def number(self, text: str, rows: int = 1) -> int:
        """Gives a name its number, and counts `rows` toward this spelling."""
        if not (name := tidy_name(text)):
            return -1
        number = self._numbers.setdefault(self._key(text), len(self._numbers))
        self._spellings[number][self._spelling(text)] += rows
        self._all_have_points &= bool(_WITH_POINT.match(name))
        return number

    def name(self, number: int) -> str:
        """Gives the name that a number stands for."""
        name = self._spellings[number].most_common(1)[0][0]
        return _WITH_POINT.sub(r"\1", name) if self._all_have_points or len(name) > 6 else name

    def _key(self, text: str) -> str:
        return f"exactly {text}" if key(text) in self._exact else key(text)

    def _spelling(self, text: str) -> str:
        return tidy_name(text)


class StationRegister(Register):
    """A register whose names stay as the files write them."""

    def tell_apart(self, keys: set[str]) -> None:
        """Takes the spellings of these keys for different names from now on."""
        self._exact |= keys

    def name(self, number: int) -> str:
        """Gives a name as the files write it.

        Where they differ, a spelling that no spreadsheet has touched comes first.
        """
        rows = self._spellings[number]
        return max(rows, key=lambda name: (name == _WITH_POINT.sub(r"\1", tidy_name(name)), rows[name]))

    def _spelling(self, text: str) -> str:
        # An apostrophe that keeps a spreadsheet from reading a number or a formula is no part of the name.
        return re.sub(r"^'(?=[\d=+\-@'])", "", text)[:200]


def commonest(groups: Ints, values: NDArray[np.number]) -> dict[int, float]:
    """Finds each group's commonest value; of equals, the smallest."""
    codes, distinct = pd.factorize(values, sort=True)
    group, code, rows = counted_pairs(groups[codes >= 0], codes[codes >= 0])
    best_last = np.lexsort((-code, rows))
    return dict(zip(group[best_last].tolist(), distinct[code[best_last]].tolist(), strict=True))


def counted_pairs(groups: Ints, codes: NDArray[np.integer]) -> tuple[Ints, Ints, Ints]:
    """Finds the distinct pairs of a group and a code, and how often each occurs."""
    width = int(codes.max(initial=0)) + 1
    pairs, rows = np.unique(groups.astype(np.int64) * width + codes, return_counts=True)
    return pairs // width, pairs % width, rows
