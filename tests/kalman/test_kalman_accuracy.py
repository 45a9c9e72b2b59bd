"""The errors that the filters and baselines promise, on SUMO and on real data."""

import pytest
from support import cosim, shared_data

from cosim.scenario import load_scenario
from cosim.studies.traffic import simulate

pytestmark = pytest.mark.slow


def scores_by_name(traffic, scenario):
    evaluation = traffic.evaluate(scenario)
    assert not evaluation.roster.failures
    return {score["estimator"]: score for score in evaluation.scores}


def test_piukf_keeps_within_its_limits_on_freeway14():
    limits = {0.0: (15.5, 10.5), 0.05: (11.0, 8.5)}
    scenarios = [load_scenario("freeway14", {"seed": 2, "probes.share": s, "estimators": ["piukf"]}) for s in limits]
    traffic = simulate(scenarios, keep_vehicles=False)
    for scenario, (speed_km_h, density) in zip(scenarios, limits.values(), strict=True):
        score = scores_by_name(traffic, scenario)["piukf"]
        assert score["speed_rmse"] < speed_km_h and score["density_rmse"] < density


def test_asm_and_every_filter_beat_interp_on_the_a13(tmp_path):
    file = shared_data("ndw-a13") / "intensiteit-snelheid-export.CSV"
    stations = ("--hold-out", "11.1,11.5,11.9,12.2,12.7,13.7,14.3,14.7,15.0", "--leave-out", "16.2")
    cosim("import", "detectors", file, "--from", "15:00", "--to", "19:00", *stations, "--out", tmp_path / "a13")
    scenario = load_scenario(tmp_path / "a13", {"estimators": ["interp", "asm", "ekf", "ukf", "iukf", "pukf", "piukf"]})
    scores = scores_by_name(simulate([scenario]), scenario)
    interp = scores.pop("interp")
    assert scores["asm"]["speed_rmse"] <= 12.7
    for score in scores.values():
        assert score["speed_rmse"] < interp["speed_rmse"] and score["flow_rmse"] < interp["flow_rmse"]
