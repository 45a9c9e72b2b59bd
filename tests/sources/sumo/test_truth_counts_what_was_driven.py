"""Vehicles that begin, end or are moved within the road: 2 km in four segments, with an on-ramp half way."""

import re
import subprocess

import numpy as np
import pytest
from small_roads import netconvert

import cosim
from cosim.sources.sumo.running.process import sumo_binary

BACKENDS = ["libsumo", "traci"]


def flow(name, veh_h, first="a", more=""):
    return (
        f'<flow id="{name}" from="{first}" to="b" begin="0" end="1800" vehsPerHour="{veh_h}" '
        f'departLane="best" departSpeed="max" {more}/>'
    )


def write_road(folder, demand, additional="", options="", netconvert_options=()):
    nodes = {"n0": (0, 0), "n1": (1000, 0), "n2": (2000, 0), "r": (500, -100)}
    edges = {"a": ("n0", "n1", 2, 33.33, 'priority="2"'), "b": ("n1", "n2", 3, 33.33, 'priority="2"')}
    netconvert(folder, nodes, edges | {"on": ("r", "n1", 1, 22.22, 'priority="1"')}, *netconvert_options)
    (folder / "road.rou.xml").write_text(f"<routes>{demand}</routes>")
    (folder / "road.add.xml").write_text(f"<additional>{additional}</additional>")
    (folder / "road.sumocfg").write_text(
        '<configuration><net-file value="road.net.xml"/><route-files value="road.rou.xml"/>'
        f'<additional-files value="road.add.xml"/>{options}</configuration>'
    )
    (folder / "scenario.toml").write_text(
        'warmup_s = 0\nstations = [{ name = "end", position_m = 1950 }]\n[probes]\nshare = 1\n'
        '[sumo]\nconfig = "road.sumocfg"\nmainline = ["a", "b"]\n[road]\nboundaries_m = [50, 500, 950, 1500, 1950]\n'
    )


def start(folder, duration_s, backend="auto"):
    return cosim.start(folder, out=folder / backend, duration_s=duration_s, estimators=[], backend=backend)


def run(folder, duration_s, backend="auto"):
    with start(folder, duration_s, backend) as session:
        steps = list(session)
    return steps, " ".join(session.results.info["notes"])


def flows_veh_h(steps):
    return np.array([step.truth.flow_veh_h for step in steps])


@pytest.mark.parametrize("netconvert_options", [(), ("--no-internal-links",)])
def test_a_trip_that_ends_midway_crosses_nothing_beyond(tmp_path, netconvert_options):
    demand = flow("all", 1200) + flow("early", 600, more='arrivalPos="100"')
    write_road(tmp_path, demand, netconvert_options=netconvert_options)
    steps, notes = run(tmp_path, 700)
    np.testing.assert_allclose(flows_veh_h(steps[10:]).mean(axis=0), [1800, 1800, 1200, 1200], atol=30)
    assert re.search(r"no vehicle appeared and 11\d vehicles vanished \(in segment 3\)", notes)
    assert "add up" not in notes


def test_vehicles_that_a_calibrator_removes_from_a_ramp_never_join(tmp_path):
    calibrator = (
        '<route id="r" edges="on b"/><calibrator id="thin" edge="on" pos="100">'
        '<flow begin="0" end="1800" route="r" vehsPerHour="100"/></calibrator>'
    )
    write_road(tmp_path, flow("through", 1200) + flow("join", 900, "on"), calibrator)
    steps, notes = run(tmp_path, 700)
    # The calibrator lets the first 50 pass, its quota for the half hour.
    np.testing.assert_allclose(flows_veh_h(steps[30:]).mean(axis=0), 1200, atol=30)
    assert not notes


@pytest.mark.parametrize("backend", BACKENDS)
def test_vehicles_from_a_saved_state_count_from_where_they_stand_and_are_probes(tmp_path, backend):
    write_road(tmp_path, flow("cars", 1800), options='<begin value="900"/><load-state value="warm.xml"/>')
    saving = "-n road.net.xml -r road.rou.xml -e 901 --save-state.times 900 --save-state.files warm.xml"
    subprocess.run([sumo_binary(), *saving.split()], cwd=tmp_path, check=True, capture_output=True)
    (first, *_), notes = run(tmp_path, 30, backend)
    np.testing.assert_allclose(first.truth.flow_veh_h, 1800, atol=720)
    assert len(first.truth.vehicles.name) > 25
    assert set(first.truth.vehicles.name) <= set(first.observations.probes.vehicle)
    assert not notes


def test_cyclists_on_their_own_lane_are_no_flow(tmp_path):
    cyclists = '<vType id="bicycle" vClass="bicycle"/>' + flow("cyclists", 600, more='type="bicycle"')
    cycle_lanes = "--bikelanes.guess", "--bikelanes.guess.max-speed", "40"
    write_road(tmp_path, cyclists.replace('"best"', '"first"'), netconvert_options=cycle_lanes)
    with start(tmp_path, 600) as session:
        for step in session:
            on_b = session.traci.edge.getLastStepVehicleNumber("b")
            assert not step.truth.flow_veh_h.any()
    assert on_b > 10


def remove(sumo):
    sumo.vehicle.remove("car")


def remove_and_add_again(sumo):
    sumo.vehicle.remove("car")
    sumo.route.add("rest", ["b"])
    sumo.vehicle.add("car", "rest", departPos="600")


def move_ahead(sumo):
    sumo.vehicle.moveTo("car", "b_1", 600)


def move_back(sumo):
    sumo.vehicle.moveTo(vehID="car", laneID="a_0", pos=100)


def move_to_the_next_lane(sumo):
    sumo.vehicle.moveTo("car", f"a_{1 - sumo.vehicle.getLaneIndex('car')}", sumo.vehicle.getLanePosition("car"))


def move_to_the_ramp(sumo):
    sumo.vehicle.moveToXY("car", "on", 0, *sumo.simulation.convert2D("on", 100), keepRoute=0)


def move_ahead_by_coordinates(sumo):
    sumo.vehicle.moveToXY("car", "b", 1, *sumo.simulation.convert2D("b", 600, 1))


def steer_along(sumo):
    x, y = sumo.vehicle.getPosition("car")
    sumo.vehicle.moveToXY("car", "a", 0, x + 25, y)


def move_one_that_has_not_departed(sumo):
    sumo.route.add("rest", ["b"])
    sumo.vehicle.add("other", "rest", depart="999")
    sumo.vehicle.moveTo("other", "b_0", 600)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("act", "crossings", "note"),
    [
        (remove, [1, 0, 0, 0], "no vehicle appeared and 1 vehicle vanished (in segment 2)"),
        (remove_and_add_again, [1, 0, 0, 1], "appeared (in segment 4) and 1 vehicle vanished (in segment 2)"),
        (move_ahead, [1, 0, 0, 1], "appeared (in segment 4) and 1 vehicle vanished (in segment 2)"),
        (move_back, [2, 1, 1, 1], "appeared (in segment 1) and 1 vehicle vanished (in segment 2)"),
        (move_to_the_next_lane, [1, 1, 1, 1], ""),
        (move_ahead_by_coordinates, [1, 0, 0, 1], "appeared (in segment 4) and 1 vehicle vanished (in segment 2)"),
        (move_to_the_ramp, [1, 0, 0, 0], "no vehicle appeared and 1 vehicle vanished (in segment 2)"),
        (steer_along, [1, 1, 1, 1], ""),
        (move_one_that_has_not_departed, [1, 1, 1, 2], "1 vehicle appeared (in segment 4) and no vehicle vanished"),
    ],
)
def test_a_user_removes_or_moves_a_vehicle(tmp_path, backend, act, crossings, note):
    write_road(tmp_path, '<trip id="car" from="a" to="b" depart="0" departSpeed="max"/>')
    steps = []
    with start(tmp_path, 120, backend) as session:
        for step in session:
            steps.append(step)
            assert set(step.truth.vehicles.name) <= set(step.observations.probes.vehicle)
            if step.time_s == 20:
                assert 500 < step.truth.vehicles.position_m[0] < 900
                act(session.traci)
    notes = " ".join(session.results.info["notes"])
    assert session.results.info["status"] == "complete"
    assert (flows_veh_h(steps).sum(axis=0) / 360).tolist() == crossings
    assert note in notes and bool(note) == bool(notes) and "add up" not in notes


def test_the_balance_fails_when_a_vehicle_is_moved_unseen(tmp_path):
    libsumo = pytest.importorskip("libsumo")
    write_road(tmp_path, '<trip id="car" from="a" to="b" depart="0" departSpeed="max"/>')
    with start(tmp_path, 60, "libsumo") as session:
        for step in session:
            if step.time_s == 20:
                libsumo.vehicle.moveTo("car", "a_0", 10)
    (note,) = session.results.info["notes"]
    assert "do not add up in 2 of the segments' steps. First, at 30 s, segment 1 held 1, not 0." in note
