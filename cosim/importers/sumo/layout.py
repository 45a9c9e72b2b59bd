"""Where an imported mainline is cut into segments, and where its stations stand."""

from itertools import pairwise, takewhile
from typing import Any

import numpy as np

from cosim import limits
from cosim.errors import InputError
from cosim.importers.sumo.survey import Loop, Survey
from cosim.sources.sumo.mainline import Mainline

# Loops miscount where vehicles are inserted or arrive.
_BUFFER_M = 50.0
SAME_STATION_M = 25.0
_STATION_SPACING_M = 2000.0
StationTable = dict[str, Any]  # as in [[stations]]


def cut_segments(mainline: Mainline, found: Survey, length_m: float) -> list[float]:
    """Boundaries fall on ramps and changes of width, unless that would leave a segment under half the length."""
    if mainline.length_m / length_m > limits.SEGMENTS:
        raise InputError(f"--segment-length: gives more than the limit of {limits.SEGMENTS:,} segments")
    buffer_m = min(_BUFFER_M, mainline.length_m / 4)
    cuts = [
        buffer_m if mainline.edges[0].name in found.origins else 0.0,
        mainline.length_m - (buffer_m if mainline.edges[-1].name in found.destinations else 0.0),
    ]
    start_m, end_m = cuts
    widths = [after.start_m for before, after in pairwise(mainline.edges) if len(before.lanes) != len(after.lanes)]
    for position_m in (*(ramp.position_m for ramp in mainline.ramps), *widths):
        if start_m < position_m < end_m and all(abs(position_m - cut) >= length_m / 2 for cut in cuts):
            cuts.append(position_m)
    stretches = [np.linspace(a, b, max(1, round((b - a) / length_m)) + 1)[:-1] for a, b in pairwise(sorted(cuts))]
    return [round(position_m, 2) for position_m in (*np.concatenate(stretches).tolist(), end_m)]


def adopted_stations(mainline: Mainline, boundaries_m: list[float], loops: list[Loop]) -> list[StationTable]:
    """Loops that lie abreast make one station. Each ramp gets at most one, at its loop nearest the mainline."""
    on_mainline = sorted((at_m, loop.name) for loop in loops if (at_m := loop_position_m(mainline, loop)) is not None)
    groups: list[list[tuple[float, str]]] = []
    for entry in on_mainline:
        if not groups or entry[0] - groups[-1][0][0] > SAME_STATION_M:
            groups.append([])
        groups[-1].append(entry)
    stations: list[StationTable] = [
        {"name": _shared_name([name for _, name in group]), "position_m": position_m}
        for group in groups
        if boundaries_m[0] <= (position_m := round(group[len(group) // 2][0], 2)) <= boundaries_m[-1]
    ]
    for name in _ramps_within(mainline, boundaries_m):
        edge, joins = mainline.ramp_edges[name], any(r.name == name and r.kind == "on" for r in mainline.ramps)
        if own := [loop for loop in loops if loop.lane in edge.lanes]:
            along_m = [_along(loop, edge.length_m) for loop in own]
            offset_m = max(0.0, round(edge.length_m - max(along_m) if joins else min(along_m), 2))
            label = _shared_name([loop.name for loop in own])
            stations.append({"name": label, "ramp": name, "ramp_offset_m": offset_m})
    return _with_unique_names(stations)


def placed_stations(mainline: Mainline, boundaries_m: list[float], adopted: list[StationTable]) -> list[StationTable]:
    """Adds stations at both ends, on segment boundaries in between, and on every ramp."""
    start_m, end_m = boundaries_m[0], boundaries_m[-1]
    wanted_m = np.linspace(start_m, end_m, max(1, round((end_m - start_m) / _STATION_SPACING_M)) + 1)
    taken_m = [station["position_m"] for station in adopted if "position_m" in station]
    stations = list(adopted)
    for position_m in sorted({min(boundaries_m, key=lambda cut: abs(cut - wanted)) for wanted in wanted_m}):
        if all(abs(position_m - other) > _STATION_SPACING_M / 8 for other in taken_m):
            stations.append({"name": f"at{position_m:.0f}", "position_m": position_m})
    watched = {station.get("ramp") for station in adopted}
    stations += [{"name": name, "ramp": name} for name in _ramps_within(mainline, boundaries_m) if name not in watched]
    return _with_unique_names(stations)


def _ramps_within(mainline: Mainline, boundaries_m: list[float]) -> list[str]:
    return [ramp.name for ramp in mainline.ramps if boundaries_m[0] < ramp.position_m < boundaries_m[-1]]


def loop_position_m(mainline: Mainline, loop: Loop) -> float | None:
    """None for a loop that is not on the mainline."""
    if (place := mainline.lane_places.get(loop.lane)) is None:
        return None
    length_m = next((edge.length_m for edge in mainline.edges if loop.lane in edge.lanes), 0.0)
    return place.start_m + place.scale * _along(loop, length_m)


def _along(loop: Loop, lane_length_m: float) -> float:
    return loop.position_m if loop.position_m >= 0 else lane_length_m + loop.position_m


def _shared_name(names: list[str]) -> str:
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in shared).rstrip("_-. ") or names[0] or "loop"


def _with_unique_names(stations: list[StationTable]) -> list[StationTable]:
    names: list[str] = []
    for station in stations:
        name, number = station["name"], 1
        while name in names:
            name = f"{station['name']}-{(number := number + 1)}"
        names.append(name)
    return [station | {"name": name} for station, name in zip(stations, names, strict=True)]
