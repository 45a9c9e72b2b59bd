"""What a worker does for a comparison: runs one case, and adds up its errors by day and place."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.records import Frame, Moment, Step
from cosim.runner.evaluate import Evaluation, scores_with_causes
from cosim.scenario import Scenario
from cosim.scoring.measures import is_within_interval
from cosim.sources.recorded import RecordedSource
from cosim.studies.compare.plan import TRUTH, Case, day_of
from cosim.studies.packed import PackedPlugins, PackedScenario
from cosim.studies.sweep.store import CaseResult
from cosim.studies.traffic import simulate
from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.local_clock import LocalClock

QUANTITIES = {"speed": "speed_km_h", "density": "density_veh_km_lane", "flow": "flow_veh_h"}
# What is added up: for each quantity its cells and their squared errors, and then for the speed's 90% interval.
SUMS = (*(f"{name}_{of}" for name in QUANTITIES for of in ("cells", "squares")), "interval_cells", "interval_holds")
ERRORS = "errors"  # the name of their table


def run_case(packed: PackedScenario, case: Case, plugins: PackedPlugins) -> CaseResult:
    """The case's scores, and a table of SUMS for each estimator, seed or day, and place."""
    with packed.unpacked_for([case.scenario]) as (scenario,):
        if scenario.recorded is None:
            traffic = simulate([scenario], keep_vehicles=False)
            corridor, frame, steps = traffic.serve(scenario)
            notes, places = list(traffic.notes), [""] * corridor.segment_count
        else:
            source = RecordedSource(scenario)
            corridor, frame, steps = source.corridor, source.frame, source.steps()
            notes, places = source.notes, _places(source, scenario, case.test)
            if case.silent_from_s is not None:
                corridor, steps = _fed_until(case.silent_from_s, scenario, steps)
        evaluation = Evaluation(scenario, corridor, frame, plugins.load(), keep_grids=False)
        sums = _ErrorSums(scenario, corridor, frame)
        for moment in evaluation.through(steps):
            sums.add(moment)
    notes += evaluation.host.notes
    return CaseResult(scores_with_causes(evaluation), notes, tables={ERRORS: sums.rows(places)})


def _fed_until(silent_from_s: float, scenario: Scenario, hidden: Iterator[Step]) -> tuple[Corridor, Iterator[Step]]:
    """The held-out stations are fed at first. Only from when they fall silent are they the truth."""
    assert scenario.recorded is not None
    silent = scenario.recorded.scored_stations
    fed = RecordedSource(
        scenario.model_copy(update={"recorded": scenario.recorded.model_copy(update={"hold_out": []})})
    )

    def steps() -> Iterator[Step]:
        for with_all, without in zip(fed.steps(), hidden, strict=True):
            if with_all.time_s <= silent_from_s + 1e-6:
                yield Step(with_all.observations, None)
            else:
                loops = tuple(reading for reading in with_all.observations.loops if reading.station not in silent)
                yield Step(replace(with_all.observations, loops=loops), without.truth)

    return fed.corridor, steps()


def _places(source: RecordedSource, scenario: Scenario, test: str) -> list[str]:
    """For each segment, the place that it counts for: its hidden station, or the stretch between two fed ones."""
    corridor = source.corridor
    if test == TRUTH:
        stations_m = [station.position_m for station in corridor.mainline_stations]
        return [f"stretch {number + 1}" for number in np.searchsorted(stations_m, corridor.points_m)]
    assert scenario.recorded is not None
    hidden = {source.segment_of[name]: name for name in scenario.recorded.scored_stations if name in source.segment_of}
    return [hidden.get(segment, "") for segment in range(corridor.segment_count)]


class _ErrorSums:
    def __init__(self, scenario: Scenario, corridor: Corridor, frame: Frame) -> None:
        self._corridor, self._frame, self._clock = corridor, frame, LocalClock(corridor)
        self._seed = scenario.seed if scenario.recorded is None else None
        self._first_day = day_of(self._clock, frame.begin_s + corridor.step_s, corridor.step_s)
        self._sums: dict[tuple[int, str], Floats] = defaultdict(lambda: np.zeros((len(SUMS), corridor.segment_count)))
        self._data = hashlib.sha256()  # tells a seed that only repeats another one's readings and truth

    def add(self, moment: Moment) -> None:
        step, estimates = moment
        if step.truth is None or not self._frame.after_warmup(np.array(step.time_s)):
            return
        truth = np.where(self._frame.scored, [getattr(step.truth, column) for column in QUANTITIES.values()], np.nan)
        readings = step.observations
        self._data.update(truth.tobytes() + repr(readings.loops).encode() + readings.probes.speed_km_h.tobytes())
        day = day_of(self._clock, step.time_s, self._corridor.step_s) - self._first_day + 1
        for name, estimate in estimates.items():
            errors = [getattr(estimate, column) for column in QUANTITIES.values()] - truth
            speed_sd = np.full_like(errors[0], np.nan) if estimate.speed_sd is None else estimate.speed_sd
            holds = is_within_interval(errors[0], speed_sd)
            with np.errstate(over="ignore"):
                terms = np.vstack([errors**2, holds])
            sums = self._sums[day if self._seed is None else self._seed, name]
            sums[0::2] += ~np.isnan(terms)
            sums[1::2] += np.where(np.isnan(terms), 0.0, terms)

    def rows(self, places: list[str]) -> list[dict[str, Any]]:
        """`places` has a name for each segment."""
        rows = []
        for (unit, name), sums in self._sums.items():
            when = {"day": unit} if self._seed is None else {"seed": unit, "data": self._data.hexdigest()[:16]}
            for place in dict.fromkeys(places):
                if (of_place := sums[:, np.array(places) == place].sum(axis=1)).any():
                    rows.append(
                        when | {"place": place, "estimator": name} | dict(zip(SUMS, of_place.tolist(), strict=True))
                    )
        return rows
