"""Brings a loop table's values into cosim's units, and hands them out as rows of one lane and one interval."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.columns import RoleColumn
from cosim.importers.detectors.options import MEASURES
from cosim.importers.detectors.readings.loop_table import WHOLE_STATION, LoopTable
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.roles.table import RoleTable
from cosim.importers.detectors.stations.register import Register
from cosim.importers.detectors.units import COUNT, FASTEST_KM_H, FRACTION, PERCENT, VEH_H, Unit
from estimators.arrays import Flags, Floats, Ints

_MOST_VEH_H_LANE = 4500.0  # 38 vehicles in 30 s
_MOST_ROWS_FOR_A_UNIT = 200_000
_QUANTITY = {"flow": "flow_veh_h", "speed": "speed_km_h", "harmonic": "harmonic_speed_km_h", "occupancy": "occupancy"}


@dataclass(frozen=True)
class ConvertedRows:
    """The good rows of one table, on the run's clock and in cosim's units."""

    source: RoleTable
    rows_are_lanes: bool
    lines: Ints
    stations: Ints
    lanes: Ints
    end_s: Floats
    interval_s: Floats
    values: dict[str, dict[str, Floats]]  # by lane column, then by role
    filled: dict[str, Flags]  # by lane column: whether the row had a value, trusted or not


def converted(part: LoopTable, lanes_at: Floats, units: Mapping[str, Unit]) -> ConvertedRows:
    """Converts a table's values, and leaves out each row with an impossible one.

    `lanes_at` holds each station's lanes, or NaN. `units` holds, by role, those that the table's other rows have shown.
    """
    reader = RoleReader(part.source)
    row_lanes = np.where((part.lanes != WHOLE_STATION) | part.rows_are_lanes, 1.0, lanes_at[part.stations])
    one_lane = np.broadcast_to(1.0, len(row_lanes))
    values: dict[str, dict[str, Floats]] = {lane: {} for lane in part.measures}
    for role in MEASURES:
        columns = [(lane, *measures[role]) for lane, measures in part.measures.items() if role in measures]
        inferred = units.get(role)
        if not inferred and role in ("flow", "occupancy") and any(not found.unit for _, found, _ in columns):
            # All lanes together decide, since one may be empty. A large table is sampled.
            rows = slice(None, None, (len(row_lanes) // _MOST_ROWS_FOR_A_UNIT) | 1)
            alike = np.where(part.kept[rows], [raw[rows] for _, _, raw in columns], np.nan)
            lanes = (one_lane if columns[0][0] else row_lanes)[rows]
            inferred = share_unit(alike) if role == "occupancy" else _flow_unit(alike, part.interval_s[rows], lanes)
        for lane, found, raw in columns:
            if not found.unit and not found.odd_unit and inferred:
                reader.used.append(found := found._replace(unit=inferred))
            values[lane][role] = _converted_column(reader, found, raw, part.interval_s, one_lane if lane else row_lanes)
    good = slice(None) if reader.kept.all() else reader.kept
    return ConvertedRows(
        reader.result(),
        part.rows_are_lanes,
        lines=reader.table.lines[good],
        stations=part.stations[good],
        lanes=part.lanes[good],
        end_s=part.end_s[good],
        interval_s=part.interval_s[good],
        values={lane: {role: each[good] for role, each in own.items()} for lane, own in values.items()},
        filled={lane: each[good] for lane, each in part.filled.items()},
    )


def _converted_column(reader: RoleReader, found: RoleColumn, raw: Floats, interval_s: Floats, lanes: Floats) -> Floats:
    unit = reader.required_unit(found)
    values = raw * unit.factor
    if unit.per_interval:
        values /= interval_s
    if unit.per_lane:
        if np.isnan(lanes[reader.kept]).any():
            raise InputError(f"{reader.table.name}: {found.column.name} is per lane, so --lanes N is needed")
        values *= lanes
    if found.role == "flow":
        too_high = values > _most_flow(interval_s, lanes)
    else:
        too_high = values > (1.0 + 1e-9 if found.role == "occupancy" else FASTEST_KM_H)
    quantity = "speed" if found.role == "harmonic" else found.role
    cause = f"is impossibly high in {unit.label}; if the unit is another, add --unit {quantity}=UNIT"
    reader.reject(too_high, found.column, cause)
    return np.minimum(values, 1.0) if found.role == "occupancy" else values


def lane_rows(parts: Sequence[ConvertedRows], is_wanted: Flags, lanes: Register) -> pd.DataFrame:
    """Gives a row for each lane and interval of the wanted stations, whose numbers index `is_wanted`."""
    pieces = []
    for file, part in enumerate(parts):
        chosen = np.flatnonzero(is_wanted[part.stations])
        for lane, values in part.values.items():
            rows = chosen[part.filled[lane][chosen]] if lane else chosen
            piece = {
                "file": np.full(len(rows), file, np.int32),
                "line": part.lines[rows],
                "station": part.stations[rows].astype(np.int64),
                "lane": np.full(len(rows), lanes.number(lane)) if lane else part.lanes[rows],
                "time_s": part.end_s[rows],
                "interval_s": part.interval_s[rows],
                "filled": part.filled[lane][rows],
                "wide": np.full(len(rows), len(part.values) > 1),
            }
            for role, name in _QUANTITY.items():
                piece[name] = values[role][rows] if role in values else np.full(len(rows), np.nan)
            pieces.append(piece)
    columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    for name in (_QUANTITY["speed"], _QUANTITY["harmonic"]):
        # A loop cannot time a vehicle that stands, or one that it did not count.
        columns[name][(columns[name] == 0) | (columns["flow_veh_h"] == 0)] = np.nan
    return pd.DataFrame(columns)


def _most_flow(interval_s: Floats, lanes: Floats) -> Floats:
    """In a short interval, a few vehicles make a high rate."""
    return (_MOST_VEH_H_LANE + 2 * 3600 / interval_s) * np.nan_to_num(lanes, nan=8.0)


def share_unit(values: Floats) -> Unit:
    """Tells whether shares are fractions or percentages.

    A stray value or two above 1 do not make a column of fractions percentages.
    """
    return PERCENT if np.sum(values > 1) > 0.05 * np.sum(values > 0) else FRACTION


def _flow_unit(values: Floats, interval_s: Floats, lanes: Floats) -> Unit | None:
    """The only unit in which the values could be a motorway's flow, if there is just one."""
    busy = np.isfinite(interval_s) & (values > 0)
    if not (busy & (interval_s != 3600)).any():  # an hour's count is its flow
        return VEH_H
    if np.mean((values * 3600 / interval_s > _most_flow(interval_s, lanes))[busy]) > 0.25:
        return VEH_H
    # A rate in veh/h stands for at least one vehicle in its interval.
    less_than_a_vehicle = np.mean((values * interval_s / 3600 < 0.99)[busy]) > 0.25
    # Counts are whole numbers, but for a few that were filled in.
    return COUNT if less_than_a_vehicle and np.mean(values[busy] % 1 > 0) < 0.1 else None
