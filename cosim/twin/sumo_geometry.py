"""Lays a site out as stretches and ramps for SUMO."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cosim.road import RoadGeometry, SlipRoad, Stretch, join_ramps
from cosim.twin.site import ENTRY_M, TwinSite
from cosim.twin.values import TwinDrivers

AUXILIARY_M = 200.0
RELAXING_STEP_S, RELAXING_STEP_M = 0.45, 200.0  # by which the headway grows at most, and over which distance
SORTING_M = 450.0  # before a lane ends, drivers leave it
_RAMP_M, _RAMP_KM_H = 400.0, 80.0
_BETWEEN_RAMPS_M = 6.0


def sumo_geometry(site: TwinSite, drivers: TwinDrivers) -> RoadGeometry:
    """A stretch for each zone, and more where drivers relax in steps and before a lane ends.

    The cuts follow the cell model's drivers, so that they stay in place while SUMO's are calibrated.
    """
    starts_m, headways_s = [ENTRY_M, *site.zone_starts_m[1:]], drivers.in_model.headway_s
    cuts_m = {0.0, starts_m[-1], site.length_m}
    for start_m, end_m, rise_s in zip(starts_m, starts_m[1:], np.diff(headways_s, prepend=headways_s[0]), strict=False):
        steps = min(rise_s // RELAXING_STEP_S + 1, round((end_m - start_m) / RELAXING_STEP_M))
        cuts_m |= {start_m + RELAXING_STEP_M * step for step in range(max(int(steps), 1))}
    cuts_m |= {max(at_m - ahead_m, ENTRY_M) for at_m, _ in site.lane_drops for ahead_m in (AUXILIARY_M, SORTING_M)}
    own_lanes = site.own_lane_spans_m
    cuts_m |= {at_m for span in own_lanes for at_m in span}
    stretches = []
    for start_m, end_m in pairwise(sorted(cuts_m)):
        zone = site.zone_at(start_m)
        lanes = int(site.zone_lanes[zone]) + sum(from_m <= start_m < to_m for from_m, to_m in own_lanes)
        ends_on_the_left = any(start_m == to_m for _, to_m in own_lanes)
        limit_km_h = round(float(drivers.in_sumo.free_km_h[zone]))
        stretches.append(Stretch(start_m, end_m, lanes, limit_km_h, left_lane_changes=ends_on_the_left))
    ramps = [SlipRoad(ramp.edge, ramp.kind, ramp.position_m, _RAMP_M, _RAMP_KM_H, ramp.lanes) for ramp in site.ramps]
    geometry = join_ramps(stretches, ramps, AUXILIARY_M, wide_junctions=True)
    return replace(geometry, ramps=[_clear_of(geometry.ramps, ramp) for ramp in geometry.ramps])


def _clear_of(ramps: Sequence[SlipRoad], ramp: SlipRoad) -> SlipRoad:
    """The ramp, turned away from the road before it would cross one of the other kind."""
    direction = 1 if ramp.kind == "off" else -1
    distances_m = [direction * (other.position_m - ramp.position_m) for other in ramps if other.kind != ramp.kind]
    reach_m = min((distance_m / 2 - _BETWEEN_RAMPS_M for distance_m in distances_m if distance_m > 0), default=_RAMP_M)
    return replace(ramp, reach_m=reach_m) if reach_m < _RAMP_M else ramp


def stretch_zones(site: TwinSite, geometry: RoadGeometry) -> list[int]:
    """The zone in which most of each stretch lies."""
    return [site.zone_at(stretch.middle_m) for stretch in geometry.stretches]
