"""`cosim run networks/freeway14` as a whole process, against plain SUMO on the same traffic."""

import csv
import sys
from collections import defaultdict
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.commands import Reference, cosim_seconds, median_figure, seconds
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
        plain = Reference(lambda: seconds(sumo_binary(), "-c", config, "--no-step-log"))
        for number in range(ROUNDS):
            stepping_s = seconds(sys.executable, "-c", STEPPING, config)
            ratios["libsumo stepping with no harness"].append(plain.ratio(stepping_s))
            for label, options in RUNS.items():
                out = Path(scratch, f"{label} {number}")
                ratios[label].append(plain.ratio(cosim_seconds("run", "freeway14", "--out", out, *options)))
            with (out / "scores.csv").open() as file:
                for row in csv.DictReader(file):
                    ratios[f"{row['estimator']} within the default run"].append(float(row["seconds"]) / plain.around_s)
    figures = {f"plain SUMO on freeway14, {kind.__name__} in s": kind(plain.times_s) for kind in (min, median, max)}
    for label, values in ratios.items():
        figures |= median_figure(f"{label} / plain SUMO", values)
    return figures | {"cosim --help, in s": median(cosim_seconds("--help") for _ in range(9))}
