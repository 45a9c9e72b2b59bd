"""A road's description: how it is cut and joined, and what it refuses."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.road import (
    MAIN,
    Demand,
    Incident,
    Road,
    RoadGeometry,
    Signal,
    SlipRoad,
    SpeedSign,
    StationPlace,
    Stretch,
    cut_segments,
    join_ramps,
)

PLAIN = [Stretch(0, 500, 2, 120), Stretch(500, 2000, 2, 120), Stretch(2000, 3500, 3, 90), Stretch(3500, 4000, 3, 90)]


def lanes_from(geometry):
    return [(stretch.start_m, stretch.lanes) for stretch in geometry.stretches]


def test_segments_end_at_the_preferred_places_that_leave_room():
    assert cut_segments(0, 2000, 500) == [0, 500, 1000, 1500, 2000]
    assert cut_segments(0, 2000, 500, [800, 700, 1900, 2500]) == [0, 400, 800, 1400, 2000]


@given(st.floats(300, 9000), st.lists(st.floats(0, 9000), max_size=30))
def test_segments_are_half_to_one_and_a_half_times_the_length(end_m, preferred_m):
    boundaries_m = cut_segments(0, end_m, 500, preferred_m)
    assert (boundaries_m[0], boundaries_m[-1]) == (0, end_m)
    assert 250 - 1e-6 <= np.diff(boundaries_m).min() <= np.diff(boundaries_m).max() <= 750 + 1e-6


@pytest.mark.parametrize(
    ("ramps", "between"),
    [
        ([SlipRoad("a", "on", 1000, lanes=2)], [(1000, 4), (1250, 2)]),
        ([SlipRoad("a", "off", 1000)], [(750, 3), (1000, 2)]),
        ([SlipRoad("a", "on", 1000), SlipRoad("b", "off", 1240)], [(1000, 3), (1240, 2)]),
        ([SlipRoad("a", "on", 1000), SlipRoad("b", "off", 1000)], [(750, 3), (1000, 2), (1050, 3), (1300, 2)]),
    ],
    ids=["acceleration lanes", "deceleration lane", "weave", "exit and entry at one place"],
)
def test_ramps_get_their_auxiliary_lanes(ramps, between):
    assert lanes_from(join_ramps(PLAIN, ramps)) == [(0, 2), (500, 2), *between, (2000, 3), (3500, 3)]


@pytest.mark.parametrize(
    "ramps, lanes, ramp_lanes",
    [
        ([SlipRoad("a", "off", 1000)], [(1000, 2), (2000, 3)], [1]),
        ([SlipRoad("a", "off", 1000, lanes=2)], [(750, 3), (1000, 2), (2000, 3)], [2]),
        ([SlipRoad("a", "on", 800), SlipRoad("b", "off", 1300)], [(800, 3), (1300, 2), (2000, 3)], [1, 2]),
        ([SlipRoad("a", "on", 1500)], [(1500, 3), (2000, 3)], [1]),
    ],
)
def test_wide_junctions_have_option_lanes_and_no_short_narrowing(ramps, lanes, ramp_lanes):
    geometry = join_ramps(PLAIN, ramps, wide_junctions=True)
    assert lanes_from(geometry)[2:-1] == lanes and [ramp.lanes for ramp in geometry.ramps] == ramp_lanes


def test_a_ramp_where_the_road_gains_a_lane_brings_that_lane():
    assert lanes_from(join_ramps(PLAIN, [SlipRoad("a", "on", 1980)])) == [(0, 2), (500, 2), (1980, 3), (3500, 3)]


@given(st.lists(st.tuples(st.sampled_from(["on", "off"]), st.floats(500, 3500), st.integers(1, 3)), max_size=12))
def test_ramps_at_any_spacing_keep_their_order_and_the_through_lanes(stated):
    ramps = [SlipRoad(f"r{number}", kind, at_m, lanes=lanes) for number, (kind, at_m, lanes) in enumerate(stated)]
    geometry = join_ramps(PLAIN, ramps)
    wanted_m = {ramp.name: ramp.position_m for ramp in ramps}
    assert all(wanted_m[a.name] <= wanted_m[b.name] for a, b in pairwise(geometry.ramps))
    assert {ramp.name for ramp in geometry.ramps} == wanted_m.keys()
    assert all(abs(ramp.position_m - wanted_m[ramp.name]) <= 50 * len(ramps) for ramp in geometry.ramps)
    for position_m, expected in ((100, (2, 120)), (1940, (2, 120)), (2060, (3, 90)), (3900, (3, 90))):
        stretch = geometry.stretches[geometry.number_at(position_m)]
        assert (stretch.through_lanes, stretch.limit_km_h) == expected


def test_an_exits_share_is_that_of_the_time_when_it_is_reached():
    demand = Demand({MAIN: [900] * 3}, {"out": [0.1, 0.5, 0.3]})
    assert [demand.exit_share("out", period, 75) for period in range(3)] == pytest.approx([0.2, 0.45, 0.3])
    assert demand.exit_share("out", 0, 600) == 0.3
    assert RoadGeometry(PLAIN).free_travel_time_s(1000, 3000) == pytest.approx(30 + 40)


ROAD = Road(join_ramps(PLAIN, [SlipRoad("out", "off", 1000)]), Demand({MAIN: [900]}, {"out": [0.1]}))


@pytest.mark.parametrize(
    ("build", "expected"),
    [
        (lambda: RoadGeometry(PLAIN[:2]), "three stretches"),
        (lambda: RoadGeometry(PLAIN[1:]), "must begin at 0 m"),
        (lambda: RoadGeometry([*PLAIN, Stretch(4000, 4010, 2, 90)]), "shorter than 50 m"),
        (lambda: RoadGeometry([*PLAIN, Stretch(4000, 4500, 0, 90)]), "needs 1 to 16 lanes"),
        (lambda: RoadGeometry(PLAIN, [SlipRoad("a", "on", 700)]), "not where two stretches meet"),
        (lambda: RoadGeometry(PLAIN, [SlipRoad("Main St", "on", 2000)]), "needs a name"),
        (lambda: RoadGeometry(PLAIN, [SlipRoad("m1", "on", 2000)]), "needs a name"),
        (lambda: RoadGeometry(PLAIN, [SlipRoad("a", "on", 2000), SlipRoad("b", "off", 2000)]), "downstream of a"),
        (lambda: join_ramps(PLAIN, [SlipRoad("a", "on", 100)]), "outside the measured road"),
        (lambda: Demand({MAIN: [900, np.nan]}), "each flow of main"),
        (lambda: Demand({MAIN: [900, 900]}, {"out": [0.1]}), "1 values for 2 periods"),
        (lambda: Demand({MAIN: [900]}, {"out": [1.1]}), "from 0 to 1"),
        (lambda: replace(ROAD, demand=Demand({MAIN: [900]})), r"exit shares for \[\], but the road needs \['out'\]"),
        (lambda: replace(ROAD, stations=[StationPlace("s", 3900)]), "station 's' needs"),
        (lambda: replace(ROAD, stations=[StationPlace("s", ramp="in")]), "station 's' needs"),
        (lambda: replace(ROAD, incidents=[Incident(1500, 0, 60, 2)]), "no lane 2"),
        (lambda: replace(ROAD, signs=[SpeedSign(1500, [(60, 80), (30, 60)])]), "order of their times"),
        (lambda: replace(ROAD, signals=[Signal("in", 20, 60)]), "off-ramp of its own"),
    ],
)
def test_what_is_no_road_is_refused(build, expected):
    with pytest.raises(ValueError, match=expected):
        build()
