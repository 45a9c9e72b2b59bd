"""The real exports: each imports and runs. Most are for reporting, so no estimator's error is asserted."""

import numpy as np
import pandas as pd
import pytest
from support import cosim, shared_data

from cosim.runner.evaluate import evaluate

A13 = "ndw-a13/intensiteit-snelheid-export.CSV"
A13_HELD_OUT = ["11.1", "11.5", "11.9", "12.2", "12.7", "13.7", "14.3", "14.7", "15.0"]
CASES = [
    [A13],
    ["ndw-a13/export4_light_complete.CSV"],
    ["mobile-century/loop.csv"],
    ["mobile-century/gps.csv"],
    [
        "mobile-century/loops30s/pems_splitData_NB.csv",
        "mobile-century/loops30s/pems_prop_NB.csv",
        "mobile-century/gps.csv",
    ],
    *([f"pems-i405n/{name}_040{day}.xlsx"] for name in ("Flow", "Speed", "Occupancy") for day in range(1, 6)),
]


def scores(result, estimators, **overrides):
    source = result.source(**overrides)
    scenario = result.scenario(estimators=estimators, **overrides)
    return evaluate(scenario, source.corridor, source.clock, source.steps())


def test_the_a13_is_scored_at_its_held_out_stations_and_keeps_every_vehicle(imported):
    result = imported(shared_data(A13), hold_out=A13_HELD_OUT, leave_out=["16.2"], begin="15:00", end="19:00")
    (score,) = scores(result, ["interp"]).scores
    assert score["covered"] == 1 and result.source().clock.scored.sum() == len(A13_HELD_OUT)
    vehicles = result.table("loops").groupby("station")["flow_veh_h"].sum() / 60
    raw = pd.read_csv(shared_data(A13), sep=";").groupby("naam_meetlocatie_mst")["gem_intensiteit"].sum() / 60
    assert vehicles.tolist() == raw.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("names", CASES, ids=lambda names: names[0])
def test_every_real_file_imports_and_runs(imported, names):
    result = imported(*map(shared_data, names))
    source = result.source(duration_s=1800)
    evaluation = scores(result, ["interp", "asm", "piukf"], duration_s=1800)
    assert [score["status"] for score in evaluation.scores] == ["ok"] * 3
    assert any(step.observations.loops or len(step.observations.probes) for step in source.steps())


@pytest.mark.slow
def test_the_command_names_mobile_centurys_known_faults(tmp_path):
    folder = shared_data("mobile-century")
    files = sorted((folder / "loops30s").glob("*.csv"))
    printed = cosim("import", "detectors", *files, "--probes", folder / "gps.csv", "--out", tmp_path / "road").stdout
    for words in ("line 17210", "line 23115", "401062: dead lane: lane 1 and 2", "'speed_mph' disagrees", "as m/s"):
        assert words in printed
    cosim("run", tmp_path / "road", "--duration", 1200, "--out", tmp_path / "run")
    assert np.isfinite(
        pd.read_csv(tmp_path / "run" / "estimates.csv").query("estimator == 'piukf'")["speed_km_h"]
    ).all()


@pytest.mark.slow
@pytest.mark.parametrize("pattern", [A13, "pems-i405n/*_0402.xlsx"])
def test_a_real_road_with_its_positions_mirrored_is_turned_round(imported, pattern):
    first = imported(*shared_data("").glob(pattern))
    stations = first.source().corridor.stations
    table = first.table("loops").rename(columns={"time_s": "end"}).drop(columns="interval_s")
    table["position_m"] = table["station"].map({station.name: 50_000 - station.position_m for station in stations})
    mirrored = imported(table.to_csv(index=False)).source().corridor.stations
    assert [station.name for station in mirrored] == [station.name for station in stations]
