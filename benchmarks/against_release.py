"""The last commit against an earlier release, each in a fresh clone: the first `make run`, and a week of real data."""

import subprocess
import time
from contextlib import suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import psutil

from benchmarks import real_data
from benchmarks.commands import Reference, median_figure, seconds

RELEASE = "343d19b"
ROUNDS = 3
_ROOT = Path(__file__).resolve().parents[1]
_COSIM = ".venv/bin/cosim"
_LOOK_EVERY_S = 0.5


def measure() -> dict[str, float]:
    """This commit's `make run` goes first, so that only the release can gain from what pip has cached."""
    loops = real_data.data_folder("corridors/i210w-2014") / "loops.csv.gz"
    with TemporaryDirectory() as scratch:
        new, old = _clone("HEAD", Path(scratch, "new")), _clone(RELEASE, Path(scratch, "old"))
        week = Path(scratch, "week")
        new_first_s, old_first_s = (seconds("make", "run", folder=clone) for clone in (new, old))
        seconds(_COSIM, "import", "detectors", loops, "--direction", "rising", "--out", week, folder=old)
        blend, earlier = ((_COSIM, "run", week, "--estimators", names) for names in ("blend", "fusion,learned"))
        peak_gb = _peak_gb(blend, new)  # which also compiles
        seconds(*earlier, "--duration", 3600, folder=old)
        release = Reference(lambda: seconds(*earlier, folder=old))
        ratios = [release.ratio(seconds(*blend, folder=new)) for _ in range(ROUNDS)]
    week_label = f"blend on the I-210's week / fusion and learned at {RELEASE}, {median(release.times_s):.0f} s"
    return {
        f"the first `make run` / the same at {RELEASE} ({old_first_s:.0f} s)": new_first_s / old_first_s,
        **median_figure(week_label, ratios),
        "blend's peak memory in all its processes, in GB": peak_gb,
    }


def _clone(commit: str, folder: Path) -> Path:
    seconds("git", "clone", "--quiet", "--no-checkout", _ROOT, folder)
    seconds("git", "checkout", "--quiet", commit, folder=folder)
    return folder


def _peak_gb(command: tuple[object, ...], folder: Path) -> float:
    """Pages that its processes share count for each."""
    peak_bytes, quiet = 0, subprocess.DEVNULL
    with psutil.Popen(list(map(str, command)), cwd=folder, stdout=quiet, stderr=quiet) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in (process, *process.children())))
            time.sleep(_LOOK_EVERY_S)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return peak_bytes / 1e9
