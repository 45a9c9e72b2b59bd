"""Joins the induction loops of SUMO's E1 output into stations, and places them."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cosim.errors import InputError
from cosim.importers.detectors.columns import Dialect
from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.roles.table import RoleTable, with_roles
from cosim.importers.detectors.stations.index import Marker, StationIndex
from cosim.importers.detectors.summary import ImportSummary, listed
from cosim.importers.detectors.sumo.network import SumoInputs, find_road
from cosim.importers.detectors.sumo.outputs import attribute
from cosim.importers.detectors.units import COUNT, KM, M_S, METRES, PERCENT, VEH_H, Unit, parse_unit
from cosim.importers.sumo.layout import SAME_STATION_M, adopt_loops, loop_position_m
from cosim.importers.sumo.survey import Loop
from cosim.sources.sumo.files.mainline import Mainline
from cosim.tables.table import Column, Table

_LANE_SUFFIX = re.compile(r"(.+?)(?:[_.#-]?(?:lane|l)[_-]?|[_#-])\d\d?", re.IGNORECASE)
_PLACE_IN_NAME = re.compile(r"(km|mi|m)?[_ ]?(\d+(?:\.\d+)?)[_ ]?(km|mi|m)?", re.IGNORECASE)


class PlacedDetectors(NamedTuple):
    """E1 output as tables of readings, with the index that places their stations."""

    tables: list[RoleTable]
    stations: StationIndex
    road: Mainline | None  # if the network placed them
    are_placed_by_name: bool  # so that --unit position had something to act on


def place_detectors(
    tables: Sequence[Table], inputs: SumoInputs, index: StationIndex, options: DetectorOptions, summary: ImportSummary
) -> PlacedDetectors:
    """Places the detectors by a station list, else by the network, else by a number in their names."""
    index, road, are_placed_by_name = index.copy(), None, False
    names = list(dict.fromkeys(text for table in tables for text in attribute(table, "id").texts if text))
    station_of = {name: match[1] if (match := _LANE_SUFFIX.fullmatch(name)) else name for name in names}
    loops = [inputs.loops[name] for name in names if name in inputs.loops]
    edges = Counter(loop.lane.rpartition("_")[0] for loop in loops)
    if index.markers:
        station_of = _by_station_list(station_of, index)
    else:
        if road := find_road(inputs, edges, False, summary) if loops else None:
            station_of, markers = _on_road(road, loops, index)
            if others := [name for name in names if name not in station_of]:
                summary.note("Left out", f"the detectors {listed(others)}, which are not on that road")
        elif len(loops) == len(names) and len(edges) == 1:
            summary.note("Positions", "metres along the one edge that holds the detectors")
            markers = {station_of[loop.name]: Marker(loop.position_m, METRES) for loop in loops}
        else:
            markers = _markers_in_names(
                tables[0].name, set(station_of.values()), options.units.get("position", ""), summary
            )
            are_placed_by_name = True
        index.markers |= {index.names.number(name): marker for name, marker in markers.items()}
        index.are_downstream = road is not None or len(loops) == len(names)
    station_of, index.same_lane_as = _sharing_lanes(station_of, inputs, summary)
    sources = [with_roles(table, _dialect(table, station_of), options) for table in tables]
    return PlacedDetectors(sources, index, road, are_placed_by_name)


def _on_road(road: Mainline, loops: list[Loop], index: StationIndex) -> tuple[dict[str, str], dict[str, Marker]]:
    """Each detector's station and each station's position. The kinds of the ramps' stations go into the index."""
    adopted = adopt_loops(road, [0.0, road.length_m], loops)
    positions = {station["name"]: station["position_m"] for station in adopted.stations if "position_m" in station}
    along = {loop.name: at for loop in loops if (at := loop_position_m(road, loop)) is not None}
    station_of = {name: min(positions, key=lambda station: abs(positions[station] - along[name])) for name in along}
    for name in positions:
        index.names.number(name, 0)  # the mainline's are numbered first
    ramps = {ramp.name: ramp for ramp in road.ramps}
    for station in (station for station in adopted.stations if "ramp" in station):
        name, ramp = station["name"], ramps[station["ramp"]]
        station_of |= dict.fromkeys(adopted.loops_of[name], name)
        positions[name], index.kinds[index.names.number(name)] = ramp.position_m, ramp.kind
    return station_of, {name: Marker(position_m, METRES) for name, position_m in positions.items()}


def _sharing_lanes(
    station_of: dict[str, str], inputs: SumoInputs, summary: ImportSummary
) -> tuple[dict[str, str], dict[str, str]]:
    """Loops on one lane add up if each counts other types of vehicle.

    Returns `station_of` less the others, and for each loop that is added the one that it is added to.
    """
    on_lane: dict[tuple[str, str], list[Loop]] = {}
    for name, station in station_of.items():
        if loop := inputs.loops.get(name):
            on_lane.setdefault((station, loop.lane), []).append(loop)
    repeating, same_lane_as = [], {}
    for loops in on_lane.values():
        first, *others = sorted(loops, key=lambda loop: (bool(loop.vehicle_types), -len(loop.vehicle_types)))
        counted = set(first.vehicle_types)
        for loop in others:
            if counted and not counted & loop.vehicle_types:
                counted |= loop.vehicle_types
                same_lane_as[loop.name] = first.name
            else:
                repeating.append(loop.name)
    if same_lane_as:
        summary.note("Lanes", "the loops of one lane that count different types of vehicle are added up")
    if repeating:
        summary.note("Left out", f"the detectors {listed(repeating)}, whose vehicles another on their lane counts")
    return {name: station for name, station in station_of.items() if name not in repeating}, same_lane_as


def _dialect(table: Table, station_of: dict[str, str]) -> Dialect:
    names = attribute(table, "id")
    flow = attribute(table, "flow")
    fields: dict[str, tuple[Column, Unit | None] | None] = {
        "station": (Column(names.name, [station_of.get(name, "") for name in names.texts], names.codes), None),
        "time": (attribute(table, "begin"), None),
        "end": (attribute(table, "end"), None),
        "position": None,
        "lane": (names, None),
        "flow": (flow, VEH_H) if any(flow.texts) else (attribute(table, "nVehContrib"), COUNT),
        "speed": (attribute(table, "speed"), M_S),
        "harmonic": (attribute(table, "harmonicMeanSpeed"), M_S),
        "occupancy": (attribute(table, "occupancy"), PERCENT),
    }
    return Dialect(
        "SUMO E1 output", fields, skipped=names.mapped(lambda name: bool(name) and name not in station_of, bool)
    )


def _by_station_list(stem: dict[str, str], index: StationIndex) -> dict[str, str]:
    """The list may place each detector, or each station."""
    station_of = {}
    first_at: dict[float, str] = {}
    for name in stem:
        if marker := index.markers.get(index.names.number(name, 0)):
            near = next((at for at in first_at if abs(at - marker.metres) <= SAME_STATION_M), marker.metres)
            station_of[name] = first_at.setdefault(near, name if stem[name] in first_at.values() else stem[name])
            index.markers.setdefault(index.names.number(station_of[name]), marker)
    return stem | station_of


def _markers_in_names(file: str, names: set[str], stated_unit: str, summary: ImportSummary) -> dict[str, Marker]:
    places = {name: _PLACE_IN_NAME.findall(name)[-1:] for name in sorted(names)}
    numbers = {name: float(place[0][1]) for name, place in places.items() if place}
    units = {(place[0][0] or place[0][2]).lower() for place in places.values() if place}
    unit = parse_unit("position", stated_unit or (units.pop() if len(units) == 1 else ""))
    gaps = np.diff(sorted(numbers.values()))
    if unit is None and len(gaps):
        # Whole numbers that lie close together count the stations, and do not place them.
        unit = KM if any(number % 1 for number in numbers.values()) else METRES if gaps.min() >= 50 else None
        if unit:
            summary.suspect(
                f"the numbers in the detectors' names are taken as positions in {unit.label} (--unit position=)"
            )
    if len(names) == 1 and unit is None:
        return {name: Marker(0.0, METRES) for name in names}
    if unit is None or len(numbers) < len(names) or not gaps.all():
        raise InputError(
            f"{file}: SUMO's output does not say where {listed(sorted(names), 3)} lie; add the .sumocfg to the files "
            "(or the network and the additional file), or a table with the columns station and position_m"
        )
    summary.note("Positions", f"from the detectors' names, in {unit.label}")
    return {name: Marker(number, unit) for name, number in numbers.items()}
