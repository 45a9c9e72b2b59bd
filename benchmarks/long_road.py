"""How an estimator's step grows from 14 segments to 140, with ten times the stations and probes."""

import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.steady_road import write_steady_road
from cosim.runner.host import Host, request_of
from cosim.scenario import load_scenario
from cosim.sources.choose import open_source

ESTIMATORS = ("learned", "fusion", "pf", "micro-pf", "ekf", "piukf", "dekf")
ROUNDS = 3
_UNTIMED_STEPS = 10  # these load the compiled code


def measure() -> dict[str, float]:
    """Measures each estimator's growth, under its label for the printed table."""
    return {f"{name}: 140 segments / 14": ratio for name, ratio in growth(ESTIMATORS).items()}


def growth(estimators: Sequence[str]) -> dict[str, float]:
    """Returns each estimator's time for a step on 140 segments, over that on 14."""
    with TemporaryDirectory() as scratch:
        # The short road's few probes come and go, so it is watched ten times as long.
        short = _step_seconds(Path(scratch), estimators, segments=14, duration_s=6000)
        long = _step_seconds(Path(scratch), estimators, segments=140, duration_s=600)
    return {name: long[name] / short[name] for name in estimators}


def _step_seconds(scratch: Path, estimators: Sequence[str], segments: int, duration_s: float) -> dict[str, float]:
    road = write_steady_road(scratch / str(segments), segments)
    scenario = load_scenario(road, {"duration_s": duration_s})
    source = open_source(scenario, road / "sumo")
    observations = [step.observations for step in source.steps()]

    def timed(name: str) -> float:
        host = Host(request_of(scenario.model_copy(update={"estimators": [name]})), source.corridor, 0.0)
        host.step_through(observations[:_UNTIMED_STEPS])
        started = time.process_time()
        host.step_through(observations[_UNTIMED_STEPS:])
        assert host.names and not host.failures
        return (time.process_time() - started) / (len(observations) - _UNTIMED_STEPS)

    return {name: median(timed(name) for _ in range(ROUNDS)) for name in estimators}
