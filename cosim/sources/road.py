"""From a scenario's [road] and times to the corridor and the run's clock that every source needs."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from cosim import limits
from cosim.records import RunClock
from cosim.road import cut_segments
from cosim.scenario import Scenario
from estimators.arrays import Flags
from estimators.corridor import Corridor, Ramp, VehicleClass


def segment_boundaries(scenario: Scenario, end_m: float | None = None) -> tuple[float, ...]:
    """The stated boundaries, or equal segments of about the stated length. `end_m` serves where none is stated."""
    road = scenario.road
    if road.boundaries_m is not None:
        return tuple(road.boundaries_m)
    end_m = end_m if road.end_m is None else road.end_m
    if end_m is None:
        raise scenario.error("road", "needs end_m or boundaries_m")
    if end_m - road.start_m < 1:
        raise scenario.error("road.start_m", f"must lie before the road's end at {end_m:g} m")
    count = (end_m - road.start_m) / road.segment_length_m
    if count > limits.SEGMENTS:
        raise scenario.error("road.segment_length_m", f"gives more than the limit of {limits.SEGMENTS:,} segments")
    return tuple(np.round(cut_segments(road.start_m, end_m, road.segment_length_m), 2).tolist())


def stated_lanes(scenario: Scenario, segment_count: int) -> tuple[int, ...]:
    """Returns each segment's lanes as the scenario states them."""
    lanes = scenario.road.lanes
    if lanes is None:
        raise scenario.error("road.lanes", "is required")
    if isinstance(lanes, int):
        return (lanes,) * segment_count
    if len(lanes) != segment_count:
        raise scenario.error("road.lanes", f"has {len(lanes)} entries for {segment_count} segments")
    return tuple(lanes)


def _stated_limits(scenario: Scenario, segment_count: int) -> tuple[float, ...] | None:
    stated = scenario.road.speed_limits_km_h
    if not isinstance(stated, list):
        return None if stated is None else (stated,) * segment_count
    if len(stated) != segment_count:
        raise scenario.error("road.speed_limits_km_h", f"has {len(stated)} entries for {segment_count} segments")
    return tuple(stated)


def stated_road(scenario: Scenario) -> Corridor:
    """The road of a scenario that has no network to read it from."""
    boundaries = segment_boundaries(scenario)
    lanes = stated_lanes(scenario, len(boundaries) - 1)
    return build_road(scenario, boundaries, lanes, stated_ramps(scenario, boundaries))


def stated_ramps(scenario: Scenario, boundaries_m: Sequence[float]) -> list[Ramp]:
    """Returns the scenario's ramps, which must lie on the road."""
    for number, ramp in enumerate(scenario.road.ramps, 1):
        if not boundaries_m[0] <= ramp.position_m <= boundaries_m[-1]:
            raise scenario.error(f"road.ramps.{number}.position_m", "lies outside the road")
    return [Ramp(**ramp.model_dump()) for ramp in scenario.road.ramps]


def build_road(
    scenario: Scenario,
    boundaries_m: Sequence[float],
    lanes: Sequence[int],
    ramps: Sequence[Ramp],
    speed_limits_km_h: Sequence[float] | None = None,
) -> Corridor:
    """A corridor without its stations. Its speed limits are those given, or else those that the scenario states."""
    if not limits.SHORTEST_ROAD_M <= (length_m := boundaries_m[-1] - boundaries_m[0]) <= limits.ROAD_M:
        allowed = f"{limits.SHORTEST_ROAD_M} m to {limits.ROAD_M // 1000:,} km"
        raise scenario.error("road", f"is {length_m:,.6g} m long, beyond the limit of {allowed}")
    limits_km_h = tuple(speed_limits_km_h) if speed_limits_km_h else _stated_limits(scenario, len(lanes))
    mean_limit_km_h = round(fmean(limits_km_h, np.diff(boundaries_m).tolist()), 1) if limits_km_h else 120.0
    return Corridor(
        boundaries_m=tuple(boundaries_m),
        lanes=tuple(lanes),
        ramps=tuple(ramps),
        step_s=scenario.step_s,
        free_speed_km_h=scenario.road.free_speed_km_h or mean_limit_km_h,
        capacity_veh_h_lane=scenario.road.capacity_veh_h_lane,
        jam_density_veh_km_lane=scenario.road.jam_density_veh_km_lane,
        classes=tuple(VehicleClass(**entry.model_dump()) for entry in scenario.classes),
        probe_position_sd_m=scenario.probes.position_sd_m,
        probe_speed_sd_km_h=scenario.probes.speed_sd_km_h,
        speed_limits_km_h=limits_km_h,
    )


def build_clock(scenario: Scenario, road: Corridor, begin_s: float = 0.0, end_s: float | None = None) -> RunClock:
    """Builds the run's clock. `begin_s` and `end_s` are the source's own, and serve where the scenario states none."""
    begin_s = begin_s if scenario.begin_s is None else scenario.begin_s
    duration_s = scenario.duration_s or (None if end_s is None else end_s - begin_s)
    step_count = None if duration_s is None else int(duration_s / scenario.step_s + 1e-9)
    if step_count is not None and step_count < 1:
        raise scenario.error("duration_s", f"the run is shorter than one step of {scenario.step_s:g} s")
    if step_count is not None and step_count > limits.STEPS:
        raise scenario.error("duration_s", f"gives more than the limit of {limits.STEPS:,} steps")
    return RunClock(begin_s, step_count, begin_s + scenario.warmup_s, scored_segments(scenario, road))


def scored_segments(scenario: Scenario, road: Corridor) -> Flags:
    """Marks the segments from `scored_from` to `scored_to`."""
    first, last = scenario.road.scored_from, scenario.road.scored_to or road.segment_count
    if max(first, last) > road.segment_count:
        key = "road.scored_to" if last > road.segment_count else "road.scored_from"
        raise scenario.error(key, f"the road has only {road.segment_count} segments")
    numbers = np.arange(1, road.segment_count + 1)
    return (first <= numbers) & (numbers <= last)


def whole_multiple(length: float, unit: float) -> int | None:
    """How many units make the length, if a whole number of at least one does."""
    count = round(length / unit)
    return count if count >= 1 and abs(count * unit - length) < 1e-6 else None
