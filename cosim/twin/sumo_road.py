"""Turns a site, its drivers and a day's traffic into a road that SUMO can run."""

import numpy as np

from cosim.road import MAIN, Demand, DriverMix, DriverZone, Road, SpeedSign, StationPlace, Stretch
from cosim.twin.site import TwinSite
from cosim.twin.station_table import StationTable
from cosim.twin.sumo_drivers import stretch_headways_s, vehicle_type
from cosim.twin.sumo_geometry import stretch_zones, sumo_geometry
from cosim.twin.values import DayTraffic, TwinDrivers


def sumo_road(site: TwinSite, drivers: TwinDrivers, traffic: DayTraffic, clock: StationTable) -> Road:
    """`clock` is any table with the traffic's periods."""
    geometry = sumo_geometry(site, drivers)
    by_ramp = dict(zip(site.ramps, np.transpose(traffic.ramps).tolist(), strict=True))
    demand = Demand(
        {MAIN: traffic.entering_veh_h.tolist()} | {r.edge: flows for r, flows in by_ramp.items() if r.kind == "on"},
        {ramp.edge: np.round(shares, 4).tolist() for ramp, shares in by_ramp.items() if ramp.kind == "off"},
        clock.begin_s,
        clock.period_s,
    )
    headways_s = stretch_headways_s(site, drivers, geometry).tolist()
    entering, *types = (
        {"id": f"on_{edge}", **vehicle_type(drivers.in_sumo, zone, headway_s)}
        for edge, zone, headway_s in zip(geometry.edges, stretch_zones(site, geometry), headways_s, strict=True)
    )
    return Road(
        geometry,
        demand,
        DriverMix([entering], overtake_on_the_right=True),
        [StationPlace(station.name, station.position_m) for station in site.stations],
        signs=_exit_sign(geometry.stretches[-1], traffic, clock),
        zones=[DriverZone(stretch.start_m, own) for stretch, own in zip(geometry.stretches[1:], types, strict=True)],
        has_junction_lanes=False,
    )


def _exit_sign(exit_stretch: Stretch, traffic: DayTraffic, clock: StationTable) -> list[SpeedSign]:
    swings = traffic.exit_swings
    limits_km_h = np.minimum(traffic.exit_limit_km_h[:, None] * swings, exit_stretch.limit_km_h).ravel().round(1)
    if (limits_km_h >= exit_stretch.limit_km_h).all():
        return []
    limits_km_h = np.append(limits_km_h, exit_stretch.limit_km_h)  # so that the road can empty after the period
    times_s = clock.begin_s + clock.period_s / swings.shape[1] * np.arange(len(limits_km_h))
    changes = np.diff(limits_km_h, prepend=0.0) != 0
    steps = zip(times_s[changes].tolist(), limits_km_h[changes].tolist(), strict=True)
    return [SpeedSign(exit_stretch.start_m, list(steps))]
