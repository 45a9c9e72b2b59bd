"""What a forecast each minute adds to the default run on a generated motorway."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.commands import Reference, cosim_seconds, median_figure

ROUNDS = 3
FORECAST = "--forecast", "5,15,30"


def measure() -> dict[str, float]:
    """Times the run with forecasts against the same without."""
    _run_s("--duration", 300, *FORECAST)  # compiles and caches
    without = Reference(_run_s)
    return median_figure("with forecasts / without", [without.ratio(_run_s(*FORECAST)) for _ in range(ROUNDS)])


def _run_s(*options: object) -> float:
    with TemporaryDirectory() as scratch:
        return cosim_seconds("run", "motorways", "--seed", 5, "--out", Path(scratch, "run"), *options)
