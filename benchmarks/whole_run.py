"""`cosim run networks/freeway14` as a whole process, against plain SUMO on the same traffic."""

import csv
from collections import defaultdict
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.commands import cosim_seconds, seconds
from cosim.sources.sumo.process import sumo_binary

ROUNDS = 3
HARNESS = "--estimators", "none", "--no-report"
RUNS = {"harness alone": HARNESS, "harness over the traci socket": (*HARNESS, "--backend", "traci"), "default run": ()}


def measure() -> dict[str, float]:
    times: defaultdict[str, list[float]] = defaultdict(list)
    with TemporaryDirectory() as scratch:
        cosim_seconds("run", "freeway14", "--duration", 300, "--out", Path(scratch, "warm"))  # compiles and caches
        for number in range(ROUNDS):
            for label, options in RUNS.items():
                out = Path(scratch, f"{label} {number}")
                times[label].append(cosim_seconds("run", "freeway14", "--out", out, *options))
            with (out / "scores.csv").open() as file:
                for row in csv.DictReader(file):
                    times[f"{row['estimator']} within the default run"].append(float(row["seconds"]))
            times["sumo"].append(seconds(sumo_binary(), "-c", out / "sumo" / "run.sumocfg", "--no-step-log"))
    sumo_s = median(times.pop("sumo"))
    return {
        "plain SUMO on freeway14, in s": sumo_s,
        **{f"{label} / plain SUMO": median(values) / sumo_s for label, values in times.items()},
        "cosim --help, in s": median(cosim_seconds("--help") for _ in range(9)),
    }
