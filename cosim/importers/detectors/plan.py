"""Stage 6: plans the run: its step, the period that it covers, and the values that the estimators start from."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from cosim import limits
from cosim.errors import InputError
from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.road.stage import OrientedRoad
from cosim.importers.detectors.summary import ImportSummary
from cosim.importers.detectors.timing.run_clock import Clock
from cosim.sources.recorded.fit import StartingValues, fit_starting_values
from cosim.sources.recorded.periods import unbroken_periods

_PROBE_STEP_S = 30.0


class RunPlan(NamedTuple):
    """What the scenario says of a run, beyond the road."""

    step_s: float
    begin_s: float
    duration_s: float
    extent_m: tuple[float, float] | None  # where the stations do not give the road's ends
    start: StartingValues
    knows_lanes: bool  # where no station states them


def plan_run(road: OrientedRoad, probe_lanes: int | None, options: DetectorOptions, summary: ImportSummary) -> RunPlan:
    """Chooses the step and the period, and fits the starting values to the input readings before it."""
    if road.stations or road.probes is None:
        rows, step_s = road.loops, float(road.loops.groupby("station")["interval_s"].median().min())
    else:
        rows, step_s = road.probes, options.interval_s or _PROBE_STEP_S
    begin_s, duration_s = _period(rows, step_s, road.clock, options, summary)
    lanes = {station.name: station.lanes for station in road.stations}
    start = fit_starting_values(road.input_loops, lanes, road.probes, begin_s)
    stated_lanes = options.lanes or probe_lanes
    start = start._replace(lanes=stated_lanes or start.lanes)
    return RunPlan(step_s, begin_s, duration_s, _extent_m(road), start, knows_lanes=bool(stated_lanes))


def _extent_m(road: OrientedRoad) -> tuple[float, float] | None:
    if len(road.stations) > 1 or road.probes is None:
        return None
    positions_m = [*road.probes["position_m"].quantile([0.001, 0.999]), *(each.position_m for each in road.stations)]
    return 100.0 * math.floor(min(positions_m) / 100), 100.0 * (max(positions_m) // 100 + 1)


def _period(
    rows: pd.DataFrame, step_s: float, clock: Clock, options: DetectorOptions, summary: ImportSummary
) -> tuple[float, float]:
    """The run's begin and duration, on the grid of the data's intervals."""
    ends_s = rows["time_s"].to_numpy()
    starts_s = (
        ends_s - rows["interval_s"].to_numpy() if "interval_s" in rows else (np.ceil(ends_s / step_s) - 1) * step_s
    )
    first_s, last_s = starts_s.min(), ends_s.max()
    begin_s = first_s if options.begin is None else clock.read("--from", options.begin, options.date_order, first_s)
    end_s = last_s if options.end is None else clock.read("--to", options.end, options.date_order, begin_s)
    inside = (starts_s >= begin_s - 1e-6) & (ends_s <= end_s + 1e-6)
    if not inside.any():
        span = f"{clock.label(first_s)} to {clock.label(last_s)}"
        raise InputError(f"--from and --to: no reading lies in that window; the data runs from {span}")
    begin_s = float(starts_s[inside].min())
    steps = (ends_s[inside].max() - begin_s) / step_s
    steps = max(math.floor(steps + 1e-6) if "interval_s" in rows else math.ceil(steps - 1e-6), 1)
    periods = unbroken_periods(starts_s, ends_s, begin_s, step_s, range(steps))
    if len(periods) > 1:
        summary.note(
            "Periods", f"{len(periods):,}; a run skips the long gaps between them, and starts afresh after each"
        )
    if sum(map(len, periods)) > limits.STEPS:
        raise InputError(f"the data makes more than the limit of {limits.STEPS:,} steps; choose with --from and --to")
    return round(begin_s, 3), round(steps * step_s, 6)
