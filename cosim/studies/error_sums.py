"""A run's errors, added up by what counts as separate evidence: its seed, or the days and places of recorded data."""

import hashlib
from collections import defaultdict
from typing import Any

import numpy as np

from cosim.records import RunClock, StepResult
from cosim.scenario import Scenario
from cosim.scoring.measures import is_within_interval
from cosim.sources.recorded import RecordedSource
from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.historical_average import DAY_S
from estimators.local_clock import LocalClock

QUANTITIES = {"speed": "speed_km_h", "density": "density_veh_km_lane", "flow": "flow_veh_h"}
# What is added up: for each quantity its cells and their squared errors, and then for the speed's 90% interval.
SUMS = (*(f"{name}_{of}" for name in QUANTITIES for of in ("cells", "squares")), "interval_cells", "interval_holds")
ERRORS = "errors"  # the name of their table
ONE_TRAFFIC = (
    "Every seed has the same traffic, so the intervals cover only the sensors' noise, and say nothing of another day."
)


def day_of(clock: LocalClock, end_s: float, step_s: float) -> int:
    """Returns the local day of the step that ends then."""
    return int(clock.local_s(end_s - step_s / 2) // DAY_S)


def places_of(source: RecordedSource, scenario: Scenario, against_field: bool) -> list[str]:
    """Names the place that each segment counts for: its hidden station, or the stretch between two input stations."""
    corridor = source.corridor
    if against_field:
        stations_m = [station.position_m for station in corridor.mainline_stations]
        return [f"stretch {number + 1}" for number in np.searchsorted(stations_m, corridor.points_m)]
    assert scenario.recorded is not None
    hidden = {source.segment_of[name]: name for name in scenario.recorded.scored_stations if name in source.segment_of}
    return [hidden.get(segment, "") for segment in range(corridor.segment_count)]


class ErrorSums:
    """Adds up a run's squared errors, for each estimator, segment, and seed or recorded day."""

    def __init__(self, scenario: Scenario, corridor: Corridor, clock: RunClock) -> None:
        self._corridor, self._clock, self._local_clock = corridor, clock, LocalClock(corridor)
        self._seed = scenario.seed if scenario.recorded is None else None
        self._first_day = day_of(self._local_clock, clock.begin_s + corridor.step_s, corridor.step_s)
        self._sums: dict[tuple[int, str], Floats] = defaultdict(lambda: np.zeros((len(SUMS), corridor.segment_count)))
        # These tell a seed that only repeats another one's truth, or its readings too.
        self._traffic, self._data = hashlib.sha256(), hashlib.sha256()

    def add(self, step_result: StepResult) -> None:
        """Adds one step's errors, if it is scored."""
        step, estimates = step_result
        if step.truth is None or not self._clock.after_warmup(np.array(step.time_s)):
            return
        truth = np.where(self._clock.scored, [getattr(step.truth, column) for column in QUANTITIES.values()], np.nan)
        readings = step.observations
        self._traffic.update(truth.tobytes())
        self._data.update(truth.tobytes() + repr(readings.loops).encode() + readings.probes.speed_km_h.tobytes())
        day = day_of(self._local_clock, step.time_s, self._corridor.step_s) - self._first_day + 1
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
        """Returns a row for each estimator, seed or day, and place. `places` has a name for each segment."""
        rows = []
        digests = {"data": self._data.hexdigest()[:16], "traffic": self._traffic.hexdigest()[:16]}
        for (unit, name), sums in self._sums.items():
            when = {"day": unit} if self._seed is None else {"seed": unit, **digests}
            for place in dict.fromkeys(places):
                if (of_place := sums[:, np.array(places) == place].sum(axis=1)).any():
                    rows.append(
                        when | {"place": place, "estimator": name} | dict(zip(SUMS, of_place.tolist(), strict=True))
                    )
        return rows
