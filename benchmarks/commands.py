"""Times whole processes."""

import subprocess
import sys
import time


def seconds(*command: object) -> float:
    started = time.perf_counter()
    subprocess.run([str(part) for part in command], check=True, capture_output=True)
    return time.perf_counter() - started


def cosim_seconds(*arguments: object) -> float:
    return seconds(sys.executable, "-m", "cosim.cli", *arguments)
