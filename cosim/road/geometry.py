"""A carriageway's stretches and ramps. Positions are metres from the start of the first stretch."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from cosim import limits
from cosim.road.segments import cut_segments

SHORTEST_STRETCH_M = 50.0  # the junctions at its two ends need that room
_SHORTEST_RAMP_M = 100.0
# A ramp's name is also that of its edge, so it must be one that SUMO takes, and none of the other edges'.
_RAMP_NAME = re.compile(r"(?!(main|m\d+|street\d*)$)[A-Za-z0-9_-]+")


@dataclass(frozen=True)
class Stretch:
    """A piece of the mainline with one number of lanes and one speed limit."""

    start_m: float
    end_m: float
    lanes: int
    limit_km_h: float
    auxiliary_lanes: int = 0  # of its lanes, those on the right for accelerating, decelerating or weaving
    left_lane_changes: bool = False  # the lanes that begin or end at its start are the leftmost, not the rightmost

    @property
    def length_m(self) -> float:
        return self.end_m - self.start_m

    @property
    def middle_m(self) -> float:
        return (self.start_m + self.end_m) / 2

    @property
    def through_lanes(self) -> int:
        return self.lanes - self.auxiliary_lanes


@dataclass(frozen=True)
class SlipRoad:
    """An on- or off-ramp on the right of the mainline."""

    name: str
    kind: Literal["on", "off"]
    position_m: float  # where it joins or leaves
    length_m: float = 300.0
    limit_km_h: float = 80.0
    lanes: int = 1
    reach_m: float | None = None  # along the mainline, after which it turns away. None: its whole length


@dataclass(frozen=True)
class RoadGeometry:
    """The stretches in driving order, and the ramps where they meet. Raises ValueError if they form no road.

    Vehicles enter on the first stretch and leave from the last. The road that is measured lies between those two.
    """

    stretches: Sequence[Stretch]
    ramps: Sequence[SlipRoad] = ()  # upstream first

    def __post_init__(self) -> None:
        check_stretches(self.stretches)
        if short := [stretch for stretch in self.stretches if stretch.length_m < SHORTEST_STRETCH_M - 1e-6]:
            raise ValueError(f"the stretch from {short[0].start_m:g} m is shorter than {SHORTEST_STRETCH_M:g} m")
        junctions_m = {stretch.start_m for stretch in self.stretches[1:]}
        for ramp in self.ramps:
            if not _RAMP_NAME.fullmatch(ramp.name) or sum(other.name == ramp.name for other in self.ramps) > 1:
                raise ValueError(f"the ramp {ramp.name!r} needs a name of its own, of letters, digits, _ and -")
            if not (1 <= ramp.lanes <= limits.LANES and ramp.limit_km_h > 0 and ramp.length_m >= _SHORTEST_RAMP_M):
                raise ValueError(f"the ramp {ramp.name} needs a lane, a speed limit, and {_SHORTEST_RAMP_M:g} m")
            if ramp.position_m not in junctions_m:
                raise ValueError(f"the ramp {ramp.name} is not where two stretches meet; `join_ramps` cuts them")
        for before, after in pairwise(self.ramps):
            if after.position_m <= before.position_m:
                raise ValueError(f"the ramp {after.name} must lie downstream of {before.name}")

    @property
    def start_m(self) -> float:
        """Where the measured road begins."""
        return self.stretches[1].start_m

    @property
    def end_m(self) -> float:
        """Where the measured road ends."""
        return self.stretches[-1].start_m

    @property
    def edges(self) -> list[str]:
        """The name of each stretch's edge in a network."""
        return [f"m{number}" for number in range(len(self.stretches))]

    def number_at(self, position_m: float) -> int:
        """Returns the index of the stretch that holds a position. Where two meet, that is the downstream one."""
        return bisect_right(self.stretches, position_m, key=lambda stretch: stretch.start_m) - 1

    def segment_boundaries(self, length_m: float = 500.0) -> list[float]:
        """Cuts the measured road into segments, at whole metres, and by preference where stretches meet."""
        junctions_m = [stretch.start_m for stretch in self.stretches]
        return [float(round(at_m)) for at_m in cut_segments(self.start_m, self.end_m, length_m, junctions_m)]

    def free_travel_time_s(self, from_m: float, to_m: float) -> float:
        """Returns the time from one position to a later one at the speed limits."""
        return sum(
            3.6 * max(min(stretch.end_m, to_m) - max(stretch.start_m, from_m), 0.0) / stretch.limit_km_h
            for stretch in self.stretches
        )


def check_stretches(stretches: Sequence[Stretch]) -> None:
    """Raises ValueError unless the stretches follow each other from position 0, each with a lane and a limit."""
    if len(stretches) < 3:
        raise ValueError("a road needs three stretches: one to enter on, one to measure and one to leave from")
    for start_m, stretch in zip([0.0, *(each.end_m for each in stretches)], stretches, strict=False):
        if stretch.start_m != start_m or not stretch.length_m > 0:
            raise ValueError(f"the stretch from {stretch.start_m:g} m must begin at {start_m:g} m and end beyond that")
        if not (stretch.through_lanes >= 1 and stretch.lanes <= limits.LANES and stretch.limit_km_h > 0):
            raise ValueError(f"the stretch from {start_m:g} m needs 1 to {limits.LANES} lanes, and a speed limit")
