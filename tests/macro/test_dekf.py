import math
from dataclasses import replace

import numpy as np
import pytest

from estimators.corridor import Corridor, Ramp, Station, VehicleClass
from estimators.macro.fastlane.dekf import Dekf
from estimators.macro.fastlane.settings import FastlaneSettings
from estimators.macro.fastlane.state import FastlaneStateSpace
from estimators.observations import LoopReading, Observations, ProbeReports

CLASSES = (VehicleClass("car", 0.8), VehicleClass("truck", 0.2, 18.0, 1.8, 85.0))
ROAD = Corridor(
    tuple(np.arange(7) * 500.0),
    (2,) * 6,
    (Station("first", 0.0, 2), Station("last", 2500.0, 2)),
    has_probes=True,
)
WITH_RAMPS = replace(
    ROAD,
    lanes=(2, 2, 2, 2, 2, 1),
    ramps=(Ramp("on", "on", 1000.0), Ramp("also on", "on", 1020.0), Ramp("off", "off", 2000.0)),
    stations=(*ROAD.stations, Station("on", 1000.0, 1, "on"), Station("off", 2000.0, 1, "off")),
    classes=CLASSES,
)


def run(corridor, observe, steps=60, **settings):
    dekf = Dekf(corridor, FastlaneSettings(**settings), np.random.default_rng(0))
    return [dekf.step(observe(corridor.step_s * step)) for step in range(1, steps + 1)]


def steady(interval_s=10.0, **readings):
    def observe(time_s):
        loops = [LoopReading(time_s, name, interval_s, *values) for name, values in readings.items()]
        return Observations(time_s, tuple(loops) if time_s % interval_s == 0 else ())

    return observe


def slow_probes(time_s):
    names = np.array(list("abcd"))
    reports = ProbeReports(np.full(4, time_s), names, np.linspace(1550, 1950, 4), np.full(4, 10.0), np.zeros(4, int))
    return replace(steady(first=(2000, 105))(time_s), probes=reports)


def test_derivatives_agree_with_nudging_one_input_at_a_time():
    space = FastlaneStateSpace(
        WITH_RAMPS, FastlaneSettings(derivative_width=0, estimate_parameters="all", critical_speed_km_h=80)
    )
    state = space.start.state.mean.copy()
    state[space.density] = np.random.default_rng(0).uniform(5, 90, space.grid.cell_count)
    point = np.append(state, space.road.start)

    def belief_at(point):
        return space.start._replace(
            state=space.start.state._replace(mean=point[: space.size]),
            parameters=space.start.parameters._replace(mean=point[space.size :]),
        )

    for function in (
        lambda point: space.transition(belief_at(point), space.start_mix)[0],
        lambda point: space.cell_values(belief_at(point), space.start_mix),
    ):
        found = function(point)
        slopes = [(function(point + 1e-5 * unit).value - found.value) / 1e-5 for unit in np.eye(len(point))]
        np.testing.assert_allclose(np.hstack(found[1:]), np.transpose(slopes), rtol=1e-3, atol=1e-3)


def test_a_correction_goes_to_the_classes_by_their_flows():
    space = FastlaneStateSpace(replace(ROAD, classes=CLASSES), FastlaneSettings())
    empty, filled = (space.start.state.mean.copy() for _ in range(2))
    empty[space.density], filled[space.density] = 0.0, 10.0
    prior, posterior = (space.start._replace(state=space.start.state._replace(mean=m)) for m in (empty, filled))
    mix = space.shared_correction(1e-3 * space.start_mix, prior, posterior)
    np.testing.assert_allclose(mix[:, 1], 0.2 * 85 / (0.2 * 85 + 0.8 * 120), rtol=1e-3)


@pytest.mark.parametrize("interval_s", [10.0, 60.0, 300.0])
def test_steady_traffic_is_found_at_any_interval(interval_s):
    # 10 veh/km/lane on the default diagram.
    last = run(ROAD, steady(interval_s, first=(2130, 106.5), last=(2130, 106.5)), 90)[-1]
    np.testing.assert_allclose(last.density_veh_km_lane, 10, rtol=0.02)
    np.testing.assert_allclose(last.speed_km_h, 106.5, rtol=0.02)
    np.testing.assert_allclose(last.flow_veh_h, 2130, rtol=0.02)


@pytest.mark.parametrize("rewind_bytes", [1e9, 1e5], ids=["every tick kept", "every few kept"])
def test_late_readings_end_in_the_same_estimate(monkeypatch, rewind_bytes):
    monkeypatch.setattr("estimators.sensing.timeline._SAVED_STATES_LIMIT_BYTES", rewind_bytes)

    def on_time(time_s):
        return steady(first=(1000 + 2 * time_s, 100), last=(900, 110 - time_s / 12))(time_s)

    def in_bundles(time_s):
        due = [time_s - 20, time_s - 10, time_s] if time_s % 30 == 0 else []
        return Observations(time_s, tuple(reading for t in due for reading in on_time(t).loops))

    prompt, late = (run(ROAD, observe, 90)[-1] for observe in (on_time, in_bundles))
    np.testing.assert_allclose(late.density_veh_km_lane, prompt.density_veh_km_lane)


def test_probes_reveal_a_queue_unless_only_flows_are_read():
    assert run(ROAD, slow_probes, 20)[-1].speed_km_h[3] < 40
    assert run(ROAD, slow_probes, 20, measurements="flows")[-1].speed_km_h[3] > 90


def test_with_speeds_only_the_first_station_still_gives_the_demand():
    one, other = (run(ROAD, steady(first=(3000, 100), last=(q, 100)), measurements="speeds")[-1] for q in (0, 3000))
    np.testing.assert_array_equal(one.flow_veh_h, other.flow_veh_h)
    np.testing.assert_allclose(one.flow_veh_h, 3000, rtol=0.03)


def test_ramp_stations_set_the_flow_beyond_them():
    road = replace(WITH_RAMPS, lanes=(2,) * 6, ramps=WITH_RAMPS.ramps[::2])
    last = run(road, steady(first=(1500,), on=(900,), off=(600,)), 120)[-1]
    np.testing.assert_allclose(last.flow_veh_h[[0, 2, 4]], [1500, 2400, 1800], rtol=0.04)
    np.testing.assert_allclose(sum(last.class_density_veh_km_lane.values()), last.density_veh_km_lane)
    # Trucks are slower, so they are a larger part of the density than of the flow.
    assert (last.class_density_veh_km_lane["truck"] > 0.21 * last.density_veh_km_lane).all()


def test_unlisted_ramps_explain_stations_that_disagree_without_a_queue():
    road = replace(ROAD, unlisted_ramps=True, step_means=True, step_s=60.0)
    last = run(road, steady(60.0, first=(3000, 100), last=(2000, 107)), 40)[-1]
    assert last.flow_veh_h[4] == pytest.approx(2000, rel=0.05)
    assert last.speed_km_h.min() > 90


def test_a_standstill_shows_in_the_occupancy_alone():
    standing, empty = (run(ROAD, steady(last=(0, math.nan, occupancy)), 30)[-1] for occupancy in (0.9, 0.0))
    assert standing.density_veh_km_lane[4] > 80
    assert empty.density_veh_km_lane[4] < standing.density_veh_km_lane[4] / 2


def noise(time_s):
    rng = np.random.default_rng(int(time_s))
    values = np.where(rng.random((4, 3)) < 0.3, np.nan, rng.random((4, 3)) * [9000, 200, 1])
    return steady(**dict(zip(["first", "last", "on", "off"], values.tolist(), strict=True)))(time_s)


@pytest.mark.parametrize("estimated", ["none", "critical_density", "all"])
@pytest.mark.parametrize(
    ("corridor", "observe"),
    [
        (replace(WITH_RAMPS, stations=()), Observations),
        (ROAD, steady(first=(0, math.nan, 0), last=(0, math.nan, 0))),
        (WITH_RAMPS, noise),
        (replace(WITH_RAMPS, unlisted_ramps=True, step_means=True), noise),
        (Corridor((0.0, 60.0), (1,), (Station("first", 30.0, 1),)), noise),
        (replace(ROAD, boundaries_m=(0.0, 20.0, 45.0, 2600.0), lanes=(2, 3, 2), free_speed_km_h=50.0), noise),
    ],
    ids=["no stations", "empty", "noise", "real road", "one short segment", "uneven and slow"],
)
def test_estimates_stay_physical(corridor, observe, estimated):
    for estimate in run(corridor, observe, 40, estimate_parameters=estimated):
        assert (estimate.density_veh_km_lane >= 0).all()
        assert (estimate.density_veh_km_lane <= 200).all()
        assert (estimate.speed_km_h >= 0).all()
        assert (estimate.flow_veh_h >= 0).all()
        assert np.isfinite([estimate.speed_km_h, estimate.flow_veh_h, estimate.density_sd, estimate.speed_sd]).all()
    assert ("critical_density_pce_km_lane" in estimate.parameters) == (estimated != "none")
    assert ("jam_density_pce_km_lane" in estimate.parameters) == (estimated == "all")
