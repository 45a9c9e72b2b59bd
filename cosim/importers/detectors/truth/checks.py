"""Joins the tables of a measured truth, and checks the field against the run and the loops."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.plan import RunPlan
from cosim.importers.detectors.road.stage import OrientedRoad
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.roles.table import RoleTable
from cosim.importers.detectors.summary import ImportSummary, listed
from cosim.importers.detectors.truth.field import read_field
from cosim.sources.recorded import RecordedSource
from cosim.sources.recorded.readings import best_speed
from cosim.store.tables import DENSITY, FLOW, SPEED
from estimators.arrays import Floats

_DIGITS = {DENSITY: 3, SPEED: 3, FLOW: 2}
_AGREEMENT = 1.3  # as a ratio; mph for km/h would make it 1.6
_FEWEST_PAIRS = 10
_NOTABLE_SHARE = 0.05


class MeasuredField(NamedTuple):
    """All that the files of --truth hold."""

    cells: pd.DataFrame | None  # as in truth.csv; None without --truth
    tables: list[RoleTable]  # with the record of their reading


def read_truth(
    sources: Sequence[RoleTable], road: OrientedRoad, plan: RunPlan, summary: ImportSummary
) -> MeasuredField:
    """Reads the tables of a measured truth as one field on the run's clock and coordinate."""
    if not sources:
        return MeasuredField(None, [])
    clock, readers = road.clock, list(map(RoleReader, sources))
    stations_m = np.array([station.position_m for station in road.stations])
    lanes = np.array([station.lanes or plan.start.lanes for station in road.stations] or [plan.start.lanes], float)

    def lanes_at(positions_m: Floats) -> Floats:
        return lanes[np.searchsorted((stations_m[1:] + stations_m[:-1]) / 2, positions_m)]

    span_s = plan.begin_s, plan.begin_s + plan.duration_s
    parts = [read_field(reader, clock, span_s, road.axis.on_run_m, lanes_at, summary) for reader in readers]
    field = pd.concat(parts, ignore_index=True).sort_values(["time_s", "start_m"]).round(_DIGITS)
    names = listed(source.table.name for source in sources)
    if field.empty:
        raise InputError(f"{names}: holds no measured value")
    if len(parts) > 1 and field.duplicated(["time_s", "start_m"]).any():
        raise InputError(f"{names}: cover the same place and time; if they are lanes, join them in one table")

    first, last = clock.label((field["time_s"] - field["interval_s"]).min()), clock.label(field["time_s"].max())
    held = [
        word for word, name in (("speed", SPEED), ("density", DENSITY), ("flow", FLOW)) if field[name].notna().any()
    ]
    extent = f"{field['start_m'].min():z.0f} to {field['end_m'].max():z.0f} m"
    summary.note("Truth", f"{listed(held)} in {len(field):,} cells, {extent}, {first} to {last}")
    _compare_with_itself(field, lanes_at(field["start_m"].to_numpy()), summary)
    _compare_with_loops(field, road, summary)
    return MeasuredField(field, [reader.result() for reader in readers])


def _compare_with_itself(field: pd.DataFrame, lanes: Floats, summary: ImportSummary) -> None:
    moving = field[field[SPEED] * field[DENSITY] > 0].index
    ratio = (field[FLOW] / (field[DENSITY] * field[SPEED] * lanes))[moving].median()
    if ratio > _AGREEMENT or ratio < 1 / _AGREEMENT:
        summary.suspect(
            f"the truth's flow is {ratio:.2g} times its density times its speed on the road's lanes; if one is per "
            "lane, say so with --unit truth-flow=veh/h/lane or --unit truth-density=veh/km/lane"
        )


def _compare_with_loops(field: pd.DataFrame, road: OrientedRoad, summary: ImportSummary) -> None:
    """A wrong unit, clock or origin would spoil every score, and shows only against another sensor."""
    pairs = []
    by_station = dict(list(road.loops.groupby("station")))
    for station in road.stations:
        cells = field[(field["start_m"] <= station.position_m) & (station.position_m < field["end_m"])]
        if len(cells) and (readings := by_station.get(station.name)) is not None:
            middles_s = (readings["time_s"] - readings["interval_s"] / 2).to_numpy()
            cells = cells.iloc[np.searchsorted(cells["time_s"], middles_s).clip(max=len(cells) - 1)]
            meet = np.abs(cells["time_s"] - cells["interval_s"] / 2 - middles_s) <= cells["interval_s"] / 2
            pairs.append(np.stack([cells[SPEED], best_speed(readings)], axis=1)[meet])
    speeds = np.concatenate([np.empty((0, 2)), *pairs])
    if len(speeds := speeds[(speeds > 0).all(axis=1)]) < _FEWEST_PAIRS:
        return
    difference = np.sqrt(np.mean((speeds[:, 0] - speeds[:, 1]) ** 2))
    summary.note("Truth", f"at the stations, its speed differs from theirs by {difference:.1f} km/h (root mean square)")
    ratio = np.median(speeds[:, 0] / speeds[:, 1])
    if not 1 / _AGREEMENT < ratio < _AGREEMENT:
        summary.suspect(f"the truth's speeds are {ratio:.2g} times the loops'; see --unit truth-speed=UNIT")


def check_scored(source: RecordedSource, field: pd.DataFrame, summary: ImportSummary) -> None:
    """Raises InputError if the field covers no cell of the run, and names a part that lies beyond the road."""
    start_m, *_, end_m = source.corridor.boundaries_m
    if (beyond := ((field["end_m"] <= start_m) | (field["start_m"] >= end_m)).mean()) > _NOTABLE_SHARE:
        summary.suspect(
            f"{beyond:.0%} of the truth lies beyond the road, from {start_m:z.0f} to {end_m:z.0f} m, and is not "
            "scored; the scenario's road.start_m and road.end_m lengthen it"
        )
    if not source.has_field:
        raise InputError(
            f"--truth: its cells, from {field['start_m'].min():.0f} to {field['end_m'].max():.0f} m, cover no half of "
            f"any step and segment of the road, from {start_m:.0f} to {end_m:.0f} m. Both must count positions from "
            "the same point; see --unit truth-position=UNIT and --column truth-position=NAME"
        )
