"""Forecasts, alarms, suspects, smoothing and the vehicles between probes, as figures of a recording."""

import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.results.faults import FAULTS
from benchmarks.results.pieces import Figure
from benchmarks.results.recording import Recording, Served
from benchmarks.results.scoring import evaluation_of
from benchmarks.weights.real_roads import REAL_ROADS
from cosim.runner.evaluate import Evaluation
from cosim.scoring.incidents import COUNTS
from cosim.scoring.platoons import UP_TO_LONG

Rows = Iterable[Mapping[str, Any]]

_BLAME_WITHIN_S = 900.0
_TRAINING_MINUTES = 4
_FORECAST_EVERY_S = 300.0  # running the models on takes long
_FORECAST_MEASURES = (
    *("speed_rmse", "held_speed_rmse", "density_rmse", "held_density_rmse", "speed_coverage"),
    *("persistence_speed_rmse", "usual_day_speed_rmse"),
)
_PLATOON_MEASURES = (
    *("true_count", "count_mae", "count_bias", "baseline_mae", "mae_ratio", "right", "confidence"),
    *("position_mae_m", "even_position_mae_m", "speed_mae_km_h", "even_speed_mae_km_h"),
)
_STATE_MEASURES = "speed_rmse", "density_rmse", "speed_coverage"


def forecast_figures(setup: str, rows: Rows) -> Iterator[Figure]:
    """The figures of forecast_scores.csv, with the horizon as their case."""
    for row in rows:
        for measure in _FORECAST_MEASURES:
            yield Figure(setup, row["estimator"], measure, row[measure], f"{row['horizon_s'] / 60:g} min")


def forecasts(
    recording: Recording, estimators: Sequence[str], setups: Sequence[str], forecast_s: list[float], **changes: Any
) -> list[Figure]:
    """The scores of forecasts and travel times. `changes` are to the scenario's keys."""
    figures: list[Figure] = []
    for setup in setups:
        served = recording[setup]
        update = {"estimators": list(estimators), "forecast_s": forecast_s, **changes}
        evaluation = Evaluation(
            served.scenario.model_copy(update=update), served.corridor, served.clock, keep_grids=False
        )
        evaluation.host.forecast_every_s = _FORECAST_EVERY_S
        for _ in evaluation.through(served.steps):
            pass
        figures += forecast_figures(setup, evaluation.tables["forecast_scores"])
        trips = evaluation.tables.get("travel_time_scores", ())
        figures += _figures(setup, trips, ("rmse_s", "instantaneous_rmse_s", "coverage"), "travel time")
    return figures


def adapted_forecasts(*days: Recording, setup: str, forecast_s: list[float]) -> list[Figure]:
    """The forecasts of `learned` on these days of the I-405, after `cosim train` on the weeks before them."""
    with TemporaryDirectory(prefix="cosim-results-") as scratch:
        road, weights = Path(scratch, "i405"), Path(scratch, "i405.npz")
        REAL_ROADS["i405"].import_into(road)
        command = ["train", road, "--out", weights, "--minutes", _TRAINING_MINUTES]
        subprocess.run([sys.executable, "-m", "cosim.cli", *map(str, command)], check=True, capture_output=True)
        settings = {"learned": {"weights": str(weights)}}
        return [each for day in days for each in forecasts(day, ["learned"], [setup], forecast_s, settings=settings)]


def states(recording: Recording, estimators: Sequence[str], setups: Sequence[str], **changes: Any) -> list[Figure]:
    """The scores of the state. `changes` are to the scenario's keys."""
    scores = {setup: evaluation_of(recording[setup], estimators, **changes).scores for setup in setups}
    return [figure for setup, rows in scores.items() for figure in _figures(setup, rows, _STATE_MEASURES)]


def alarms(recording: Recording, estimator: str, setups: Sequence[str]) -> list[Figure]:
    """The counts of incident_scores.csv, and the delay and distance of the alarms that were right."""
    figures: list[Figure] = []
    for setup in setups:
        rows = evaluation_of(recording[setup], [estimator]).tables["incident_scores"]
        figures += _figures(setup, rows, COUNTS)
        for row in (row for row in rows if row.get("found")):
            means = _figures(setup, [row], ("mean_delay_s", "mean_distance_m"))
            figures += (figure._replace(weight=row["found"]) for figure in means)
    return figures


def platoons(recording: Recording, setups: Sequence[str]) -> list[Figure]:
    """The scores of `micro-pf` on the gaps of up to 300 m, with the traffic as their case."""
    figures: list[Figure] = []
    for setup in setups:
        for row in evaluation_of(recording[setup], ["micro-pf"]).tables.get("platoon_scores", ()):
            if (row["lanes"], row["gap"]) == ("all", UP_TO_LONG):
                figures += _figures(setup, [row], _PLATOON_MEASURES, row["traffic"])
        ratios = [each for each in figures if (each.readings, each.case, each.measure) == (setup, "all", "mae_ratio")]
        figures += (each._replace(measure="loses", value=float(each.value > 1)) for each in ratios)
    return figures


def suspects(recording: Recording, estimator: str, setups: Sequence[str]) -> list[Figure]:
    """Whether the right station was named and whether a wrong one was, with the fault as their case."""
    figures = []
    for setup in setups:
        named = verdict(recording[setup], _first_suspected_s(recording[setup], estimator))
        case, measures = (setup, named) if setup in FAULTS else ("No fault", ["wrong"])
        figures += [Figure("", estimator, measure, float(named[measure]), case) for measure in measures]
    return figures


def _figures(setup: str, rows: Rows, measures: Sequence[str], case: str = "") -> Iterator[Figure]:
    for row in rows:
        yield from (Figure(setup, row["estimator"], each, row[each], case) for each in measures if each in row)


def verdict(served: Served, suspected_s: Mapping[str, float]) -> dict[str, bool]:
    """Whether the faulty station was named in time, and whether a healthy one was named at all."""
    starts_s = {fault.station: fault.start_s for fault in served.scenario.faults}
    delays_s = [suspected_s[name] - start_s for name, start_s in starts_s.items() if name in suspected_s]
    return {
        "right": any(0 < delay_s <= _BLAME_WITHIN_S for delay_s in delays_s),
        "wrong": any(name not in starts_s or time_s <= starts_s[name] for name, time_s in suspected_s.items()),
    }


def _first_suspected_s(served: Served, estimator: str) -> dict[str, float]:
    scenario = served.scenario.model_copy(update={"estimators": [estimator]})
    suspected_s: dict[str, float] = {}
    for step, estimates in Evaluation(scenario, served.corridor, served.clock, keep_grids=False).through(served.steps):
        for suspect in estimates[estimator].suspects:
            suspected_s.setdefault(suspect.station, step.time_s)
    return suspected_s
