"""Traffic whose counts are known exactly: files of vehicles at steady speeds."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimators.corridor import Corridor, Ramp, Station
from estimators.micro.loop_counts import LoopCounts
from estimators.micro.micro_pf import MicroPf
from estimators.micro.population import SUMO_CAR, Population
from estimators.micro.settings import MicroPfSettings
from estimators.models.car_following import following_room
from estimators.observations import LoopReading, Observations, ProbeReports

ONE_LANE = Corridor(tuple(np.arange(0.0, 4001, 500)), (1,) * 8, probe_position_sd_m=1.0, probe_speed_sd_km_h=1.0)
TWO_LANES = replace(ONE_LANE, lanes=(2,) * 8)
SPACING_M = 7.5 + following_room(SUMO_CAR, 10.0, 1.0)  # at 10 m/s


def reports(end_s, probes, seconds=10):
    """`probes` maps a name to its position at time zero, its speed in m/s and its lane."""
    times = np.arange(end_s - seconds, end_s) + 1.0
    rows = [(t, name, x + v * t, 3.6 * v, lane) for t in times for name, (x, v, lane) in probes.items()]
    return ProbeReports(*map(np.array, zip(*rows, strict=True))) if rows else ProbeReports()


def started(corridor, **changes):
    return MicroPf(corridor, MicroPfSettings(**changes), np.random.default_rng(1))


def advanced(estimator, probes, start_s, end_s, loops=lambda time_s: ()):
    for time_s in range(start_s + 10, end_s + 1, 10):
        estimate = estimator.step(Observations(time_s, loops(time_s), reports(time_s, probes)))
    return estimate


def counts(estimate):
    return {platoon.follower + platoon.leader: platoon.count for platoon in estimate.platoons}


@pytest.mark.parametrize("model", ["krauss", "zhou"])
def test_a_standing_queue_is_counted_and_placed(model):
    probes = {"a": (1000.0, 0.0, 0), "b": (1045.0, 0.0, 0)}
    (platoon,) = advanced(started(ONE_LANE, model=model), probes, 0, 60).platoons
    assert (platoon.follower, platoon.leader, platoon.count) == ("a", "b", 5)
    assert platoon.confidence > 0.8
    assert platoon.positions_m == pytest.approx(1000 + 7.5 * np.arange(1, 6), abs=1.5)
    assert platoon.speeds_km_h == pytest.approx(0, abs=2)


def test_a_filter_splits_when_a_probe_appears_and_merges_when_it_falls_silent():
    estimator = started(ONE_LANE)
    ends = {"a": (100.0, 10.0, 0), "c": (100 + 6 * SPACING_M, 10.0, 0)}
    assert counts(advanced(estimator, ends, 0, 60)) == {"ac": 5}
    assert counts(advanced(estimator, ends | {"b": (100 + 2 * SPACING_M, 10.0, 0)}, 60, 90)) == {"ab": 1, "bc": 3}
    assert counts(advanced(estimator, ends, 90, 150)) == {"ac": 5}
    assert advanced(estimator, {"a": ends["a"]}, 150, 160).platoons == ()


def test_gaps_follow_the_order_of_probes_that_overtake():
    estimator = started(TWO_LANES)
    probes = {"a": (100.0, 25.0, 0), "b": (0.0, 30.0, 1), "c": (300.0, 25.0, 0)}
    assert list(counts(advanced(estimator, probes, 0, 10))) == ["ba", "ac"]
    assert list(counts(advanced(estimator, probes, 10, 40))) == ["ab", "bc"]
    assert list(counts(advanced(estimator, probes, 40, 80))) == ["ac", "cb"]


@pytest.mark.parametrize("lane", [0, -1])
def test_the_other_lane_of_a_queue_is_counted_too(lane):
    probes = {"a": (1000.0, 0.0, lane), "b": (1075.0, 0.0, lane)}
    assert counts(advanced(started(TWO_LANES), probes, 0, 40))["ab"] == pytest.approx(9 + 10, abs=1)


def test_a_long_gap_keeps_its_row_with_no_count_and_covers_no_segment():
    probes = {"a": (450.0, 0.0, 0), "b": (750.0, 0.0, 0), "c": (1050.0, 0.0, 0), "d": (2000.0, 0.0, 0)}
    estimate = advanced(started(ONE_LANE), probes, 0, 30)
    long = estimate.platoons[-1]
    assert (long.count, long.confidence, len(long.positions_m)) == (None, None, 0)
    assert long.gap_m == pytest.approx(950, abs=1)
    assert np.flatnonzero(np.isfinite(estimate.density_veh_km_lane)).tolist() == [1]
    assert estimate.density_veh_km_lane[1] == pytest.approx(1000 / 7.5, rel=0.05)
    assert estimate.speed_km_h[1] < 2
    assert estimate.density_sd[1] > 0


@pytest.mark.parametrize("lanes", [1, 2])
@pytest.mark.parametrize("hidden", [0, 2, 4])
def test_a_loop_tells_the_count_where_the_probes_drive_freely(hidden, lanes):
    station = Station("loop", 1000.0, lanes, flow_sd_veh_h_lane=0.0)
    corridor = replace(ONE_LANE, lanes=(lanes,) * 8, stations=(station,))
    # They pass the loop at 40 s and 50 s, and half of each falls into that interval.
    probes = {"a": (-500.0, 30.0, 0), "b": (-200.0, 30.0, 0)}

    def loops(time_s):
        return (LoopReading(time_s, "loop", 10.0, 360.0 * (hidden + 1 if time_s == 50 else 3)),)

    count = counts(advanced(started(corridor, particles=256), probes, 0, 60, loops))["ab"]
    assert count == pytest.approx(hidden, abs=lanes - 1)


def test_a_late_reading_fills_the_hole_that_it_left():
    loop = LoopCounts(Station("loop", 0.0, 1))
    window = np.array([5.0]), np.array([30.0])
    loop.add(LoopReading(10.0, "loop", 10.0, 720.0))
    loop.add(LoopReading(30.0, "loop", 10.0, 1080.0))
    assert np.ravel(loop.between(*window)) == pytest.approx([1 + 3, 15])
    loop.add(LoopReading(20.0, "loop", 10.0, 1800.0))
    assert np.ravel(loop.between(*window)) == pytest.approx([1 + 5 + 3, 25])


def test_the_drivers_spacing_is_learnt_from_distances_that_are_multiples_of_it():
    population, rng = Population(ONE_LANE, MicroPfSettings()), np.random.default_rng(1)
    for _ in range(60):
        speeds, multiples = rng.uniform(0, 16, 10), rng.geometric(0.2, 10)
        spacings = np.array([6.5 + following_room(SUMO_CAR, speed, 1.6) for speed in speeds])
        population.learn_pairs(multiples * spacings + rng.normal(0, 1, 10), speeds, np.ones(10), 0.2, weight=1.0)
        population.adopt_evidence()
    assert population.parameters["stopping_distance_m"] == pytest.approx(6.5, rel=0.05)
    assert population.parameters["reaction_s"] == pytest.approx(1.6, rel=0.05)


def test_it_needs_probes_and_says_nothing_of_an_empty_road():
    assert "probe" in MicroPf.cannot_serve(replace(ONE_LANE, has_probes=False))
    assert MicroPf.cannot_serve(ONE_LANE) is None
    estimate = advanced(started(ONE_LANE), {}, 0, 20)
    assert estimate.platoons == ()
    assert np.isnan(estimate.density_veh_km_lane).all()


def test_a_five_minute_step_is_the_mean_over_its_cycles():
    corridor = replace(ONE_LANE, step_s=300.0, step_means=True)
    probes = {str(i): (5 * SPACING_M * i - 3000, 10.0, 0) for i in range(70)}
    sent = reports(300, probes, seconds=300)
    estimate = started(corridor).step(Observations(300.0, (), sent[(sent.position_m >= 0) & (sent.position_m < 4000)]))
    assert estimate.density_veh_km_lane == pytest.approx(1000 / SPACING_M, rel=0.05)
    assert estimate.flow_veh_h == pytest.approx(36000 / SPACING_M, rel=0.06)


def test_memory_does_not_grow_as_probes_come_and_go():
    corridor = Corridor((0.0, 500.0), (1,), (Station("loop", 0.0, 1),))
    estimator, sizes = started(corridor, particles=8), {}
    for step in range(1, 601):
        probes = {f"p{i}": (-250.0 * i, 25.0, 0) for i in range(step - 2, step + 1)}
        loops = (LoopReading(10.0 * step, "loop", 10.0, 900.0),)
        estimator.step(Observations(10.0 * step, loops, reports(10 * step, probes)))
        if step % 300 == 0:
            sizes[step] = len(pickle.dumps(estimator))
    assert sizes[600] < 1.05 * sizes[300]


def maybe_nan(low, high):
    return st.floats(low, high) | st.just(math.nan)


REPORT = st.tuples(
    st.floats(-40, 0), st.sampled_from("abcde"), maybe_nan(-50, 1100), maybe_nan(0, 400), st.integers(-1, 5)
)
READING = st.tuples(st.floats(-40, 0), st.sampled_from(["main", "on"]), st.floats(1, 300), maybe_nan(0, 20000))


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.lists(REPORT, max_size=12), st.lists(READING, max_size=2)), min_size=2, max_size=6),
    st.sampled_from([1.0, 10.0, 25.0]),
    st.sampled_from(["krauss", "zhou"]),
)
def test_any_readings_give_a_sound_estimate(steps, step_s, model):
    stations = Station("main", 400.0, 1), Station("on", 600.0, 1, ramp="on")
    ramps = Ramp("on", "on", 600.0), Ramp("off", "off", 1000.0)
    corridor = Corridor((0.0, 300.0, 310.0, 700.0, 1000.0), (3, 2, 1, 2), stations, ramps, step_s, unlisted_ramps=True)
    estimator = started(corridor, particles=8, model=model, min_coverage=0.01)
    for number, (sent, read) in enumerate(steps, 1):
        now_s = number * step_s
        rows = [(now_s + age_s, *rest) for age_s, *rest in sorted(sent, key=lambda row: row[0])]
        probes = ProbeReports(*map(np.array, zip(*rows, strict=True))) if rows else ProbeReports()
        loops = tuple(LoopReading(now_s + age_s, *rest) for age_s, *rest in read)
        estimate = estimator.step(Observations(now_s, loops, probes))
        covered = np.isfinite(estimate.density_veh_km_lane)
        for values in (estimate.density_veh_km_lane, estimate.speed_km_h, estimate.flow_veh_h, estimate.density_sd):
            assert np.all((values[covered] >= 0) & np.isfinite(values[covered]))
        for platoon in (platoon for platoon in estimate.platoons if platoon.count is not None):
            assert 0 < platoon.confidence <= 1
            assert len(platoon.positions_m) == len(platoon.speeds_km_h) == platoon.count
            along = np.concatenate(([0], platoon.positions_m - platoon.position_m, [platoon.gap_m]))
            assert np.all(np.diff(along) >= -1e-9)
