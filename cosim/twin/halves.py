"""Cuts a long period in two, so that two cores can run one round in half the time.

The later half begins with the vehicles that the stations show on the road by then.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cosim.road import Road, StartingVehicle
from cosim.twin.simulation import SumoRun
from cosim.twin.station_table import between_stations, density_veh_km
from cosim.twin.sumo_road import sumo_road
from cosim.twin.survey import SiteSurvey
from cosim.twin.values import DayTraffic, TwinDrivers
from estimators.arrays import Floats

_LONG_VEH_H = 1500.0  # which SUMO takes about a minute for
_CLOSEST_M = 9.0  # from one starting vehicle to the next
_NEAR_EXIT_M = 400.0  # within which only the right lane's vehicles take it


def halfway_period(survey: SiteSurvey) -> int | None:
    """The period by which half of all vehicle-hours are spent. None if they are too few to be worth a cut."""
    vehicles = np.trapezoid(_measured(survey)[0], survey.site.positions_m / 1000)
    spent_veh_h = vehicles.cumsum() * survey.trusted.period_s / 3600
    halfway = int(np.clip(spent_veh_h.searchsorted(spent_veh_h[-1] / 2), 1, len(spent_veh_h) - 1))
    return halfway if spent_veh_h[-1] > _LONG_VEH_H else None


def halved_roads(survey: SiteSurvey, drivers: TwinDrivers, traffic: DayTraffic, halfway: int) -> list[Road]:
    """The twin's road before that period, and from it on."""
    before, after = (DayTraffic(*(part[span] for part in traffic)) for span in (slice(halfway), slice(halfway, None)))
    later = sumo_road(survey.site, drivers, after, survey.trusted.after(halfway))
    density, speed_km_h = (each[halfway - 1 : halfway + 1].mean(axis=0) for each in _measured(survey))
    vehicles = list(_starting_vehicles(later, survey.site.positions_m, density, speed_km_h))
    return [sumo_road(survey.site, drivers, before, survey.trusted), replace(later, vehicles=vehicles)]


def joined_run(earlier: SumoRun, later: SumoRun) -> SumoRun:
    """The runs of the two halves as one."""
    minutes = replace(
        earlier.minutes,
        flow_veh_h=np.vstack([earlier.minutes.flow_veh_h, later.minutes.flow_veh_h]),
        speed_km_h=np.vstack([earlier.minutes.speed_km_h, later.minutes.speed_km_h]),
    )
    return SumoRun(minutes, earlier.asked + later.asked, later.waiting, earlier.collisions + later.collisions)


def _measured(survey: SiteSurvey) -> tuple[Floats, Floats]:
    """The density in veh/km and the speed, as (periods, stations) without gaps."""
    speed_km_h = between_stations(survey.trusted.speed_km_h, survey.site.positions_m)
    return density_veh_km(survey.mainline_veh_h, speed_km_h), speed_km_h


def _starting_vehicles(
    road: Road, stations_m: Floats, density: Floats, speed_km_h: Floats
) -> Iterator[StartingVehicle]:
    rng, exits = np.random.default_rng(0), [ramp for ramp in road.geometry.ramps if ramp.kind == "off"]
    for stretch in road.geometry.stretches:
        lanes, own_km_h = stretch.through_lanes, float(np.interp(stretch.middle_m, stations_m, speed_km_h))
        spacing_m = max(1000 * lanes / max(float(np.interp(stretch.middle_m, stations_m, density)), 1.0), _CLOSEST_M)
        for lane in range(lanes):
            first_m = stretch.start_m + _CLOSEST_M / 2 + rng.uniform(0, spacing_m - _CLOSEST_M)
            for at_m in np.arange(first_m, stretch.end_m - _CLOSEST_M / 2, spacing_m).tolist():
                taken = None
                for ramp in (ramp for ramp in exits if ramp.position_m > at_m):
                    is_near = ramp.position_m - at_m < _NEAR_EXIT_M
                    if rng.random() < road.demand.exit_shares[ramp.name][0] * (lanes * (lane == 0) if is_near else 1):
                        taken = ramp.name
                        break
                yield StartingVehicle(at_m, stretch.auxiliary_lanes + lane, min(own_km_h, stretch.limit_km_h), taken)
