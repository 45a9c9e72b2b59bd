"""How much faster `cosim sweep` is with two workers than with one, from the command's start to its end."""

import tempfile
from pathlib import Path

from benchmarks.commands import cosim_seconds

SEEDS = 16
DURATION_S = 2700


def measure() -> dict[str, float]:
    """Times a sweep with one worker and with two."""
    with tempfile.TemporaryDirectory() as scratch:
        _seconds(Path(scratch, "warm"), workers=1, seeds=1, duration_s=60)  # fills the caches of compiled code
        one, two = (_seconds(Path(scratch, str(workers)), workers, SEEDS, DURATION_S) for workers in (1, 2))
    return {"sweep of 16 seeds, one worker / two workers": one / two}


def _seconds(out: Path, workers: int, seeds: int, duration_s: float) -> float:
    study = out.with_suffix(".toml")
    study.write_text(
        f'scenario = "freeway14"\nseeds = {list(range(1, seeds + 1))}\nestimators = ["ekf", "piukf"]\n'
        f'[set]\nduration_s = {duration_s}\n[vary]\n"probes.share" = [0.0, 0.05]\n'
    )
    return cosim_seconds("sweep", study, "--out", out, "--workers", workers)
