import math
from dataclasses import replace
from itertools import accumulate, cycle, islice, pairwise

import numpy as np
import pytest

from estimators.corridor import Corridor, Ramp, Station
from estimators.observations import LoopReading, Observations, ProbeReports
from estimators.registry import built_in

pytestmark = pytest.mark.parametrize("name", ["pf", "ctm-ukf"])

ROAD = Corridor(tuple(np.arange(7) * 500.0), (2,) * 6, (Station("in", 0.0, 2), Station("out", 2500.0, 2)))
RAMPS = (Ramp("on", "on", 1000.0), Ramp("off", "off", 2000.0))
RAMP_STATIONS = (Station("on", 1000.0, 1, "on"), Station("off", 2000.0, 1, "off"))
COUNTED = replace(ROAD, ramps=RAMPS, stations=ROAD.stations + RAMP_STATIONS)


def estimates(name, corridor, observations, seed=0, **settings):
    kind = built_in(name)
    estimator = kind(corridor, kind.Settings(**settings), np.random.default_rng(seed))
    return [estimator.step(each) for each in observations]


def readings(intervals_s=(10,), steps=120, step_s=10, delay_s=0, **stations):
    """Each station gives (flow, speed, occupancy), or a function of an interval's start and end that does."""
    loops = [[] for _ in range(steps)]
    for start_s, end_s in pairwise(accumulate(islice(cycle(intervals_s), steps), initial=0)):
        if (step := math.ceil((end_s + delay_s) / step_s) - 1) < steps:
            for station, values in stations.items():
                values = values(start_s, end_s) if callable(values) else values
                loops[step].append(LoopReading(end_s, station, end_s - start_s, *values))
    return [Observations(step_s * step, tuple(due)) for step, due in enumerate(loops, 1)]


def settled(results, quantity):
    return np.mean([getattr(each, quantity) for each in results[len(results) // 2 :]], axis=0)


@pytest.mark.parametrize("intervals_s", [(10,), (20,), (300,), (30, 70, 10, 120), (25, 44)], ids=str)
def test_steady_traffic_is_found_at_any_intervals(name, intervals_s):
    results = estimates(name, ROAD, readings(intervals_s, **{"in": (2100, 105), "out": (2100, 105)}))
    np.testing.assert_allclose(settled(results, "flow_veh_h"), 2100, rtol=0.06)
    np.testing.assert_allclose(settled(results, "speed_km_h"), 105, rtol=0.08)
    np.testing.assert_allclose(settled(results, "density_veh_km_lane"), 10, rtol=0.1)


def test_no_vehicles_pile_up_before_a_first_station_one_cell_in(name):
    road = replace(ROAD, step_s=60.0, stations=(Station("in", 500.0, 2),))
    results = estimates(name, road, readings((60,), 40, 60, **{"in": (2100, 105)}))
    np.testing.assert_allclose(settled(results, "density_veh_km_lane"), 10, rtol=0.15)


def test_a_queue_before_a_first_station_far_down_the_road_ends_with_the_stations(name):
    def queued_at_first(start_s, end_s):
        return (1800, 15) if end_s <= 600 else (2800, 95)

    road = replace(ROAD, step_s=60.0, stations=(Station("in", 2000.0, 2),))
    results = estimates(name, road, readings((60,), 40, 60, **{"in": queued_at_first}))
    assert results[9].speed_km_h.min() < 30
    assert settled(results, "speed_km_h").min() > 95


def test_a_station_just_before_an_off_ramp_gives_the_speed_of_its_own_cell(name):
    road = replace(ROAD, ramps=RAMPS[1:], stations=(ROAD.stations[0], Station("out", 1997.0, 2)))
    speed = settled(estimates(name, road, readings(steps=30, **{"in": (2000, 105), "out": (2000, 40)})), "speed_km_h")
    assert speed.argmin() == 3


def test_a_long_reading_acts_over_its_whole_interval(name):
    # 50 vehicles came in the last 90 s and none before, so they fill the road up to where the first has got.
    def burst(start_s, end_s):
        return (2000, 105) if end_s == 390 else (0,)

    road = replace(ROAD, boundaries_m=tuple(np.arange(11) * 500.0), lanes=(2,) * 10, stations=ROAD.stations[:1])
    vehicles = estimates(name, road, readings((200, 100, 90), 39, **{"in": burst}))[-1].density_veh_km_lane
    assert vehicles.sum() == pytest.approx(50, rel=0.25)
    assert vehicles[2] > 5 * vehicles[9]


def test_late_readings_put_the_vehicles_where_they_are_by_now(name):
    def pulse(start_s, end_s):
        return (3000 if 400 < end_s <= 440 else 600, 105)

    road = replace(ROAD, stations=ROAD.stations[:1])
    prompt, late = (estimates(name, road, readings(steps=50, delay_s=s, **{"in": pulse}))[-1] for s in (0, 40))
    assert prompt.density_veh_km_lane[4] > 2 * prompt.density_veh_km_lane[0]
    np.testing.assert_allclose(late.density_veh_km_lane[4:], prompt.density_veh_km_lane[4:], rtol=0.2)


def test_the_mean_of_false_and_missed_counts_is_taken_off(name):
    road = replace(ROAD, stations=tuple(replace(s, false_counts=9, missed_counts=3) for s in ROAD.stations))
    results = estimates(name, road, readings((60,), **{"in": (2160, 107), "out": (2160, 107)}))
    np.testing.assert_allclose(settled(results, "flow_veh_h"), 2160 - 6 * 60, rtol=0.04)


@pytest.mark.parametrize(
    ("road", "stations", "flows"),
    [
        (COUNTED, {"in": (1500,), "on": (900,), "off": (600,)}, [1500, 2400, 1800]),
        (replace(ROAD, ramps=RAMPS[:1]), {"in": (1500, 110), "out": (2300, 102)}, [1500, 2300, 2300]),
    ],
    ids=["counted", "uncounted"],
)
def test_ramps_set_the_flow_beyond_them(name, road, stations, flows):
    results = estimates(name, road, readings(**stations))
    np.testing.assert_allclose(settled(results, "flow_veh_h")[[0, 2, 4]], flows, rtol=0.06)


def test_unlisted_ramps_explain_stations_that_disagree_without_a_queue(name):
    road = replace(ROAD, unlisted_ramps=True, step_means=True, step_s=60.0)
    results = estimates(name, road, readings((60,), 30, 60, **{"in": (3000, 100), "out": (2000, 107)}))
    assert settled(results, "flow_veh_h")[4] == pytest.approx(2000, rel=0.08)
    assert settled(results, "speed_km_h").min() > 90


def test_a_station_with_no_speed_shows_a_queue_by_its_occupancy(name):
    free, queued = (
        settled(estimates(name, ROAD, readings(**{"in": (1800,), "out": (1800, math.nan, occupancy)})), "speed_km_h")
        for occupancy in (0.04, 0.3)
    )
    assert free[4] > 90
    assert queued[4] < 45


def test_probes_reveal_a_queue_between_stations(name):
    def with_probes(observations):
        times_s, places_m = np.full(4, observations.time_s), np.linspace(1550, 1950, 4)
        reports = ProbeReports(times_s, np.array(list("abcd")), places_m, np.full(4, 10.0), np.zeros(4, int))
        return replace(observations, probes=reports)

    results = estimates(name, ROAD, map(with_probes, readings(steps=40, **{"in": (2000, 105)})))
    assert settled(results, "speed_km_h")[3] < 45
    assert settled(results, "density_veh_km_lane")[3] > 30


def wild(start_s, end_s):
    rng = np.random.default_rng(end_s)
    return np.where(rng.random(3) < 0.3, np.nan, rng.random(3) * [9000, 200, 1]).tolist()


@pytest.mark.parametrize(
    ("corridor", "station"),
    [
        (replace(COUNTED, stations=()), wild),
        (COUNTED, (0, math.nan, 0)),
        (COUNTED, wild),
        (replace(COUNTED, unlisted_ramps=True, step_means=True), wild),
        (Corridor((0.0, 60.0), (1,), (Station("in", 30.0, 1),)), wild),
        (replace(ROAD, boundaries_m=(0.0, 20.0, 45.0, 2600.0), lanes=(2, 3, 2), free_speed_km_h=50.0), wild),
    ],
    ids=["no stations", "empty", "wild", "real road", "one short segment", "uneven and slow"],
)
def test_estimates_stay_physical(name, corridor, station):
    for each in estimates(name, corridor, readings((10, 30), 40, **dict.fromkeys(["in", "out", "on", "off"], station))):
        values = np.array([each.density_veh_km_lane, each.speed_km_h, each.flow_veh_h, each.density_sd, each.speed_sd])
        assert np.isfinite(values).all()
        assert values.min() >= 0
        assert each.density_veh_km_lane.max() <= corridor.jam_density_veh_km_lane
