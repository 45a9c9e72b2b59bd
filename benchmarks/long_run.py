"""Time and peak memory of the run loop, with SUMO and the default estimators, for one hour and for ten.

A shared machine's speed drifts, so an hour runs before and after every ten, and each ratio is to those two.
"""

import multiprocessing
import resource
import shutil
import time
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import cosim
from benchmarks.commands import cosim_seconds, median_figure
from benchmarks.steady_road import write_steady_road

HOUR_S = 3600
ROUNDS = 3


class Cost(NamedTuple):
    """The time and peak memory of one run."""

    seconds: float
    peak_kib: int


def measure() -> dict[str, float]:
    """Compares the cost of ten hours with that of one, and sizes the long run's report."""
    with TemporaryDirectory() as scratch, multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        road, out = write_steady_road(Path(scratch, "road"), 14), Path(scratch, "run")
        pool.apply(_loop, (road, out, 900))  # compiles and caches
        after = pool.apply(_loop, (road, out, HOUR_S))
        times, memories = [], []
        for _ in range(ROUNDS):
            before, long = after, pool.apply(_loop, (road, out, 10 * HOUR_S))
            after = pool.apply(_loop, (road, Path(scratch, "hour"), HOUR_S))
            times.append(long.seconds / fmean((before.seconds, after.seconds)))
            memories.append(long.peak_kib / fmean((before.peak_kib, after.peak_kib)))
        return {
            **median_figure("ten times the duration: time", times),
            "ten times the duration: peak memory": median(memories),
            "report of the ten hours, in s": cosim_seconds("report", out),
            "report of the ten hours, in MB": (out / "report.html").stat().st_size / 1e6,
        }


def _loop(road: Path, out: Path, duration_s: int) -> Cost:
    """Timed from the end of the second step, so that start-up does not flatter the ratio."""
    shutil.rmtree(out, ignore_errors=True)
    with cosim.start(road, out=out, duration_s=duration_s) as run:
        ends = [time.perf_counter() for _ in run]
    return Cost(ends[-1] - ends[1], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
