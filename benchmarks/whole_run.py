"""`cosim run networks/freeway14` as a whole process, against plain SUMO on the same traffic.

A shared machine's speed drifts, so plain SUMO runs before and after every run, and each ratio is to those two.
"""

import csv
import sys
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory

from benchmarks.commands import cosim_seconds, seconds
from cosim.sources.sumo.running.process import sumo_binary

ROUNDS = 3
HARNESS = "--estimators", "none", "--no-report"
RUNS = {"harness alone": HARNESS, "harness over the traci socket": (*HARNESS, "--backend", "traci"), "default run": ()}
# The least that any harness on libsumo could take: it steps, and reads nothing.
STEPPING = """
import sys, sumo, libsumo
libsumo.start(["sumo", "-c", sys.argv[1], "--no-step-log"])
while libsumo.simulation.getTime() < libsumo.simulation.getEndTime():
    libsumo.simulationStep()
libsumo.close()
"""


def measure() -> dict[str, float]:
    """Times each kind of run against plain SUMO, and `cosim --help`."""
    ratios: defaultdict[str, list[float]] = defaultdict(list)
    with TemporaryDirectory() as scratch:
        cosim_seconds("run", "freeway14", "--duration", 300, "--out", Path(scratch, "warm"))  # compiles and caches
        cosim_seconds("run", "freeway14", "--out", Path(scratch, "traffic"), *HARNESS)
        config = Path(scratch, "traffic", "sumo", "run.sumocfg")
        plain_sumo = partial(seconds, sumo_binary(), "-c", config, "--no-step-log")
        sumo_s = [plain_sumo()]

        def compare(label: str, timed: Callable[[], float]) -> None:
            taken_s = timed()
            sumo_s.append(plain_sumo())
            ratios[label].append(taken_s / fmean(sumo_s[-2:]))

        for number in range(ROUNDS):
            compare("libsumo stepping with no harness", partial(seconds, sys.executable, "-c", STEPPING, config))
            for label, options in RUNS.items():
                out = Path(scratch, f"{label} {number}")
                compare(label, partial(cosim_seconds, "run", "freeway14", "--out", out, *options))
            with (out / "scores.csv").open() as file:
                for row in csv.DictReader(file):
                    share = float(row["seconds"]) / fmean(sumo_s[-2:])
                    ratios[f"{row['estimator']} within the default run"].append(share)
    figures = {f"plain SUMO on freeway14, {kind.__name__} in s": kind(sumo_s) for kind in (min, median, max)}
    for label, values in ratios.items():
        figures[f"{label} / plain SUMO (from {min(values):.2f} to {max(values):.2f})"] = median(values)
    return figures | {"cosim --help, in s": median(cosim_seconds("--help") for _ in range(9))}
