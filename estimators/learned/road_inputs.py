"""What the network is told of the road around a point: lanes, limits, ramps and lane drops."""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.compiled import part
from estimators.corridor import Corridor, Station
from estimators.learned.scales import USUAL_FREE_SPEED_KM_H, nearness, put, scaled_speed

_NEAR_M, _FAR_M = 250.0, 1500.0


class Geometry(NamedTuple):
    """A corridor as arrays. Each list of positions rises."""

    boundaries_m: Floats
    lanes: Floats
    lane_drops_m: Floats
    on_ramps_m: Floats
    off_ramps_m: Floats
    ramps_m: Floats
    ramp_signs: Floats  # 1 for an on-ramp, -1 for an off-ramp
    ramp_stations: Ints  # the station that counts each ramp, or -1
    unlisted_ramps: bool


def geometry_of(corridor: Corridor, stations: tuple[Station, ...]) -> Geometry:
    """Turns a corridor into the arrays that the compiled inputs read."""
    boundaries_m = np.array(corridor.boundaries_m, float)
    lanes = corridor.lane_counts
    ramps = sorted(corridor.ramps, key=lambda ramp: ramp.position_m)
    ramps_m = np.array([ramp.position_m for ramp in ramps], float)
    signs = np.array([1.0 if ramp.kind == "on" else -1.0 for ramp in ramps])
    counted_by = {station.ramp: number for number, station in enumerate(stations)}
    return Geometry(
        boundaries_m,
        lanes,
        boundaries_m[1:-1][np.diff(lanes) < 0],
        ramps_m[signs > 0],
        ramps_m[signs < 0],
        ramps_m,
        signs,
        np.array([counted_by.get(ramp.name, -1) for ramp in ramps], np.int64),
        bool(corridor.unlisted_ramps),
    )


@part
def count_up_to(rising: Floats, count: int, value: float) -> int:
    """How many of the first `count` entries are at most `value`."""
    low = 0
    high = count
    while low < high:
        middle = (low + high) // 2
        if rising[middle] <= value:
            low = middle + 1
        else:
            high = middle
    return low


@part
def segment_at(road: Geometry, position_m: float) -> int:
    """Returns the segment that holds a position, or the nearest."""
    return max(count_up_to(road.boundaries_m, len(road.lanes), position_m) - 1, 0)


@part
def lanes_at(road: Geometry, position_m: float) -> float:
    """Returns the lanes at a position."""
    return road.lanes[segment_at(road, position_m)]


@part
def limit_at(road: Geometry, limits_km_h: Floats, now: int, position_m: float) -> float:
    """Returns the speed limit at a tick and position, or the usual free speed where it is unknown."""
    limit_km_h = limits_km_h[now, segment_at(road, position_m)]
    return USUAL_FREE_SPEED_KM_H if np.isnan(limit_km_h) else min(limit_km_h, 150.0)


@part
def _nearness_of(places_m: Floats, position_m: float) -> tuple[float, float, float, float]:
    """Of the nearest place behind and the nearest ahead, each at short and at long range."""
    passed = count_up_to(places_m, len(places_m), position_m)
    behind_m = position_m - places_m[passed - 1] if passed else np.inf
    ahead_m = places_m[passed] - position_m if passed < len(places_m) else np.inf
    return (
        nearness(behind_m, _NEAR_M),
        nearness(behind_m, _FAR_M),
        nearness(ahead_m, _NEAR_M),
        nearness(ahead_m, _FAR_M),
    )


@part
def put_road(row: np.ndarray, column: int, road: Geometry, limits_km_h: Floats, now: int, position_m: float) -> int:
    """Writes `input_names.ROAD`."""
    lanes = lanes_at(road, position_m)
    limit_km_h = limit_at(road, limits_km_h, now, position_m)
    knows_limits = 0.0 if np.isnan(limits_km_h[now, 0]) else 1.0
    column = put(row, column, (2 / lanes - 1, knows_limits, 1.0 if road.unlisted_ramps else 0.0))
    for offset_m in (-450.0, 450.0, 1000.0):
        lanes_ratio = lanes_at(road, position_m + offset_m) / lanes
        limit_ratio = limit_at(road, limits_km_h, now, position_m + offset_m) / limit_km_h
        column = put(row, column, (2 * np.log(lanes_ratio), 3 * np.log(limit_ratio)))
    column = put(row, column, _nearness_of(road.lane_drops_m, position_m))
    column = put(row, column, _nearness_of(road.on_ramps_m, position_m))
    column = put(row, column, _nearness_of(road.off_ramps_m, position_m))
    from_start_m = position_m - road.boundaries_m[0]
    to_end_m = road.boundaries_m[-1] - position_m
    return put(row, column, (nearness(from_start_m, _NEAR_M), nearness(to_end_m, _NEAR_M), scaled_speed(limit_km_h)))
