"""Numbers with either decimal mark, grouped thousands, or a unit typed beside them."""

import math
import re
from collections.abc import Callable, Iterable
from statistics import median

import numpy as np

from cosim.errors import InputError
from cosim.tables.cells import CellReader
from cosim.tables.table import Column, Table
from estimators.arrays import Floats

MISSING = frozenset(["", "-", "--", "---", "?", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "\\n"])

_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.,' ]*\d[.,]?(?:[eE][-+]?\d{1,3})?) ?([a-zA-Z%][a-zA-Z/% ]{0,15})?", re.ASCII)
_BRACKETED = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
# "1,234" is a whole number in one country and a fraction in the next.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_FORMS = {
    mark: re.compile(rf"[-+]?(\d*|[1-9]\d{{0,2}}([{group}' ]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?", re.ASCII)
    for mark, group in (".,", ",.")
}
_PLAIN_CELLS = re.compile(r"(?:(?:-?\d{1,15}+(?:\.\d*+)?|-?\.\d++)?\n)*+", re.ASCII)
_OTHER = {".": ",", ",": "."}


def split_unit(text: str) -> tuple[str, str]:
    """A cell's number and the unit beside it. The number is empty if there is none."""
    if len(text) > 60:
        return "", ""
    text = text.replace("\u2212", "-").replace("\u2019", "'")
    if negative := _BRACKETED.fullmatch(text):
        return "-" + (negative[1] or negative[2]), ""
    match = _NUMBER_AND_UNIT.fullmatch(text)
    return (match[1], match[2] or "") if match else ("", "")


def typed_unit(column: Column) -> str:
    """Finds the unit in the row below the header, or the one that most cells carry."""
    units = [split_unit(text)[1] for text in column.texts[:50] if text.casefold() not in MISSING]
    return column.unit or (max(units, key=units.count) if units else "")


def read_numbers(
    reader: CellReader,
    column: Column,
    decimal: str | None = None,
    *,
    large: bool = True,
    fits_unit: Callable[[str], bool] = lambda unit: False,
) -> Floats:
    """Reads a column's numbers, with NaN for an empty cell, and rejects each row whose cell holds no number.

    `large` is False for a quantity that never reaches thousands. `fits_unit` accepts a unit typed beside a number.
    """
    values = parse_numbers(reader, column, decimal, large=large, fits_unit=fits_unit)
    reader.reject(np.isinf(values), column, "is not a number")
    return np.where(np.isinf(values), np.nan, values)


def parse_numbers(
    reader: CellReader, column: Column, decimal: str | None, *, large: bool, fits_unit: Callable[[str], bool]
) -> Floats:
    """Parses a column's numbers, with NaN for an empty cell and infinity for one that holds no number."""
    if reader.table.favours_point and _are_plain(column.texts, decimal, large):
        reader.decimal_marks |= {"."} if any("." in text for text in column.texts) else set()
        return np.array([text or "nan" for text in column.texts], dtype=float)[column.codes]
    parts = [split_unit(text) for text in column.texts]
    numbers = [number if not unit or fits_unit(unit) else "" for number, unit in parts]
    mark = _decimal_mark(reader.table, column, numbers, decimal, large)
    if any(not number.isdigit() for number in filter(None, numbers)):
        reader.decimal_marks |= {_shown_mark(numbers) or mark}
    values = [
        _value(number, mark) if number else math.nan if text.casefold() in MISSING else math.inf
        for text, number in zip(column.texts, numbers, strict=True)
    ]
    return np.array(values, dtype=float)[column.codes]


def plain_numbers(table: Table, column: Column | str) -> Floats:
    """Looks at a column's numbers without rejecting a row: NaN where there is no number, or no column of that name."""
    if isinstance(column, str):
        column = table.column(column) or table.constant(column, "")
    values = parse_numbers(CellReader(table), column, None, large=False, fits_unit=lambda unit: False)
    return np.where(np.isinf(values), np.nan, values)


def _are_plain(texts: list[str], decimal: str | None, large: bool) -> bool:
    """Whether all cells are numbers as a program writes them, in which a point cannot be grouping thousands."""
    if decimal == "," or not _PLAIN_CELLS.fullmatch("\n".join(texts) + "\n"):
        return False
    first_with_point = next((text for text in texts if "." in text), "")
    return not large or not _EITHER.fullmatch(first_with_point)


def _value(number: str, mark: str) -> float:
    if not number.isdigit():
        # A cell that can be read in one way only is read so, whatever its neighbours.
        if not _FORMS[mark].fullmatch(number) and not _FORMS[mark := _OTHER[mark]].fullmatch(number):
            return math.inf
        number = number.replace(_OTHER[mark], "").replace("'", "").replace(" ", "").replace(",", ".")
    try:
        return value if abs(value := float(number)) < 1e15 else math.inf
    except ValueError:
        return math.inf


def _decimal_mark(table: Table, column: Column, numbers: list[str], stated: str | None, large: bool) -> str:
    doubtful = [match for number in numbers if (match := _EITHER.fullmatch(number))]
    if not doubtful:
        return stated or _shown_mark(numbers) or "."
    mark = doubtful[0][1]
    if not large:
        return mark if all(match[1] == mark for match in doubtful) else stated or _shown_mark(numbers) or "."
    if shown := stated or _shown_mark(numbers):
        return shown
    whole = [int(number) for number in numbers if number.isdigit() and int(number)]
    if whole and 1000 > median(whole) > 10 * max(abs(_value(match[0], mark)) for match in doubtful):
        return _OTHER[mark]  # 980 beside 1.020
    if shown := _shown_mark(split_unit(text)[0] for other in table.columns for text in other.texts[:500]):
        return shown
    if mark == "." and table.favours_point:
        return mark
    line = table.lines[np.argmax(column.codes == numbers.index(doubtful[0][0]))]
    raise InputError(
        f"{table.name}, line {line}: {column.name}: in {doubtful[0][0]!r} the mark may be a decimal mark or group "
        "thousands; state the decimal mark with --decimal point or --decimal comma"
    )


def _shown_mark(numbers: Iterable[str]) -> str | None:
    """The decimal mark, by the majority of the numbers that can be read in one way only."""
    votes = sum(
        bool(_FORMS["."].fullmatch(number)) - bool(_FORMS[","].fullmatch(number))
        for number in numbers
        if not number.isdigit()
    )
    return "." if votes > 0 else "," if votes < 0 else None
