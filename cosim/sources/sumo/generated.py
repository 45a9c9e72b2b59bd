"""Writes a generated motorway as SUMO's files."""

import atexit
import shutil
import subprocess
import threading
from functools import cache
from itertools import pairwise
from pathlib import Path
from tempfile import mkdtemp
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import tomli_w

from cosim.errors import CosimError
from cosim.motorways import Motorway, draw_motorway
from cosim.motorways.demand import PERIOD_S
from cosim.motorways.draw import DURATION_S
from cosim.motorways.layout import SlipRoad, Stretch
from cosim.scenario import Scenario
from cosim.scenario.load import SCENARIO_FILE
from cosim.sources.sumo.files.xml_file import write_xml
from cosim.sources.sumo.running.process import library_hint, sumo_binary

_LANE_WIDTH_M = 3.2
_RAMP_ASIDE_M = 40.0  # of a ramp's far end from the carriageway
_TAIL_M = 100.0  # of road beyond an off-ramp's traffic lights
_AMBER_S = 3
_CONFIG = "motorway.sumocfg"
_PLAIN_FILES = ("motorway.nod.xml", "motorway.edg.xml", "motorway.con.xml")
_WRITING = threading.Lock()  # threads share the process's own folder


def with_files(scenario: Scenario, folder: Path | None = None) -> Scenario:
    """The scenario with its generated road written into `folder`, or into one that lasts as long as the process."""
    if scenario.sumo is None or scenario.sumo.config is not None:
        return scenario
    with _WRITING:
        folder = _own_folder() if folder is None else folder
        config = folder / f"motorway-{scenario.seed}" / _CONFIG
        if not config.is_file():
            write_motorway(draw_motorway(scenario.seed), config)
    return scenario.model_copy(update={"sumo": scenario.sumo.model_copy(update={"config": config})})


def files_to_take(scenario: Scenario) -> dict[str, bytes]:
    """By name, what makes the SUMO folder of a run on a generated road a scenario whose road is fixed."""
    assert scenario.sumo is not None and scenario.sumo.config is not None
    files = {name: scenario.sumo.config.with_name(name).read_bytes() for name in (_CONFIG, *_PLAIN_FILES)}
    left_out: Any = {"file": True, "name": True, "estimators": True, "sumo": {"generated"}}
    table = scenario.model_dump(mode="json", exclude=left_out, exclude_defaults=True, exclude_none=True)
    table["sumo"]["config"] = _CONFIG
    for name, settings in table.get("settings", {}).items():  # TOML has no None
        table["settings"][name] = {key: value for key, value in settings.items() if value is not None}
    text = tomli_w.dumps({"format": scenario.format, "name": f"motorway-{scenario.seed}", **table})
    return files | {SCENARIO_FILE: text.encode()}


@cache
def _own_folder() -> Path:
    folder = mkdtemp(prefix="cosim-motorways-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def write_motorway(motorway: Motorway, config: Path) -> None:
    folder = config.parent
    folder.mkdir(parents=True, exist_ok=True)
    for name, root in zip(_PLAIN_FILES, _plain_network(motorway), strict=True):
        write_xml(root, folder / name)
    _netconvert(folder)
    write_xml(_routes(motorway), folder / "motorway.rou.xml")
    write_xml(_controls(motorway), folder / "motorway.add.xml")
    options = {
        "net-file": "motorway.net.xml",
        "route-files": "motorway.rou.xml",
        "additional-files": "motorway.add.xml",
        "end": DURATION_S,
        "seed": motorway.seed,
        "time-to-teleport": -1,
        "step-length": motorway.drivers.tick_s,
        "lanechange.overtake-right": str(motorway.drivers.overtake_on_the_right).lower(),
        "collision.mingap-factor": 0,  # creeping closer than the desired gap is no collision
        "collision.action": "warn",
        "max-depart-delay": 120,  # those who cannot get in stay away, so that a queue can clear
    }
    root = Element("configuration")
    for name, value in options.items():
        _add(root, name, value=value)
    write_xml(root, config)


def _netconvert(folder: Path) -> None:
    nodes, edges, connections = _PLAIN_FILES
    files = ["-n", nodes, "-e", edges, "-x", connections, "-o", "motorway.net.xml"]
    options = ["--offset.disable-normalization", "--junctions.limit-turn-speed", "-1", "--xml-validation", "never"]
    done = subprocess.run([sumo_binary("netconvert"), *files, *options], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise CosimError(f"netconvert cannot build the road: {done.stderr.strip()}{library_hint(done.stderr)}")


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    """A name that Python reserves ends in an underscore."""
    texts = {key.rstrip("_"): f"{v:.6g}" if isinstance(v, float) else str(v) for key, v in attributes.items()}
    return SubElement(parent, tag, texts)


def _plain_network(motorway: Motorway) -> tuple[Element, Element, Element]:
    """The mainline runs along the x axis, so that x is the position on the corridor."""
    nodes, edges, connections = Element("nodes"), Element("edges"), Element("connections")
    stretches, names = motorway.layout.stretches, motorway.edges
    ramps = {ramp.stretch: ramp for ramp in motorway.layout.ramps}
    _add(nodes, "node", id="n0", x=0, y=0)
    for number, stretch in enumerate(stretches):
        ends = {"from_": f"n{number}", "to": f"n{number + 1}"}
        speed_m_s = stretch.limit_km_h / 3.6
        _add(edges, "edge", id=names[number], **ends, numLanes=stretch.lanes, speed=speed_m_s, priority=2)
    for number, (before, after) in enumerate(pairwise(stretches), 1):
        ramp = ramps.get(number)
        shares_a_lane = ramp is not None and ramp.kind == "on" and after.lanes == before.lanes
        kind = {"type": "zipper"} if shares_a_lane else {}
        _add(nodes, "node", id=f"n{number}", x=after.start_m, y=0, **kind)
        for from_lane, to_lane in _lane_links(before, after, ramp):
            ends = {"from_": names[number - 1], "to": names[number]}
            _add(connections, "connection", **ends, fromLane=from_lane, toLane=to_lane)
        if ramp is not None:
            _add_ramp(motorway, ramp, nodes, edges)
            ends = {"from_": ramp.name, "to": names[number]}
            if ramp.kind == "off":
                ends = {"from_": names[number - 1], "to": ramp.name}
            _add(connections, "connection", **ends, fromLane=0, toLane=0)
    _add(nodes, "node", id=f"n{len(stretches)}", x=stretches[-1].end_m, y=0)
    return nodes, edges, connections


def _lane_links(before: Stretch, after: Stretch, ramp: SlipRoad | None) -> list[tuple[int, int]]:
    """Lanes count from the right."""
    shift = 0 if after.left_lane_changes else after.lanes - before.lanes
    links = [(lane, lane + shift) for lane in range(before.lanes) if 0 <= lane + shift < after.lanes]
    if after.lanes > before.lanes and ramp is None:  # the new lane branches off its neighbour
        links.append((before.lanes - 1, after.lanes - 1) if after.left_lane_changes else (0, 0))
    return links


def _add_ramp(motorway: Motorway, ramp: SlipRoad, nodes: Element, edges: Element) -> None:
    before, after = motorway.layout.stretches[ramp.stretch - 1 : ramp.stretch + 1]
    junction, far_end = f"n{ramp.stretch}", f"{ramp.name}.end"
    direction = -1 if ramp.kind == "on" else 1
    # It meets the carriageway's right edge at an angle, which keeps the junction short.
    near_y = -_LANE_WIDTH_M * (max(before.lanes, after.lanes) - 1)
    far_x, far_y = after.start_m + direction * ramp.length_m, near_y - _RAMP_ASIDE_M
    points = [
        f"{after.start_m},{near_y:.1f}",
        f"{after.start_m + direction * 60},{near_y - 12:.1f}",
        f"{far_x},{far_y:.1f}",
    ]
    has_signal = motorway.signal is not None and motorway.signal.ramp == ramp.name
    _add(nodes, "node", id=far_end, x=far_x, y=far_y, **({"type": "traffic_light"} if has_signal else {}))
    start, end = (far_end, junction) if ramp.kind == "on" else (junction, far_end)
    shape = " ".join(points[::direction])
    _add(edges, "edge", id=ramp.name, from_=start, to=end, speed=ramp.limit_km_h / 3.6, priority=1, shape=shape)
    if has_signal:
        _add(nodes, "node", id="street.end", x=far_x + _TAIL_M, y=far_y)
        _add(edges, "edge", id="street", from_=far_end, to="street.end", speed=50 / 3.6)


def _routes(motorway: Motorway) -> Element:
    root = Element("routes")
    types = _add(root, "vTypeDistribution", id="traffic")
    for attributes in motorway.drivers.types:
        _add(types, "vType", **attributes)
    for origin in motorway.demand.entering_veh_h:
        routes = _add(root, "routeDistribution", id=f"from_{origin}")
        for edges, share in _routes_from(motorway, origin):
            _add(routes, "route", id=f"{origin}_to_{edges[-1]}", edges=" ".join(edges), probability=share)
    insertion = {"type": "traffic", "departLane": "best", "departSpeed": "avg"}
    for period, flows_veh_h in enumerate(zip(*motorway.demand.entering_veh_h.values(), strict=True)):
        span = {"begin": period * PERIOD_S, "end": (period + 1) * PERIOD_S}
        for origin, flow_veh_h in zip(motorway.demand.entering_veh_h, flows_veh_h, strict=True):
            poisson = f"exp({flow_veh_h / 3600:.5f})"
            _add(root, "flow", id=f"{origin}_{period}", route=f"from_{origin}", **span, period=poisson, **insertion)
    return root


def _routes_from(motorway: Motorway, origin: str) -> list[tuple[list[str], float]]:
    """Each route's edges, with its share of the origin's traffic."""
    ramps, mainline = motorway.layout.ramps, motorway.edges
    first = next((ramp.stretch for ramp in ramps if ramp.name == origin), 0)
    lead_in = [origin] if first else []
    routes, staying = [], 1.0
    for ramp in ramps:
        if ramp.kind == "off" and ramp.stretch > first:
            share = motorway.demand.exit_shares[ramp.name]
            street = ["street"] if motorway.signal is not None and motorway.signal.ramp == ramp.name else []
            routes.append(([*lead_in, *mainline[first : ramp.stretch], ramp.name, *street], staying * share))
            staying *= 1 - share
    return [*routes, ([*lead_in, *mainline[first:]], staying)]


def _controls(motorway: Motorway) -> Element:
    root = Element("additional")
    for number, steps in motorway.signs.items():
        edge = motorway.edges[number]
        lanes = " ".join(f"{edge}_{lane}" for lane in range(motorway.layout.stretches[number].lanes))
        sign = _add(root, "variableSpeedSign", id=f"sign_{edge}", lanes=lanes)
        for time_s, limit_km_h in steps:
            _add(sign, "step", time=round(time_s), speed=limit_km_h / 3.6)
    if (signal := motorway.signal) is not None:
        lights = _add(root, "tlLogic", id=f"{signal.ramp}.end", type="static", programID="peak")
        red_s = max(signal.cycle_s - signal.green_s - _AMBER_S, 1)
        for duration_s, state in ((signal.green_s, "G"), (_AMBER_S, "y"), (red_s, "r")):
            _add(lights, "phase", duration=duration_s, state=state)
    return root
