"""Joins a table's date column to its times of day, whether those are clock times, hours or numbers such as 0715."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from cosim.errors import InputError
from cosim.importers.detectors.columns import RoleColumn
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.roles.table import RoleTable
from cosim.importers.detectors.units import HOURS
from cosim.tables.table import Column, column_of, squashed
from cosim.tables.times import (
    DAY_S,
    UNIX_SERIAL,
    DateOrder,
    Times,
    day_number,
    first_of_each_offset,
    shown_order,
    split_stamp,
    starts_of_spans,
)
from estimators.arrays import Floats

_SAMPLE_TEXTS = 50
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?")
_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)(?!\d)")
_ZONE_HEADING = re.compile("tz|(time)?zone|(utc|gmt|tz)offset")
_SERIAL_DAYS = (25_000, 75_000)  # a spreadsheet's days from 1968 to 2105


def full_times(reader: RoleReader, found: RoleColumn) -> Times:
    """Reads a column's times, joined to the date and the zone that the table gives elsewhere."""
    times = reader.own_times(found)
    if (day := reader.first("date")) and day.column is not found.column and times.kind in ("day", "seconds"):
        times = _with_dates(reader, found, times, day)
    if times.kind == "day" and reader.dialect.day_s is not None:
        times = Times(reader.dialect.day_s + times.seconds, "local")
    return _with_zone(reader, found, times, reader.zones) if times.kind == "local" else times


def _with_dates(reader: RoleReader, time: RoleColumn, times: Times, date: RoleColumn) -> Times:
    """`times` as they are if the column holds no dates, or if they are not times of day."""
    is_stated = "date" in reader.stated
    if times.kind == "seconds" and (reader.prefix and not is_stated):
        return times
    if (days := _days(reader, date, is_stated)) is None:
        return times
    seconds = times.seconds
    if times.kind == "seconds":
        if np.nanmax(seconds, initial=0) > DAY_S or (not is_stated and _run_on(seconds, days.seconds)):
            return times
        seconds = _seconds_of_day(reader, time, seconds)
    reader.used.append(date)
    reader.reject(np.isnan(days.seconds), date.column, "is not a date")
    return Times(np.floor(days.seconds / DAY_S) * DAY_S + seconds, days.kind)


def _with_zone(reader: RoleReader, time: RoleColumn, times: Times, zones: Mapping[str, float | None]) -> Times:
    """Local times become instants if their zone stands beside the time of day, in a column, or in the heading."""
    table, clocks = reader.table, starts_of_spans(time.column)
    stamps = [clocks] if any((stamp := split_stamp(text, zones)) and not stamp.day for text in clocks.texts[:3]) else []
    for column in (column for column in table.columns if _ZONE_HEADING.fullmatch(squashed(column.name))):
        stamps.append(column.derived(column.name, lambda text: f"0:00 {text}"))
    if {"utc", "gmt"} & set(re.findall("[a-z]+", time.column.name.casefold())):
        stamps.append(table.constant("", "0:00Z"))
    for column in stamps:
        read = [split_stamp(text, zones) for text in column.texts]
        offsets_s = np.array([stamp and stamp.offset_s for stamp in read], dtype=float)[column.codes]
        if np.isfinite(seconds := times.seconds - offsets_s).mean() > 0.5:
            if column.name and column is not clocks:
                reader.used.append(time._replace(role="zone", column=column, unit=None))
            first = read[column.codes[np.nanargmin(seconds)]]
            offset_s, zone_name = offsets_s[np.nanargmin(seconds)], first.zone_name if first else ""
            return Times(seconds, "utc", offset_s, zone_name, first_of_each_offset(seconds, offsets_s))
    return times


def _days(reader: RoleReader, date: RoleColumn, is_stated: bool) -> Times | None:
    column = date.column
    year, month = reader.table.column("year"), reader.table.column("month")
    if year and month and all(len(text) <= 2 for text in column.texts):
        parts = [each.mapped(str, object) for each in (year, month, column)]
        column = column_of(column.name, parts[0] + "-" + parts[1] + "-" + parts[2])
    column = column.derived(
        column.name, lambda text: "-".join(m.groups()) if (m := _COMPACT_DATE.fullmatch(text)) else text
    )
    days = reader.own_times(date._replace(column=column, unit=None))
    if np.isnan(days.seconds).all() or days.kind == "day":
        return None
    if days.kind == "utc":  # midnight with its offset
        return Times(days.seconds + days.offset_s + DAY_S / 2, "local")
    if days.kind == "local":
        return days
    if _SERIAL_DAYS[0] < np.nanmedian(days.seconds) < _SERIAL_DAYS[1]:
        return Times((days.seconds - UNIX_SERIAL) * DAY_S, "local")
    # Numbered days could as well be days of the week.
    return Times(days.seconds * DAY_S, "seconds") if is_stated and np.nanmax(days.seconds) < 1000 else None


def _run_on(seconds: Floats, days_s: Floats) -> bool:
    """Whether the seconds count on across a midnight, from the start of the recording."""
    later = days_s > np.nanmin(days_s)
    if not later.any():
        return False
    return bool(0 < np.nanmin(seconds[later], initial=np.inf) - np.nanmax(seconds[~later], initial=0) <= 3600)


def _seconds_of_day(reader: RoleReader, time: RoleColumn, seconds: Floats) -> Floats:
    if time.unit:
        if time.unit.factor == HOURS.factor and (minute := reader.first("minute")):
            return seconds + 60 * reader.numbers(minute)
        return seconds
    distinct = np.unique(seconds[np.isfinite(seconds)])
    is_padded = any(re.fullmatch(r"0\d{3}", text) for text in time.column.texts)
    if len(distinct) > 1 and distinct[-1] <= 2400 and np.all(distinct % 100 < 60):
        if is_padded or distinct[-1] >= 100:
            return seconds // 100 * 3600 + seconds % 100 * 60  # 0715
        if distinct[-1] <= 24:
            raise InputError(
                f"{reader.table.name}: {time.column.name} may count hours or minutes; add --unit time=UNIT"
            )
    return seconds


def counts_hours_from_one(time: RoleColumn) -> bool:
    """Tells whether a column of hours runs from 1 to 24."""
    texts = {text.lstrip("0") for text in time.column.texts if text}
    return time.unit is not None and time.unit.factor == HOURS.factor and texts == set(map(str, range(1, 25)))


def holds_dates_only(column: Column) -> bool:
    """Tells whether a column holds dates with no time of day."""
    stamps = [split_stamp(text) for text in _sample(column)]
    return all(stamp and stamp.day and not stamp.second for stamp in stamps)


def holds_times_of_day(column: Column) -> bool:
    """Tells whether a column holds times of day, with or without dates."""
    texts = _sample(column)
    return sum(bool(split_stamp(text)) for text in texts) > len(texts) / 2 and not holds_dates_only(column)


def with_shared_date_order(sources: Sequence[RoleTable]) -> list[RoleTable]:
    """Tells like files, one for each day, the order of day and month that those after the 12th show."""
    shown: dict[tuple[str, ...], list[set[DateOrder | None]]] = {}
    for source in sources:
        columns = [found.column for role in ("time", "end", "date") if (found := source.first(role))]
        orders = {shown_order(map(split_stamp, column.texts[:2] + column.texts[-2:])) for column in columns}
        shown.setdefault(_headings(source), []).append(orders - {None})

    def told(source: RoleTable) -> RoleTable:
        group = shown[_headings(source)]
        if len(group) < 2 or len(orders := set().union(*group)) != 1:
            return source
        return replace(source, dialect=replace(source.dialect, date_order=orders.pop()))

    return list(map(told, sources))


def _headings(source: RoleTable) -> tuple[str, ...]:
    return tuple(column.name for column in source.table.columns)


def with_dates_of_file_names(sources: Sequence[RoleTable]) -> list[RoleTable]:
    """Dates the files for different days that may hold only times of day, by their names."""
    names = [_DATE_IN_NAME.search(PurePath(source.table.name).name) for source in sources]
    days = [day_number((name[1], name[2], name[3]), "ymd") if name else math.nan for name in names]
    if not all(map(math.isfinite, days)) or len(set(days)) < 2:
        return list(sources)
    return [
        replace(source, dialect=replace(source.dialect, day_s=source.dialect.day_s or day * DAY_S))
        for source, day in zip(sources, days, strict=True)
    ]


def _sample(column: Column) -> list[str]:
    return [text for text in column.texts[:_SAMPLE_TEXTS] if text]
