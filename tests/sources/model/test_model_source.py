from pathlib import Path

import numpy as np
import pytest

from cosim.errors import InputError
from cosim.runner.evaluate import evaluate
from cosim.scenario import Scenario
from cosim.sources.choose import open_source

every_kind = pytest.mark.parametrize("kind", ["metanet", "compositional", "fastlane"])

NOISELESS = {"compositional": {"sending_sd": 0, "speed_sd_km_h": 0, "entry_speed_sd_km_h": 0}}
CLOSURE = {"position_m": 3750, "start_s": 300, "duration_s": 600, "lanes_closed": 2}


def scenario_of(kind, top=None, **model):
    ramps = [{"name": "on", "kind": "on", "position_m": 1000}, {"name": "off", "kind": "off", "position_m": 2000}]
    stations = [{"name": "entry", "position_m": 0}, {"name": "late", "position_m": 3500}]
    traffic = {
        "kind": kind,
        "demand_veh_h": 2400,
        "ramps": [{"name": "on", "demand_veh_h": 600}, {"name": "off", "exit_share": 0.1}],
    }
    tables = {
        "file": Path("scenario.toml"),
        "name": kind,
        "duration_s": 1200,
        "warmup_s": 0,
        "road": {"end_m": 4000, "lanes": 3, "ramps": ramps},
        "model": traffic | model,
        "loops": {"flow_sd_veh_h_lane": 0, "speed_sd_km_h": 0},
        "stations": [*stations, {"name": "on", "ramp": "on"}, {"name": "off", "ramp": "off"}],
        "probes": {"share": 0},
    }
    return Scenario.model_validate(tables | (top or {}))


def steps_of(*arguments, **model):
    return list(open_source(scenario_of(*arguments, **model), Path()).steps())


def counted(steps, station):
    loops = [reading for step in steps for reading in step.observations.loops if reading.station == station]
    return np.array([reading.flow_veh_h * reading.interval_s / 3600 for reading in loops])


@every_kind
def test_the_loops_account_for_every_vehicle_through_a_closure(kind):
    steps = steps_of(kind, incidents=[CLOSURE], demand_sd_veh_h=300)
    held = [1.5 * step.truth.density_veh_km_lane[:7].sum() for step in steps]
    gained = counted(steps, "entry") + counted(steps, "on") - counted(steps, "off") - counted(steps, "late")
    np.testing.assert_allclose(np.diff(held), gained[1:], atol=0.01)
    assert steps[85].truth.speed_km_h[6] < 50 < steps[25].truth.speed_km_h[6]


@every_kind
def test_steady_demand_flows_through_the_ramps(kind):
    truth = steps_of(kind, parameters=NOISELESS.get(kind, {}))[-1].truth
    np.testing.assert_allclose(truth.flow_veh_h[[0, 2, 7]], [2400, 3000, 2700], rtol=0.005)
    np.testing.assert_allclose(3 * truth.density_veh_km_lane[7] * truth.speed_km_h[7], 2700, rtol=0.005)


@every_kind
def test_irregular_intervals_hold_the_same_vehicles(kind):
    loops = {"flow_sd_veh_h_lane": 0, "speed_sd_km_h": 0, "interval_s": [30, 70, 20]}
    each_step, irregular = (counted(steps_of(kind, top, demand_sd_veh_h=500), "late") for top in ({}, {"loops": loops}))
    ends = np.cumsum(np.tile([3, 7, 2], 10))
    np.testing.assert_allclose(irregular.cumsum(), each_step.cumsum()[ends - 1], atol=0.02)


@every_kind
def test_probes_are_their_share_of_the_vehicles_and_move_at_the_speed_they_report(kind):
    probes = {"share": 0.3, "position_sd_m": 0, "speed_sd_km_h": 0}
    steps = steps_of(kind, {"probes": probes, "duration_s": 900})
    reports = [step.observations.probes for step in steps]
    vehicle_seconds = sum(10 * 1.5 * step.truth.density_veh_km_lane.sum() for step in steps)
    assert sum(map(len, reports)) / vehicle_seconds == pytest.approx(0.3, rel=0.15)
    one = reports[50][reports[50].vehicle == reports[50].vehicle[len(reports[50]) // 2]]
    np.testing.assert_allclose(3.6 * np.diff(one.position_m).mean(), one.speed_km_h.mean(), rtol=0.02)


@every_kind
def test_a_change_holds_on_its_stretch_and_in_its_period(kind):
    change = {"parameters": {"free_speed_km_h": 70}, "start_s": 400, "end_s": 800, "from_m": 2500}
    speed = np.array([step.truth.speed_km_h for step in steps_of(kind, changes=[change])])
    assert speed[70:80, 7].mean() < 72
    assert min(speed[30:40, 7].mean(), speed[70:80, 0].mean(), speed[110:, 7].mean()) > 90


@every_kind
def test_the_seed_alone_decides_the_traffic(kind):
    first, again, other = (
        steps_of(kind, {"seed": seed, "duration_s": 100} | more, demand_sd_veh_h=300)[-1].truth.density_veh_km_lane
        for seed, more in ((1, {}), (1, {"probes": {"share": 0.5}, "loops": {"spacing_m": 700}}), (2, {}))
    )
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


@every_kind
def test_vehicles_that_find_no_room_wait_and_are_reported(kind):
    source = open_source(scenario_of(kind, demand_veh_h=[[0, 12000], [120, 12000], [120, 0]]), Path())
    assert counted(list(source.steps()), "entry").sum() == pytest.approx(400, abs=0.1)
    assert "waited to enter" in source.notes[0]


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ({"parameters": {"time_gap": 2}}, "no such parameter.*time_gap_s"),
        ({"parameters": {"inertia": 2}}, "inertia.*from 0 to 1"),
        ({"ramps": [{"name": "on", "demand_veh_h": 1}]}, "no entry for the ramp 'off'"),
        ({"ramps": [{"name": "on", "exit_share": 0.1}]}, "needs demand_veh_h"),
        ({"incidents": [CLOSURE | {"lanes_closed": 3}]}, "no lane open"),
        ({"incidents": [CLOSURE | {"position_m": 9000}]}, "outside the road"),
        ({"changes": [{"parameters": {"inertia": 0.5}, "from_m": 10, "to_m": 20}]}, "no cell"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(model, cause):
    with pytest.raises(InputError, match=cause):
        steps_of("compositional", **model)


def test_both_filters_beat_interpolation_on_their_own_model_at_irregular_intervals():
    road = {"end_m": 4000, "lanes": 3, "capacity_veh_h_lane": 1470, "jam_density_veh_km_lane": 100}
    loops = {"interval_s": [30, 70, 20, 60], "false_counts": 4 / 3, "missed_counts": 2 / 3}
    stations = [{"name": "entry", "position_m": 0}, {"name": "exit", "position_m": 4000}]
    top = {"road": road, "loops": loops, "stations": stations, "estimators": ["interp", "pf", "ctm-ukf"]}
    scenario = scenario_of("compositional", top, ramps=[], exit_density_veh_km_lane=[[300, 5], [300, 70]])
    source = open_source(scenario, Path())
    interp, *filters = evaluate(scenario, source.corridor, source.clock, source.steps()).scores
    for error in ("density_rmse", "speed_rmse"):
        assert [score[error] < 0.75 * interp[error] for score in filters] == [True, True]
