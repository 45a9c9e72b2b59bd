"""Matches SUMO's capacities to the cell model's, by changing the stretches' headways while SUMO runs.

Where drivers merge and weave, SUMO's capacity cannot be told beforehand, and one that falls short hides all others
behind its queue. Here each is mended within minutes of showing, so that one run finds them all.
"""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from cosim.road import Road
from cosim.twin.recorded_day import MINUTE_S
from cosim.twin.simulation import SumoRun, run_in_sumo
from cosim.twin.site import TwinSite
from cosim.twin.sumo_drivers import SHORTEST_HEADWAY_S, stretch_headways_s, vehicle_type
from cosim.twin.sumo_geometry import stretch_zones
from cosim.twin.values import TwinDrivers
from estimators.arrays import Floats

_SAMPLES_A_MINUTE = 6
_HEAD_MINUTES = 4  # for which a queue's head must stay in place, unlike a wave's
_EXCESS_MINUTES, _TOLERATED_EXCESS = 8, 0.015  # of a flow over the capacity, where no queue forms
_QUEUED_SHARE, _FREE_SHARE = 0.66, 0.68  # of the speed limit
_FIRST_GAIN = 0.2  # the share of a capacity's error that one minute closes
_HALF_GAIN_TURNS = 3  # the gain falls each time that the error changes its sign (Kesten 1958)
_FACTOR_RANGE = 0.6, 1.4


def match_capacities(road: Road, site: TwinSite, drivers: TwinDrivers, seed: int) -> tuple[SumoRun, Floats]:
    """Returns one run of the twin's road, and the factor on each stretch's headway that it arrived at."""
    geometry, zones = road.geometry, stretch_zones(site, road.geometry)
    capacities_veh_h = (site.zone_lanes * drivers.in_model.capacity_veh_h_lane())[zones]
    limits_km_h = np.array([stretch.limit_km_h for stretch in geometry.stretches])
    first_s = stretch_headways_s(site, drivers, geometry)
    least_factors = np.maximum(SHORTEST_HEADWAY_S / first_s, _FACTOR_RANGE[0])
    factors = np.ones(len(zones))

    def steer(sumo: Any) -> None:
        loads, speed_shares = [], []
        turns, last_excess = np.zeros((2, len(zones)))
        while sumo.simulation.getTime() < road.demand.end_s:
            flow_veh_h, speed_km_h = _run_a_minute(sumo, road)
            loads.append(flow_veh_h / capacities_veh_h)
            speed_shares.append(speed_km_h / limits_km_h)
            excess = capacity_excess(np.array(loads[-_EXCESS_MINUTES:]), np.array(speed_shares[-_HEAD_MINUTES:]))
            turns, last_excess = turns + (excess * last_excess < 0), np.where(excess == 0, last_excess, excess)
            gains = _FIRST_GAIN / (1 + turns / _HALF_GAIN_TURNS)
            factors[:] = np.clip(factors * np.exp(gains * excess), least_factors, _FACTOR_RANGE[1])
            for number, name in road.zone_types().items():
                driving = vehicle_type(drivers.in_sumo, zones[number], first_s[number] * factors[number])
                sumo.vehicletype.setTau(name, driving["tau"])
                sumo.vehicletype.setImperfection(name, driving["sigma"])

    return run_in_sumo(road, seed, steer), factors


def capacity_excess(loads: Floats, speed_shares: Floats) -> Floats:
    """The share by which each stretch's capacity in SUMO exceeds the model's, or 0 where the last minutes do not tell.

    Both arrays are (minutes, stretches): the flow over the model's capacity, and the speed over the limit.
    """
    is_queued = speed_shares.mean(axis=0) < _QUEUED_SHARE
    stays_free = (np.maximum(speed_shares[:, 2:-1], speed_shares[:, 3:]) > _FREE_SHARE).all(axis=0)
    heads = 1 + np.flatnonzero(is_queued[:-3] & is_queued[1:-2] & ~is_queued[2:-1] & stays_free)
    excess = np.maximum(loads.mean(axis=0) - 1 - _TOLERATED_EXCESS, 0.0)
    # What holds a queue may lie on either side of its head, so the busiest stretch nearby tells.
    highest_loads = maximum_filter1d(loads[-2:].mean(axis=0), 4, origin=-1)
    for head in heads.tolist():
        excess[head : head + 2] = highest_loads[head] - 1
    excess[[0, -1]] = 0.0
    return excess


def _run_a_minute(sumo: Any, road: Road) -> tuple[Floats, Floats]:
    """Returns each stretch's mean flow in veh/h and speed in km/h (Edie 1963). An empty one has its limit."""
    stretches = road.geometry.stretches
    lanes = [
        [f"{edge}_{lane}" for lane in range(s.lanes)] for edge, s in zip(road.geometry.edges, stretches, strict=True)
    ]
    vehicles, speed_sums_km_h = np.zeros((2, len(stretches)))
    for _ in range(_SAMPLES_A_MINUTE):
        sumo.simulationStep(sumo.simulation.getTime() + MINUTE_S / _SAMPLES_A_MINUTE)
        for number, own in enumerate(lanes):
            for lane in own:  # an edge's mean speed would count an empty lane as a vehicle
                count = sumo.lane.getLastStepVehicleNumber(lane)
                vehicles[number] += count
                speed_sums_km_h[number] += 3.6 * count * sumo.lane.getLastStepMeanSpeed(lane)
    lengths_km = np.array([sumo.lane.getLength(own[0]) for own in lanes]) / 1000
    speed_km_h = np.where(vehicles > 0, speed_sums_km_h / np.maximum(vehicles, 1), [s.limit_km_h for s in stretches])
    return speed_sums_km_h / _SAMPLES_A_MINUTE / lengths_km, speed_km_h
