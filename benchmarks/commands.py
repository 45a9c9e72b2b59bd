"""Times whole processes."""

import subprocess
import sys
import time
from pathlib import Path


def seconds(*command: object, folder: Path | None = None) -> float:
    """Runs a command in that folder, and returns how long it took."""
    started = time.perf_counter()
    subprocess.run([str(part) for part in command], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started


def cosim_seconds(*arguments: object) -> float:
    """Runs `cosim` with these arguments, and returns how long it took."""
    return seconds(sys.executable, "-m", "cosim.cli", *arguments)
