"""One estimator's forecasts, alarms, suspects and hindsight on a recording."""

import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.results.recording import Recording, Served
from benchmarks.results.scoring import evaluation_of
from benchmarks.weights.real_roads import REAL_ROADS
from cosim.runner.evaluate import Evaluation

_BLAME_WITHIN_S = 900.0
_TRAINING_MINUTES = 4


def forecasts(
    recording: Recording, estimator: str, settings: Mapping[str, Any], setups: Sequence[str], forecast_s: list[float]
) -> dict[str, Any]:
    """By set-up, the tables of the run's scores."""
    evaluations = {
        name: evaluation_of(recording[name], [estimator], settings, forecast_s=forecast_s) for name in setups
    }
    return {
        name: {table: rows for table, rows in evaluation.tables.items() if table.endswith("scores")}
        for name, evaluation in evaluations.items()
    }


def adapted_forecasts(*days: Recording, setup: str, forecast_s: list[float]) -> dict[str, Any]:
    """Of `learned` on these days of the I-405, after `cosim train` on the weeks before them."""
    with TemporaryDirectory(prefix="cosim-results-") as scratch:
        road, weights = Path(scratch, "i405"), Path(scratch, "i405.npz")
        REAL_ROADS["i405"].import_into(road)
        command = ["train", road, "--out", weights, "--minutes", _TRAINING_MINUTES]
        subprocess.run([sys.executable, "-m", "cosim.cli", *map(str, command)], check=True, capture_output=True)
        settings = {"learned": {"weights": str(weights)}}
        return {"days": [forecasts(day, "learned", settings, [setup], forecast_s) for day in days]}


def hindsight(
    recording: Recording, estimator: str, settings: Mapping[str, Any], setups: Sequence[str]
) -> dict[str, Any]:
    """By set-up, the row of scores.csv."""
    return {name: evaluation_of(recording[name], [estimator], settings, smooth=True).scores[0] for name in setups}


def blame(recording: Recording, estimator: str, setups: Sequence[str]) -> dict[str, Any]:
    return {name: verdict(recording[name], _first_suspected_s(recording[name], estimator)) for name in setups}


def verdict(served: Served, suspected_s: Mapping[str, float]) -> dict[str, bool]:
    """Whether the faulty station was named in time, and whether a healthy one was named at all."""
    starts_s = {fault.station: fault.start_s for fault in served.scenario.faults}
    delays_s = [suspected_s[name] - start_s for name, start_s in starts_s.items() if name in suspected_s]
    return {
        "right": any(0 < delay_s <= _BLAME_WITHIN_S for delay_s in delays_s),
        "wrong": any(name not in starts_s or time_s <= starts_s[name] for name, time_s in suspected_s.items()),
    }


def _first_suspected_s(served: Served, estimator: str) -> dict[str, float]:
    scenario = served.scenario.model_copy(update={"estimators": [estimator], "settings": {}})
    suspected_s: dict[str, float] = {}
    for step, estimates in Evaluation(scenario, served.corridor, served.frame, keep_grids=False).through(served.steps):
        for suspect in estimates[estimator].suspects:
            suspected_s.setdefault(suspect.station, step.time_s)
    return suspected_s
