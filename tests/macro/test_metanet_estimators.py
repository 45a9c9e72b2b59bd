"""The five estimators on traffic from METANET itself, through the scenario's own sensors."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim.runner.evaluate import evaluate
from cosim.scenario import Scenario
from cosim.sources.choose import open_source
from estimators.corridor import Corridor, Station
from estimators.macro.metanet.settings import MetanetSettings
from estimators.observations import LoopReading, Observations, ProbeReports
from estimators.registry import built_in

VARIANTS = ["ekf", "ukf", "iukf", "pukf", "piukf"]
DIAGRAM = {"free_speed_km_h": 110.0, "critical_density_veh_km_lane": 30.0, "exponent": 1.8}
MODEL = DIAGRAM | {"relaxation_s": 18.0, "anticipation_km2_h": 60.0, "kappa_veh_km_lane": 40.0, "lane_drop": 0.0}
# What is right for a filter whose model is the truth's.
MATCHED = MODEL | {
    "longest_cell_m": 500.0,
    "station_downstream_share": 0.0,
    "station_speed_error_km_h": 0.0,
    "speed_noise_km_h": 2.0,
    "density_noise_veh_km_lane": 0.05,
    "station_dispersion": 0.0,
    "exit_density_noise_veh_km_lane": 3.0,
}
FIELDS = ("flow_veh_h", "speed_km_h", "occupancy")


def repeated(*profile):
    return [[start_s + at_s, value] for start_s in range(0, 7200, 1200) for at_s, value in profile]


def scenario(intervals_s=(10, 10, 10), duration_s=1200, **changes):
    """3 km, with a queue that enters from beyond the exit every 20 minutes."""
    beyond, demand = repeated((100, 10), (250, 60), (600, 60), (700, 10)), repeated((0, 3200), (500, 3200), (1000, 600))
    places = enumerate(zip((0, 1500, 2500), intervals_s, strict=True))
    stations = [{"name": f"s{i}", "position_m": at, "interval_s": interval_s} for i, (at, interval_s) in places]
    model = {"kind": "metanet", "parameters": MODEL, "demand_veh_h": demand, "exit_density_veh_km_lane": beyond}
    table = {"file": Path("queue"), "name": "queue", "duration_s": duration_s, "warmup_s": 200, "model": model}
    table |= {"road": {"end_m": 3000, "lanes": [2] * 6}, "stations": stations, "probes": {"share": 0.05}}
    return Scenario.model_validate(table | changes)


@cache
def traffic(*arguments):
    source = open_source(scenario(*arguments), Path())
    return source.corridor, list(source.steps())


def estimates(name, corridor, observations, **options):
    estimator = built_in(name)(corridor, MetanetSettings(**options), np.random.default_rng(0))
    return [estimator.step(each) for each in observations]


def speed_error(name, corridor, steps, change=lambda observations: observations):
    found = estimates(name, corridor, [change(step.observations) for step in steps], **MATCHED)
    errors = [estimate.speed_km_h - step.truth.speed_km_h for estimate, step in zip(found, steps, strict=True)]
    return math.sqrt(np.mean(np.square(errors[20:])))


def only(observations, kept):
    lost = {field: math.nan for field in FIELDS if field not in kept}
    if "speed_km_h" in lost:
        lost["harmonic_speed_km_h"] = math.nan
    loops = tuple(replace(reading, **lost) for reading in observations.loops)
    return Observations(observations.time_s, loops, observations.probes if "probes" in kept else ProbeReports())


@pytest.mark.parametrize("name", VARIANTS)
def test_each_kind_of_reading_finds_the_queue_alone(name):
    def error(*kept):
        return speed_error(name, *traffic(), lambda observations: only(observations, kept))

    blind = error()
    assert error(*FIELDS, "probes") < 0.2 * blind
    for kind in (*FIELDS, "probes"):
        assert error(kind) < 0.85 * blind, kind


@pytest.mark.parametrize("name", VARIANTS)
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6))
def test_any_readings_may_be_missing(name, seed):
    rng, (corridor, steps) = np.random.default_rng(seed), traffic()
    kept_share = rng.uniform()

    def thinned(observations):
        some = only(observations, [kind for kind in (*FIELDS, "probes") if rng.uniform() < kept_share])
        return replace(some, loops=tuple(reading for reading in some.loops if rng.uniform() < kept_share))

    for estimate in estimates(name, corridor, [thinned(step.observations) for step in steps[:70]]):
        assert ((estimate.density_veh_km_lane >= 0) & (estimate.density_veh_km_lane <= 133.4)).all()
        assert ((estimate.speed_km_h >= 0) & (estimate.speed_km_h <= 150.1)).all()
        assert (estimate.flow_veh_h >= 0).all() and (estimate.density_sd > 0).all() and (estimate.speed_sd > 0).all()


@pytest.mark.parametrize(("intervals_s", "share_left"), [((10, 120, 30), 0.5), ((10, 30, 120), 0.8)])
@pytest.mark.parametrize("name", VARIANTS)
def test_stations_on_longer_intervals_still_help(name, intervals_s, share_left):
    corridor, steps = traffic(intervals_s)

    def error(*stations):
        def change(observations):
            return Observations(observations.time_s, tuple(r for r in observations.loops if r.station in stations))

        return speed_error(name, corridor, steps, change)

    assert error("s0", "s1", "s2") < share_left * error("s0")


@pytest.mark.parametrize("name", VARIANTS)
def test_a_late_reading_counts_as_if_it_had_been_on_time(name):
    corridor, steps = traffic()
    timely = [step.observations for step in steps[:50]]
    late = [*timely[:40], *(replace(each, loops=()) for each in timely[40:49])]
    late.append(replace(timely[49], loops=tuple(reading for each in timely[40:] for reading in each.loops)))
    on_time, delayed = (estimates(name, corridor, observations) for observations in (timely, late))
    assert not np.allclose(delayed[-2].speed_km_h, on_time[-2].speed_km_h, atol=0.1)
    np.testing.assert_allclose(delayed[-1].speed_km_h, on_time[-1].speed_km_h, atol=1e-5)


def test_a_filter_that_leaves_the_domain_is_reported_and_the_others_go_on():
    strict = {"strict_domain": True, "sigma_spread": 1.0}
    run = scenario(estimators=["ukf", "piukf"], settings={"ukf": strict, "piukf": strict})
    source = open_source(run, Path())
    evaluation = evaluate(run, source.corridor, source.clock, source.steps())
    (name, failure), *others = evaluation.host.failures.items()
    assert (name, failure["time_s"], others) == ("ukf", 10, []) and "negative density at" in failure["cause"]
    assert [score["status"] for score in evaluation.scores] == ["failed", "ok"]


@pytest.mark.parametrize("name", VARIANTS)
def test_stop_and_go_waves_on_a_real_road_make_no_variant_diverge(name):
    points_m = tuple(range(0, 2401, 400))
    stations = (Station("up", 0, 3), Station("down", 2400, 3))
    corridor = Corridor(tuple(range(-200, 2601, 400)), (3,) * 7, stations, step_s=60, free_speed_km_h=105)
    corridor = replace(corridor, unlisted_ramps=True, step_means=True, reference_points_m=points_m)

    def reading(time_s, station):
        stopped = (time_s + station.position_m / 5) % 600 < 240
        return LoopReading(time_s, station.name, 60, *((600, 3) if stopped else (5700, 85)))

    readings = [Observations(t, tuple(reading(t, s) for s in stations)) for t in range(60, 3601, 60)]
    speeds = np.array([estimate.speed_km_h[0] for estimate in estimates(name, corridor, readings)])
    assert np.corrcoef(speeds, [each.loops[0].speed_km_h for each in readings])[0, 1] > 0.6


@pytest.mark.parametrize("step_s", [20, 300])
@pytest.mark.parametrize("name", VARIANTS)
def test_an_unlisted_ramp_is_found_from_the_stations_totals(name, step_s):
    stations = (Station("up", 0, 3, flow_sd_veh_h_lane=30), Station("down", 2000, 3, flow_sd_veh_h_lane=30))
    corridor = Corridor((-500, 500, 1500, 2500), (3, 3, 3), stations, step_s=step_s, free_speed_km_h=105)
    corridor = replace(corridor, unlisted_ramps=True, step_means=True, reference_points_m=(0, 1000, 2000))
    readings = [
        Observations(t, (LoopReading(t, "up", step_s, 3000, 100), LoopReading(t, "down", step_s, 3900, 96)))
        for t in range(step_s, 1801, step_s)
    ]
    last = estimates(name, corridor, readings)[-1]
    np.testing.assert_allclose(last.flow_veh_h, [3000, 3450, 3900], rtol=0.03)
    np.testing.assert_allclose(last.speed_km_h, [100, 98, 96], rtol=0.05)


@pytest.mark.parametrize("factor", [0.8, 1.2])
@pytest.mark.parametrize("parameter", DIAGRAM)
@pytest.mark.parametrize("name", ["ekf", "piukf"])
def test_a_parameter_started_20_percent_off_is_recovered_within_5(name, parameter, factor):
    corridor, steps = traffic((10, 10, 10), 7200)
    options = MATCHED | {parameter: factor * DIAGRAM[parameter], "estimate_parameters": True}
    loops = [only(step.observations, FIELDS) for step in steps]
    assert estimates(name, corridor, loops, **options)[-1].parameters == pytest.approx(DIAGRAM, rel=0.05)
