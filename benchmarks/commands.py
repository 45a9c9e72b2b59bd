"""Times whole processes."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import fmean, median


def seconds(*command: object, folder: Path | None = None) -> float:
    """Runs a command in that folder, and returns how long it took."""
    started = time.perf_counter()
    subprocess.run([str(part) for part in command], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started


def cosim_seconds(*arguments: object) -> float:
    """Runs `cosim` with these arguments, and returns how long it took."""
    return seconds(sys.executable, "-m", "cosim.cli", *arguments)


class Reference:
    """Work that is timed before and after each other one, since a shared machine's speed drifts."""

    def __init__(self, timed: Callable[[], float]) -> None:
        self._timed = timed
        self.times_s = [timed()]

    @property
    def around_s(self) -> float:
        """Its mean time around the last other work."""
        return fmean(self.times_s[-2:])

    def ratio(self, other_s: float) -> float:
        """The time of work that has just ended, over this one's."""
        self.times_s.append(self._timed())
        return other_s / self.around_s


def median_figure(label: str, values: list[float]) -> dict[str, float]:
    """The median, with the range in its label."""
    return {f"{label} (from {min(values):.2f} to {max(values):.2f})": median(values)}
