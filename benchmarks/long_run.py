"""Time and peak memory of the run loop, with SUMO and the default estimators, for one hour and for ten."""

import multiprocessing
import resource
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import cosim
from benchmarks.commands import cosim_seconds
from benchmarks.steady_road import write_steady_road

HOUR_S = 3600


def measure() -> dict[str, float]:
    with TemporaryDirectory() as scratch, multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        road = write_steady_road(Path(scratch, "road"), 14)
        _, short, long = (pool.apply(_loop, (road, duration_s)) for duration_s in (100, HOUR_S, 10 * HOUR_S))
        out = road / f"run {10 * HOUR_S}"
        return {
            "ten times the duration: time": long[0] / short[0],
            "ten times the duration: peak memory": long[1] / short[1],
            "report of the ten hours, in s": cosim_seconds("report", out),
            "report of the ten hours, in MB": (out / "report.html").stat().st_size / 1e6,
        }


def _loop(road: Path, duration_s: int) -> tuple[float, float]:
    """Timed from the end of the second step, so that start-up does not flatter the ratio."""
    with cosim.start(road, out=road / f"run {duration_s}", duration_s=duration_s) as run:
        ends = [time.perf_counter() for _ in run]
    return ends[-1] - ends[1], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
