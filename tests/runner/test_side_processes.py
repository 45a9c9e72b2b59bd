"""Estimators on other cores give the same run as in one process."""

import json
import os

import pandas as pd
import pytest
from support import cosim

pytestmark = pytest.mark.slow

PLUGIN = """
import os
import numpy as np
from cosim import Estimate

class Own:
    def __init__(self, corridor, settings, rng):
        self.size, self.rng, self.pid = corridor.segment_count, rng, os.getpid()

    def step(self, observations):
        assert os.getpid() == self.pid
        return Estimate(*self.rng.uniform(1, 50, (3, self.size)))
"""


def run_with(workers, out, *arguments):
    cosim(*arguments, "--out", out, "--no-report", env=os.environ | {"COSIM_WORKERS": str(workers)})
    info = json.loads((out / "run.json").read_text())
    tables = {file.name: file.read_text() for file in out.glob("*.csv") if file.name != "scores.csv"}
    return tables, info["notes"], pd.read_csv(out / "scores.csv").drop(columns="seconds").to_csv()


@pytest.mark.parametrize("estimators", [(), ("--estimators", "blend")])
def test_the_number_of_cores_changes_no_file(short_road, tmp_path, estimators):
    (tmp_path / "own.py").write_text(PLUGIN)
    options = "--duration", 400, "--probes", 0.1, "--forecast", "1,2", "--plugin", tmp_path / "own.py", *estimators
    alone, *others = (run_with(count, tmp_path / str(count), "run", short_road, *options) for count in (1, 2, 5))
    assert "forecasts.csv" in alone[0] and others == [alone, alone]


def test_those_on_another_core_start_afresh_after_a_gap_too(tmp_path):
    times = [pd.Timestamp(f"2025-03-{day} 07:00") + pd.Timedelta(minutes=5 * n) for day in (11, 12) for n in range(8)]
    rows = [(time, km, km, 2, 2000 + 40 * time.minute, 100 - time.minute - km) for time in times for km in range(3)]
    pd.DataFrame(rows, columns=["time", "station", "position_km", "lanes", "flow_veh_h", "speed_km_h"]).to_csv(
        tmp_path / "loops.csv", index=False
    )
    cosim("import", "detectors", tmp_path / "loops.csv", "--direction", "rising", "--out", tmp_path / "road")
    arguments = "run", tmp_path / "road", "--estimators", "interp,ekf,asm"
    alone, spread = (run_with(count, tmp_path / str(count), *arguments) for count in (1, 2))
    assert alone[0]["steps.csv"].count("\n") == 1 + 16 and spread == alone


def test_a_bad_setting_leaves_no_folder_though_sumo_has_started(short_road, tmp_path):
    done = cosim("run", short_road, "--out", tmp_path / "run", "--set", "settings.micro-pf.particles=-1", status=2)
    assert "particles" in done.stderr and not (tmp_path / "run").exists()
