"""Incident alarms, their scores, the California algorithm, and which station is blamed."""

import math
from dataclasses import replace

import pytest
from report_runs import Steady, model_road

import cosim
from cosim.scenario import load_scenario
from cosim.scoring.california import California
from cosim.studies.traffic import simulate


class Scripted(Steady):
    """The incident of `model_road` lies at 2,250 m from 200 to 600 s."""

    def step(self, observations):
        spans = {cosim.Alarm(2000, 0.9, 320): 500, cosim.Alarm(-500, 0.8, 800): math.inf}
        alarms = tuple(alarm for alarm, end_s in spans.items() if alarm.since_s <= observations.time_s < end_s)
        return replace(super().step(observations), alarms=alarms)


def test_alarms_are_logged_and_scored_against_the_scenarios_incident(tmp_path):
    run = cosim.run(model_road(tmp_path / "road"), out=tmp_path / "run", estimators=[Scripted, Steady], report=False)
    first, second = run.table("incidents").to_dict("records")
    assert first == {"time_s": 320, "estimator": "Scripted", "position_m": 2000, "probability": 0.9, "cleared_s": 500}
    assert second["time_s"] == 800 and math.isnan(second["cleared_s"])
    ours, california = run.table("incident_scores").to_dict("records")
    counts = {"with_queue": 1, "found_in_5_min": 1, "alarms": 2, "false_alarms": 1}
    assert ours.items() >= (counts | {"mean_delay_s": 120, "mean_distance_m": 250}).items()
    assert california["estimator"] == "California algorithm"


@pytest.mark.parametrize(
    ("upstream", "downstream", "alarmed_minutes"),
    [
        ([0.1] * 4 + [0.6] * 4 + [0.1] * 2, [0.1] * 4 + [0.03] * 4 + [0.1] * 2, [6, 7, 8]),  # an incident
        ([0.1] * 4 + [0.6] * 6, [0.1] * 4 + [0.12] * 6, []),  # a bottleneck, beyond which traffic does not thin
        ([0.1] * 4 + [0.6] + [0.1] * 5, [0.1] * 4 + [0.03] + [0.1] * 5, []),  # over before it is confirmed
    ],
)
def test_california_wants_a_lasting_difference_and_a_drop_downstream(upstream, downstream, alarmed_minutes):
    stations = cosim.Station("up", 0, 2), cosim.Station("down", 1000, 2)
    california, found = California(cosim.Corridor((0, 1000), (2,), stations, step_s=60)), []
    for minute, occupancies in enumerate(zip(upstream, downstream, strict=True), 1):
        loops = [
            cosim.LoopReading(60 * minute, s.name, 60, 1000, occupancy=o)
            for s, o in zip(stations, occupancies, strict=True)
        ]
        found += [(minute, a.position_m) for a in california.alarms(cosim.Observations(60 * minute, tuple(loops)))]
    assert found == [(minute, 500) for minute in alarmed_minutes]


@pytest.mark.slow
def test_learned_finds_an_incident_in_sumo_and_takes_the_lane_drops_queue_for_none(tmp_path):
    incidents = [{"position_m": 2700, "start_s": 900, "duration_s": 600}]
    options = {"duration_s": 4200, "estimators": ["learned"], "overrides": {"sumo.incidents": incidents}}
    run = cosim.run("freeway14", out=tmp_path / "run", report=False, **options)
    assert run.truth.query("time_s > 3000 and segment == 10").speed_km_h.min() < 30
    (alarm,) = run.table("incidents").itertuples()
    assert 900 < alarm.time_s < 1500 and 1500 < alarm.cleared_s < 2400 and abs(alarm.position_m - 2700) < 600


@pytest.fixture(scope="module")
def loops_each_km():
    def scenario(**overrides):
        return load_scenario("freeway14", {"duration_s": 1800, "loops.spacing_m": 1000, "probes.share": 0, **overrides})

    return scenario, simulate([scenario()], keep_vehicles=False)


@pytest.mark.parametrize("estimator", ["learned", "fusion"])
@pytest.mark.parametrize("fault", [None, {"kind": "bias", "flow_factor": 1.3}, {"kind": "dead_lane"}])
def test_the_station_that_miscounts_is_blamed_and_not_its_neighbour(loops_each_km, estimator, fault):
    scenario, traffic = loops_each_km
    station = next(s.name for s in traffic.serve(scenario())[0].mainline_stations if s.position_m == 1000)
    faults = [{"station": station, "start_s": 900, **fault}] if fault else []
    corridor, _, steps = traffic.serve(scenario(faults=faults))
    live = cosim.LiveEstimator(estimator, corridor)
    blamed = {suspect.station for step in steps for suspect in live.step(step.observations).suspects}
    assert blamed == ({station} if fault else set())
