"""Stations, lane counts and the truth describe the same road, and what is amiss is said before the run."""

import os
import resource
import warnings
from itertools import pairwise

import numpy as np
import pytest
from support import cosim as command
from two_edges import BACK, OFF_RAMP, ON_RAMP, THROUGH, about, by_hand, corridor, flow, imported, measured, model

import cosim
from cosim.errors import InputError, InputWarning
from cosim.importers.sumo.scenario_file import import_sumo


def assert_that_the_told_ramps_explain(read, road):
    """What the stations leave unexplained between two of them needs a ramp of that kind which no station counts."""
    counted = {station.ramp: read[station.name] for station in road.stations if station.ramp}
    for first, second in pairwise(sorted(road.mainline_stations, key=lambda station: station.position_m)):
        ramps = [ramp for ramp in road.ramps if first.position_m < ramp.position_m < second.position_m]
        by_ramps = sum(counted.get(ramp.name, 0) * (1 if ramp.kind == "on" else -1) for ramp in ramps)
        unexplained_veh_h = read[second.name] - read[first.name] - by_ramps
        if abs(unexplained_veh_h) > 150:
            assert ("on" if unexplained_veh_h > 0 else "off") in [r.kind for r in ramps if r.name not in counted]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ramp", "ends", "after_veh_h"), [(OFF_RAMP, 'from="a" to="off"', 1200), (ON_RAMP, 'from="on" to="b"', 1800)]
)
def test_a_station_in_a_junction_is_on_the_side_that_estimators_are_told(tmp_path, ramp, ends, after_veh_h):
    config = model(tmp_path, flow(1200, THROUGH) + flow(600, ends), ramp)
    road = import_sumo(config, "a", "b", tmp_path / "imported").source.corridor
    at_m = road.ramps[0].position_m
    places = {f"s{offset_m}": at_m + offset_m for offset_m in (-500, -30, -3, -0.01, 0, 0.01, 3, 30, 500)}
    by_hand(
        config, {name: f"position_m = {m}" for name, m in places.items()}, f"boundaries_m = {list(road.boundaries_m)}"
    )
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        read, _, told = measured(tmp_path)
    for station in told.stations:
        assert station.position_m != at_m
        assert read[station.name] == about(after_veh_h if station.position_m > at_m else 3000 - after_veh_h)


@pytest.mark.slow
@pytest.mark.parametrize(("ramp", "ends"), [(OFF_RAMP, 'from="a" to="off"'), (ON_RAMP, 'from="on" to="b"')])
def test_a_station_written_at_a_ramp_accuses_nobody(tmp_path, ramp, ends):
    road = imported(config := model(tmp_path, flow(1500, THROUGH) + flow(700, ends), ramp)).source.corridor
    with (config.parent / "road" / "scenario.toml").open("a") as file:
        file.write(f'[[stations]]\nname = "junction"\nposition_m = {road.ramps[0].position_m}\n')
    read, _, road = measured(tmp_path, ["fusion"], 1200)
    assert_that_the_told_ramps_explain(read, road)


def test_placed_stations_keep_off_ramps(tmp_path):
    longer = {"n1": (2000, 0), "n2": (4100, 0), "x": (2300, -60)}, OFF_RAMP[1]
    road = imported(model(tmp_path, flow(1200, THROUGH), longer)).source.corridor
    assert len(road.mainline_stations) == 3
    assert all(abs(station.position_m - road.ramps[0].position_m) > 250 for station in road.mainline_stations)


@pytest.mark.slow
@pytest.mark.parametrize("end", ["start_m", "end_m"])
@pytest.mark.parametrize(("ramp", "ends"), [(OFF_RAMP, 'from="a" to="off"'), (ON_RAMP, 'from="on" to="b"')])
@pytest.mark.filterwarnings("ignore::cosim.errors.InputWarning")
def test_a_road_may_begin_or_end_at_a_ramp(tmp_path, ramp, ends, end):
    config = model(tmp_path, flow(1200, THROUGH) + flow(600, ends), ramp)
    at_m = import_sumo(config, "a", "b", tmp_path / "imported").source.corridor.ramps[0].position_m
    limits = {"start_m": 100, "end_m": 1900, end: at_m}
    by_hand(config, {"edge": f"position_m = {at_m}"}, "\n".join(f"{key} = {m}" for key, m in limits.items()))
    read, true, _ = measured(tmp_path)
    assert read["edge"] == about(true.iloc[0])


@pytest.mark.slow
@pytest.mark.parametrize("vehicle_class", ["hov", "bus"])
def test_a_reserved_lane_in_use_counts_everywhere(tmp_path, vehicle_class):
    types = f'<vTypeDistribution id="mix"><vType id="t" vClass="{vehicle_class}" lcKeepRight="0"/></vTypeDistribution>'
    routes = types + flow(1800, THROUGH) + flow(900, f'{THROUGH} type="mix" departLane="2"')
    assert (
        f"reserved for {vehicle_class} are included"
        in imported(model(tmp_path, routes, reserved=vehicle_class)).remarks[0]
    )
    read, true, road = measured(tmp_path)
    assert {*road.lanes, *(station.lanes for station in road.stations)} == {3}
    assert [*read, *true] == about([2700] * 6)


def test_a_lane_that_nobody_may_use_counts_nowhere(tmp_path):
    found = imported(model(tmp_path, '<vType id="t" vClass="emergency"/>' + flow(1800, THROUGH), reserved="emergency"))
    assert set(found.source.corridor.lanes) == {2} and "emergency are left out" in found.remarks[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "ends",
    ['fromTaz="west" toTaz="east"', 'fromJunction="n0" toJunction="n2"'],
)
def test_demand_by_zones_or_junctions(tmp_path, ends):
    zones = '<taz id="west" edges="a"/><taz id="east"><tazSink id="b" weight="1"/></taz>'
    imported(model(tmp_path, flow(1800, ends), additional=zones, options='<junction-taz value="true"/>'))
    read, _, road = measured(tmp_path)
    assert dict(read) == about({"at50": 1800, "at1950": 1800}) and not road.ramps


@pytest.mark.slow
def test_stations_written_where_trips_begin_and_end_move_clear(tmp_path):
    by_hand(model(tmp_path, flow(1800, THROUGH)), {"first": "position_m = 0", "last": "position_m = 2000"})
    with pytest.warns(InputWarning, match="station (first|last) is moved"):
        read, _, _ = measured(tmp_path)
    assert list(read) == about([1800, 1800])


REROUTER = '<rerouter id="r" edges="a"><interval begin="0" end="9"><destProbReroute id="a"/></interval></rerouter>'
PARKING = '<parkingArea id="p" lane="b_0" startPos="100" endPos="300" roadsideCapacity="99"/>'
CALIBRATOR = (
    '<route id="r" edges="%s"/><calibrator id="c" edge="%s" pos="%d">'
    '<flow begin="0" end="1800" route="r" vehsPerHour="100"/></calibrator>'
)
FILLING = '<flow id="filling" from="b" to="b" begin="0" end="1" number="%d" departPos="%s" departLane="free"/>'


def placed(positions_m, depart_s=0):
    return "".join(
        f'<trip id="placed{number}" {THROUGH} depart="{depart_s}" departPos="{at_m}"/>'
        for number, at_m in enumerate(positions_m)
    )


@pytest.mark.parametrize(
    ("routes", "additional", "expected"),
    [
        (flow(900, 'from="b" to="b"'), "", [("on", 1000)]),
        (flow(900, 'from="a" to="a"'), "", [("off", 1000)]),
        (flow(900, 'fromJunction="n1" toJunction="n2"'), "", [("on", 1000)]),
        (flow(900, 'fromTaz="z" to="b"'), '<taz id="z"><tazSource id="b" weight="1"/></taz>', [("on", 1000)]),
        (flow(900, f'{THROUGH} arrivalPos="100"'), "", [("off", 1100)]),
        (flow(900, f'{THROUGH} departPos="-300"'), "", [("on", 700)]),
        (flow(900, 'departEdge="1"', '<route edges="a b"/>'), "", [("on", 1000)]),
        (
            flow(900, 'route="d"'),
            '<routeDistribution id="d"><route id="r" edges="a"/></routeDistribution>',
            [("off", 1000)],
        ),
        (flow(900, 'from="b" to="b" departPos="random"'), "", [("on", m) for m in (1000, 1317, 1633, 1950)]),
        ("", CALIBRATOR % ("a b", "b", 0), [("on", 1000), ("off", 1000)]),
        ("", (CALIBRATOR % ("a", "a", 0)).replace('vehsPerHour="100"', 'speed="20"'), []),
        ("", (CALIBRATOR % ("a", "a", 0)).replace('vehsPerHour="100"', 'type="DEFAULT_VEHTYPE"'), []),
        ("", '<vaporizer id="b" begin="0" end="100"/>', [("off", 1000)]),
        ("", REROUTER, [("off", 1000)]),
        (flow(900, 'from="a" toXY="500,-3" arrivalPos="500"'), "", [("off", 500)]),
        (flow(90, 'to="b" from="a"', '<stop parkingArea="p" duration="9"/>'), PARKING, [("on", 1300), ("off", 1300)]),
        (flow(90, 'to="b" from="a"', '<stop edge="a" endPos="600" parking="1"/>'), "", [("on", 600), ("off", 600)]),
        (flow(90, 'to="b" from="a"', '<stop edge="a" endPos="600" duration="9"/>'), PARKING, []),
        ('<route id="unused" edges="b"/>', "", []),
        (placed(range(100, 1000, 90)), "", []),
        (FILLING % (30, "random"), "", []),
        (FILLING % (300, "base"), "", [("on", 1000)]),
        (placed([500] * 20), "", [("on", 500)]),
        (placed([500], depart_s=60), "", [("on", 500)]),
        (placed([700]) + flow(900, f'{THROUGH} departPos="700"'), "", [("on", 700)]),
    ],
)
def test_trips_within_the_road_are_told_as_ramps(tmp_path, routes, additional, expected):
    found = imported(model(tmp_path, flow(1200, THROUGH) + routes, additional=additional))
    ramps = found.source.corridor.ramps
    assert [ramp.kind for ramp in ramps] == [kind for kind, _ in expected]
    np.testing.assert_allclose([ramp.position_m for ramp in ramps], [at_m for _, at_m in expected], atol=1)
    assert any("within the road" in remark for remark in found.remarks) == bool(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("routes", "more", "additional"),
    [
        (flow(900, 'from="b" to="b"'), ({}, {}), ""),
        (flow(600, f'{THROUGH} arrivalPos="100"'), ({}, {}), ""),
        (flow(900, 'from="on" to="b"'), ON_RAMP, CALIBRATOR % ("on b", "on", 100)),
        (flow(900, 'from="on" to="b" departPos="last"'), ON_RAMP, ""),
        (flow(900, 'from="on" to="on"'), ON_RAMP, ""),
        (flow(900, 'from="off" to="off"'), OFF_RAMP, ""),
        (placed(range(950, 100, -45)) + FILLING % (40, "random"), ({}, {}), ""),
    ],
    ids=["begin", "end", "removed on a ramp", "past a station", "end on an on-ramp", "begin on an off-ramp", "filled"],
)
def test_trips_within_the_road_accuse_nobody(tmp_path, routes, more, additional):
    imported(model(tmp_path, flow(1200, THROUGH) + routes, more, additional))
    read, _, road = measured(tmp_path, ["fusion"], 1200)
    assert_that_the_told_ramps_explain(read, road)


@pytest.mark.slow
def test_a_station_that_is_really_at_fault_is_accused_on_such_a_road(tmp_path):
    """Otherwise the silence in the tests above would say nothing."""
    imported(model(tmp_path, flow(1200, THROUGH) + flow(900, 'from="b" to="b"')))
    faults = {"faults": [{"station": "at1950", "kind": "stuck", "start_s": 300}]}
    results = cosim.run(
        tmp_path / "road", out=tmp_path / "run", estimators=["fusion"], duration_s=1200, overrides=faults, report=False
    )
    assert set(results.table("suspects").station) == {"at1950"}


def test_a_crossing_has_traffic_that_its_stations_miscount(tmp_path):
    edges = OFF_RAMP[1] | {"against": ("y", "n1", 1, 14)}
    config = model(tmp_path, flow(900, THROUGH), (OFF_RAMP[0] | {"y": (2000, 9)}, edges), options="")
    assert {ramp.name for ramp in imported(config).source.corridor.ramps} == {"off", "trips begin on off"}


def test_no_station_can_stand_on_trips(tmp_path):
    by_hand(model(tmp_path, flow(900, 'from="b" to="b"')), {"s": 'ramp = "trips begin at 1000"'})
    with pytest.raises(InputError, match=r"stations\.s: .* has no lane for a loop"):
        corridor(tmp_path)


@pytest.mark.slow
def test_every_loop_is_accounted_for(tmp_path):
    places = {
        "km0": ("a", 10),
        "km4": ("a", 500),
        "km5": ("b", 490),
        "km6": ("b", 510),
        "pre": ("a", -2),
        "post": ("b", 2),
    }
    loops = [(f"{name}_{lane}", f"{edge}_{lane}", at_m) for name, (edge, at_m) in places.items() for lane in (0, 1)]
    loops += [("near", "off_0", 40), ("far", "off_0", 200), ("other", "back0_0", 100)]
    additional = "".join('<inductionLoop id="{}" lane="{}" pos="{}" file="NUL"/>'.format(*loop) for loop in loops)
    config = model(tmp_path, flow(900, THROUGH), (OFF_RAMP[0] | BACK[0], OFF_RAMP[1] | BACK[1]), additional)
    said = command("import", "sumo", config, "--from", "a", "--to", "b", "--out", tmp_path / "road").stdout
    assert [station.name for station in corridor(tmp_path).stations] == ["km4", "pre", "post", "km6", "near"]
    for line in ("km6: km5_0, km5_1, km6_0, km6_1", "m: km0_0, km0_1", "nearer the mainline: far", "ramps: other"):
        assert line in said


def test_a_loop_beyond_the_end_of_its_lane_is_at_that_end(tmp_path):
    places = {"far": ("a_0", 1500), "back": ("b_0", -400)}
    loop = '<inductionLoop id="{}" lane="{}" pos="{}" friendlyPos="true" file="NUL"/>'
    additional = "".join(loop.format(name, *place) for name, place in places.items())
    stations = imported(model(tmp_path, flow(900, THROUGH), additional=additional)).source.corridor.stations
    assert {station.name: round(station.position_m) for station in stations} == {"far": 1000, "back": 1600}


@pytest.mark.slow
def test_the_listing_prefers_traffic_and_keeps_names_whole(tmp_path):
    name = "123456789#1-AddedOnRampEdge-AddedOffRampEdge-AddedOnRampEdge"
    edges = {"feed": ("s", "m0", 1, 10), name: ("m0", "m3", 2, 33.33), "drain": ("m3", "t", 1, 10)}
    nodes = {"s": (2200, 30), "m0": (2000, 30), "m3": (900, 30), "t": (700, 30)}
    config = model(tmp_path, flow(900, 'from="feed" to="drain"'), (nodes, edges))
    rows = [
        line.split()
        for line in command("import", "sumo", config, env=os.environ | {"COLUMNS": "80"}).stdout.splitlines()
    ]
    assert [(row[0], row[1], row[-1]) for row in rows[1:3]] == [(name, name, "yes"), ("a", "b", "none")]


@pytest.mark.slow
def test_an_empty_road_is_said_before_and_after(tmp_path):
    with pytest.warns(InputWarning, match="no trip uses the mainline from a to b"):
        imported(model(tmp_path, flow(900, 'from="back0" to="back2"'), BACK))
    done = command("run", "road", "--duration", 60, "--estimators", "interp", "--no-report", cwd=tmp_path)
    assert "the road will be empty" in done.stderr and "The road was empty" in done.stdout
    assert "nothing will be scored" in done.stderr and "--set warmup_s=20" in done.stderr


def test_a_run_that_misses_the_demand_is_said(tmp_path):
    with pytest.warns(InputWarning, match="--set begin_s=25200"):
        imported(model(tmp_path, flow(900, f'{THROUGH} begin="7:00:00" end="8:00:00"')))
    with pytest.warns(InputWarning, match="after the last trip"):
        corridor(tmp_path, begin_s=30000, duration_s=600)


@pytest.mark.parametrize(("times", "options"), [("", '<end value="600"/>'), ('begin="0" end="600"', "")])
def test_a_short_run_gets_a_short_warm_up(tmp_path, times, options):
    found = imported(model(tmp_path, flow(900, f"{THROUGH} {times}"), options=options))
    assert found.source.clock.warmup_end_s == 200 and "warmup_s" in found.remarks[-1]


def test_a_run_without_an_end_whose_demand_ends_in_the_warm_up_is_said(tmp_path):
    by_hand(model(tmp_path, flow(900, f'{THROUGH} begin="0" end="300"'), options=""), {"s": "position_m = 500"})
    with pytest.warns(InputWarning, match="--set warmup_s=100"):
        corridor(tmp_path, warmup_s=600)


@pytest.mark.slow
def test_a_mesoscopic_configuration_is_refused(tmp_path):
    config = model(tmp_path, flow(900, THROUGH), options='<mesosim value="True"/>')
    done = command("import", "sumo", config, "--from", "a", "--to", "b", "--out", tmp_path / "road", status=2)
    assert "mesosim" in done.stderr and not (tmp_path / "road").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("most_bytes", "file"), [(1000, "run.json"), (40_000, ".csv")])
def test_an_error_of_the_system_names_its_file(tmp_path, most_bytes, file):
    imported(model(tmp_path, flow(1800, THROUGH)))

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    done = command("run", "road", "--estimators", "interp", cwd=tmp_path, preexec_fn=limit_files, status=1)
    assert f"{file}: File too large" in done.stderr
