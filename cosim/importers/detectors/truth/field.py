"""Reads a measured field from a long table, as cells with a span in time and on the road, over all lanes."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.columns import RoleColumn
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.roles.table import ROWS
from cosim.importers.detectors.stations.register import Register
from cosim.importers.detectors.summary import ImportSummary
from cosim.importers.detectors.timing.aligning import times_on_run
from cosim.importers.detectors.timing.run_clock import Clock
from cosim.importers.detectors.truth.columns import density_fields, density_unit, position_fields
from cosim.importers.detectors.truth.grid import spans_in_time, spans_on_road
from cosim.importers.detectors.units import COUNT, FASTEST_KM_H
from cosim.sources.recorded.truth import speed_weight
from cosim.store.tables import DENSITY, FLOW, QUANTITIES, SPEED
from cosim.tables.table import squashed
from estimators.arrays import Floats, Ints

_CELL = ["time_s", "interval_s", "start_m", "end_m"]
_ALL_LANES = ("all", "total", "mean", "avg", "average", "sum")
# Beyond these, for one lane, the unit is likely wrong.
_LONGEST_CELL_M = 20_000.0
_MOST = {SPEED: (FASTEST_KM_H, "km/h"), DENSITY: (500.0, "veh/km/lane"), FLOW: (6000.0, "veh/h/lane")}


def read_field(
    reader: RoleReader,
    clock: Clock,
    span_s: tuple[float, float],
    on_run_m: Callable[[Floats], Floats],
    lanes_at: Callable[[Floats], Floats],
    summary: ImportSummary,
) -> pd.DataFrame:
    """Reads one table of a measured truth as cells over all lanes.

    `on_run_m` turns the files' metres into the run's, and `lanes_at` gives the road's lanes at the latter.
    """
    table = reader.table
    positions_m = []
    for found in position_fields(reader):
        positions_m.append(on_run_m(reader.required_unit(found).factor * reader.numbers(found)))
        reader.reject(np.isnan(positions_m[-1]), found.column, "is not a number")
    measures = _measures(reader)
    lanes = _lanes(reader, summary)
    series = pd.factorize(positions_m[0])[0] * (lanes.max() + 2) + lanes

    role = "end" if "end" in reader.stated and "time" not in reader.stated else "time"
    role = "end" if reader.first("end") and not (reader.first("time") or reader.first("date")) else role
    stamps_s = times_on_run(reader, clock, series, span_s, summary, role)
    time_s, interval_s = spans_in_time(reader, clock, stamps_s, series, role == "end", summary)
    start_m, end_m = spans_on_road(reader, positions_m, summary)
    reader.reject(
        end_m - start_m > _LONGEST_CELL_M, found.column, "gives a cell of over 20 km; see --unit truth-position=UNIT"
    )
    cells = pd.DataFrame({"time_s": time_s, "interval_s": interval_s, "start_m": start_m, "end_m": end_m})

    by_lane = bool(lanes.any() or reader.stated.get("lane") == ROWS or measures[SPEED][0].lane)
    road_lanes = np.ones(len(cells)) if by_lane else lanes_at(np.nan_to_num(start_m + end_m) / 2)
    parts = []
    for number, lane in enumerate(found.lane for found in measures[SPEED]):
        values = {
            name: _values(reader, name, found, interval_s, road_lanes)
            for name, fields in measures.items()
            for found in fields
            if found.lane == lane
        }
        parts.append(cells.assign(lane=lanes + number * (lanes.max() + 1), line=table.lines, **values))
    rows = pd.concat([part[reader.kept] for part in parts], ignore_index=True)
    rows = _without_repeats(reader, rows.reindex(columns=[*_CELL, "lane", "line", *QUANTITIES]))
    rows[SPEED] = rows[SPEED].mask(rows[DENSITY] == 0)  # an empty cell has no speed, whatever stands there
    return (_over_lanes(rows) if by_lane else rows)[[*_CELL, *QUANTITIES]].dropna(subset=QUANTITIES, how="all")


def _measures(reader: RoleReader) -> dict[str, list[RoleColumn]]:
    """For each quantity its column, or one for each lane."""
    if not (speeds := _one_set(reader.candidates("speed"))):
        raise reader.missing("speed")
    # In a field, a bare "count" is as likely the number of samples behind a cell's speed.
    flows = [f for f in reader.candidates("flow") if f.unit != COUNT or "flow" in reader.stated]
    measures = {SPEED: speeds, DENSITY: density_fields(reader), FLOW: _one_set(flows)}
    for role, name in (("density", DENSITY), ("flow", FLOW)):
        if not measures[name] and f"truth-{role}" in reader.options.units:
            raise reader.missing(role, f", as --unit truth-{role} has no use without it")
        if measures[name] and {f.lane for f in measures[name]} != {f.lane for f in speeds}:
            raise InputError(
                f"{reader.table.name}: its speed and its {role} are not given for the same lanes; name the columns "
                f"with --column truth-speed=NAME and --column truth-{role}=NAME, or add --column truth-{role}=none"
            )
    return measures


def _one_set(fields: Sequence[RoleColumn]) -> list[RoleColumn]:
    """The likeliest column for all lanes, or else the likeliest for each."""
    by_lane = {found.lane: found for found in reversed(fields)}
    return [by_lane[""]] if "" in by_lane else list(reversed(by_lane.values()))


def _lanes(reader: RoleReader, summary: ImportSummary) -> Ints:
    """Each row's lane from 1, or 0 throughout for a table that is not by lane."""
    table = reader.table
    if not (found := reader.first("lane")):
        return np.zeros(len(table.lines), np.int64)
    reader.used.append(found)
    totals = found.column.mapped(lambda text: squashed(text) in _ALL_LANES, bool)
    if totals[reader.kept].all():
        return np.zeros(len(table.lines), np.int64)
    if totals.any():
        summary.note("Truth", f"{table.name}: the rows for all lanes together are left out, as each lane has its own")
        reader.keep(~totals)
    lanes = Register().numbers(found.column) + 1
    reader.reject(lanes == 0, found.column, "is empty")
    return lanes


def _values(reader: RoleReader, name: str, found: RoleColumn, interval_s: Floats, lanes: Floats) -> Floats:
    """In cosim's units, for a row that spans so many `lanes`. A negative number marks a missing value."""
    unit = density_unit(reader, found) if name == DENSITY else reader.required_unit(found)
    values = reader.numbers(found) * unit.factor / (interval_s if unit.per_interval else 1)
    values = np.where(values < 0, np.nan, values) / (1 if name == SPEED or unit.per_lane else lanes)
    most, label = _MOST[name]
    reader.reject(values > most, found.column, f"is above {most:g} {label}; see --unit truth-{found.role}=UNIT")
    return values * lanes if name == FLOW else values


def _without_repeats(reader: RoleReader, rows: pd.DataFrame) -> pd.DataFrame:
    if reader.stated.get("lane") == ROWS:
        return rows.assign(lane=rows.groupby(_CELL).cumcount())
    place = ["time_s", "start_m", "lane"]
    if not rows.duplicated(place).any():
        return rows
    rows = rows.drop_duplicates([*place, *QUANTITIES])
    if (twice := rows.duplicated(place, keep=False)).mean() > 0.25:
        raise InputError(
            f"{reader.table.name}, line {rows['line'][twice].iloc[0]}: a place has several values at one time; if they "
            "are lanes, add --column truth-lane=NAME or truth-lane=rows; else choose with --only truth-COLUMN=VALUE"
        )
    reader.faults |= dict.fromkeys(rows["line"][twice].tolist(), "another line differs for this place and time")
    return rows[~twice]


def _over_lanes(rows: pd.DataFrame) -> pd.DataFrame:
    """Density and flow need every lane that the place has: the rest would pass for the whole road."""
    weight = speed_weight(rows)
    rows = rows.assign(weight=weight, weighted=weight * rows[SPEED])
    measured = rows[list(QUANTITIES)].notna().any(axis=1)
    lanes_of_place = rows[measured].groupby("start_m")["lane"].nunique()
    groups = rows.groupby(_CELL, sort=False)[[*QUANTITIES, "weight", "weighted"]]
    sums, counts = groups.sum(min_count=1), groups.count()
    lanes = lanes_of_place.reindex(sums.index.get_level_values("start_m")).to_numpy()
    has_weights = (counts["weight"] == counts[SPEED]) & (sums["weight"] > 0)
    cells = {
        DENSITY: (sums[DENSITY] / lanes).where(counts[DENSITY] == lanes),
        SPEED: (sums["weighted"] / sums["weight"]).where(has_weights, sums[SPEED] / counts[SPEED]),
        FLOW: sums[FLOW].where(counts[FLOW] == lanes),
    }
    return pd.DataFrame(cells).reset_index()
