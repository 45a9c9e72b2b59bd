"""Matches SUMO's capacities to the cell model's, by changing the stretches' headways while SUMO runs.

Where drivers merge and weave, SUMO's capacity cannot be told beforehand, and one that falls short hides all others
behind its queue. Here each is mended within minutes of showing, so that one run finds them all.
"""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from cosim.road import Road
from cosim.twin.simulation import LOOKS_A_MINUTE
from cosim.twin.site import TwinSite
from cosim.twin.station_table import StationTable
from cosim.twin.sumo_drivers import SHORTEST_HEADWAY_S, stretch_headways_s, vehicle_type
from cosim.twin.sumo_geometry import stretch_zones
from cosim.twin.values import TwinDrivers
from estimators.arrays import Floats

_HEAD_MINUTES = 4  # for which a queue's head must stay in place, unlike a wave's
_EXCESS_MINUTES, _TOLERATED_EXCESS = 8, 0.015  # of a flow over the capacity, where no queue forms
_QUEUED_SHARE, _FREE_SHARE = 0.66, 0.68  # of the speed limit
_FIRST_GAIN = 0.2  # the share of a capacity's error that one minute closes
_HALF_GAIN_TURNS = 3  # the gain falls each time that the error changes its sign (Kesten 1958)
_FACTOR_RANGE = 0.6, 1.4


class CapacitySteering:
    """Finds the `factors` on the stretches' headways."""

    def __init__(self, road: Road, site: TwinSite, drivers: TwinDrivers) -> None:
        self._road, self._drivers, geometry = road, drivers.in_sumo, road.geometry
        self._zones = stretch_zones(site, geometry)
        self._capacities_veh_h = (site.zone_lanes * drivers.in_model.capacity_veh_h_lane())[self._zones]
        self._limits_km_h = np.array([stretch.limit_km_h for stretch in geometry.stretches])
        self._lanes = [
            [f"{edge}_{lane}" for lane in range(stretch.lanes)]
            for edge, stretch in zip(geometry.edges, geometry.stretches, strict=True)
        ]
        self._plain_s = stretch_headways_s(site, drivers, geometry)
        self._factors = [np.ones(len(self._zones))]  # by minute
        self._turns, self._last_excess, self._vehicles, self._speed_sums_km_h = np.zeros((4, len(self._zones)))
        self._loads: list[Floats] = []
        self._speed_shares: list[Floats] = []

    @property
    def factors(self) -> Floats:
        """Each one's mean since it first changed, which lets about as many through as the run did."""
        has_changed = np.not_equal(self._factors, 1.0)
        return np.average(self._factors, axis=0, weights=has_changed + 1e-9)

    def look(self, sumo: Any) -> None:
        """Samples the vehicles on each stretch."""
        for number, lanes in enumerate(self._lanes):
            for lane in lanes:  # an edge's mean speed would count an empty lane as a vehicle
                count = sumo.lane.getLastStepVehicleNumber(lane)
                self._vehicles[number] += count
                self._speed_sums_km_h[number] += 3.6 * count * sumo.lane.getLastStepMeanSpeed(lane)

    def adjust(self, sumo: Any, minutes: StationTable) -> None:
        """Sets the next minute's headways."""
        self._end_minute(sumo)
        excess = capacity_excess(
            np.array(self._loads[-_EXCESS_MINUTES:]), np.array(self._speed_shares[-_HEAD_MINUTES:])
        )
        self._turns += excess * self._last_excess < 0
        self._last_excess = np.where(excess == 0, self._last_excess, excess)
        gains = _FIRST_GAIN / (1 + self._turns / _HALF_GAIN_TURNS)
        least = np.maximum(SHORTEST_HEADWAY_S / self._plain_s, _FACTOR_RANGE[0])
        self._factors.append(np.clip(self._factors[-1] * np.exp(gains * excess), least, _FACTOR_RANGE[1]))
        headways_s = self._plain_s * self._factors[-1]
        for number, name in self._road.zone_types().items():
            driving = vehicle_type(self._drivers, self._zones[number], headways_s[number])
            sumo.vehicletype.setTau(name, driving["tau"])
            sumo.vehicletype.setImperfection(name, driving["sigma"])

    def _end_minute(self, sumo: Any) -> None:
        """Keeps each stretch's mean flow and speed (Edie 1963). An empty one has its limit."""
        lengths_km = np.array([sumo.lane.getLength(lanes[0]) for lanes in self._lanes]) / 1000
        self._loads.append(self._speed_sums_km_h / LOOKS_A_MINUTE / lengths_km / self._capacities_veh_h)
        speed_km_h = self._speed_sums_km_h / np.maximum(self._vehicles, 1)
        self._speed_shares.append(np.where(self._vehicles > 0, speed_km_h / self._limits_km_h, 1.0))
        self._vehicles[:] = self._speed_sums_km_h[:] = 0.0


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
