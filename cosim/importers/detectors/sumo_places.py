"""SUMO's outputs name lanes and detectors, not places on a road. The network and the additional files tell where."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cosim.errors import InputError
from cosim.importers.detectors.columns import Dialect
from cosim.importers.detectors.stations import Site, Stations
from cosim.importers.detectors.summary import Summary, listed
from cosim.importers.detectors.sumo_output import attribute
from cosim.importers.detectors.units import COUNT, KM, M_S, METRES, PERCENT, VEH_H, Unit, parse_unit
from cosim.importers.sumo.corridors import candidate_corridors, find_mainline
from cosim.importers.sumo.layout import SAME_STATION_M, adopt_loops, loop_position_m
from cosim.importers.sumo.survey import Loop, survey
from cosim.sources.sumo.files.config import SumoConfig, included_file, read_config
from cosim.sources.sumo.files.mainline import Mainline, read_network, trace_mainline
from cosim.tables.table import Column, Table

_LANE_SUFFIX = re.compile(r"(.+?)(?:[_.#-]?(?:lane|l)[_-]?|[_#-])\d\d?", re.IGNORECASE)
_PLACE_IN_NAME = re.compile(r"(km|mi|m)?[_ ]?(\d+(?:\.\d+)?)[_ ]?(km|mi|m)?", re.IGNORECASE)
_MOST_STRETCHES = 6


class SumoPlaces:
    def __init__(self, given: Sequence[tuple[Path, str]], outputs: Sequence[tuple[Path, list[str]]]) -> None:
        """`given`: SUMO's inputs, each with its root element. `outputs`: each with the inputs that it names."""
        configs = [read_config(path) for path, root in given if root.endswith("onfiguration")]
        named = [file for path, names in outputs for name in names for file in _found(path, name)]
        beside = sorted({file for path, _ in outputs for file in path.parent.glob("*.xml*")})
        self._nets = [path for path, root in given if root == "net"] + [config.net_file for config in configs]
        self._nets = (
            self._nets or [f for f in named if ".net." in f.name] or [f for f in beside if ".net." in f.name][:2]
        )
        stated = [path for path, root in given if root != "net" and not root.endswith("onfiguration")]
        stated += [file for config in configs for file in config.inputs.get("additional-files", ())]
        self._loops = {loop.name: loop for loop in _loops_in(stated)}
        guessed = [f for f in named if ".net." not in f.name] + [
            f for f in beside if re.search(r"\.(add|det)\.", f.name)
        ]
        for file in dict.fromkeys(guessed):
            with suppress(InputError):
                self._loops = {loop.name: loop for loop in _loops_in([file])} | self._loops
        self._mainline: Mainline | None = None
        self.took_unit = False  # whether --unit position had anything to act on

    def road_of_probes(self, driven: Counter[str], summary: Summary) -> Mainline | None:
        """The loops' road; without loops, the biggest one that the probes drive. `driven` weighs each edge."""
        if self._mainline is None and (road := self._road(driven, of_probes=True)):
            self._note_road(road, summary, " (--only edge=A,B picks another)")
        return self._mainline

    def _road(self, weights: Counter[str], of_probes: bool = False) -> Mainline | None:
        if len({net.resolve() for net in self._nets}) == 1:
            self._mainline = _best_mainline(read_network(self._nets[0]), weights, of_probes)
        return self._mainline

    def _note_road(self, road: Mainline, summary: Summary, advice: str = "") -> None:
        ends = f"from the edge {road.edges[0].name} to the edge {road.edges[-1].name}"
        summary.note("Road", f"{ends} of {self._nets[0]}, {road.length_m / 1000:.3g} km{advice}")
        summary.note("Positions", f"metres from the start of the edge {road.edges[0].name}")

    def place_loops(self, tables: Sequence[Table], stations: Stations, unit: str, summary: Summary) -> dict[str, str]:
        """Each detector's station. A station list holds first, then the network, then a number in the name."""
        names = list(dict.fromkeys(text for table in tables for text in attribute(table, "id").texts if text))
        stem = {name: match[1] if (match := _LANE_SUFFIX.fullmatch(name)) else name for name in names}
        if stations.sites:
            return _by_station_list(stem, stations)
        loops = [self._loops[name] for name in names if name in self._loops]
        road = self._road(Counter(loop.lane.rpartition("_")[0] for loop in loops)) if loops else None
        if road is not None:
            found = adopt_loops(road, [0.0, road.length_m], loops).stations
            positions = {station["name"]: station["position_m"] for station in found if "position_m" in station}
            along = {loop.name: at for loop in loops if (at := loop_position_m(road, loop)) is not None}
            station_of = {name: min(positions, key=lambda s: abs(positions[s] - along[name])) for name in along}
            self._note_road(road, summary)
            if others := [name for name in names if name not in station_of]:
                summary.note("Left out", f"the detectors {listed(others)}, which are not on that road")
            sites = [Site(name, position_m, METRES) for name, position_m in positions.items()]
        elif len(loops) == len(names) and len({loop.lane.rpartition("_")[0] for loop in loops}) == 1:
            summary.note("Positions", "metres along the one edge that holds the detectors")
            station_of, sites = stem, [Site(stem[loop.name], loop.position_m, METRES) for loop in loops]
        else:
            self.took_unit = True
            station_of, sites = stem, _sites_by_name(tables[0].name, set(stem.values()), unit, summary)
        stations.sites |= {stations.number(site.name): site for site in sites}
        stations.are_downstream = road is not None or len(loops) == len(names)
        return station_of

    def share_lanes(self, station_of: dict[str, str], stations: Stations, summary: Summary) -> dict[str, str]:
        """Loops on one lane add up if each counts other types of vehicle. Returns `station_of` less the others."""
        on_lane: dict[tuple[str, str], list[Loop]] = {}
        for name, station in station_of.items():
            if loop := self._loops.get(name):
                on_lane.setdefault((station, loop.lane), []).append(loop)
        repeating = []
        for loops in on_lane.values():
            first, *others = sorted(loops, key=lambda loop: (bool(loop.vehicle_types), -len(loop.vehicle_types)))
            counted = set(first.vehicle_types)
            for loop in others:
                if counted and not counted & loop.vehicle_types:
                    counted |= loop.vehicle_types
                    stations.same_lane_as[loop.name] = first.name
                else:
                    repeating.append(loop.name)
        if stations.same_lane_as:
            summary.note("Lanes", "the loops of one lane that count different types of vehicle are added up")
        if repeating:
            summary.note("Left out", f"the detectors {listed(repeating)}, whose vehicles another on their lane counts")
        return {name: station for name, station in station_of.items() if name not in repeating}


def e1_dialect(table: Table, station_of: dict[str, str]) -> Dialect:
    names = attribute(table, "id")
    table.kept &= names.mapped(lambda name: not name or name in station_of, bool)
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
    return Dialect("SUMO E1 output", fields)


def _found(output: Path, name: str) -> list[Path]:
    """SUMO states the paths as it was given them, from a folder that it does not state."""
    tried = (included_file(output, name), included_file(output.resolve().parent, name), Path(name))
    return [file for file in tried if os.path.isfile(file)][:1]  # noqa: PTH113


def _loops_in(files: list[Path]) -> list[Loop]:
    return survey(SumoConfig(Path(), {}, {"additional-files": files})).loops


def _best_mainline(network: Any, by_edge: Counter[str], of_probes: bool) -> Mainline | None:
    """The road with the most weight. Probes drive on side roads too, so their edges also weigh by their size."""
    weights: Counter[str] = Counter()
    for name, weight in by_edge.items():
        if network.hasEdge(name) and not name.startswith(":"):
            edge = network.getEdge(name)
            weights[name] = weight * (edge.getLaneNumber() * edge.getSpeed()) ** 2 if of_probes else weight

    def paths(ends: Iterable[tuple[str, str]]) -> list[list[str]]:
        found = []
        for first, last in ends:
            with suppress(InputError):
                found.append(find_mainline(network, first, last))
        return sorted(found, key=lambda path: -sum(weights[edge] for edge in path))

    stretches = [p for p in paths((c.first, c.last) for c in candidate_corridors(network)[:50]) if weights.keys() & p]
    stretches += [[edge] for edge, _ in weights.most_common() if not any(edge in path for path in stretches)]
    stretches = stretches[:_MOST_STRETCHES]
    # A slow edge, such as road works, cuts a motorway into two stretches. A ramp is slow too, but narrow.
    wide = [path for path in stretches if path is stretches[0] or network.getEdge(path[0]).getLaneNumber() > 1]
    best = paths((before[0], after[-1]) for before in wide for after in wide)
    if of_probes:  # a road that joins the biggest one does not replace its first part
        best = [path for path in best if weights.keys() & stretches[0] <= set(path)] or best
    return trace_mainline(network, best[0]) if best else None


def _by_station_list(stem: dict[str, str], stations: Stations) -> dict[str, str]:
    """The list may place each detector, or each station."""
    station_of = {}
    first_at: dict[float, str] = {}
    for name in stem:
        if site := stations.sites.get(stations.number(name, 0)):
            near = next((at for at in first_at if abs(at - site.marker_m) <= SAME_STATION_M), site.marker_m)
            station_of[name] = first_at.setdefault(near, name if stem[name] in first_at.values() else stem[name])
            stations.sites.setdefault(stations.number(station_of[name]), Site(station_of[name], site.marker, site.unit))
    return stem | station_of


def _sites_by_name(file: str, names: set[str], stated_unit: str, summary: Summary) -> list[Site]:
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
        return [Site(name, 0.0, METRES) for name in names]
    if unit is None or len(numbers) < len(names) or not gaps.all():
        raise InputError(
            f"{file}: SUMO's output does not say where {listed(sorted(names), 3)} lie; add the .sumocfg to the files "
            "(or the network and the additional file), or a table with the columns station and position_m"
        )
    summary.note("Positions", f"from the detectors' names, in {unit.label}")
    return [Site(name, number, unit) for name, number in numbers.items()]
