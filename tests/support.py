"""What tests in every folder share."""

import subprocess
import sys
from pathlib import Path

import pytest

from cosim.studies.reproduce.real_data import find_data

ROOT = Path(__file__).resolve().parents[1]
COSIM = [sys.executable, "-m", "cosim.cli"]


def shared_data(name):
    """A file or folder of the real data, which is not part of the project."""
    if (path := find_data(name)) is None:
        pytest.skip(f"needs the real data {name}; set COSIM_DATA to the folder that holds it")
    return path


def cosim(*arguments, status=0, **options):
    """Runs the real command, and checks its exit status and that it showed no traceback."""
    done = subprocess.run([*COSIM, *map(str, arguments)], capture_output=True, text=True, **{"timeout": 900, **options})
    assert "Traceback" not in done.stderr, done.stderr
    assert status is None or done.returncode == status, done.stdout + done.stderr
    return done
