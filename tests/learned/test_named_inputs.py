"""The inputs hold what their names say, and a weights file keeps its meaning whatever inputs are added."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT

from estimators.corridor import Corridor, Ramp, Station
from estimators.learned.estimator import Learned, LearnedSettings
from estimators.learned.feed import Feed
from estimators.learned.input_names import INPUT_NAMES
from estimators.learned.inputs import grid_points, inputs_at
from estimators.learned.road_inputs import geometry_of
from estimators.learned.scales import scaled_flow, scaled_speed
from estimators.learned.weights import SHIPPED_FILE, read_weights
from estimators.observations import LoopReading, Observations, ProbeReports

FIRST_WEIGHTS = ROOT / "benchmarks/weights/first-weights.npz"
STATIONS = tuple(Station(name, at_m, 3) for name, at_m in (("a", 0), ("b", 1000), ("c", 2000), ("d", 3000)))
ROAD = Corridor(tuple(range(0, 3001, 500)), (3,) * 6, STATIONS, (Ramp("in", "on", 1200),), speed_limits_km_h=(110,) * 6)
READ = {"a": (3000, 110, 0.05), "b": (3600, 100, 0.07), "c": (2400, 20, 0.3), "d": (1800, 90, 0.04)}


def observed(time_s, read=READ):
    loops = tuple(LoopReading(time_s, name, 10, *values) for name, values in read.items())
    probe = ProbeReports(*(np.array([value]) for value in (time_s, f"v{time_s}", 1500.0, 44.0, -1)))
    return Observations(time_s, loops, probe)


def test_each_input_is_where_its_name_says():
    feed = Feed(ROAD)
    for time_s in range(10, 601, 10):
        feed.take(observed(time_s))
    points = grid_points(np.array([feed.tick]), np.array([1500.0]), np.array([500.0]), 1, False)
    (row,) = inputs_at(geometry_of(ROAD, feed.history.stations), feed.history, points).rows
    expected = {
        "interpolated speed": scaled_speed(60),
        "stretch length": 1,
        "close behind an on-ramp": 250 / 550,
        "limit": scaled_speed(110),
        "upstream flow over 5 min": scaled_flow(1200),
        "upstream flow noise": 1,
        "upstream next speed now": scaled_speed(110),
        "upstream uncounted on-ramps": np.log(2),
        "downstream speed along wave 4": scaled_speed(20),
        "downstream next flow over 25 min": scaled_flow(600),
        "downstream uncounted on-ramps": 0,
        "balance exists": 1,
        "probe speed over 8 min": scaled_speed(44),
        "probe noise": 1,
        "downstream log density": np.log(4.005) / 2,
        "interpolated density": (12 + 40) / 2 / 25,
        "free speed of the stations around": scaled_speed((110 + 100 + 105 + 90) / 4),
    }
    assert {name: row[INPUT_NAMES.index(name)] for name in expected} == pytest.approx(expected, abs=1e-3)
    assert len(set(INPUT_NAMES)) == len(row)


def predictions(file):
    steps = [observed(time_s) for time_s in range(10, 601, 10)]
    online, smoothing = (Learned(ROAD, LearnedSettings(str(file)), np.random.default_rng(0)) for _ in range(2))
    *_, last = map(online.step, steps)
    return [
        last.speed_km_h,
        online.forecast([300]).speed_km_h[0],
        list(smoothing.smooth(steps))[30].density_veh_km_lane,
    ]


def test_the_first_released_weights_give_what_they_gave():
    # Of the code at commit 343d19b.
    released = [
        [105.312, 79.352, 27.502, 27.897, 18.597, 52.967],
        [92.721, 43.29, 27.159, 28.626, 28.423, 54.928],
        [10.243, 11.797, 33.017, 47.821, 52.914, 19.625],
    ]
    assert np.array(predictions(FIRST_WEIGHTS)) == pytest.approx(np.array(released), abs=2e-3)


def with_inputs(tmp_path, change):
    with np.load(SHIPPED_FILE) as file:
        entries, record = dict(file), json.loads(file["record"].tobytes())
    record["inputs"] = change(record["inputs"], entries)
    np.savez(tmp_path / "own.npz", **entries | {"record": np.frombuffer(json.dumps(record).encode(), np.uint8)})
    return str(tmp_path / "own.npz")


def test_inputs_are_matched_by_name_and_not_by_place(tmp_path):
    def reversed_inputs(names, entries):
        for layer in ("online.cell", "online.point", "hindsight.cell", "hindsight.point"):
            entries[layer][: len(names)] = entries[layer][: len(names)][::-1].copy()
        return names[::-1]

    np.testing.assert_array_equal(predictions(with_inputs(tmp_path, reversed_inputs)), predictions(SHIPPED_FILE))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda names, _: ["weather", *names[1:]], "lacks the input 'weather'"),
        (lambda names, _: [names[1], *names[1:]], "list of its inputs"),
        (lambda names, _: None, "list of its inputs"),
        (lambda names, _: names[1:], "wrong shape"),
    ],
)
def test_a_wrong_list_of_inputs_is_refused(tmp_path, change, cause):
    with pytest.raises(ValueError, match=cause):
        read_weights(with_inputs(tmp_path, change))


def after(read, minutes, **changes):
    corridor = replace(ROAD, ramps=(), has_probes=False, **changes)
    learned, rng = Learned(corridor, LearnedSettings(), np.random.default_rng(0)), np.random.default_rng(1)
    for time_s in np.arange(corridor.step_s, 60 * minutes + 1, corridor.step_s):
        loops = tuple(LoopReading(time_s, each.name, corridor.step_s, *read(time_s, rng)) for each in STATIONS)
        estimate = learned.step(Observations(time_s, loops))
    return estimate


KINDS_OF_ROAD = [{"step_s": 30}, {"step_s": 60, "step_means": True, "unlisted_ramps": True, "speed_limits_km_h": None}]


@pytest.mark.parametrize("kind", KINDS_OF_ROAD)
def test_a_standstill_is_dense_and_slow(kind):
    def read(time_s, rng):
        return (4000, rng.normal(100, 2), 0.07) if time_s < 900 else (0, np.nan, rng.uniform(0.6, 0.9))

    estimate = after(read, 45, **kind)
    assert estimate.density_veh_km_lane.mean() > 100 and estimate.speed_km_h.mean() < 10


@pytest.mark.parametrize("kind", KINDS_OF_ROAD)
def test_an_empty_night_is_empty(kind):
    def read(time_s, rng):
        count = rng.poisson(kind["step_s"] / 60)
        return 3600 * count / kind["step_s"], rng.normal(110, 5) if count else np.nan, 0.001 * count

    estimate = after(read, 45, **kind)
    assert estimate.density_veh_km_lane.mean() < 0.6 and estimate.speed_km_h.min() > 90
