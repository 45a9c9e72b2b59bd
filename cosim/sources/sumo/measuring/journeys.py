"""Follows each vehicle from one known place to the next, and enters what it drove in the balance."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise, repeat
from typing import Any, NamedTuple

import numpy as np

from cosim.sources.sumo.files.mainline import Mainline
from cosim.sources.sumo.measuring.balance import VehicleBalance
from cosim.sources.sumo.measuring.paths import along_route, edge_of, fewest_edges, next_edges
from cosim.sources.sumo.measuring.readers import Sighting, StateReader
from estimators.arrays import Floats, Ints

# Lanes through a junction differ in length, so a change of lanes there can set a vehicle back a little.
_SETBACK_M = 1.0
# SUMO ends a trip this far before its arrival position.
_ARRIVAL_TOLERANCE_M = 0.1


class VehiclePlace(NamedTuple):
    """Where a vehicle is."""

    edge: str  # inside a junction, the edge before it
    position_m: float | None  # None off the mainline
    is_on_cycle_lane: bool = False  # on an edge of the mainline, but no part of its carriageway


@dataclass(slots=True)
class _Route:
    """A vehicle's route, as last read."""

    name: str
    edges: Sequence[str]
    index: int


class Journeys:
    """Keeps the last known place of each vehicle on a lane. One that is parked or teleporting is not among them."""

    def __init__(
        self, api: Any, reader: StateReader, mainline: Mainline, boundaries_m: Sequence[float], balance: VehicleBalance
    ):
        self._api, self._reader, self._mainline, self._balance = api, reader, mainline, balance
        self._boundaries_m = boundaries_m
        self._edge_names = [edge.name for edge in mainline.edges]
        self._edge_numbers = {name: number for number, name in enumerate(self._edge_names)}
        starts_m = [edge.start_m for edge in mainline.edges]
        self._edge_number_of_lane = {
            lane: bisect_right(starts_m, place.start_m) - 1 for lane, place in mainline.lane_places.items()
        }
        self._first_edge_after_detour = self._find_detours()
        self._routes: dict[str, _Route] = {}
        self._positions_m: dict[str, float] = {}  # of those on the mainline
        self._on_edge_number: dict[str, int] = {}  # of the same
        self._elsewhere: dict[str, VehiclePlace] = {}  # all others

    def __contains__(self, name: str) -> bool:
        return name in self._routes

    def place_of(self, name: str) -> VehiclePlace:
        """Returns where a vehicle was last seen."""
        if name in self._elsewhere:
            return self._elsewhere[name]
        return VehiclePlace(self._edge_names[self._on_edge_number[name]], self._positions_m[name])

    def locate(self, sighting: Sighting) -> VehiclePlace:
        """Returns the place of a sighting."""
        edge = sighting.route[sighting.route_index]
        lane = sighting.lane
        if not lane and edge in self._edge_numbers:  # a parked vehicle has an edge and a position, but no lane
            lane = self._mainline.edges[self._edge_numbers[edge]].lanes[0]
        return self._place(edge, lane, sighting.lane_position_m)

    def appear(self, name: str, sighting: Sighting) -> None:
        """Enters a vehicle that has come onto the lanes."""
        place = self.locate(sighting)
        if place.position_m is not None:
            self._balance.appeared[self._cell_at(place.position_m)] += 1
        self._remember(name, place, sighting)

    def drive(self, name: str, sighting: Sighting) -> None:
        """Enters what a vehicle drove from its last place to this one."""
        place = self.locate(sighting)
        self._drive(self.place_of(name), place, sighting.route, sighting.route_index)
        self._remember(name, place, sighting)

    def vanish(self, name: str) -> None:
        """The vehicle leaves the lanes where it was last seen."""
        if name in self._positions_m:
            self._balance.vanished[self._cell_at(self._positions_m[name])] += 1
        self.forget(name)

    def vanish_at(self, name: str, lane: str, lane_position_m: float) -> None:
        """The vehicle drove on to a place and left the lanes there, so SUMO can no longer tell which way it took."""
        start, route = self.place_of(name), self._routes[name].edges
        self.forget(name)
        end = self._place(edge_of(lane), lane, lane_position_m)
        if end.edge.startswith(":"):
            # Inside a junction, off the mainline: only the edge that follows is known.
            following = next_edges(self._api, end.edge)[0]
            path = self._path(start, VehiclePlace(following, None), route, _last_index(route, following))
            if path is not None and len(path) > 1:
                self._follow(start, path[:-1], VehiclePlace(path[-2], None))
            return
        if (position_m := end.position_m) is not None:
            if position_m >= self._mainline.length_m - _ARRIVAL_TOLERANCE_M:
                end = VehiclePlace(end.edge, None)  # it drove off the mainline's end
            else:
                if position_m in self._boundaries_m and position_m != start.position_m:
                    position_m -= 0.01  # a trip that ends on a boundary has not crossed it
                end = VehiclePlace(end.edge, position_m)
                self._balance.vanished[self._cell_at(position_m)] += 1
        self._drive(start, end, route, _last_index(route, end.edge))

    def forget(self, name: str) -> None:
        """Drops a vehicle without entering anything."""
        for known in (self._routes, self._positions_m, self._on_edge_number, self._elsewhere):
            known.pop(name, None)

    def drive_all(self, names: list[str], lanes: list[str], positions_m: Floats) -> None:
        """Brings every vehicle up to date, given those that are now on the mainline."""
        count = len(names)
        edge_numbers = list(map(self._edge_number_of_lane.__getitem__, lanes))
        before_m = np.fromiter(map(self._positions_m.get, names, repeat(np.nan)), float, count)
        edges_before = np.fromiter(map(self._on_edge_number.get, names, repeat(0)), int, count)
        # Most vehicles can only have kept to the mainline, and their routes need not be read.
        stayed = (positions_m >= before_m - _SETBACK_M) & (edge_numbers < self._first_edge_after_detour[edges_before])
        cells_before = np.searchsorted(self._boundaries_m, before_m[stayed], side="right")
        self._balance.drive_all(cells_before, np.searchsorted(self._boundaries_m, positions_m[stayed], side="right"))
        now_m = dict(zip(names, positions_m.tolist(), strict=True))
        others = [names[index] for index in np.flatnonzero(~stayed).tolist()]
        others += self._positions_m.keys() - now_m.keys()
        others += self._may_have_passed(self._elsewhere.keys() - now_m.keys())
        for name, sighting in zip(others, self._reader.sightings(others), strict=True):
            if not sighting.lane:
                self._end_unreported(name)
            elif name in self:
                self.drive(name, sighting)
            else:  # no event told of its coming, so nothing is entered, and the balance fails
                self._remember(name, self.locate(sighting), sighting)
        self._positions_m = now_m
        self._on_edge_number = dict(zip(names, edge_numbers, strict=True))

    def _end_unreported(self, name: str) -> None:
        """A calibrator removes vehicles as a tick ends, and SUMO reports that only in the next."""
        if lane := self._api.vehicle.getParameter(name, "device.tripinfo.arrivalLane"):
            self.vanish_at(name, lane, float(self._api.vehicle.getParameter(name, "device.tripinfo.arrivalPos")))
        else:
            self.forget(name)

    def _may_have_passed(self, elsewhere: Collection[str]) -> list[str]:
        """Of vehicles that were and are off the mainline, those that may have driven on it in between."""
        names, found = list(elsewhere), []
        for name, (route_name, index) in zip(names, self._reader.progress(names), strict=True):
            route = self._routes[name]
            if route_name != route.name or not self._edge_numbers.keys().isdisjoint(
                route.edges[route.index + 1 : index + 1]
            ):
                found.append(name)
            elif index != route.index:
                route.index = index
                self._elsewhere[name] = VehiclePlace(route.edges[index], None)
        return found

    def _remember(self, name: str, place: VehiclePlace, sighting: Sighting) -> None:
        self.forget(name)
        self._routes[name] = _Route(sighting.route_name, sighting.route, sighting.route_index)
        if place.position_m is None:
            self._elsewhere[name] = place
        else:
            self._positions_m[name] = place.position_m
            self._on_edge_number[name] = self._edge_numbers[place.edge]

    def _drive(self, start: VehiclePlace, end: VehiclePlace, route: Sequence[str], index: int) -> None:
        if (path := self._path(start, end, route, index)) is not None:
            self._follow(start, path, end)

    def _path(self, start: VehiclePlace, end: VehiclePlace, route: Sequence[str], index: int) -> Sequence[str] | None:
        is_behind_start = (
            start.edge == end.edge
            and end.position_m is not None
            and (start.position_m is None or end.position_m < start.position_m - _SETBACK_M)
        )
        path = along_route(route, index, start.edge, is_behind_start)
        return path if path or is_behind_start else fewest_edges(self._api, start.edge, end.edge)

    def _follow(self, start: VehiclePlace, path: Sequence[str], end: VehiclePlace) -> None:
        cell = None if start.position_m is None else self._cell_at(start.position_m)
        if start.is_on_cycle_lane or end.is_on_cycle_lane:
            if cell is not None:
                self._balance.left[cell] += 1
            if end.position_m is not None:
                self._balance.joined[self._cell_at(end.position_m)] += 1
            return
        for before, after in pairwise(map(self._edge_numbers.get, path)):
            if cell is not None and before is not None and after != before + 1:
                self._leave(cell, before)
                cell = None
            if cell is None and after is not None:
                cell = self._cell_at(_to_centimetres(self._mainline.edges[after].start_m)) if after else 0
                self._balance.joined[cell] += 1
        if cell is not None and end.position_m is not None:
            self._balance.drive(cell, self._cell_at(end.position_m))
        elif cell is not None:
            self._leave(cell, self._edge_numbers[path[-1]])

    def _leave(self, cell: int, edge_number: int) -> None:
        """A vehicle that takes an exit has not crossed a boundary that lies right at it."""
        edge = self._mainline.edges[edge_number]
        if edge is self._mainline.edges[-1]:
            last_cell = len(self._boundaries_m)
        else:
            last_cell = max(cell, bisect_left(self._boundaries_m, _to_centimetres(edge.end_m)))
        self._balance.drive(cell, last_cell)
        self._balance.left[last_cell] += 1

    def _place(self, edge: str, lane: str, lane_position_m: float) -> VehiclePlace:
        if (place := self._mainline.lane_places.get(lane)) is None:
            return VehiclePlace(edge, None, is_on_cycle_lane=edge_of(lane) in self._edge_numbers)
        position_m = _to_centimetres(place.start_m + place.scale * lane_position_m)
        return VehiclePlace(self._edge_names[self._edge_number_of_lane[lane]], position_m)

    def _cell_at(self, position_m: float) -> int:
        return bisect_right(self._boundaries_m, position_m)

    def _find_detours(self) -> Ints:
        """For each edge, the number of the first that a vehicle from there can reach by leaving and rejoining."""
        names = self._edge_names
        first_reached = np.full(len(names), len(names))
        for number in reversed(range(len(names) - 1)):
            has_exit = next_edges(self._api, names[number]) != [names[number + 1]]
            first_reached[number] = number + 2 if has_exit else first_reached[number + 1]
        return first_reached


def _last_index(route: Sequence[str], edge: str) -> int:
    """-1 if the route does not hold the edge."""
    return len(route) - 1 - route[::-1].index(edge) if edge in route else -1


def _to_centimetres(position_m: float) -> float:
    """Rounds as numpy does, so that one vehicle and a whole snapshot fall on the same side of a boundary."""
    return round(position_m * 100) / 100
