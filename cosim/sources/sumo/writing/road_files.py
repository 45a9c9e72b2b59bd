"""Writes a road's files, and has netconvert compile its network."""

import subprocess
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

from cosim.errors import CosimError
from cosim.road import Road, RoadGeometry, StationPlace
from cosim.scenario.sensors import RAMP_OFFSET_M
from cosim.sources.sumo.files.mainline import Mainline, read_network, trace_mainline
from cosim.sources.sumo.files.xml_file import write_xml
from cosim.sources.sumo.measuring.loops import loop_definitions
from cosim.sources.sumo.running.process import library_hint, sumo_binary
from cosim.sources.sumo.writing.elements import add, exact
from cosim.sources.sumo.writing.network import plain_network
from cosim.sources.sumo.writing.routes import routes
from cosim.sources.traffic import Site

_AMBER_S = 3
_ZONES_OUTLAST_S = 86400  # the demand, for a run that goes on until the road is empty
_STATION_MARGIN_M = 1.0  # from an edge's ends
_NETCONVERT_OPTIONS = ("--offset.disable-normalization", "--junctions.limit-turn-speed", "-1")


def write_road(
    road: Road, config: Path, options: Mapping[str, object] | None = None, loop_period_s: float | None = None
) -> Road:
    """Writes the configuration `config`, and beside it the files that it names. `options` are more of SUMO's own.

    A station becomes loops named like `STATION.LANE`, which SUMO reports in NAME.e1.xml, by default for each period
    of the demand. Junctions take up some room, so a station may have to move: the road that is returned has each where
    it lies. The incidents need TraCI, and are only in that road's `scenario_table`.
    """
    config.parent.mkdir(parents=True, exist_ok=True)
    for file, root in zip(plain_files(config), plain_network(road), strict=True):
        write_xml(root, file)
    _netconvert(config, road.has_junction_lanes)
    write_xml(routes(road), _beside(config, "rou"))
    additional = _signs_and_signals(road)
    _add_zones(additional, road)
    if road.stations:
        mainline = trace_mainline(read_network(_beside(config, "net")), road.geometry.edges)
        road = replace(road, stations=[_out_of_junctions(each, road.geometry, mainline) for each in road.stations])
        sites = [
            (Site(RAMP_OFFSET_M, ramp) if at_m is None else Site(at_m), name) for name, at_m, ramp in road.stations
        ]
        additional.extend(
            loop_definitions(mainline, sites, loop_period_s or road.demand.period_s, _beside(config, "e1").name)
        )
    write_xml(additional, _beside(config, "add"))
    write_xml(_configuration(road, config, options or {}), config)
    return road


def plain_files(config: Path) -> list[Path]:
    """Returns the files of nodes, edges and connections from which the network of `config` is compiled."""
    return [_beside(config, kind) for kind in ("nod", "edg", "con")]


def _beside(config: Path, kind: str) -> Path:
    return config.with_suffix(f".{kind}.xml")


def _netconvert(config: Path, has_junction_lanes: bool) -> None:
    nodes, edges, connections = (file.name for file in plain_files(config))
    files = ["-n", nodes, "-e", edges, "-x", connections, "-o", _beside(config, "net").name]
    command = [str(sumo_binary("netconvert")), *files, *_NETCONVERT_OPTIONS, "--xml-validation", "never"]
    command += [] if has_junction_lanes else ["--no-internal-links"]
    done = subprocess.run(command, cwd=config.parent, capture_output=True, text=True)
    if done.returncode:
        raise CosimError(f"netconvert cannot build the road: {done.stderr.strip()}{library_hint(done.stderr)}")


def _configuration(road: Road, config: Path, more_options: Mapping[str, object]) -> Element:
    demand, drivers = road.demand, road.drivers
    options: dict[str, object] = {
        "net-file": _beside(config, "net").name,
        "route-files": _beside(config, "rou").name,
        "additional-files": _beside(config, "add").name,
        **({"begin": exact(demand.begin_s)} if demand.begin_s else {}),
        "end": exact(demand.end_s),
        **more_options,
    }
    defaults: dict[str, object] = {
        "time-to-teleport": -1,
        "step-length": drivers.tick_s,
        "lanechange.overtake-right": str(drivers.overtake_on_the_right).lower(),
        "collision.mingap-factor": 0,  # creeping closer than the desired gap is no collision
        "collision.action": "warn",
    }
    if demand.longest_wait_s is None:
        defaults["extrapolate-departpos"] = "true"  # or entering at whole steps only would cap the flow
    else:
        defaults["max-depart-delay"] = demand.longest_wait_s
    root = Element("configuration")
    for name, value in (options | defaults | dict(more_options)).items():
        add(root, name, value=value)
    return root


def _out_of_junctions(station: StationPlace, geometry: RoadGeometry, mainline: Mainline) -> StationPlace:
    """Onto the edge of its own stretch, and so on its own side of every ramp."""
    if station.position_m is None:
        return station
    edge = mainline.edges[min(geometry.number_at(station.position_m), len(mainline.edges) - 2)]
    first_m, last_m = edge.start_m + _STATION_MARGIN_M, min(edge.end_m, geometry.end_m) - _STATION_MARGIN_M
    return station._replace(position_m=round(min(max(station.position_m, first_m), last_m), 2))


def _add_zones(root: Element, road: Road) -> None:
    """A calibrator that names only a type gives it to all who pass. It neither inserts nor removes a vehicle."""
    for zone in road.zones:
        add(root, "vType", **zone.vehicle_type)
    for number, name in road.zone_types().items():
        edge = road.geometry.edges[number]
        add(root, "route", id=f"along_{edge}", edges=edge)  # nobody takes it, but netedit refuses a flow without one
        calibrator = add(root, "calibrator", id=f"to_{name}", edge=edge, pos=0)
        add(
            calibrator,
            "flow",
            begin=0,
            end=exact(road.demand.end_s + _ZONES_OUTLAST_S),
            type=name,
            route=f"along_{edge}",
        )


def _signs_and_signals(road: Road) -> Element:
    root, geometry = Element("additional"), road.geometry
    for position_m, steps in road.signs:
        number = geometry.number_at(position_m)
        edge = geometry.edges[number]
        lanes = " ".join(f"{edge}_{lane}" for lane in range(geometry.stretches[number].lanes))
        sign = add(root, "variableSpeedSign", id=f"sign_{edge}", lanes=lanes)
        for time_s, limit_km_h in steps:
            add(sign, "step", time=round(time_s), speed=limit_km_h / 3.6)
    ramp_lanes = {ramp.name: ramp.lanes for ramp in geometry.ramps}
    for signal in road.signals:
        lights = add(root, "tlLogic", id=f"{signal.ramp}.end", type="static", programID="peak")
        red_s = max(signal.cycle_s - signal.green_s - _AMBER_S, 1)
        for duration_s, state in ((signal.green_s, "G"), (_AMBER_S, "y"), (red_s, "r")):
            add(lights, "phase", duration=duration_s, state=state * ramp_lanes[signal.ramp])
    return root
