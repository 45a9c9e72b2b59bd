"""Turns a site, its drivers and a day's traffic into a road that SUMO can run."""

from itertools import pairwise

import numpy as np

from cosim.road import (
    MAIN,
    Demand,
    DriverMix,
    DriverZone,
    Road,
    SlipRoad,
    SpeedSign,
    StationPlace,
    Stretch,
    VehicleType,
    join_ramps,
)
from cosim.twin.site import ENTRY_M, TwinSite
from cosim.twin.station_table import StationTable
from cosim.twin.values import DayTraffic, ZoneDrivers

_VEHICLE_M = 4.6
_SHORTEST_TAU_S = 1.0  # SUMO's step
_SHORTEST_DAWDLING = 0.1
# A dawdling driver keeps a longer headway than `tau`, and so does one who lets others in.
_HEADWAY_PER_DAWDLING_S, _HEADWAY_FOR_LANE_CHANGES_S = 0.6, 0.1
_SPEED_SPREAD_PER_SLOWING = 0.6
_RAMP_M, _RAMP_KM_H = 400.0, 80.0
_AUXILIARY_M = 250.0
# Drivers who know the road: they make for their exit early, take short gaps and keep their lane.
_HABITS: VehicleType = {
    "accel": 2.0,
    "lcStrategic": 3.0,
    "lcAssertive": 2.5,
    "lcKeepRight": 0.0,
    "lcSpeedGain": 0.7,
}


def sumo_road(site: TwinSite, drivers: ZoneDrivers, traffic: DayTraffic, clock: StationTable) -> Road:
    """`clock` is any table with the traffic's periods."""
    cuts_m = [0.0, ENTRY_M, *site.zone_starts_m[1:], site.length_m]
    zones = [0, *range(len(site.zone_starts_m))]  # the entry belongs to the first
    limits_km_h = np.round(drivers.free_km_h).tolist()
    stretches = [
        Stretch(start_m, end_m, int(site.zone_lanes[zone]), limits_km_h[zone])
        for (start_m, end_m), zone in zip(pairwise(cuts_m), zones, strict=True)
    ]
    ramps = [SlipRoad(ramp.edge, ramp.kind, ramp.position_m, _RAMP_M, _RAMP_KM_H, ramp.lanes) for ramp in site.ramps]
    by_ramp = dict(zip(site.ramps, np.transpose(traffic.ramps).tolist(), strict=True))
    demand = Demand(
        {MAIN: traffic.entering_veh_h.tolist()} | {r.edge: flows for r, flows in by_ramp.items() if r.kind == "on"},
        {ramp.edge: np.round(shares, 4).tolist() for ramp, shares in by_ramp.items() if ramp.kind == "off"},
        clock.begin_s,
        clock.period_s,
    )
    following = zip(drivers.headway_s.tolist(), drivers.jam_spacing_m().tolist(), strict=True)
    types = [_vehicle_type(f"zone{number}", *own, drivers) for number, own in enumerate(following, 1)]
    # At the shortest headway, or the entry itself would be a bottleneck.
    entering = _vehicle_type("entering", 0.0, float(drivers.jam_spacing_m()[0]), drivers)
    return Road(
        join_ramps(stretches, ramps, _AUXILIARY_M),
        demand,
        DriverMix([entering], overtake_on_the_right=True),
        [StationPlace(station.name, station.position_m) for station in site.stations],
        signs=_exit_sign(site, np.minimum(traffic.exit_limit_km_h, limits_km_h[-1]).round(1), limits_km_h[-1], clock),
        zones=[DriverZone(start_m, own) for start_m, own in zip(cuts_m[1:], types, strict=False)],
    )


def _vehicle_type(name: str, headway_s: float, spacing_m: float, drivers: ZoneDrivers) -> VehicleType:
    """A headway too short for `tau` is reached by dawdling less."""
    spare_s = headway_s - _HEADWAY_FOR_LANE_CHANGES_S - _SHORTEST_TAU_S
    sigma = float(np.clip(spare_s / _HEADWAY_PER_DAWDLING_S, _SHORTEST_DAWDLING, drivers.dawdling))
    tau_s = _SHORTEST_TAU_S + max(float(spare_s) - _HEADWAY_PER_DAWDLING_S * sigma, 0.0)
    spread = _SPEED_SPREAD_PER_SLOWING * float(drivers.slowing)
    size = {"length": _VEHICLE_M, "minGap": round(spacing_m - _VEHICLE_M, 2), "maxSpeed": 55.0}
    driving: VehicleType = {
        "tau": round(tau_s, 3),
        "sigma": round(sigma, 3),
        "speedFactor": f"normc(1,{spread:.3f},0.75,1.25)",
    }
    return {"id": name, **size, **driving, **_HABITS}


def _exit_sign(site: TwinSite, limits_km_h: np.ndarray, free_km_h: float, clock: StationTable) -> list[SpeedSign]:
    if (limits_km_h >= free_km_h).all():
        return []
    steps = list(zip((clock.ends_s - clock.period_s).tolist(), limits_km_h.tolist(), strict=True))
    return [SpeedSign(site.length_m - 1.0, steps)]
