"""What `blend` makes of a road's own past: failed stations, changed stations, and forecasts after a week."""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.real_data import RealDay, import_day
from benchmarks.results.control_room import forecast_figures
from benchmarks.results.pieces import Figure
from benchmarks.results.recording import Recording, Served
from cosim.runner.evaluate import Evaluation
from cosim.scenario import load_scenario
from cosim.scoring.forecasts import ForecastScoreboard
from cosim.studies.compare.plan import FAILED, plan_of
from cosim.studies.compare.summary import Finding
from cosim.studies.compare.work import run_case
from cosim.studies.packed import PackedPlugins, PackedScenario
from estimators.blend.places import Places
from estimators.blend.station_changes import StationChanges
from estimators.historical_average import DAY_S
from estimators.observations import LoopReading, Observations

Change = Callable[[LoopReading, int], LoopReading]  # of a reading, at a station with so many lanes

_DAYS_BEFORE_A_CHANGE = 3
_NAMED_WITHIN_S = 7200.0
_CHANGES_TRIED = 120  # of each kind
_LEAST_READ_SHARE = 0.9  # of those two hours, at a station that is given a change


def _counting_more(reading: LoopReading, lanes: int) -> LoopReading:
    return replace(reading, flow_veh_h=1.3 * reading.flow_veh_h)


def _reading_slower(reading: LoopReading, lanes: int) -> LoopReading:
    slower = {name: 0.75 * getattr(reading, name) for name in ("speed_km_h", "harmonic_speed_km_h")}
    return replace(reading, **slower)


def _losing_a_lane(reading: LoopReading, lanes: int) -> LoopReading:
    share = 1 - 1 / lanes
    return replace(reading, flow_veh_h=share * reading.flow_veh_h, occupancy=share * reading.occupancy)


CHANGES: dict[str, Change] = {
    "Counts 30% more": _counting_more,
    "Speeds 25% lower": _reading_slower,
    "Loses a lane": _losing_a_lane,
}


def failed_stations(_: Recording, data: RealDay, estimators: Sequence[str]) -> list[Figure]:
    """The scores of the `failed` test of `cosim compare`."""
    with TemporaryDirectory(prefix="cosim-results-") as scratch:
        import_day(data._replace(input_every=1), road := Path(scratch, "road"))
        plan = plan_of("road", load_scenario(road), estimators, {})
        packed = PackedScenario(plan.scenario)
    results = [run_case(packed, case, PackedPlugins()) for case in plan.cases if case.test == FAILED]
    measures = "speed_rmse", "flow_rmse", "speed_coverage", "days"
    rows = Finding(plan, FAILED, results).rows
    return [Figure("loops", row["estimator"], measure, row[measure]) for row in rows for measure in measures]


def later_days(
    recording: Recording, setup: str, estimators: Sequence[str], forecast_s: list[float], after_days: int
) -> list[Figure]:
    """Scores the forecasts after so many days, and counts how often `blend` named a station.

    All stations are inputs.
    """
    served = recording[setup]
    changes = {"estimators": list(estimators), "forecast_s": forecast_s}
    evaluation = Evaluation(served.scenario.model_copy(update=changes), served.corridor, served.clock, keep_grids=False)
    forecasts = ForecastScoreboard(served.corridor, served.clock, is_recorded=True)
    names, station_days = set(), set()
    for day, (step, estimates) in zip(_day_numbers(served), evaluation.through(served.steps), strict=True):
        forecasts.add_step(step, estimates if day >= after_days else {})
        if day >= _DAYS_BEFORE_A_CHANGE:
            names |= {(suspect.station, suspect.since_s) for suspect in estimates["blend"].suspects}
            station_days |= {(reading.station, day) for reading in step.observations.loops}
    false_names = Figure(setup, "blend", "names_in_100_station_days", 100 * len(names) / len(station_days))
    return [*forecast_figures(setup, forecasts.scores()), false_names]


def changed_stations(recording: Recording, setup: str) -> list[Figure]:
    """Puts in each of CHANGES at random stations and times, and measures the share that is named in time.

    Only the check against a station's own past runs, as the members would take hours for so many cases.
    """
    served, rng = recording[setup], np.random.default_rng(0)
    window = round(_NAMED_WITHIN_S / served.corridor.step_s)
    onsets = rng.choice(list(_unbroken_starts(served, window)), _CHANGES_TRIED).tolist()
    places = Places(served.corridor)
    checked = places, StationChanges(places)
    counts = {title: {"cases": 0, "named": 0} for title in CHANGES}
    for number, step in enumerate(served.steps):
        later = [each.observations for each in served.steps[number : number + window]]
        for _ in range(onsets.count(number)):
            station = _draw_station(rng, served, later, {suspect.station for suspect in checked[1].suspects})
            for title, change in CHANGES.items() if station else ():
                changed = (
                    _with_change(each, station, change, served.corridor.station[station].lanes) for each in later
                )
                trial = copy.deepcopy(checked)
                counts[title]["cases"] += 1
                counts[title]["named"] += any(station in _named_after(each, *trial) for each in changed)
        _named_after(step.observations, *checked)
    return [Figure(setup, "blend", "named", own["named"] / own["cases"], title) for title, own in counts.items()]


def _day_numbers(served: Served) -> list[int]:
    """Of each step, counting the days that have data from 0."""
    middles_s = np.array([step.time_s for step in served.steps]) - served.corridor.step_s / 2
    return np.unique(middles_s // DAY_S, return_inverse=True)[1].tolist()


def _unbroken_starts(served: Served, window: int) -> Iterator[int]:
    periods = served.clock.period_of([step.time_s for step in served.steps])
    for number, day in enumerate(_day_numbers(served)[:-window]):
        if day >= _DAYS_BEFORE_A_CHANGE and periods[number] == periods[number + window]:
            yield number


def _draw_station(rng: np.random.Generator, served: Served, later: list[Observations], named: set[str]) -> str:
    """One that goes on reading, and is not named already. Empty if there is none."""
    read = [reading.station for each in later for reading in each.loops]
    names = [name for name in served.corridor.station if read.count(name) >= _LEAST_READ_SHARE * len(later)]
    return str(rng.choice([name for name in names if name not in named] or [""]))


def _with_change(observations: Observations, station: str, change: Change, lanes: int) -> Observations:
    loops = (change(reading, lanes) if reading.station == station else reading for reading in observations.loops)
    return replace(observations, loops=tuple(loops))


def _named_after(observations: Observations, places: Places, check: StationChanges) -> set[str]:
    with np.errstate(all="ignore"):
        places.take(observations, None)
        check.check(observations.time_s)
    named = {suspect.station for suspect in check.suspects}
    places.exclude(named)
    return named
