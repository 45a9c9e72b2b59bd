"""Reads one table of loop readings into rows of one lane, or one whole station, and one interval."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.columns import ROWS, Field, Layout
from cosim.importers.detectors.options import MEASURES
from cosim.importers.detectors.stations import Register, Stations
from cosim.importers.detectors.units import COUNT, FASTEST_KM_H, FRACTION, PERCENT, VEH_H, Unit
from cosim.tables.table import squashed
from cosim.tables.times import Times
from estimators.arrays import Floats

WHOLE_STATION = -1  # as a lane's number
_MOST_VEH_H_LANE = 4500.0  # 38 vehicles in 30 s
_NO = ("", "0", "00", "false", "f", "no", "n", "nan", "null", "none", "falsch", "onwaar", "faux")
_ALL_LANES = re.compile("all.*|total|sum")


@dataclass
class LoopTable:
    layout: Layout
    times: Times  # for each row of the table
    timed_at_end: bool
    stations: np.ndarray
    lanes: np.ndarray
    interval_s: Floats  # NaN where the table does not state it
    observed: Floats  # the share that was measured rather than imputed
    measures: dict[str, dict[str, tuple[Field, Floats]]]  # by lane column, then by role; in the file's units

    @property
    def rows_are_lanes(self) -> bool:
        return self.layout.dialect.rows_are_lanes or self.layout.stated.get("lane", "").casefold() == ROWS


def read_loop_table(layout: Layout, stations: Stations, lanes: Register) -> LoopTable:
    table, count = layout.table, len(layout.table.lines)
    start, end = layout.first("time"), layout.first("end")
    if not (time := start or end or layout.first("date")):
        raise layout.missing("time")
    layout.used.append(time)
    times = layout.times(time)
    table.reject(np.isnan(times.seconds), time.column, "is not a time")

    interval_s = np.full(count, np.nan)
    if length := layout.first("interval"):
        if length.unit or "interval" in layout.stated:
            interval_s = layout.numbers(length) * (length.unit.factor if length.unit else 1.0)
    elif start and end and (ends := layout.times(end)).kind == times.kind:
        layout.used.append(end)
        interval_s = np.round(ends.seconds - times.seconds, 3)
    interval_s[~(interval_s > 0)] = np.nan

    numbers = stations.read(layout)
    lane_numbers = np.full(count, WHOLE_STATION)
    if lane := layout.first("lane"):
        layout.used.append(lane)
        whole = lane.column.mapped(lambda text: bool(_ALL_LANES.fullmatch(squashed(text))), bool)
        lane_numbers = np.where(whole, WHOLE_STATION, lanes.numbers(lane.column))

    measures: dict[str, dict[str, tuple[Field, Floats]]] = {}
    for found in _measure_fields(layout):
        values = layout.numbers(found)
        values[(values < 0) | ~table.kept] = np.nan  # -1 is the usual mark for no value
        measures.setdefault(found.lane, {})[found.role] = found, values
    observed = np.ones(count)
    if share := layout.first("observed"):
        observed = np.where(table.kept, layout.numbers(share), np.nan)
        observed = np.nan_to_num(observed * (share.unit or _share_unit(observed)).factor, nan=1.0)
    if flag := layout.first("imputed"):
        layout.used.append(flag)
        observed[flag.column.mapped(lambda text: squashed(text) not in _NO, bool)] = 0.0
    return LoopTable(layout, times, time is end, numbers, lane_numbers, interval_s, observed, measures)


def _measure_fields(layout: Layout) -> list[Field]:
    """The best column of each quantity: one for each lane if the flow has such, else one for the station."""
    best: dict[tuple[str, str], Field] = {}
    for role in MEASURES:
        for found in layout.candidates(role):
            rival = best.setdefault((role, found.lane), found)
            if rival is not found and squashed(rival.column.name) == squashed(found.column.name):
                raise InputError(
                    f"{layout.table.name}: several columns are called {found.column.name!r}; name the right one, or "
                    f"each lane's, by number from 1, such as --column {role}=3,5,7"
                )
    if not best:
        raise layout.missing("flow, speed or occupancy")
    whole = {role for role, lane in best if not lane}
    by_lane = {role for role, lane in best if lane}
    if by_lane <= whole:
        return [found for (_, lane), found in best.items() if not lane]
    return [found for (role, lane), found in best.items() if lane or role not in by_lane]


def converted_rows(
    part: LoopTable, end_s: Floats, interval_s: Floats, stations: Stations, lanes: Register
) -> pd.DataFrame:
    """The table's good rows in cosim's units. `end_s` and `interval_s` are on the run's clock, for each row."""
    table = part.layout.table
    known = {number: site.lanes for number, site in stations.sites.items() if site.lanes}
    station_lanes = pd.Series(part.stations).map(known).to_numpy(dtype=float)
    if part.layout.options.lanes:
        station_lanes = np.nan_to_num(station_lanes, nan=part.layout.options.lanes)
    pieces = []
    for lane, measures in part.measures.items():
        of_one_lane = (part.lanes != WHOLE_STATION) | bool(lane) | part.rows_are_lanes
        width = np.where(of_one_lane, 1.0, station_lanes)
        values = {role: _converted(part, role, lane, interval_s, width) for role in measures}
        nothing = np.full(len(table.lines), np.nan)
        columns = {"line": table.lines, "station": part.stations, "time_s": end_s, "interval_s": interval_s}
        columns |= {"lane": lanes.number(lane) if lane else part.lanes, "observed": part.observed}  # type: ignore[dict-item]
        columns |= {"flow_veh_h": values.get("flow", nothing), "occupancy": values.get("occupancy", nothing)}
        for role, name in (("speed", "speed_km_h"), ("harmonic", "harmonic_speed_km_h")):
            speed = values.get(role, nothing)
            # A loop cannot time a vehicle that stands, or one that it did not count.
            columns[name] = np.where((speed == 0) | (columns["flow_veh_h"] == 0), np.nan, speed)
        pieces.append(pd.DataFrame(columns))
    return pd.concat([piece[table.kept & np.isfinite(end_s)] for piece in pieces], ignore_index=True)


def _converted(part: LoopTable, role: str, lane: str, interval_s: Floats, lanes: Floats) -> Floats:
    layout, (found, values) = part.layout, part.measures[lane][role]
    if not found.unit and not found.odd_unit and role in ("flow", "occupancy"):
        # All lanes together decide, since one may be empty.
        alike = [each[role][1] for each in part.measures.values() if role in each]
        inferred = (
            _share_unit(np.array(alike)) if role == "occupancy" else _flow_unit(np.array(alike), interval_s, lanes)
        )
        layout.used.append(found := found._replace(unit=inferred))
    unit = layout.required_unit(found)
    values = values * unit.factor / (interval_s if unit.per_interval else 1.0)
    if unit.per_lane:
        if np.isnan(lanes[layout.table.kept]).any():
            raise InputError(f"{layout.table.name}: {found.column.name} is per lane, so --lanes N is needed")
        values = values * lanes
    limit = _most_flow(interval_s, lanes) if role == "flow" else 1.0 + 1e-9 if role == "occupancy" else FASTEST_KM_H
    quantity = "speed" if role == "harmonic" else role
    cause = f"is impossibly high in {unit.label}; if the unit is another, add --unit {quantity}=UNIT"
    layout.table.reject(values > limit, found.column, cause)
    return np.minimum(values, 1.0) if role == "occupancy" else values


def _most_flow(interval_s: Floats, lanes: Floats) -> Floats:
    """In a short interval, a few vehicles make a high rate."""
    return (_MOST_VEH_H_LANE + 2 * 3600 / interval_s) * np.nan_to_num(lanes, nan=8.0)


def _share_unit(values: Floats) -> Unit:
    """A stray value or two above 1 do not make a column of fractions percentages."""
    return PERCENT if np.sum(values > 1) > 0.05 * np.sum(values > 0) else FRACTION


def _flow_unit(values: Floats, interval_s: Floats, lanes: Floats) -> Unit | None:
    """The only unit in which the values could be a motorway's flow, if there is just one."""
    busy = np.isfinite(interval_s) & (values > 0)
    if not busy.any():
        return VEH_H
    if np.mean((values * 3600 / interval_s > _most_flow(interval_s, lanes))[busy]) > 0.25:
        return VEH_H
    # A rate in veh/h stands for at least one vehicle in its interval.
    less_than_a_vehicle = np.mean((values * interval_s / 3600 < 0.99)[busy]) > 0.25
    return COUNT if less_than_a_vehicle and not np.any(values[busy] % 1) else None
