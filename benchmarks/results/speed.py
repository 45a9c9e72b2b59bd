"""What an estimator costs, in processor time: against plain SUMO on freeway14, and on a road ten times as long."""

import os
import subprocess
import time
from statistics import median

from benchmarks.long_road import growth
from benchmarks.results.pieces import Figure
from benchmarks.results.recording import Recording
from cosim.scenario import load_scenario
from cosim.sources.sumo.running.process import sumo_binary
from estimators.registry import built_in
from estimators.streams import stream

_ROUNDS = 3


def ratios(freeway14: Recording, setup: str, estimator: str) -> list[Figure]:
    """Measures an estimator's time over plain SUMO's, and on 140 segments over 14."""
    served = freeway14[setup]
    sumo = load_scenario("freeway14").sumo
    assert sumo is not None
    command = [sumo_binary(), "-c", sumo.config, "--seed", served.scenario.seed, "--no-step-log"]
    started_s = _children_s()
    subprocess.run([str(part) for part in command], check=True, capture_output=True)
    sumo_s = _children_s() - started_s

    def estimator_s() -> float:
        kind = built_in(estimator)
        started_s = time.process_time()
        running = kind(served.corridor, kind.Settings(), stream(served.scenario.seed, "estimator", estimator))
        for step in served.steps:
            running.step(step.observations)
        return time.process_time() - started_s

    return [
        Figure(setup, estimator, "time_over_sumo", median(estimator_s() for _ in range(_ROUNDS)) / sumo_s),
        Figure(setup, estimator, "growth", growth([estimator])[estimator]),
    ]


def _children_s() -> float:
    times = os.times()
    return times.children_user + times.children_system
