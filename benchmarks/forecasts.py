"""What a forecast each minute adds to the default run on a generated motorway."""

from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory

from benchmarks.commands import cosim_seconds

ROUNDS = 3
FORECAST = "--forecast", "5,15,30"


def measure() -> dict[str, float]:
    """Each ratio is to the runs without forecasts before and after it."""
    with TemporaryDirectory() as scratch:

        def run(name: str, *options: object) -> float:
            return cosim_seconds("run", "motorways", "--seed", 5, "--out", Path(scratch, name), *options)

        run("warm", "--duration", 300, *FORECAST)  # compiles and caches
        without_s, ratios = [run("without")], []
        for number in range(ROUNDS):
            with_s = run(f"with {number}", *FORECAST)
            without_s.append(run(f"without {number}"))
            ratios.append(with_s / fmean(without_s[-2:]))
    return {f"with forecasts / without (from {min(ratios):.2f} to {max(ratios):.2f})": median(ratios)}
