"""The corridor of a recorded scenario: a segment around each station, and more where stations lie far apart."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cosim import limits
from cosim.scenario import Scenario
from cosim.scenario.recorded import RecordedStation
from cosim.sources.road import build_road, segment_boundaries, stated_ramps
from estimators.corridor import Corridor, Station


def recorded_corridor(scenario: Scenario, stations: Sequence[RecordedStation], inputs: set[str]) -> Corridor:
    """Builds the corridor that the estimators get.

    `stations` lie on the road, upstream first. Which of them are inputs does not change the segments.
    """
    road = scenario.road
    if road.boundaries_m is not None:
        raise scenario.error("road.boundaries_m", "a recorded road is cut at its stations; use road.segment_length_m")
    if isinstance(road.lanes, list):
        raise scenario.error("road.lanes", "must be one number here; state the others in recorded.stations")
    lanes = [station.lanes or road.lanes or 0 for station in stations] or [road.lanes or 0]
    if not all(lanes):
        raise scenario.error("road.lanes", "is required where a station states no lanes")

    if stations:
        positions_m = np.array([station.position_m for station in stations])
        boundaries_m, points_m = _segments(scenario, positions_m.tolist())
        nearest = np.abs(np.subtract.outer(points_m, positions_m)).argmin(axis=1)
    else:
        boundaries_m = list(segment_boundaries(scenario))
        points_m = [(start + end) / 2 for start, end in pairwise(boundaries_m)]
        nearest = np.zeros(len(points_m), dtype=int)

    ramps = stated_ramps(scenario, boundaries_m)
    noise = scenario.loops.model_dump(include={"flow_sd_veh_h_lane", "speed_sd_km_h", "occupancy_sd"})
    return replace(
        build_road(scenario, boundaries_m, [lanes[place] for place in nearest], ramps),
        stations=tuple(
            Station(station.name, station.position_m, count, **noise)
            for station, count in zip(stations, lanes, strict=False)
            if station.name in inputs
        ),
        unlisted_ramps=True,
        step_means=True,
        reference_points_m=tuple(points_m),
        time_zero=scenario.recorded.time_zero if scenario.recorded else "",
        time_zone=scenario.recorded.time_zone if scenario.recorded else "",
    )


def _segments(scenario: Scenario, stations_m: list[float]) -> tuple[list[float], list[float]]:
    """The boundaries, and each segment's reference point."""
    road, length_m = scenario.road, scenario.road.segment_length_m
    knots_m = list(stations_m)
    if road.end_m is not None:
        if knots_m[0] - road.start_m > 1.5 * length_m:
            knots_m.insert(0, road.start_m + length_m / 2)
        if road.end_m - knots_m[-1] > 1.5 * length_m:
            knots_m.append(road.end_m - length_m / 2)
    pieces = [max(int((after - before) / max(length_m, 1.0)), 1) for before, after in pairwise(knots_m)]
    if sum(pieces) >= limits.SEGMENTS:
        cause = f"gives more than the limit of {limits.SEGMENTS:,} segments on {(knots_m[-1] - knots_m[0]) / 1000:g} km"
        raise scenario.error("road.segment_length_m", cause)
    points_m = [
        before + (after - before) * piece / count
        for (before, after), count in zip(pairwise(knots_m), pieces, strict=True)
        for piece in range(count)
    ] + knots_m[-1:]
    gaps_m = np.diff(points_m).tolist() or [length_m]
    start_m, end_m = points_m[0] - gaps_m[0] / 2, points_m[-1] + gaps_m[-1] / 2
    if road.end_m is not None:
        start_m, end_m = road.start_m, road.end_m
    return [round(at, 2) for at in (start_m, *((a + b) / 2 for a, b in pairwise(points_m)), end_m)], points_m
