"""Turns the zones' drivers into a vehicle type for each of SUMO's stretches."""

import numpy as np

from cosim.road import RoadGeometry, VehicleType
from cosim.twin.site import TwinSite
from cosim.twin.sumo_geometry import AUXILIARY_M, RELAXING_STEP_M, RELAXING_STEP_S, SORTING_M, stretch_zones
from cosim.twin.values import TwinDrivers, ZoneDrivers
from estimators.arrays import Floats

_VEHICLE_M, _LEAST_GAP_M = 4.6, 1.0
_SHORTEST_TAU_S = 1.0  # SUMO's step
_LEAST_DAWDLING = 0.1
_SPEED_SPREAD_PER_SLOWING = 0.6
_EXIT_SPEED_SPREAD = 0.005  # so that the limit there is the speed
# Drivers accept a shorter headway at a merge, and relax from a short one in steps (Laval and Leclercq 2008).
# Without that, a queue would discharge up to a fifth less than got through before it formed.
_MERGE_GAIN_S = 0.2
_ENTRY_GAIN_S = 0.3  # or the entry itself would be a bottleneck
_ACCELERATION_M_S2, _DECELERATION_M_S2 = 2.6, 3.0
# A dawdling driver keeps a longer headway than `tau`, and so does one who lets others in.
_HEADWAY_PER_DAWDLING_S = _ACCELERATION_M_S2 / (2 * _DECELERATION_M_S2)
_HEADWAY_FOR_LANE_CHANGES_S = 0.06
# As the stations read it, SUMO's diagram has a shorter headway and a longer jam spacing than its drivers keep.
_HEADWAY_FACTOR, _SPACING_FACTOR = 1.08, 0.88
SHORTEST_HEADWAY_S = (_SHORTEST_TAU_S + _HEADWAY_FOR_LANE_CHANGES_S) / _HEADWAY_FACTOR
# Drivers take short gaps and use all lanes alike, as the cell model assumes.
_HABITS: VehicleType = {
    "accel": _ACCELERATION_M_S2,
    "decel": _DECELERATION_M_S2,
    "lcStrategic": 1.5,
    "lcStrategicLookahead": 900,  # m. With SUMO's 3 km, nobody would enter on a lane that ends within them
    "lcLookaheadLeft": 0.25,  # they merge late
    "lcAssertive": 2.5,
    "lcKeepRight": 0.0,
    "lcSpeedGain": 2.5,
    "lcSpeedGainRight": 1.0,
}


def stretch_headways_s(site: TwinSite, drivers: TwinDrivers, geometry: RoadGeometry) -> Floats:
    """Each stretch's headway: its zone's, shorter where drivers must change lanes, times its own factor."""
    by_zone_s, drops = drivers.in_sumo.headway_s, site.lane_drops
    merges_m = [ramp.position_m for ramp in geometry.ramps if ramp.kind == "on"]
    headways_s = [float(by_zone_s[0]) - _ENTRY_GAIN_S]
    for stretch, zone in zip(geometry.stretches[1:], stretch_zones(site, geometry)[1:], strict=True):
        lanes, middle_m = site.zone_lanes[zone], stretch.middle_m
        # The lanes that go on must come to carry as much as all did.
        in_use = [
            np.interp(at_m - middle_m, (AUXILIARY_M, 1.5 * SORTING_M), (going_on, lanes))
            for at_m, going_on in drops
            if 0 < at_m - middle_m < SORTING_M
        ]
        is_merge = stretch.auxiliary_lanes and any(0 < middle_m - at_m < AUXILIARY_M for at_m in merges_m)
        wanted_s = float(by_zone_s[zone] * min([lanes, *in_use]) / lanes) - _MERGE_GAIN_S * bool(is_merge)
        is_short = stretch.length_m < 1.25 * RELAXING_STEP_M and zone < len(site.stations)
        headways_s.append(min(wanted_s, headways_s[-1] + RELAXING_STEP_S) if is_short else wanted_s)
    factors = [drivers.headway_factor_at(stretch.middle_m) for stretch in geometry.stretches]
    return np.maximum(np.multiply(headways_s, factors), SHORTEST_HEADWAY_S)


def vehicle_type(drivers: ZoneDrivers, zone: int, headway_s: float) -> VehicleType:
    """The attributes of a vehicle type in a zone. A headway too short for `tau` is reached by dawdling less."""
    is_exit = zone == len(drivers.headway_s) - 1
    spare_s = _HEADWAY_FACTOR * (headway_s - SHORTEST_HEADWAY_S)
    most_dawdling = _LEAST_DAWDLING if is_exit else drivers.dawdling
    sigma = float(np.clip(spare_s / _HEADWAY_PER_DAWDLING_S, _LEAST_DAWDLING, most_dawdling))
    spread = _EXIT_SPEED_SPREAD if is_exit else _SPEED_SPREAD_PER_SLOWING * float(drivers.slowing)
    return {
        "length": _VEHICLE_M,
        "minGap": round(max(_SPACING_FACTOR * float(drivers.jam_spacing_m()[zone]) - _VEHICLE_M, _LEAST_GAP_M), 2),
        "maxSpeed": 55.0,
        "tau": round(_SHORTEST_TAU_S + max(spare_s - _HEADWAY_PER_DAWDLING_S * sigma, 0.0), 3),
        "sigma": round(sigma, 3),
        "speedFactor": f"normc(1,{spread:.3f},0.7,1.3)",
        **_HABITS,
    }
