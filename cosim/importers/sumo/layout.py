"""Where an imported mainline is cut into segments, and where its stations stand."""

import math
from dataclasses import dataclass, field
from itertools import pairwise, takewhile
from typing import Any

import numpy as np

from cosim import limits
from cosim.errors import InputError
from cosim.importers.sumo.survey import Loop
from cosim.road import cut_segments
from cosim.sources.sumo.files.access import Access, Span, spans_of
from cosim.sources.sumo.files.demand import TripLayout
from cosim.sources.sumo.files.mainline import Mainline
from cosim.sources.sumo.files.routing import DrivenParts
from cosim.sources.sumo.measuring.paths import edge_of
from cosim.sources.traffic import Site
from estimators.corridor import Ramp

# Loops miscount where vehicles are inserted or arrive.
_BUFFER_M = 50.0
_MOST_LEFT_OUT = 0.25  # of the mainline, at each end
_SHORTEST_ROAD_M = 200.0
SAME_STATION_M = 25.0
_STATION_SPACING_M = 2000.0
StationTable = dict[str, Any]  # as in [[stations]]


@dataclass
class Adoption:
    """What became of the network's loops."""

    stations: list[StationTable] = field(default_factory=list)
    loops_of: dict[str, list[str]] = field(default_factory=dict)  # by station
    dropped: dict[str, list[str]] = field(default_factory=dict)  # by cause


def road_ends(network: Any, mainline: Mainline, demand: TripLayout, driven: DrivenParts | None) -> Span:
    """Returns the mainline without the ends at which its trips begin and end."""
    first, last, length_m = mainline.edges[0], mainline.edges[-1], mainline.length_m
    origins = spans_of(mainline, (each for each in demand.origins if each.edge == first.name))
    destinations = spans_of(mainline, (each for each in demand.destinations if each.edge == last.name))
    # Whatever drives on an edge that no other leads to has begun there, be it by TraCI.
    if not origins and not network.getEdge(first.name).getIncoming():
        origins = [Span(0.0, 0.0)]
    if not destinations and not network.getEdge(last.name).getOutgoing():
        destinations = [Span(length_m, length_m)]
    from_end = [Span(length_m - span.last_m, length_m - span.first_m) for span in destinations]
    start_m, end_m = _left_out_m(origins, length_m), length_m - _left_out_m(from_end, length_m)
    if driven is not None:  # however much that leaves out: a station out there would see no vehicle
        first_m = driven[first.name].first_m + _BUFFER_M if first.name in driven else 0.0
        last_m = last.start_m + driven[last.name].last_m - _BUFFER_M if last.name in driven else length_m
        first_m = first_m if first_m - _BUFFER_M > start_m else start_m
        last_m = last_m if last_m + _BUFFER_M < end_m else end_m
        if last_m - first_m >= _SHORTEST_ROAD_M:
            start_m, end_m = first_m, last_m
    return Span(round(start_m, 2), round(end_m, 2))


def _left_out_m(spans: list[Span], length_m: float) -> float:
    """`spans` are measured from the mainline's end. Trips that begin or end further in are taken as ramps."""
    if not spans:
        return 0.0
    outermost_m = min(span.first_m for span in spans)
    spread_m = max((span.last_m for span in spans if span.last_m > span.first_m), default=outermost_m)
    wanted_m = (spread_m + _BUFFER_M, outermost_m + _BUFFER_M, _BUFFER_M)
    most_m = _MOST_LEFT_OUT * length_m
    return next((at_m for at_m in wanted_m if at_m <= most_m), most_m)


def segment_boundaries(mainline: Mainline, access: Access, length_m: float) -> list[float]:
    """Cuts the road into segments, by preference at its ramps and then where its number of lanes changes."""
    if mainline.length_m / length_m > limits.SEGMENTS:
        raise InputError(f"--segment-length: gives more than the limit of {limits.SEGMENTS:,} segments")
    widths_m = [after.start_m for before, after in pairwise(mainline.edges) if len(before.lanes) != len(after.lanes)]
    preferred_m = [*(ramp.position_m for ramp in mainline.ramps), *widths_m]
    return [round(position_m, 2) for position_m in cut_segments(*access.road, length_m, preferred_m)]


def adopt_loops(mainline: Mainline, boundaries_m: list[float], loops: list[Loop]) -> Adoption:
    """Makes stations of the network's own loops.

    Loops that lie abreast make one station. Each ramp gets at most one, at its loops nearest the mainline.
    """
    found: list[tuple[StationTable, list[Loop]]] = []
    causes = dict.fromkeys(loops, "not on the mainline or on the nearest edge of one of its ramps")
    for group in _abreast(mainline, loops):
        members, position_m = [loop for _, loop in group], round(group[len(group) // 2][0], 2)
        if boundaries_m[0] <= position_m <= boundaries_m[-1]:
            found.append(({"position_m": position_m}, members))
        else:
            causes |= dict.fromkeys(members, f"outside the road, {boundaries_m[0]:g} to {boundaries_m[-1]:g} m")
    for ramp in _ramps_within(mainline, boundaries_m):
        edge = mainline.ramp_edges[ramp.name]
        along_m = {loop: _along(loop, edge.length_m) for loop in loops if loop.lane in edge.lanes}
        offsets_m = {loop: edge.length_m - at_m if ramp.kind == "on" else at_m for loop, at_m in along_m.items()}
        if offsets_m:
            nearest_m = min(offsets_m.values())
            members = [loop for loop, offset_m in offsets_m.items() if offset_m - nearest_m <= SAME_STATION_M]
            found.append(({"ramp": ramp.name, "ramp_offset_m": max(0.0, round(nearest_m, 2))}, members))
            causes |= dict.fromkeys(offsets_m, "on a ramp that has loops nearer the mainline")
    adoption = Adoption(_with_unique_names([{"name": _station_name(own, loops)} | place for place, own in found]))
    for station, (_, members) in zip(adoption.stations, found, strict=True):
        adoption.loops_of[station["name"]] = [loop.name for loop in members]
    adopted = {loop for _, members in found for loop in members}
    for loop, cause in causes.items():
        if loop not in adopted:
            adoption.dropped.setdefault(cause, []).append(loop.name)
    return adoption


def placed_stations(
    mainline: Mainline, access: Access, boundaries_m: list[float], adopted: list[StationTable]
) -> list[StationTable]:
    """Adds stations at both ends, on segment boundaries in between, and on every ramp."""
    start_m, *inner_m, end_m = boundaries_m
    wanted_m = np.linspace(start_m, end_m, max(1, round((end_m - start_m) / _STATION_SPACING_M)) + 1)
    # At a ramp, a station would count other vehicles than those that cross the boundary.
    clear_m = [start_m, *(at_m for at_m in inner_m if access.usable_site(Site(at_m)).position_m == at_m), end_m]
    taken_m = [station["position_m"] for station in adopted if "position_m" in station]
    stations = list(adopted)
    for cut_m in sorted({min(clear_m, key=lambda cut: abs(cut - wanted)) for wanted in wanted_m}):
        position_m = access.usable_site(Site(cut_m)).position_m
        if all(abs(position_m - other) > _STATION_SPACING_M / 8 for other in taken_m):
            stations.append({"name": f"at{position_m:.0f}", "position_m": position_m})
    watched = {station.get("ramp") for station in adopted}
    ramps = _ramps_within(mainline, boundaries_m)
    stations += [{"name": ramp.name, "ramp": ramp.name} for ramp in ramps if ramp.name not in watched]
    return _with_unique_names(stations)


def _abreast(mainline: Mainline, loops: list[Loop]) -> list[list[tuple[float, Loop]]]:
    """The mainline's loops with their positions, in groups. Those on either side of a ramp count other traffic."""
    placed = sorted((at_m, loop) for loop in loops if (at_m := loop_position_m(mainline, loop)) is not None)
    # A loop at the very end of an edge is before its exit.
    ramps_m = [ramp.position_m + (0.01 if ramp.kind == "off" else -0.01) for ramp in mainline.ramps]
    groups: list[list[tuple[float, Loop]]] = []
    for at_m, loop in placed:
        first_m = groups[-1][0][0] if groups else -np.inf
        if at_m - first_m > SAME_STATION_M or any(first_m < ramp_m < at_m for ramp_m in ramps_m):
            groups.append([])
        groups[-1].append((at_m, loop))
    return groups


def _ramps_within(mainline: Mainline, boundaries_m: list[float]) -> list[Ramp]:
    return [ramp for ramp in mainline.ramps if boundaries_m[0] < ramp.position_m < boundaries_m[-1]]


def loop_position_m(mainline: Mainline, loop: Loop) -> float | None:
    """Returns a loop's position on the corridor, or None if it is not on the mainline."""
    if (place := mainline.lane_places.get(loop.lane)) is None:
        return None
    length_m = next((edge.length_m for edge in mainline.edges if edge.name == edge_of(loop.lane)), math.inf)
    return place.start_m + place.scale * _along(loop, length_m)


def _along(loop: Loop, lane_length_m: float) -> float:
    """With friendlyPos, SUMO takes a position beyond either end of the lane for that end."""
    along_m = loop.position_m if loop.position_m >= 0 else lane_length_m + loop.position_m
    return min(max(along_m, 0.0), lane_length_m) if math.isfinite(along_m) else 0.0


def _station_name(members: list[Loop], loops: list[Loop]) -> str:
    """What the names of one row of its loops begin with, if no other station's do. Failing that, one loop's name."""
    middle = members[len(members) // 2]
    on_edge = [loop for loop in members if loop.lane.rpartition("_")[0] == middle.lane.rpartition("_")[0]]
    row = {loop.lane: loop.name for loop in sorted(on_edge, key=lambda loop: -abs(loop.position_m - middle.position_m))}
    others = [loop.name for loop in loops if loop not in members]
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*row.values(), strict=False))
    prefix = "".join(letters[0] for letters in shared)
    if prefix.rstrip("_-. ") and not any(name.startswith(prefix) for name in others):
        return prefix.rstrip("_-. ")
    return middle.name or "loop"


def _with_unique_names(stations: list[StationTable]) -> list[StationTable]:
    names: list[str] = []
    for station in stations:
        name, number = station["name"], 1
        while name in names:
            name = f"{station['name']}-{(number := number + 1)}"
        names.append(name)
    return [station | {"name": name} for station, name in zip(stations, names, strict=True)]
