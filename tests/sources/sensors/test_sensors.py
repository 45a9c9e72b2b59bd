"""The virtual sensors on traffic whose exact readings are known: 5 vehicles a lane and step, all at 90 km/h."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from cosim.errors import InputError
from cosim.records import RunClock
from cosim.scenario import load_scenario
from cosim.sources.sensors import Sensors
from cosim.sources.traffic import TrafficStep, probe_key
from estimators.corridor import Corridor
from estimators.observations import ProbeReports

ROAD = Corridor((0.0, 1000.0), (2,))
TALLY = np.array([[5.0, 5.0], [450.0, 450.0], [5 / 90, 5 / 90], [1.0, 1.0]])
ONE = [{"name": "a", "position_m": 500}]
EXACT = {"loops.flow_sd_veh_h_lane": 0, "loops.speed_sd_km_h": 0}


def observe(overrides, steps=2000, vehicles=0, road=ROAD, lane=0):
    traffic = SimpleNamespace(road=road, clock=RunClock(0.0, steps, 0.0, None), tick_s=1.0, lanes_at=lambda site: 2)
    traffic.usable_site = lambda site: site
    sensors = Sensors(load_scenario("freeway14", {"stations": ONE} | overrides), traffic)
    names = np.array([f"v{number}" for number in range(vehicles)], np.str_)
    keys = np.array([probe_key(1, name) for name in names], np.uint64)
    for time_s in 10.0 * np.arange(1, steps + 1):
        every = np.ones(vehicles)
        tracks = ProbeReports(time_s * every, names, 500 * every, 90 * every, np.full(vehicles, lane))
        step = TrafficStep(time_s, None, dict.fromkeys(sensors.plan.sites, TALLY), tracks, keys)
        yield sensors.read(step).observations


def readings(overrides, steps=2000):
    return pd.DataFrame(reading for each in observe(overrides, steps) for reading in each.loops)


def reports(overrides, **place):
    return pd.concat(pd.DataFrame(vars(each.probes)) for each in observe(overrides, 10, 4000, **place))


def test_loop_noise_has_the_stated_size():
    table = readings({})
    assert (table.flow_veh_h.mean(), table.speed_km_h.mean()) == pytest.approx((3600, 90), rel=0.01)
    assert (table.flow_veh_h.std(), table.speed_km_h.std()) == pytest.approx((2 * 90, 8), rel=0.06)


def test_miscounts_have_the_moments_of_a_skellam_distribution():
    errors = readings(EXACT | {"loops.false_counts": 4 / 3, "loops.missed_counts": 2}).flow_veh_h / 360 - 10
    assert (errors.mean(), errors.var()) == pytest.approx((4 / 3 - 2, 4 / 3 + 2), rel=0.15)


def test_dropout_loses_readings_and_leaves_the_rest_as_they_were():
    whole, thinned = readings({}), readings({"loops.dropout": 0.3})
    assert len(thinned) / len(whole) == pytest.approx(0.7, abs=0.03)
    assert len(thinned.merge(whole)) == len(thinned)


def test_irregular_intervals_cover_the_time_once():
    table = readings(EXACT | {"loops.interval_s": [20, 50, 30]}, 20)
    assert table.time_s.tolist() == [20, 70, 100, 120, 170, 200] and set(table.flow_veh_h) == {3600}


def test_another_station_changes_no_reading():
    both = readings({"stations": [{"name": "b", "position_m": 100}, *ONE]}, 20)
    pd.testing.assert_frame_equal(both[both.station == "a"].reset_index(drop=True), readings({}, 20))


@pytest.mark.parametrize(
    ("fault", "flows", "speeds"),
    [
        ({"kind": "dead_lane", "lane": 1}, [3600, 1800, 1800, 3600], [90] * 4),
        ({"kind": "bias", "flow_factor": 0.8, "speed_offset_km_h": 5}, [3600, 2880, 2880, 3600], [90, 95, 95, 90]),
        ({"kind": "silent"}, [3600] * 2, [90] * 2),
    ],
)
def test_a_fault_holds_for_its_time(fault, flows, speeds):
    table = readings(EXACT | {"faults": [{"station": "a", "start_s": 10, "end_s": 30, **fault}]}, 4)
    assert (table.flow_veh_h.tolist(), table.speed_km_h.tolist()) == (flows, speeds)


def test_a_stuck_loop_repeats_itself_and_outliers_come_at_their_share():
    stuck = readings({"faults": [{"station": "a", "kind": "stuck", "start_s": 30}]}, 10)
    assert stuck.flow_veh_h.nunique() == 3
    wild = readings(EXACT | {"faults": [{"station": "a", "kind": "outliers", "share": 0.1}]})
    assert (wild.speed_km_h != 90).mean() == pytest.approx(0.1, abs=0.02)


def test_a_larger_probe_share_contains_the_smaller_with_the_same_noise():
    few, many = reports({"probes.share": 0.05}), reports({"probes.share": 0.2})
    assert (few.vehicle.nunique(), many.vehicle.nunique()) == pytest.approx((200, 800), rel=0.15)
    assert len(few.merge(many)) == len(few)
    assert (many.position_m.std(), many.speed_km_h.std()) == pytest.approx((5, 5), rel=0.04)
    assert abs(many.position_m.corr(many.speed_km_h)) < 0.04


@pytest.mark.parametrize(
    ("lanes", "lane", "error", "shares"),
    [
        (3, 1, 0.2, {0: 0.1, 1: 0.8, 2: 0.1}),
        (3, 0, 0.2, {0: 0.8, 1: 0.2}),
        (3, 2, 1, {1: 1.0}),
        (1, 0, 0.5, {0: 1.0}),
        (3, -1, 0.5, {-1: 1.0}),
        (3, 1, "hidden", {-1: 1.0}),
    ],
)
def test_a_lane_is_hidden_or_mistaken_for_a_neighbour_and_nothing_else_changes(lanes, lane, error, shares):
    place = {"road": Corridor((0.0, 1000.0), (lanes,)), "lane": lane}
    exact, seen = reports({}, **place), reports({"probes.lane_error": error}, **place)
    assert seen.lane.value_counts(normalize=True).to_dict() == pytest.approx(shares, abs=0.025)
    pd.testing.assert_frame_equal(seen.drop(columns="lane"), exact.drop(columns="lane"))


@pytest.mark.parametrize("error", [1.5, -0.1, "none", True, [0.1]])
def test_a_wrong_lane_error_names_both_forms(error):
    with pytest.raises(InputError, match=r'probes\.lane_error: must be a share from 0 to 1, or "hidden"'):
        load_scenario("freeway14", {"probes.lane_error": error})
