"""Reads one table of loop readings: each row's time, station and lane, and its values in the file's own units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.columns import RoleColumn
from cosim.importers.detectors.options import MEASURES
from cosim.importers.detectors.roles.dates import (
    counts_hours_from_one,
    full_times,
    holds_dates_only,
    holds_times_of_day,
    with_dates_of_file_names,
    with_shared_date_order,
)
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.roles.table import ROWS, RoleTable
from cosim.importers.detectors.stations.index import StationIndex
from cosim.importers.detectors.stations.kinds import holds_only_ramps
from cosim.importers.detectors.stations.lists import stations_of_readings
from cosim.importers.detectors.stations.register import Register
from cosim.tables.table import squashed
from cosim.tables.times import DAY_S, Times
from estimators.arrays import Flags, Floats, Ints

WHOLE_STATION = -1  # as a lane's number
_ALL_LANES = "all.*|total|sum"


@dataclass(frozen=True)
class LoopTable:
    """One table of loop readings as arrays, each with a value for every row of the table."""

    source: RoleTable
    time: RoleColumn
    times: Times
    stamp: str  # where in its interval a time lies, as in Dialect
    stations: Ints
    lanes: Ints
    interval_s: Floats  # NaN where the table does not state it, until the rows are put on the clock
    measures: dict[str, dict[str, tuple[RoleColumn, Floats]]]  # by lane column, then by role
    filled: dict[str, Flags]  # by lane column: whether the row has a value, trusted or not
    end_s: Floats = field(default_factory=lambda: np.empty(0))  # on the run's clock, once the rows are put on it

    @property
    def kept(self) -> Flags:
        """Marks the rows that are still wanted."""
        return self.source.kept

    @property
    def rows_are_lanes(self) -> bool:
        """Tells whether a station's several rows for one time are known to be its lanes."""
        return self.source.dialect.rows_are_lanes or self.source.stated.get("lane", "").casefold() == ROWS

    def where(self, rows: Flags) -> Self:
        """Returns the table with only these of its rows still wanted."""
        return replace(self, source=self.source.where(rows))


def read_loop_tables(
    sources: Sequence[RoleTable], index: StationIndex
) -> tuple[list[LoopTable], StationIndex, Register]:
    """Reads the tables' cells. Also returns the index with what they say of the stations, and the lanes' names."""
    sources = with_dates_of_file_names(with_shared_date_order(sources))
    index, lanes = index.copy(), Register()
    # A file of ramps may use the names of the mainline's stations, which must then be known.
    order = sorted(range(len(sources)), key=lambda place: holds_only_ramps(sources[place]))
    tables = {place: _read(RoleReader(sources[place]), index, lanes) for place in order}
    return [tables[place] for place in range(len(sources))], index, lanes


def _read(reader: RoleReader, index: StationIndex, lanes: Register) -> LoopTable:
    table = reader.table
    time, end = _time_fields(reader)
    reader.used.append(time)
    times = full_times(reader, time)
    reader.reject(np.isnan(times.seconds), time.column, "is not a time")
    interval_s = _stated_intervals_s(reader, times, end)

    numbers, lane = stations_of_readings(reader, index)
    lane_numbers = np.broadcast_to(np.int64(WHOLE_STATION), len(table.lines))
    if named := reader.first("lane"):
        reader.used.append(named)
        lane = named.column
    if lane:
        # Beside an HOV lane, "mainline" is only the other lanes.
        has_hov = any("hov" in squashed(text) for text in lane.texts)
        names = _ALL_LANES if has_hov else _ALL_LANES + "|mainline|main|(main)?carriageway"
        whole = lane.mapped(lambda text: bool(re.fullmatch(names, squashed(text))), bool)
        lane_numbers = np.where(whole, WHOLE_STATION, lanes.numbers(lane))

    measures: dict[str, dict[str, tuple[RoleColumn, Floats]]] = {}
    filled: dict[str, Flags] = {}
    for found in _measure_columns(reader):
        values = reader.numbers(found)
        values[(values < 0) | ~reader.kept] = np.nan  # -1 is the usual mark for no value
        measures.setdefault(found.lane, {})[found.role] = found, values
        filled[found.lane] = filled.get(found.lane, False) | np.isfinite(values)
    stamp = _stamp(reader, time)
    if stamp == "end" and times.kind == "local":
        times = _with_closing_midnights(times, numbers)
    elif stamp == "within" and (length_s := reader.options.interval_s or reader.dialect.interval_s):
        # The two passes through a repeated hour then have the same stamps.
        times = replace(times, seconds=times.seconds // length_s * length_s)
    return LoopTable(reader.result(), time, times, stamp, numbers, lane_numbers, interval_s, measures, filled)


def _with_closing_midnights(times: Times, stations: Ints) -> Times:
    """An end of 00:00 that follows 23:55 of the same date closes that day."""
    if not (is_midnight := times.seconds % DAY_S == 0).any():
        return times
    by_station = pd.Series(times.seconds).groupby(stations)
    steps_s, behind_s = by_station.diff(), by_station.cummax().to_numpy() - times.seconds
    if (steps_s < 0).sum() > (steps_s > 0).sum() / 2:  # the rows are not in order of time
        return times
    return replace(times, seconds=times.seconds + DAY_S * (is_midnight & (behind_s > 0.9 * DAY_S) & (behind_s < DAY_S)))


def _time_fields(reader: RoleReader) -> tuple[RoleColumn, RoleColumn | None]:
    """The column that times the rows; and, if that is their start, any column of their end."""
    starts, ends = (
        # "Start date" comes before "Start time", and is only the date.
        sorted(reader.candidates(role), key=lambda found: holds_dates_only(found.column))
        for role in ("time", "end")
    )
    if starts and ends and holds_dates_only(starts[0].column) and not holds_dates_only(ends[0].column):
        starts = []
    if starts:
        return starts[0], next(iter(ends), None)
    if time := next(iter(ends), None) or reader.first("date"):
        return time, None
    # A column without a heading shows by its cells that it holds times.
    unnamed = [column for column in reader.table.columns if not (reader.table.has_header and column.name)]
    if len(clocks := [column for column in unnamed if holds_times_of_day(column)]) != 1:
        raise reader.missing("time", ", or with --column end=NAME if it marks an interval's end")
    return RoleColumn("time", clocks[0], None), None


def _stamp(reader: RoleReader, time: RoleColumn) -> str:
    known = reader.dialect.fields.get("time")
    if reader.dialect.stamp and known and known[0] is time.column:
        return reader.dialect.stamp
    if time.role != "end" and counts_hours_from_one(time):
        reader.warnings.append(f"{reader.table.name}: its hours run from 1 to 24, so each marks an hour's end")
        return "end"
    return "end" if time.role == "end" else "start"


def _stated_intervals_s(reader: RoleReader, times: Times, end: RoleColumn | None) -> Floats:
    length = reader.first("interval")
    if length and (length.unit or "interval" in reader.stated) and "end" not in reader.stated:
        interval_s = reader.numbers(length) * (length.unit.factor if length.unit else 1.0)
    elif end and (ends := full_times(reader, end)).kind == times.kind and np.isfinite(ends.seconds).any():
        reader.used.append(end)
        interval_s = np.round(ends.seconds - times.seconds, 3)
    else:
        return np.broadcast_to(np.nan, len(times.seconds))
    return np.where(interval_s > 0, interval_s, np.nan)


def _measure_columns(reader: RoleReader) -> list[RoleColumn]:
    """The best column of each quantity: one for each lane if the flow has such, else one for the station."""
    best: dict[tuple[str, str], RoleColumn] = {}
    for role in MEASURES:
        for found in reader.candidates(role):
            rival = best.setdefault((role, found.lane), found)
            if rival is not found and squashed(rival.column.name) == squashed(found.column.name):
                raise InputError(
                    f"{reader.table.name}: several columns are called {found.column.name!r}; name the right one, or "
                    f"each lane's, by number from 1, such as --column {role}=3,5,7"
                )
    if not best and not holds_only_ramps(reader.source):  # rows without counts still mark a ramp
        raise reader.missing("flow, speed or occupancy")
    whole = {role for role, lane in best if not lane}
    by_lane = {role for role, lane in best if lane}
    named_by_lane = {role for role in by_lane if role in reader.stated}
    if by_lane <= whole and not named_by_lane:
        return [found for (_, lane), found in best.items() if not lane]
    return [found for (role, lane), found in best.items() if lane or role not in by_lane]
