"""Real detector data on a regular grid of intervals, one unbroken period at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cosim.records import SourceStep
from cosim.scenario import Scenario
from cosim.sources.recorded import RecordedSource
from cosim.training.readings import FLOW, HARMONIC_SPEED, SPEED
from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.learned.feed import probe_records
from estimators.learned.history import TICK_S, ProbeRecords
from estimators.observations import ProbeReports


@dataclass(frozen=True)
class Recording:
    """One unbroken period of detector data, as arrays."""

    corridor: Corridor  # with the stations that may be used, upstream first
    begin_s: float
    interval_ticks: int
    values: Floats  # (intervals, stations, 4), as in `cosim.training.readings`
    field: Floats | None  # (intervals, segments, 3): measured speed, density and flow
    probes: ProbeRecords | None

    @property
    def interval_s(self) -> float:
        return TICK_S * self.interval_ticks

    def part(self, first: int, stop: int) -> Self:
        """The intervals from `first` up to `stop`."""
        probes = self.probes and records_within(self.probes, first * self.interval_ticks, stop * self.interval_ticks)
        field = None if self.field is None else self.field[first:stop]
        begin_s = self.begin_s + first * self.interval_s
        return replace(self, begin_s=begin_s, values=self.values[first:stop], field=field, probes=probes)


def records_within(records: ProbeRecords, begin: int, last_tick: int) -> ProbeRecords:
    """Picks the probe records after the tick `begin`, with their ticks counted from there."""
    rows = slice(*np.searchsorted(records.tick, [begin, last_tick], "right"))
    return ProbeRecords(records.tick[rows] - begin, records.position_m[rows], records.speed_km_h[rows])


def recordings_of(scenario: Scenario) -> Iterator[Recording]:
    """Yields each unbroken period of a recorded scenario.

    Held-out stations take no part: they are left out before any reading is passed on.
    """
    section = scenario.recorded
    assert section is not None
    hidden = {"hold_out": [], "leave_out": [*section.leave_out, *section.hold_out]}
    source = RecordedSource(scenario.model_copy(update={"recorded": section.model_copy(update=hidden)}))
    corridor = replace(source.corridor, stations=source.corridor.mainline_stations)
    for period in source.periods():
        yield _recording(corridor, period.clock.begin_s, list(period.steps()))


def _recording(corridor: Corridor, begin_s: float, steps: Sequence[SourceStep]) -> Recording:
    place_of = {station.name: place for place, station in enumerate(corridor.stations)}
    rows = [
        (r.time_s, r.interval_s, place_of[r.station], r.flow_veh_h, r.speed_km_h, r.occupancy, r.harmonic_speed_km_h)
        for step in steps
        for r in step.observations.loops
    ]
    table = np.array(rows, float).reshape(-1, 7)
    interval_ticks = _whole_ticks(max(corridor.step_s, float(np.median(table[:, 1])) if rows else 0.0))
    interval_s = TICK_S * interval_ticks
    count = math.ceil((steps[-1].time_s - begin_s) / interval_s - 1e-6)

    def interval_of(ends_s: Floats, lengths_s: Floats | float) -> np.ndarray:
        return np.clip((ends_s - lengths_s / 2 - begin_s) // interval_s, 0, count - 1).astype(np.int64)

    cells = interval_of(table[:, 0], table[:, 1]) * len(place_of) + table[:, 2].astype(np.int64)
    values = pooled_readings(table[:, 3:], cells, count * len(place_of)).reshape(count, len(place_of), 4)
    field = None
    if truths := [step.truth for step in steps if step.truth is not None]:
        by_step = np.array([[t.speed_km_h, t.density_veh_km_lane, t.flow_veh_h] for t in truths]).transpose(0, 2, 1)
        intervals = interval_of(np.array([step.time_s for step in steps]), corridor.step_s)
        field = group_means(by_step, np.ones_like(by_step), intervals, count)
    return Recording(corridor, begin_s, interval_ticks, values, field, _probes(steps, begin_s))


def _whole_ticks(interval_s: float) -> int:
    """The fewest ticks that hold a whole number of intervals, or else the nearest."""
    ticks = interval_s / TICK_S
    return next((round(n * ticks) for n in range(1, 11) if abs(n * ticks - round(n * ticks)) < 1e-6), math.ceil(ticks))


def _probes(steps: Sequence[SourceStep], begin_s: float) -> ProbeRecords | None:
    if not (parts := [vars(step.observations.probes).values() for step in steps if len(step.observations.probes)]):
        return None
    reports = ProbeReports(*map(np.concatenate, zip(*parts, strict=True)))
    reports = reports[np.isfinite(reports.speed_km_h)]
    ticks = np.ceil((reports.time_s - begin_s) / TICK_S - 1e-6).astype(np.int64)
    return probe_records(reports, ticks, begin_s + TICK_S * ticks - reports.time_s) if len(reports) else None


def pooled_readings(values: Floats, groups: np.ndarray, count: int) -> Floats:
    """One reading for each group of those along the first axis. Speeds are weighted by the vehicles counted."""
    values = values.copy()
    values[..., HARMONIC_SPEED] = 1 / np.maximum(values[..., HARMONIC_SPEED], 0.5)
    weights = np.ones_like(values)
    weights[..., SPEED] = weights[..., HARMONIC_SPEED] = np.nan_to_num(values[..., FLOW]) + 1.0
    means = group_means(values, weights, groups, count)
    means[..., HARMONIC_SPEED] = 1 / means[..., HARMONIC_SPEED]
    return means


def group_means(values: Floats, weights: Floats, groups: np.ndarray, count: int) -> Floats:
    """Returns each group's weighted mean along the first axis, leaving out NaN."""
    size = math.prod(values.shape[1:])
    cells = (size * groups[:, None] + np.arange(size)).ravel()
    weights = np.where(np.isnan(values), 0.0, weights).ravel()
    totals = np.bincount(cells, weights, count * size)
    sums = np.bincount(cells, weights * np.nan_to_num(values).ravel(), count * size)
    return (sums / np.where(totals > 0, totals, np.nan)).reshape(count, *values.shape[1:])
