"""What the seeds give, and that SUMO's network is the road that was drawn."""

from pathlib import Path

import numpy as np
import pytest
import sumolib

from cosim.motorways import draw_motorway
from cosim.scenario import load_scenario
from cosim.sources.choose import open_source, open_traffic
from cosim.studies.traffic import simulate


@pytest.fixture(scope="module")
def roads():
    return [draw_motorway(seed) for seed in range(1000, 1300)]


def spans(values, low, high, slack=0.0):
    """They keep within the range, and come within `slack` of both its ends."""
    return low <= min(values) <= low + slack and high - slack <= max(values) <= high


def mainline_stations_m(drawn):
    return [station["position_m"] for station in drawn.scenario_table["stations"] if "position_m" in station]


def test_the_roads_span_their_ranges(roads):
    stretches = [stretch for drawn in roads for stretch in drawn.road.geometry.stretches]
    assert spans([drawn.road.geometry.end_m - drawn.road.geometry.start_m for drawn in roads], 3000, 15000, slack=2000)
    assert spans([stretch.lanes for stretch in stretches], 1, 6)
    assert spans([stretch.limit_km_h for stretch in stretches], 60, 130)
    assert spans([drawn.drivers.truck_share for drawn in roads], 0, 0.25, slack=0.02)
    assert {drawn.drivers.model for drawn in roads} == {"Krauss", "IDM", "EIDM", "W99"}
    causes = {"merge", "lane drop", "slow zone", "incident", "exit", "downstream", "none"}
    assert {drawn.cause for drawn in roads} == causes


def test_the_roads_have_every_kind_of_junction(roads):
    kinds = set()
    for drawn in roads:
        stretches, ramps = (
            drawn.road.geometry.stretches,
            {drawn.road.geometry.number_at(ramp.position_m): ramp.kind for ramp in drawn.road.geometry.ramps},
        )
        assert len(ramps) == len(drawn.road.geometry.ramps)
        for number in range(1, len(stretches)):
            kinds.add((ramps.get(number), stretches[number].lanes - stretches[number - 1].lanes))
            if (ramps.get(number), ramps.get(number + 1)) == ("on", "off"):
                kinds.add("weave" if stretches[number].lanes > stretches[number].through_lanes else "interchange")
    assert kinds >= {(None, -1), (None, 1), ("on", 0), ("on", 1), ("off", 0), ("off", -1), "weave"}


def test_the_sensors_span_their_ranges(roads):
    tables = [drawn.scenario_table for drawn in roads]
    assert spans(np.concatenate([np.diff(mainline_stations_m(drawn)) for drawn in roads]), 400, 5000, slack=500)
    assert spans([table["loops"]["interval_s"] for table in tables], 10, 300)
    assert {table["loops"]["has_occupancy"] for table in tables} == {True, False}
    counted = [
        sum("ramp" in station for station in table["stations"]) / len(drawn.road.geometry.ramps)
        for drawn, table in zip(roads, tables, strict=True)
        if drawn.road.geometry.ramps
    ]
    assert spans(counted, 0, 1)


def test_every_seed_is_a_valid_scenario_with_stations_and_incidents_clear_of_junctions(roads):
    for drawn in roads:
        scenario = load_scenario("motorways", {"seed": drawn.seed})
        places_m = [*mainline_stations_m(drawn), *(incident.position_m for incident in scenario.sumo.incidents)]
        junctions_m = [stretch.start_m for stretch in drawn.road.geometry.stretches[2:-1]]
        assert all(abs(place_m - junction_m) > 30 for place_m in places_m for junction_m in junctions_m)


def test_a_seed_keeps_its_road():
    """Results and shipped weights refer to seeds, so a change to the draw must be meant."""
    drawn = draw_motorway(3)
    assert (drawn.cause, drawn.drivers.model, drawn.road.geometry.end_m, len(drawn.road.geometry.ramps)) == (
        "merge",
        "IDM",
        9722,
        8,
    )
    assert max(drawn.road.demand.entering_veh_h["main"]) == pytest.approx(3248.953)
    assert mainline_stations_m(drawn) == [500, 3151, 6138, 8646]


# The most ramps, the shortest edge, six lanes, one lane, traffic lights, and the highest seed.
@pytest.mark.parametrize("seed", [2564, 2734, 1039, 1010, 2754, 2**31 - 1])
@pytest.mark.filterwarnings("error::cosim.errors.InputWarning")
def test_the_network_is_the_drawn_road_and_no_station_has_to_move(seed):
    scenario, drawn = load_scenario("motorways", {"seed": seed}), draw_motorway(seed)
    corridor, traffic = open_source(scenario, Path()).corridor, open_traffic(scenario, Path())
    stretches = drawn.road.geometry.stretches
    assert [len(edge.lanes) for edge in traffic.mainline.edges] == [stretch.lanes for stretch in stretches]
    assert [(ramp.name, ramp.kind) for ramp in corridor.ramps] == [(r.name, r.kind) for r in drawn.road.geometry.ramps]
    drawn_m = [ramp.position_m for ramp in drawn.road.geometry.ramps]
    assert [ramp.position_m for ramp in corridor.ramps] == pytest.approx(drawn_m, abs=25)
    assert [station.position_m for station in corridor.mainline_stations] == mainline_stations_m(drawn)
    network = sumolib.net.readNet(str(traffic.config.net_file), withInternal=True)
    assert any(edge.getFunction() == "internal" for edge in network.getEdges())


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "cause"), [(5, "exit"), (8, "none"), (9, "incident"), (1007, "merge")])
def test_a_road_congests_if_it_has_a_cause(seed, cause):
    assert draw_motorway(seed).cause == cause
    steps = simulate([load_scenario("motorways", {"seed": seed})], keep_vehicles=False).steps
    slow_share = np.mean([step.truth.speed_km_h < 60 for step in steps if step.time_s > 600])
    assert slow_share < 0.01 if cause == "none" else slow_share >= 0.1
