"""Times as seconds, times of day, or dates and times in the usual spellings."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from cosim.errors import InputError
from cosim.tables.cells import CellReader
from cosim.tables.numbers import parse_numbers, split_unit, typed_unit
from cosim.tables.table import Column, squashed
from cosim.tables.zones import ZONE_OFFSETS_S
from estimators.arrays import Floats

DAY_S = 86400.0
DateOrder = Literal["dmy", "mdy", "ymd"]
# seconds: from an unknown zero. day: since midnight. local: a wall clock's date and time. utc: an instant.
Kind = Literal["seconds", "day", "local", "utc"]

_UNIX_DAY = date(1970, 1, 1).toordinal()
UNIX_SERIAL = 25569  # 1 January 1970 in a spreadsheet
_MONTHS = "jan f[eé][bv] m[aä]r|mr[tz]|maa a[pvb]r ma[yi]|mei jui?n jui?l aug|ao|ago sep o[ck]t nov d[eé][cz]"
_CLOCK = re.compile(
    r"(?:^|[ t,_]+)(?:at )?(\d{1,3}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap])?(?:\.?m\.?)? ?"
    r"(?:(z|utc|gmt)?(?:([+-])(\d\d?):?(\d\d)?)?)$"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)-?(\d\d)-?(\d\d)[t _]?(\d\d)(\d\d)(\d\d)?(z|[+-]\d{4})?")
_DOTTED_CLOCK = re.compile(r"(?<=\d[ t])(\d\d?)[.h](\d\d)(?:\.(\d\d))?$")
_ZONE_NAME = re.compile(r"(?<=[\dm]) ?[(\[]?([a-z]{3,4})[)\]]?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+")
_YEAR_LAST = re.compile(r"([a-z]{3} +\d\d?) (\d\d?:\d\d.*) (\d{4})")  # as Unix's `date` writes it
_WHOLE_HOUR = re.compile(r"(^| )(\d\d?) ?([ap]\.?m\.?)$")
_SPAN = re.compile(r"(.*?(\d\d?):(\d\d)(?::00)?) ?(?:[-\u2013]|to) ?(\d\d?):(\d\d)(?::\d\d)?")
_DATE = re.compile(r"(\d{1,4}|[^\W\d_]{3,10})[-/., ]+(\d{1,2}|[^\W\d_]{3,10})[-/., ]+(\d{1,4})\.?")
_MULTIPLE = re.compile(r"(\d{1,4}(?:\.\d{1,6})?) ?([a-z]+)", re.ASCII)
_UNIT_S = {
    "s": 1.0,
    "sec": 1.0,
    "seconds": 1.0,
    "ms": 0.001,
    "min": 60.0,
    "minutes": 60.0,
    "h": 3600.0,
    "hour": 3600.0,
    "hours": 3600.0,
}


@dataclass(frozen=True)
class Times:
    """A column's times, in seconds.

    Dates count from 1970, on the wall clock or in UTC. NaN marks a cell that holds no time.
    """

    seconds: Floats
    kind: Kind
    offset_s: float = 0.0  # from UTC, of the earliest stamp
    zone_name: str = ""  # its abbreviation, if it has one
    first_of_each_offset: tuple[tuple[float, float], ...] = ()  # a time in UTC, and its offset


class Stamp(NamedTuple):
    """One cell's date and time, taken apart."""

    day: tuple[str, str, str] | None  # its three parts, as written
    mark: str  # between them: a point, a slash or a hyphen
    second: float  # of the day
    offset_s: float | None
    zone_name: str = ""


def time_unit_s(unit: str) -> float | None:
    """Finds the seconds in a unit such as min, 0.1s, or 25fps for the frames of a video. None for any other text."""
    if not (multiple := _MULTIPLE.fullmatch(unit.strip().casefold())):
        return _UNIT_S.get(squashed(unit))
    number, name = float(multiple[1]), multiple[2]
    if number and name in ("fps", "hz"):
        return 1 / number
    return number * _UNIT_S.get(name, 0.0) or None


def read_times(
    reader: CellReader,
    column: Column,
    order: DateOrder | None,
    decimal: str | None,
    unit_s: float | None = None,
    usual_order: DateOrder | None = None,
    zones: Mapping[str, float | None] = ZONE_OFFSETS_S,
) -> Times:
    """Reads a column of times in any of the usual spellings.

    `unit_s` is the length of 1 in a column of numbers. `order` settles a date such as 01/02/2024, and `usual_order`
    does so only where the column itself does not.
    """
    table, column = reader.table, starts_of_spans(column)
    sample = [text for text in column.texts[:200] if text]
    numeric = sum(bool(split_unit(text)[0]) and not split_stamp(text) for text in sample)
    if numeric > len(sample) / 2:
        return _from_numbers(reader, column, decimal, unit_s or time_unit_s(typed_unit(column)))
    stamps = [split_stamp(text, zones) for text in column.texts]
    written = {stamp.day for stamp in stamps if stamp and stamp.day}
    reader.needed_date_order |= any(len(parts[0]) <= 2 or order == "ymd" for parts in written)
    if order in ("dmy", "mdy") and (shown := shown_order(stamps)) not in (None, order):
        raise InputError(f"{table.name}: {column.name}: its dates do not fit {order}; give --date-order {shown}")
    order = order or _date_order(reader, column, stamps, usual_order)
    days = {parts: day_number(parts, order) for parts in written}
    kinds = [stamp and ("day" if not stamp.day else "local" if stamp.offset_s is None else "utc") for stamp in stamps]
    rows_of_kind: Counter[Kind] = Counter()
    for kind, rows in zip(kinds, np.bincount(column.codes, minlength=len(kinds)).tolist(), strict=True):
        if kind:
            rows_of_kind[kind] += rows  # type: ignore[index]
    usual: Kind = rows_of_kind.most_common(1)[0][0] if rows_of_kind else "local"
    seconds, offsets_s = np.full(len(stamps), np.nan), np.zeros(len(stamps))
    for place, stamp in enumerate(stamps):
        if stamp and kinds[place] == usual:
            offsets_s[place] = (stamp.offset_s or 0.0) if stamp.day else 0.0
            seconds[place] = (DAY_S * days[stamp.day] if stamp.day else 0.0) + stamp.second - offsets_s[place]
    if not np.isfinite(seconds).any() or not (earliest := stamps[np.nanargmin(seconds)]):
        return Times(seconds[column.codes], usual)
    offset_s = (earliest.offset_s or 0.0) * (usual == "utc")
    return Times(seconds[column.codes], usual, offset_s, earliest.zone_name, first_of_each_offset(seconds, offsets_s))


def first_of_each_offset(seconds: Floats, offsets_s: Floats) -> tuple[tuple[float, float], ...]:
    """Finds, for each offset from UTC that the stamps have, the earliest time with it, and that offset."""
    is_read = np.isfinite(seconds)
    return tuple((seconds[is_read & (offsets_s == each)].min(), each) for each in np.unique(offsets_s[is_read]))


def starts_of_spans(column: Column) -> Column:
    """Cuts spans such as 07:00-07:05 down to their starts.

    07:00-07:05 is an interval if the column's ends keep their distance from its starts, and else an offset.
    """
    spans = [span for text in column.texts[:200] if (span := _SPAN.fullmatch(text))]
    lengths_min = {(60 * (int(s[4]) - int(s[2])) + int(s[5]) - int(s[3])) % 1440 for s in spans}
    if len({span[4] + span[5] for span in spans}) < 2 or len(lengths_min) > 2 or max(lengths_min) > 60:
        return column
    return column.derived(column.name, lambda text: match[1] if (match := _SPAN.fullmatch(text)) else text)


def split_stamp(text: str, zones: Mapping[str, float | None] = ZONE_OFFSETS_S) -> Stamp | None:
    """Takes a date or a time of day apart. None if the text is neither."""
    if len(text) > 60:
        return None
    text = _WEEKDAY.sub("", text.casefold().strip())
    if year_last := _YEAR_LAST.fullmatch(text):
        text = year_last.expand(r"\1 \3 \2")
    if (named := _ZONE_NAME.search(text)) and named[1].upper() in zones:
        stamp = split_stamp(text[: named.start()], {})
        if stamp is None or stamp.offset_s is not None:
            return stamp
        return stamp._replace(offset_s=zones[named[1].upper()], zone_name=named[1].upper())
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}{}".format(*compact.groups("00")[:6], compact[7] or "")
    elif ":" not in text:
        text = _DOTTED_CLOCK.sub(lambda match: ":".join(match.groups("00")), text)
        text = _WHOLE_HOUR.sub(r"\1\2:00 \3", text)
    second, offset_s = 0.0, None
    if clock := _CLOCK.search(text):
        hour, minute, seconds = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
        if (
            minute > 59
            or seconds > 60
            or (clock[4] and hour > 12)
            or (clock.start() and hour > 24)
            or int(clock[7] or 0) > 14
        ):
            return None
        if clock[4]:
            hour = hour % 12 + 12 * (clock[4] == "p")
        second = 3600.0 * hour + 60.0 * minute + seconds
        if clock[5] or clock[6]:
            offset_s = (-60.0 if clock[6] == "-" else 60.0) * (60 * int(clock[7] or 0) + int(clock[8] or 0))
        if not (text := text[: clock.start()]):
            return Stamp(None, "", second, offset_s)
    day = _DATE.fullmatch(re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    mark = "." if "." in text else "/" if "/" in text else "-"
    return day and Stamp((day[1], day[2], day[3]), mark, second, offset_s)


def day_number(parts: tuple[str, str, str], order: DateOrder) -> float:
    """Counts a date's days since 1970, or NaN.

    A year of four digits at the start, or a month's name, overrules `order`.
    """
    if parts[0].isdigit() and len(parts[0]) == 4:
        order = "ymd"
    elif not parts[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit() and (order != "ymd" or len(parts[2]) == 4):
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if not month.isdigit():
        month = next((str(n) for n, names in enumerate(_MONTHS.split(), 1) if re.match(names, month)), "")
    try:
        full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
        return date(full_year, int(month), int(day)).toordinal() - _UNIX_DAY if 1900 < full_year < 2200 else math.nan
    except ValueError:
        return math.nan


def shown_order(stamps: Iterable[Stamp | None]) -> DateOrder | None:
    """Tells whether the day or the month comes first, if a day above 12 shows it."""
    pairs = [(int(stamp.day[0]), int(stamp.day[1])) for stamp in stamps if stamp and stamp.day and _is_open(stamp)]
    # One slip of the hand must not decide for a whole file.
    votes = sum((first > 12) - (second > 12) for first, second in pairs)
    return None if abs(votes) <= len(pairs) / 100 else "dmy" if votes > 0 else "mdy"


def _is_open(stamp: Stamp) -> bool:
    """Whether neither a long year at the start nor a month's name fixes the order."""
    return bool(stamp.day and len(stamp.day[0]) <= 2 and (stamp.day[0] + stamp.day[1]).isdigit())


def _date_order(reader: CellReader, column: Column, stamps: list[Stamp | None], usual: DateOrder | None) -> DateOrder:
    table = reader.table
    places = {stamp.day: place for place, stamp in enumerate(stamps) if stamp and stamp.day and _is_open(stamp)}
    if not places:
        return "dmy"
    marks = {stamp.mark for place in places.values() if (stamp := stamps[place])}

    def example(parts: tuple[str, str, str]) -> str:
        line = table.lines[np.argmax(column.codes == places[parts])]
        return f"{table.name}, line {line}: {column.name}: in {column.texts[places[parts]]!r}"

    def days(order: DateOrder) -> Floats:
        return np.array([day_number(parts, order) for parts in places])

    order = shown_order(stamps) or usual
    if all(len(parts[2]) <= 2 for parts in places) and np.isfinite(days("ymd")).mean() > 0.9:
        year_last = days(order or "dmy")
        if not np.isfinite(year_last).mean() > 0.5 and not np.isfinite(days("mdy")).mean() > 0.5:
            return "ymd"
        # Days that lie close together show the order. Failing that, slashes and dots mean that the year is last.
        spreads = [
            np.ptp(each[np.isfinite(each)]) if np.isfinite(each).any() else 0 for each in (days("ymd"), year_last)
        ]
        advice = f"the year may come first or last; add --date-order ymd or --date-order {order or 'dmy'}"
        if spreads[0] < spreads[1] - 300 or (marks == {"-"} and spreads[0] < spreads[1] + 300):
            raise InputError(f"{example(next(iter(places)))} {advice}{'' if order else ' or --date-order mdy'}")
        if spreads[0] == spreads[1] and not usual:
            reader.warnings.append(
                f"{example(next(iter(places)))} the year is taken to be last (--date-order ymd if not)"
            )
    either = [parts for parts in places if int(parts[0]) != int(parts[1]) and max(map(int, parts[:2])) <= 12]
    if either and not order and marks != {"."}:
        raise InputError(
            f"{example(either[0])} the day or the month may come first; add --date-order dmy or --date-order mdy"
        )
    return order or "dmy"


def _from_numbers(reader: CellReader, column: Column, decimal: str | None, unit_s: float | None) -> Times:
    values = parse_numbers(reader, column, decimal, large=True, fits_unit=lambda unit: time_unit_s(unit) == unit_s)
    values[np.isinf(values)] = np.nan
    distinct = np.unique(values[np.isfinite(values)])
    middle = float(np.median(distinct)) if len(distinct) else 0.0
    if unit_s is None and len(distinct) > 1 and np.median(np.diff(distinct)) < 1.01 / 24:
        # A spreadsheet's days, where a cell has lost its format.
        if 25_000 < middle < 75_000 and np.ptp(distinct) < 400:
            return Times(np.round((values - UNIX_SERIAL) * DAY_S), "local")
        if distinct[0] >= 0 and distinct[-1] <= 1:
            return Times(np.round(values * DAY_S), "day")
    seconds = values * (unit_s or (0.001 if middle > 1e11 else 1.0))
    seconds[np.abs(seconds) > 7e9] = np.nan
    is_unix = middle > 1e8 and re.search("unix|epoch|stamp|utc|global", squashed(column.name))
    return Times(np.round(seconds, 3), "utc" if is_unix else "seconds")
