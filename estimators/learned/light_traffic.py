"""Holds the network's prediction for a nearly empty road to what the stations count.

The network errs by some tenths of a vehicle per km at any density. At night, that is more than the traffic.
"""

import math
from dataclasses import replace

import numpy as np

from estimators.corridor import Corridor
from estimators.estimate import Estimate
from estimators.observations import Observations

_LIGHT_VEH_KM_LANE = (0.8, 1.6)  # of the network's density: wholly held below the first, not at all above the second
_MEMORY_S = 120.0
_STALE_S = 900.0


class LightTraffic:
    """Follows the mainline stations' flows."""

    def __init__(self, corridor: Corridor) -> None:
        self._corridor = corridor
        stations = corridor.mainline_stations
        self._place = {station.name: place for place, station in enumerate(stations)}
        self._positions_m = np.array([station.position_m for station in stations], float)
        self._flows_veh_h = np.zeros(len(stations))
        self._read_s = np.full(len(stations), -np.inf)
        self._time_s = math.nan

    def read(self, observations: Observations) -> None:
        """Takes in a step's readings."""
        self._time_s = observations.time_s
        for reading in observations.loops:
            if (place := self._place.get(reading.station)) is not None and 0 <= reading.flow_veh_h < math.inf:
                gain = 1.0 - math.exp(-max(self._time_s - self._read_s[place], reading.interval_s) / _MEMORY_S)
                self._flows_veh_h[place] += gain * (reading.flow_veh_h - self._flows_veh_h[place])
                self._read_s[place] = self._time_s

    def imposed_on(self, estimate: Estimate) -> Estimate:
        """The estimate with no more flow and density in light traffic than the stations on either side give."""
        corridor, density, flow_veh_h = self._corridor, estimate.density_veh_km_lane, estimate.flow_veh_h
        lightness = np.interp(density, _LIGHT_VEH_KM_LANE, (1.0, 0.0))
        is_live = self._read_s > self._time_s - _STALE_S
        if not (lightness.any() and is_live.any()):
            return estimate
        most_veh_h = np.interp(corridor.points_m, self._positions_m[is_live], self._flows_veh_h[is_live])
        most_density = most_veh_h / (np.maximum(estimate.speed_km_h, 1.0) * corridor.lane_counts)
        return replace(
            estimate,
            density_veh_km_lane=density - lightness * np.maximum(density - most_density, 0.0),
            flow_veh_h=flow_veh_h - lightness * np.maximum(flow_veh_h - most_veh_h, 0.0),
        )
