"""Ground truth from the vehicles themselves: SUMO's edge means count an empty lane as a vehicle at the limit."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import repeat
from typing import Any

import numpy as np

from cosim.records import Truth, Vehicles
from cosim.sources.sumo.mainline import Mainline
from cosim.sources.sumo.readers import Reader, VehicleStates
from estimators.arrays import Ints
from estimators.corridor import Corridor

# Where a route joins the mainline and leaves it, as cells: 0 lies before the corridor, 1 is its first segment.
Visit = tuple[int, int]


class TruthLog:
    """Counts each vehicle across every boundary between where it was last seen and where it is, or where it left."""

    def __init__(self, api: Any, reader: Reader, mainline: Mainline, road: Corridor) -> None:
        self._api, self._reader, self._mainline, self._road = api, reader, mainline, road
        self._edge_numbers = {edge.name: number for number, edge in enumerate(mainline.edges)}
        self._visits_of = lru_cache(maxsize=4096)(self._find_visits)
        self._visits: dict[str, list[Visit]] = {}  # those that each vehicle has not finished
        self._cells: dict[str, int] = {}  # of the vehicles on the mainline
        self._class_numbers = {entry.name: number for number, entry in enumerate(road.classes)}
        self._classes: dict[str, int] = {}
        self._changes = [0] * (road.segment_count + 2)  # their running sum is the crossings of each boundary

    def observe(self, departed: Sequence[str], arrived: Sequence[str]) -> None:
        departed = [name for name in departed if name not in arrived]
        for name, route in zip(departed, self._reader.routes(departed), strict=True):
            self._visits[name] = list(self._visits_of(route))
            if route[0] in self._edge_numbers:
                start_m = self._mainline.edges[self._edge_numbers[route[0]]].start_m
                self._cells[name] = self._cell_at(start_m + self._api.vehicle.getLanePosition(name))
        for name in arrived:
            if name in self._cells:
                self._leave(name)
            # What remains was driven between two snapshots.
            for first, last in self._visits.pop(name, ()):
                self._cross(first, last)
            self._classes.pop(name, None)

    def take(self, states: VehicleStates) -> Truth:
        positions_m, lanes = self._mainline.locate(states.lanes, states.lane_positions_m)
        positions_m, names = positions_m.round(2), np.array(states.names, np.str_)
        found = np.lexsort((names, positions_m))[: np.isfinite(positions_m).sum()]  # NaN sorts last
        cells = np.searchsorted(self._road.boundaries_m, positions_m[found], side="right")
        self._move(list(map(states.names.__getitem__, found.tolist())), cells)
        inside = (cells >= 1) & (cells <= self._road.segment_count)
        found, speeds_km_h = found[inside], 3.6 * np.array(states.speeds_m_s, float)
        vehicles = Vehicles(names[found], positions_m[found], speeds_km_h[found], lanes[found])
        return self._summarise(vehicles, cells[inside] - 1)

    def _move(self, names: list[str], now: Ints) -> None:
        """`names` are the vehicles on the mainline, and `now` their cells."""
        cells = self._cells
        before = np.fromiter(map(cells.get, names, repeat(-1)), int, len(names))
        if np.count_nonzero(before >= 0) < len(cells):
            # On no lane, a vehicle is teleporting or parked, and may be back.
            gone = [name for name in cells.keys() - names if self._api.vehicle.getLaneID(name)]
            for name, route in zip(gone, self._reader.routes(gone), strict=True):
                self._visits[name] = self._visits_from(cells[name], route)
                self._leave(name)
        # Routes are read again, as they may have been changed.
        joined = np.flatnonzero(before < 0).tolist()
        for index, route in zip(joined, self._reader.routes([names[index] for index in joined]), strict=True):
            self._visits[names[index]] = visits = self._visits_from(int(now[index]), route)
            cells[names[index]] = before[index] = min(visits[0][0], int(now[index]))
        moved = np.flatnonzero(now > before)
        for index, first, last in zip(moved.tolist(), before[moved].tolist(), now[moved].tolist(), strict=True):
            self._cross(first, last)
            cells[names[index]] = last

    def _summarise(self, vehicles: Vehicles, segments: np.ndarray) -> Truth:
        road, size = self._road, self._road.segment_count
        lane_km = road.lengths_km * road.lane_counts
        counts = np.bincount(segments, minlength=size)
        speed_km_h = np.bincount(segments, vehicles.speed_km_h, size) / np.where(counts > 0, counts, np.nan)
        crossings = np.cumsum(self._changes)[1:-1]
        self._changes = [0] * len(self._changes)
        by_class = {}
        if len(road.classes) > 1:
            classes = np.array([self._class_of(name) for name in vehicles.name.tolist()], int)
            by_class = {
                name: np.bincount(segments[classes == number], minlength=size) / lane_km
                for name, number in self._class_numbers.items()
            }
        return Truth(counts / lane_km, speed_km_h, crossings * 3600 / road.step_s, by_class, vehicles)

    def _class_of(self, name: str) -> int:
        """The class named like the vehicle's type, or else the first."""
        if name not in self._classes:
            self._classes[name] = self._class_numbers.get(self._api.vehicle.getTypeID(name).partition("@")[0], 0)
        return self._classes[name]

    def _visits_from(self, cell: int, route: tuple[str, ...]) -> list[Visit]:
        """The visit that holds `cell`, and those after it."""
        visits = self._visits_of(route)
        for number, (first, last) in enumerate(visits):
            if first <= cell <= last:
                return list(visits[number:])
        return [(cell, cell)]

    def _leave(self, name: str) -> None:
        cell, visits = self._cells.pop(name), self._visits.get(name)
        if visits:
            self._cross(cell, visits.pop(0)[1])

    def _cross(self, first_cell: int, last_cell: int) -> None:
        if last_cell > first_cell:
            self._changes[first_cell] += 1
            self._changes[last_cell] -= 1

    def _cell_at(self, position_m: float) -> int:
        return bisect_right(self._road.boundaries_m, round(position_m, 2))

    def _find_visits(self, route: tuple[str, ...]) -> tuple[Visit, ...]:
        runs: list[list[int]] = []
        previous = None
        for number in map(self._edge_numbers.get, route):
            if number is not None and previous == number - 1:
                runs[-1][1] = number
            elif number is not None:
                runs.append([number, number])
            previous = number
        edges, boundaries_m = self._mainline.edges, self._road.boundaries_m
        return tuple(
            (
                self._cell_at(edges[first].start_m) if first else 0,
                bisect_left(boundaries_m, round(edges[last].end_m, 2)) if last < len(edges) - 1 else len(boundaries_m),
            )
            for first, last in runs
        )
