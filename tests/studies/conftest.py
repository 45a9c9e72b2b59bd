import csv
import shutil

import pytest
from support import ROOT

GATE = '''
import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from estimators.estimate import Estimate

FOLDER = Path({folder!r})


class Gate:
    """With `hold`, it tells which process it is in and waits for the test to let it go on."""

    @dataclass
    class Settings:
        hold: bool = False

    def __init__(self, corridor, settings, rng):
        self.values = rng.uniform(0, 100, (3, corridor.segment_count))
        if settings.hold:
            (FOLDER / f"held-{{os.getpid()}}").touch()
            while not (FOLDER / "open").exists():
                time.sleep(0.05)

    def step(self, observations):
        return Estimate(*self.values)
'''


@pytest.fixture
def short_freeway(tmp_path):
    """A copy of freeway14, uncalibrated and 200 s long."""
    folder = tmp_path / "road"
    shutil.copytree(ROOT / "networks" / "freeway14", folder, ignore=shutil.ignore_patterns("calibration.toml"))
    file = folder / "scenario.toml"
    text = file.read_text().replace("duration_s = 10800", "duration_s = 200").replace("warmup_s = 600", "warmup_s = 50")
    assert "duration_s = 200" in text
    file.write_text(text)
    return folder


@pytest.fixture
def gate_plugin(tmp_path):
    (tmp_path / "plugin").mkdir()
    (file := tmp_path / "plugin" / "gate.py").write_text(GATE.format(folder=str(tmp_path)))
    return file


@pytest.fixture
def read_scores():
    """A table's rows as text, without the one column that is a timing."""

    def read(path):
        with path.open(encoding="utf-8") as file:
            return [{key: text for key, text in row.items() if key != "seconds"} for row in csv.DictReader(file)]

    return read
