"""The cells and ticks on which a macroscopic model runs, and the way back to the corridor's segments.

Segments may be tens of metres or kilometres long, and a step may last minutes. A model needs cells of a few hundred
metres, and ticks in which no vehicle crosses a whole cell. Where the segments and the step suit, they are kept.
Boundary j lies upstream of cell j: boundary 0 is the entry, and boundary `cell_count` the exit.
"""

import bisect
import math
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from estimators.arrays import Floats, Ints
from estimators.corridor import Corridor, Ramp, Station
from estimators.failure import RoadTooLarge
from estimators.speed_limits import highest_factor

# Drivers exceed the free speed, and so do a filter's sigma points and particles.
TOP_SPEED_FACTOR = 1.25
SHORTEST_CELL_M = 280.0
_MOST_DENSE_PARTS = 500


class ModelGrid:
    """A model's cells and ticks on a corridor."""

    def __init__(
        self,
        corridor: Corridor,
        *,
        shortest_cell_m: float = SHORTEST_CELL_M,
        longest_cell_m: float = 750.0,
        longest_tick_s: float = 10.0,
        top_speed_km_h: float | None = None,
    ) -> None:
        self.corridor = corridor
        self.boundaries_m = _cut(corridor, shortest_cell_m, longest_cell_m)
        self.lengths_km = np.diff(self.boundaries_m) / 1000.0
        self.centres_m = self.boundaries_m[:-1] + 500.0 * self.lengths_km
        self.cell_count = len(self.lengths_km)

        edges = np.array(corridor.boundaries_m)
        starts = np.maximum.outer(edges[:-1], self.boundaries_m[:-1])
        self._overlap_m = np.maximum(np.minimum.outer(edges[1:], self.boundaries_m[1:]) - starts, 0.0)
        # A cell that spans a change in lanes has a fraction of a lane.
        self.lanes = np.round(corridor.lane_counts @ self._overlap_m / self._overlap_m.sum(axis=0), 9)

        self.top_speed_km_h = top_speed_km_h or TOP_SPEED_FACTOR * corridor.free_speed_km_h * highest_factor(corridor)
        crossing_s = 3600.0 * self.lengths_km.min() / self.top_speed_km_h
        self.ticks_per_step = max(math.ceil(corridor.step_s / min(crossing_s, longest_tick_s) - 1e-9), 1)
        self.tick_s = corridor.step_s / self.ticks_per_step

    def require_dense_fit(self) -> None:
        """Refuses a road too large for a full covariance, whose memory grows with the state's square, and time with its
        cube.
        """
        parts = self.cell_count + len(self.corridor.ramps) + len(self.corridor.stations)
        if parts > _MOST_DENSE_PARTS:
            raise RoadTooLarge(
                f"the road has {parts:,} cells, ramps and stations, and a full covariance is kept for at most "
                f"{_MOST_DENSE_PARTS}; fusion and pf serve larger roads"
            )

    def cell_at(self, position_m: ArrayLike) -> Ints:
        """The cell holding each position. A boundary belongs downstream; positions outside go to the nearest end."""
        return np.searchsorted(self.boundaries_m[1:-1], np.asarray(position_m), side="right")

    def ramp_cell(self, ramp: Ramp) -> int:
        """The cell that a ramp feeds or drains. On a boundary, that is the one whose vehicles use the ramp."""
        if ramp.kind == "on":
            return int(self.cell_at(ramp.position_m))
        return int(np.searchsorted(self.boundaries_m[1:-1], ramp.position_m, side="left"))

    def station_boundary(self, station: Station) -> int:
        """The boundary whose flow a mainline station counts: the nearer end of its cell, unless a ramp is between."""
        cell = int(self.cell_at(station.position_m))
        ramps_m = [ramp.position_m for ramp in self.corridor.ramps if self.ramp_cell(ramp) == cell]

        def remoteness(boundary: int) -> tuple[int, float]:
            before = sum(position_m < station.position_m for position_m in ramps_m)
            after = sum(position_m > station.position_m for position_m in ramps_m)
            return before if boundary == cell else after, abs(self.boundaries_m[boundary] - station.position_m)

        return min(cell + 1, cell, key=remoteness)

    def shares_between(self, boundaries: list[int]) -> Floats:
        """Returns each cell's share of the length between each two of these rising boundaries, as (gaps, cells)."""
        gaps = list(pairwise(boundaries))
        shares = np.zeros((len(gaps), self.cell_count))
        for share, (first, last) in zip(shares, gaps, strict=True):
            share[first:last] = self.lengths_km[first:last] / self.lengths_km[first:last].sum()
        return shares

    @cached_property
    def speed_weights(self) -> Floats:
        """The (segments, cells) matrix that gives a segment's speed from the cells'. Each row sums to one."""
        if self.corridor.reference_points_m is not None:
            return interpolation_weights(self.corridor.points_m, self.centres_m)
        return self._overlap_m / self._overlap_m.sum(axis=1, keepdims=True)

    @cached_property
    def density_weights(self) -> Floats:
        """The (segments, cells) matrix that gives a segment's density per lane, keeping the number of vehicles."""
        return self.speed_weights * self.lanes / self.corridor.lane_counts[:, None]

    @cached_property
    def flow_weights(self) -> Floats:
        """The (segments, cells + 1) matrix that gives a segment's flow from the flows across the boundaries."""
        return interpolation_weights(flow_points_m(self.corridor), self.boundaries_m)


def flow_points_m(corridor: Corridor) -> Floats:
    """Where each segment's flow holds: at its reference point if it has one, else at its downstream end."""
    return np.array(corridor.reference_points_m or corridor.boundaries_m[1:], dtype=float)


def interpolation_weights(points: Floats, knots: Floats) -> Floats:
    """Returns linear interpolation as a (points, knots) matrix, level beyond the outer knots."""
    numbers = np.arange(len(knots))
    return np.stack([np.interp(points, knots, numbers == knot) for knot in numbers], axis=1)


def _cut(corridor: Corridor, shortest_m: float, longest_m: float) -> Floats:
    """Cell boundaries: the places that matter most, as far as they leave room, with long gaps split evenly."""
    start_m, *inner_m, end_m = corridor.boundaries_m
    stations_m = [s.position_m for s in corridor.mainline_stations if start_m <= s.position_m <= end_m]
    if corridor.reference_points_m is None:
        lane_changes_m = [at for at, (a, b) in zip(inner_m, pairwise(corridor.lanes), strict=True) if a != b]
        wanted_m = [start_m, end_m, *lane_changes_m, *inner_m, *stations_m]
    else:
        points_m = [min(max(point_m, start_m), end_m) for point_m in corridor.reference_points_m]
        wanted_m = [*stations_m[:1], *stations_m[::-1], *points_m, start_m, end_m]

    kept_m: list[float] = []
    for position_m in wanted_m:
        index = bisect.bisect(kept_m, position_m)
        if all(abs(position_m - other_m) >= shortest_m for other_m in kept_m[max(index - 1, 0) : index + 1]):
            kept_m.insert(index, position_m)
    if len(kept_m) < 2:
        kept_m = [start_m, end_m]
    pieces = [np.linspace(a, b, math.ceil((b - a) / longest_m) + 1)[:-1] for a, b in pairwise(kept_m)]
    return np.concatenate([*pieces, kept_m[-1:]])
