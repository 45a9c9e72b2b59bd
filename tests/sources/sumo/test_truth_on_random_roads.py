"""The truth against SUMO's edge data and the loops against its E1 output, on random roads with all that SUMO allows."""

import random
import subprocess
from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from small_roads import netconvert

import cosim
from cosim.sources.sumo.files.mainline import read_network, trace_mainline
from cosim.sources.sumo.running.process import sumo_binary

EDGES = [f"m{number}" for number in range(6)]
DURATION_S = 240
NO_NOISE = {"loops.flow_sd_veh_h_lane": 0, "loops.speed_sd_km_h": 0, "loops.occupancy_sd": 0}


class Road:
    """A motorway with an on-ramp, an off-ramp, and a side road that leaves it and comes back."""

    def __init__(self, seed):
        self.random = rng = random.Random(seed)
        self.on, self.off, self.side = rng.randint(1, 4), rng.randint(1, 4), rng.randint(1, 3)
        self.step_s = rng.choice([5, 10, 30, 60])
        self.options, self.demand, self.additional = {"end": DURATION_S}, [], []
        self.nodes = {f"n{k}": (300 * k + rng.randint(-40, 40), 0) for k in range(7)}
        self.edges = {
            name: (f"n{k}", f"n{k + 1}", rng.choice([2, 3]), 30, 'priority="3"') for k, name in enumerate(EDGES)
        }
        self.nodes |= {"R": (300 * self.on - 200, -130), "X": (300 * self.off + 200, -170)}
        self.nodes["S"] = (300 * self.side + 150, -25)
        self.edges |= {"on": ("R", f"n{self.on}", 1, 20), "off": (f"n{self.off}", "X", 1, 20)}
        self.edges |= {"out": (f"n{self.side}", "S", 1, 25), "back": ("S", f"n{self.side + 1}", 1, 25)}
        self.flow(EDGES, 0.3)
        self.flow(["on", *EDGES[self.on :]], 0.08)
        self.flow([*EDGES[: self.off], "off"], 0.06)
        self.flow([*EDGES[: self.side], "out", "back", *EDGES[self.side + 1 :]], 0.04)

    def flow(self, route, per_s=0.05, attributes="", children=""):
        self.demand.append(
            f'<flow id="f{len(self.demand)}" begin="0" end="900" period="exp({per_s})" departLane="best" '
            f'departSpeed="max" {attributes}><route edges="{" ".join(route)}"/>{children}</flow>'
        )

    def some_edge(self):
        return self.random.choice(EDGES[1:-1])

    def write(self, folder):
        netconvert(folder, self.nodes, self.edges)
        (folder / "road.rou.xml").write_text(f"<routes>{''.join(self.demand)}</routes>")
        edge_data = f'<edgeData id="e" file="edges.xml" period="{self.step_s}" withInternal="true"/>'
        (folder / "road.add.xml").write_text(f"<additional>{''.join(self.additional)}{edge_data}</additional>")
        options = {"net-file": "road.net.xml", "route-files": "road.rou.xml", "additional-files": "road.add.xml"}
        options |= self.options
        if "load-state" in options:
            first = [f"--{key}={value}" for key, value in options.items() if key not in ("load-state", "begin", "end")]
            saving = ["--end=121", "--save-state.times=120", "--save-state.files=state.xml"]
            subprocess.run([sumo_binary(), *first, *saving], cwd=folder, check=True, capture_output=True)
        lines = "".join(f'<{key} value="{value}"/>' for key, value in options.items())
        (folder / "road.sumocfg").write_text(f"<configuration>{lines}</configuration>")
        # Each boundary lies just inside an edge, so those who cross it are those who left the junction before.
        edges = trace_mainline(read_network(folder / "road.net.xml"), EDGES).edges
        boundaries_m = [50, *(round(edge.start_m + 0.01, 2) for edge in edges[1:])]
        stations = ", ".join(f'{{ name = "at{k}", position_m = {edges[k].start_m + 100} }}' for k in range(5))
        (folder / "scenario.toml").write_text(
            f"step_s = {self.step_s}\nwarmup_s = 0\nstations = [{stations}]\n[loops]\ninterval_s = {self.step_s}\n"
            f'[sumo]\nconfig = "road.sumocfg"\nmainline = {EDGES}\n[road]\nboundaries_m = {boundaries_m}\n'
        )


def trips_begin_midway(road):
    road.flow(EDGES[road.random.randint(1, 4) :], attributes='departPos="random"')


def trips_end_midway(road):
    road.flow(EDGES[: road.random.randint(2, 5)], attributes='arrivalPos="random"')
    road.flow(EDGES[: road.random.randint(2, 5)])
    road.flow(EDGES, attributes='departEdge="1" arrivalEdge="3"')


def calibrators(road):
    road.additional.append(f'<route id="whole" edges="{" ".join(EDGES)}"/>')
    for edge, veh_h in ((road.some_edge(), road.random.choice([600, 2500])), ("on", 60)):
        route = "whole" if edge in EDGES else "joining"
        if edge == "on":
            road.additional.append(f'<route id="joining" edges="on {" ".join(EDGES[road.on :])}"/>')
        road.additional.append(
            f'<calibrator id="c{edge}" edge="{edge}" pos="30">'
            f'<flow begin="0" end="900" route="{route}" vehsPerHour="{veh_h}"/></calibrator>'
        )


def collisions(road, **options):
    road.demand.insert(0, '<vType id="reckless" tau="0.05" sigma="1" decel="2" emergencyDecel="2" speedFactor="1.4"/>')
    road.flow(EDGES, 0.15, 'type="reckless"')
    road.flow(EDGES, 0.05, children=f'<stop lane="{road.some_edge()}_1" endPos="120" duration="4"/>')
    road.options |= {"collision.mingap-factor": 1} | {f"collision.{key}": value for key, value in options.items()}


def collisions_teleport(road):
    collisions(road, action="teleport", stoptime=road.random.choice([0, 3]))


def collisions_remove(road):
    collisions(road, action="remove")


def long_waits_teleport(road):
    road.flow(EDGES, 0.03, children=f'<stop lane="{road.some_edge()}_1" endPos="15" duration="60"/>')
    road.demand.insert(0, f'<vType id="impatient" timeToTeleport="{road.step_s + 1}" lcSpeedGain="0"/>')
    road.flow(EDGES, 0.2, 'type="impatient"')


def parking(road):
    road.additional.append(
        f'<parkingArea id="p" lane="{road.some_edge()}_0" startPos="60" endPos="140" roadsideCapacity="8"/>'
    )
    road.flow(EDGES, 0.04, children='<stop parkingArea="p" duration="25"/>')
    road.flow(EDGES, 0.03, children=f'<stop lane="{road.some_edge()}_0" endPos="104" duration="3" parking="true"/>')


def jumps(road):
    stop = (
        f'<stop edge="m1" endPos="100" duration="{road.random.choice([0, 5])}" jump="{road.random.choice([0, 12])}"/>'
    )
    road.flow(["m0", "m1", "m4", "m5"], children=stop)


def rerouters(road):
    road.additional.append(
        f'<rerouter id="closed" edges="m{road.side - 1}" probability="0.3"><interval begin="60" end="200">'
        f'<closingReroute id="m{road.side}"/></interval></rerouter>'
        f'<rerouter id="away" edges="m{road.off - 1}" probability="0.2"><interval begin="0" end="900">'
        '<destProbReroute id="off"/></interval></rerouter>'
    )
    road.options |= {"ignore-route-errors": "true"}


def routing_devices(road):
    road.options |= {"device.rerouting.probability": 0.7, "device.rerouting.period": 7, "weights.random-factor": 5}


def ramp_meter(road):
    road.nodes["M"] = (300 * road.on - 80, -52, "traffic_light")
    road.edges |= {"queue": ("R", "M", 1, 20), "on": ("M", f"n{road.on}", 1, 20)}
    road.flow(["queue", "on", *EDGES[road.on :]], 0.1)
    phases = '<phase duration="3" state="G"/><phase duration="6" state="r"/>'
    road.additional.append(f'<tlLogic id="M" programID="meter" type="static">{phases}</tlLogic>')


def way_back(road):
    """Vehicles drive part of the mainline twice."""
    road.nodes["L"] = (600, 120)
    road.edges |= {"up": ("n3", "L", 1, 30), "down": ("L", "n1", 1, 30)}
    road.flow(["m0", "m1", "m2", "up", "down", *EDGES[1:]])


def saved_state(road):
    road.options |= {"load-state": "state.xml", "begin": 120, "end": 120 + DURATION_S}


def sublanes(road):
    road.options["lateral-resolution"] = 0.8


def slow_lane_changes(road):
    road.options["lanechange.duration"] = 3


def short_ticks(road):
    road.options["step-length"] = road.random.choice([0.2, 0.25, 0.5])


def ballistic_update(road):
    road.options["step-method.ballistic"] = "true"


def long_vehicles(road):
    road.demand.insert(0, '<vType id="lorry" vClass="trailer" length="18.75" actionStepLength="2" tau="2"/>')
    road.flow(EDGES, attributes='type="lorry"')


FEATURES = [
    *(trips_begin_midway, trips_end_midway, calibrators, collisions_teleport, collisions_remove, parking, jumps),
    *(long_waits_teleport, rerouters, routing_devices, ramp_meter, way_back, saved_state),
    *(sublanes, slow_lane_changes, short_ticks, ballistic_update, long_vehicles),
]
EXCLUSIVE = [{collisions_teleport, collisions_remove}, {sublanes, slow_lane_changes}, {jumps, routing_devices}]


def run_random_road(seed, folder, backend):
    """Each feature has its turn, and is joined by up to three others."""
    road = Road(seed)
    features = [FEATURES[seed % len(FEATURES)]]
    for feature in road.random.sample(FEATURES, 3):
        if feature not in features and not any(pair <= {feature, *features} for pair in EXCLUSIVE):
            features.append(feature)
    for feature in features:
        feature(road)
    print(road.step_s, [feature.__name__ for feature in features])
    road.write(folder)
    overrides = NO_NOISE | {"probes.share": 1, "probes.interval_s": road.step_s}
    with cosim.start(folder, out=folder / "run", estimators=[], overrides=overrides, backend=backend) as session:
        steps = list(session)
    return steps, session.results


def left_junctions(folder):
    """By the edge data: how many drove from a junction into each edge, by the step's end and the edge."""
    connections = ElementTree.parse(folder / "road.net.xml").iter("connection")
    leads_to = {c.get("from"): c.get("to") for c in connections if c.get("from")[0] == ":" and not c.get("via")}
    counts = Counter()
    for interval in ElementTree.parse(folder / "run/sumo/edges.xml").iter("interval"):
        for edge in interval:
            driven = int(edge.get("left")) - int(edge.get("teleported", 0)) - int(edge.get("vaporized", 0))
            counts[float(interval.get("end")), leads_to.get(edge.get("id"))] += driven
    return counts


def assert_loops_match_e1(folder):
    e1 = pd.DataFrame(interval.attrib for interval in ElementTree.parse(folder / "run/sumo/loops.e1.xml").getroot())
    e1["station"] = e1.pop("id").str.split(".").str[1]
    e1 = e1.astype({column: float for column in e1 if column != "station"})
    e1["speed_sum_km_h"] = 3.6 * e1.speed * e1.nVehContrib
    groups = e1.groupby(["end", "station"])
    theirs = groups.sum()
    ours = pd.read_csv(folder / "run/loops.csv").set_index(["time_s", "station"]).loc[theirs.index]
    np.testing.assert_allclose(ours.flow_veh_h, theirs.flow, atol=0.1)
    np.testing.assert_allclose(ours.speed_km_h, theirs.speed_sum_km_h / theirs.nVehContrib, atol=0.03)
    # Where a vehicle halts right on a loop, SUMO loses its entry time and takes the whole interval for occupied.
    is_full = groups.occupancy.max() >= 100
    excess = groups.occupancy.mean() / 100 - ours.occupancy
    assert (excess > -2e-4).all() and (excess[~is_full] < 2e-4).all()


# In 33 vehicles are rerouted within a long step, and in 77 one halts right on a loop.
@pytest.mark.parametrize("seed", [*range(len(FEATURES)), 33, 77])
def test_truth_loops_and_probes_agree_with_sumo(seed, tmp_path):
    steps, results = run_random_road(seed, tmp_path, "traci" if seed % 3 == 0 else "auto")
    theirs = left_junctions(tmp_path)
    step_s = steps[1].time_s - steps[0].time_s
    crossings = np.array([step.truth.flow_veh_h * step_s / 3600 for step in steps])
    assert crossings.sum() > 100
    expected = [[theirs[step.time_s, edge] for edge in EDGES[1:]] for step in steps]
    # A vehicle within the centimetre between an edge's start and the boundary has crossed only one of them.
    boundaries_m = np.array(results.corridor.boundaries_m[1:])
    between = [(abs(step.truth.vehicles.position_m[:, None] + 0.01 - boundaries_m) < 0.005).sum(0) for step in steps]
    assert np.all(abs(np.cumsum(crossings - expected, axis=0)) <= np.array(between) + 1e-6)
    assert not [note for note in results.info["notes"] if "add up" in note]
    assert_loops_match_e1(tmp_path)
    for step in steps:
        assert set(step.observations.probes.vehicle) == set(step.truth.vehicles.name)
