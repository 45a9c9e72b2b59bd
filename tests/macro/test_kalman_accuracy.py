"""The errors that the filters and baselines promise, on SUMO and on real data."""

import pytest
from support import cosim, shared_data

from cosim.scenario import load_scenario
from cosim.studies.traffic import simulate

pytestmark = pytest.mark.slow


def scores_by_name(traffic, scenario):
    evaluation = traffic.evaluate(scenario)
    assert not evaluation.host.failures
    return {score["estimator"]: score for score in evaluation.scores}


def test_piukf_keeps_within_its_limits_on_freeway14():
    limits = {0.0: (15.5, 10.5), 0.05: (11.0, 8.5)}
    scenarios = [load_scenario("freeway14", {"seed": 2, "probes.share": s, "estimators": ["piukf"]}) for s in limits]
    traffic = simulate(scenarios, keep_vehicles=False)
    for scenario, (speed_km_h, density) in zip(scenarios, limits.values(), strict=True):
        score = scores_by_name(traffic, scenario)["piukf"]
        assert score["speed_rmse"] < speed_km_h and score["density_rmse"] < density


def test_on_a_tuning_day_of_the_i24_they_beat_interp_in_flow_and_match_it_in_speed(tmp_path):
    file = shared_data("i24-2024/radar-2024-07-08.csv.gz")
    cosim("import", "detectors", file, "--from", "6:30", "--out", tmp_path / "i24")
    stations = [station.name for station in load_scenario(tmp_path / "i24").recorded.stations]
    held_out = [name for place, name in enumerate(stations[:-1]) if place % 3]
    estimators = ["interp", "asm", "ekf", "piukf"]
    scenario = load_scenario(tmp_path / "i24", {"estimators": estimators, "recorded.hold_out": held_out})
    scores = scores_by_name(simulate([scenario]), scenario)
    interp = scores.pop("interp")
    for score in scores.values():
        assert score["speed_rmse"] < 1.05 * interp["speed_rmse"] and score["flow_rmse"] < 0.95 * interp["flow_rmse"]
