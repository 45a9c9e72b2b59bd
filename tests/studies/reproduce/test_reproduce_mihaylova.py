import csv
import os

import numpy as np
import pytest
from support import cosim, shared_data

from cosim.studies.reproduce import mihaylova_cases as cases
from estimators.corridor import Corridor
from estimators.macro.compositional.settings import PfSettings
from estimators.models.compositional import Parameters


def test_the_papers_settings_give_the_filters_the_model_of_table_1():
    road = cases.synthetic_scenario(cases.SyntheticCase(1, ())).road
    corridor = Corridor(
        (0.0, 500.0),
        (3,),
        capacity_veh_h_lane=road.capacity_veh_h_lane,
        jam_density_veh_km_lane=road.jam_density_veh_km_lane,
    )
    found = vars(PfSettings(**cases.FilterChoice("pf", as_in_paper=True).settings).parameters(corridor, 10.0))
    assert found.pop("lane_drop_veh_h_lane") > 10_000
    assert found == pytest.approx({name: getattr(Parameters(), name) for name in found})


def test_the_slowdown_sends_a_wave_upstream():
    speed = cases.synthetic_run(cases.SyntheticCase(1, (), begin_h=2.35)).truth[:, 1]
    first_slow_minute = (speed[:, 3:] < 50).argmax(axis=0)
    assert speed[:3].min() > 80
    assert (np.diff(first_slow_minute) < 0).all()


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_the_quick_form_runs_without_real_data(tmp_path):
    out = tmp_path / "out"
    cosim("reproduce", "mihaylova", "--quick", "--out", out, env=os.environ | {"COSIM_DATA": str(tmp_path)})
    errors = rows_of(out / "errors.csv")
    assert [row["segment"] for row in errors] == ["4", "8", "11"] * 4
    assert all(0 < float(row["speed_rmse"]) < np.inf for row in errors)
    assert [row["particles"] for row in rows_of(out / "times.csv")] == ["100", "200", "500"]
    assert [row["segments"] for row in rows_of(out / "long_road.csv")] == ["8", "25"]
    assert [row["ours"] for row in rows_of(out / "claims.csv") if row["verdict"] == "not tested"] == ["no data"] * 2


@pytest.mark.slow
def test_the_quick_form_runs_on_the_a13(tmp_path):
    data = shared_data("ndw-a13").parent
    done = cosim("reproduce", "mihaylova", "--quick", "--out", tmp_path, env=os.environ | {"COSIM_DATA": str(data)})
    assert "not available" in done.stdout
    rows = rows_of(tmp_path / "real_data.csv")
    assert len(rows) == 5
    assert all(0 < float(row["speed_rmse"]) < np.inf for row in rows)
