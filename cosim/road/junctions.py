"""Builds ramps into a plain carriageway, as a motorway has them: with lanes to accelerate and to decelerate on."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from cosim.road.geometry import SHORTEST_STRETCH_M, RoadGeometry, SlipRoad, Stretch, check_stretches

_RUN_ON_M = 400.0


def join_ramps(
    stretches: Sequence[Stretch], ramps: Sequence[SlipRoad], auxiliary_m: float = 250.0, wide_junctions: bool = False
) -> RoadGeometry:
    """Returns the geometry of `stretches`, which have through lanes only, with ramps at any positions.

    Each lane of a ramp gets an auxiliary lane of `auxiliary_m`, unless the mainline gains or loses that lane right
    there. Those that overlap become a weaving lane. Junctions need room, so ramps that lie within 50 m of each other
    move apart, and a change of lanes or limit that near a ramp moves to it.

    With `wide_junctions`, the right through lane also leads to each exit, which is widened as far as that needs, and an
    acceleration lane runs on to an exit or a new lane that follows soon.
    """
    check_stretches(stretches)
    start_m, end_m = stretches[1].start_m, stretches[-1].start_m
    ramps = _spread(ramps, start_m, end_m)
    cuts_m = [0.0, start_m, end_m, stretches[-1].end_m, *(ramp.position_m for ramp in ramps)]

    def cut_near(position_m: float) -> float:
        nearest_m = min(cuts_m, key=lambda cut_m: abs(cut_m - position_m))
        if abs(nearest_m - position_m) < SHORTEST_STRETCH_M:
            return nearest_m
        cuts_m.append(position_m)
        return position_m

    starts_m = [cut_near(stretch.start_m) for stretch in stretches]

    def plain_from(position_m: float) -> Stretch:
        return [stretch for stretch, at_m in zip(stretches, starts_m, strict=True) if at_m <= position_m][-1]

    entries_m = [ramp.position_m for ramp in ramps if ramp.kind == "on"]
    gains_m = [at_m for at_m in starts_m[1:] if plain_from(at_m).lanes > plain_from(at_m - 1).lanes]
    run_on_to_m = {*gains_m, *(ramp.position_m for ramp in ramps)}.difference(entries_m)
    auxiliaries = []  # from, to, lanes
    for ramp in ramps:
        gained = plain_from(ramp.position_m).lanes - plain_from(ramp.position_m - 1).lanes
        downstream = 1 if ramp.kind == "on" else -1
        has_option_lane = wide_junctions and ramp.kind == "off"
        if (lanes := ramp.lanes - max(downstream * gained, 0) - has_option_lane) > 0:
            far_m = ramp.position_m + downstream * auxiliary_m
            if wide_junctions and ramp.kind == "on":
                far_m = min((at_m for at_m in run_on_to_m if 0 < at_m - far_m < _RUN_ON_M), default=far_m)
            far_m = cut_near(min(max(far_m, start_m), end_m))
            auxiliaries.append((min(ramp.position_m, far_m), max(ramp.position_m, far_m), lanes))

    built: list[Stretch] = []
    for first_m, last_m in pairwise(sorted(set(cuts_m))):
        plain = plain_from(first_m)
        extra = max((lanes for from_m, to_m, lanes in auxiliaries if from_m <= first_m < to_m), default=0)
        on_the_left = (
            plain.left_lane_changes
            and first_m in starts_m
            and first_m not in (ramp.position_m for ramp in ramps)
            and bool(built)
            and built[-1].auxiliary_lanes == extra
        )
        built.append(Stretch(first_m, last_m, plain.lanes + extra, plain.limit_km_h, extra, on_the_left))
    if wide_junctions:
        ended = {after.start_m: before.lanes - after.lanes for before, after in pairwise(built)}
        ramps = [replace(r, lanes=max(r.lanes, ended[r.position_m] + 1)) if r.kind == "off" else r for r in ramps]
    return RoadGeometry(built, ramps)


def _spread(ramps: Sequence[SlipRoad], start_m: float, end_m: float) -> list[SlipRoad]:
    """The ramps in order, each a shortest stretch from the next and from the ends. At one place, exits come first."""
    if outside := [ramp.name for ramp in ramps if not start_m <= ramp.position_m <= end_m]:
        raise ValueError(f"the ramp {outside[0]} lies outside the measured road, {start_m:g} to {end_m:g} m")
    if (len(ramps) + 1) * SHORTEST_STRETCH_M > end_m - start_m and ramps:
        raise ValueError(f"{len(ramps)} ramps do not fit on {end_m - start_m:g} m")
    ordered = sorted(ramps, key=lambda ramp: (ramp.position_m, ramp.kind == "on"))
    positions_m = [start_m]
    for ramp in ordered:
        positions_m.append(max(ramp.position_m, positions_m[-1] + SHORTEST_STRETCH_M))
    positions_m.append(end_m)
    for number in range(len(ordered), 0, -1):  # back from the end, where those pushed beyond it need room
        positions_m[number] = min(positions_m[number], positions_m[number + 1] - SHORTEST_STRETCH_M)
    return [replace(ramp, position_m=at_m) for ramp, at_m in zip(ordered, positions_m[1:-1], strict=True)]
