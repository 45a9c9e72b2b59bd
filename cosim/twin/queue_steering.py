"""Keeps SUMO's queues as long as the cell model's, by changing the demand a little while SUMO runs.

A queue adds up every error of a capacity, so that one of 1% moves its end by kilometres. The demand that made up for
those errors gives the same queues on other seeds, with no steering.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import binary_closing
from scipy.special import expit

from cosim.twin.recorded_day import MINUTE_S
from cosim.twin.site import TwinSite
from cosim.twin.station_table import StationTable
from cosim.twin.values import DayTraffic
from estimators.arrays import Floats
from estimators.sensing.grid import interpolation_weights

_ENTRY_LEEWAY = 0.06  # the share by which its flow may change, which is about a GEH of 5
_RAMP_LEEWAY, _RAMP_LEEWAY_OF_MAINLINE = 0.25, 0.03  # the lesser holds
_QUEUED_SHARE, _QUEUE_WIDTH_KM_H = 0.68, 9.0  # around that share of the free speed, a station comes to count as queued
_QUEUE_VEH_KM_LANE = 20.0  # that a queue holds beyond free traffic
_SAME_QUEUE_ABOVE = 0.4
_CLOSING_H = 0.2  # in which the vehicles that a queue lacks are brought
_READ_MINUTES = 3
_FILLING_S = 600.0  # an empty road tells nothing


class ModelDay(NamedTuple):
    """The day as the cell model has it."""

    stations: StationTable
    free_km_h: Floats  # by station
    waiting_veh: Floats  # at the entry, as each period ends


class QueueSteering:
    """SUMO is given the `most_traffic`, and each origin's surplus is taken out as it sets off."""

    def __init__(self, site: TwinSite, traffic: DayTraffic, model: ModelDay, entry_edge: str) -> None:
        self._site, self._planned, self._model = site, traffic, model
        self._origins = [entry_edge, *(ramp.edge for ramp in site.ramps if ramp.kind == "on")]
        self._first_stations = np.append(0, site.ramp_gaps[site.is_on_ramp] + 1)  # that each origin's vehicles pass
        self._planned_veh_h = np.column_stack([traffic.entering_veh_h, traffic.ramps[:, site.is_on_ramp]])
        mainline_veh_h = model.stations.flow_veh_h[:, self._first_stations]
        self._leeway_veh_h = np.minimum(_RAMP_LEEWAY * self._planned_veh_h, _RAMP_LEEWAY_OF_MAINLINE * mainline_veh_h)
        self._leeway_veh_h[:, 0] = _ENTRY_LEEWAY * traffic.entering_veh_h
        self._used = [np.zeros(len(self._origins))]  # by minute: the share of each origin's leeway, from -1 to 1
        self._surplus_veh: defaultdict[str, float] = defaultdict(lambda: 0.5)  # by route

    @property
    def most_traffic(self) -> DayTraffic:
        return self._traffic(1.0)

    @property
    def applied_traffic(self) -> DayTraffic:
        """What was left of it, once the run has ended."""
        by_period = np.reshape(self._used[:-1], (len(self._planned_veh_h), -1, len(self._origins)))
        return self._traffic(by_period.mean(axis=1))

    def look(self, sumo: Any) -> None:
        """Takes out the surplus of those who have just set off."""
        planned, leeway = self._planned_veh_h[self._period], self._leeway_veh_h[self._period]
        shares = (1 - self._used[-1]) * leeway / np.maximum(planned + leeway, 1e-6)
        for vehicle in sumo.simulation.getLoadedIDList():
            route, first_edge = sumo.vehicle.getRouteID(vehicle), sumo.vehicle.getRoute(vehicle)[0]
            self._surplus_veh[route] += shares[self._origins.index(first_edge)]
            if self._surplus_veh[route] >= 1:
                self._surplus_veh[route] -= 1
                sumo.vehicle.remove(vehicle)

    def adjust(self, sumo: Any, minutes: StationTable) -> None:
        """Sets the next minute's demand."""
        elapsed_s, model = minutes.period_count * MINUTE_S, self._model.stations
        if elapsed_s <= _FILLING_S:
            self._used.append(self._used[0])
            return
        speed_km_h = minutes.after(minutes.period_count - _READ_MINUTES).coarser(_READ_MINUTES * MINUTE_S).speed_km_h[0]
        middles_s = model.ends_s - model.begin_s - model.period_s / 2
        then = interpolation_weights(np.array([elapsed_s - _READ_MINUTES * MINUTE_S / 2]), middles_s)[0]
        queued, wanted = self._queued(np.nan_to_num(speed_km_h, nan=np.inf)), self._queued(then @ model.speed_km_h)
        lane_km = np.gradient(self._site.positions_m) / 1000 * self._site.zone_lanes[:-1]
        lacking_veh = _QUEUE_VEH_KM_LANE * lane_km * (wanted - queued)
        waiting_veh = len(sumo.edge.getPendingVehicles(self._origins[0]))
        lacking_veh[0] += self._model.waiting_veh[self._period] - waiting_veh

        # Vehicles add to the first queue that they reach.
        queues = queue_numbers(np.maximum(queued, wanted) > _SAME_QUEUE_ABOVE)
        fed = queues[self._first_stations]
        leeway_veh_h = np.bincount(fed, self._leeway_veh_h[self._period])[fed]
        needed_veh_h = np.bincount(queues, lacking_veh)[fed] / _CLOSING_H
        self._used.append(np.clip(needed_veh_h / np.maximum(leeway_veh_h, 1.0), -1, 1))

    @property
    def _period(self) -> int:
        """That of the minute which is being run."""
        return int((len(self._used) - 1) * MINUTE_S // self._model.stations.period_s)

    def _queued(self, speed_km_h: Floats) -> Floats:
        return expit((_QUEUED_SHARE * self._model.free_km_h - speed_km_h) / _QUEUE_WIDTH_KM_H)

    def _traffic(self, used: Floats | float) -> DayTraffic:
        flows_veh_h, ramps = self._planned_veh_h + used * self._leeway_veh_h, self._planned.ramps.copy()
        ramps[:, self._site.is_on_ramp] = flows_veh_h[:, 1:]
        return self._planned._replace(entering_veh_h=flows_veh_h[:, 0], ramps=ramps)


def queue_numbers(is_queued: np.ndarray) -> np.ndarray:
    """For each station, the number of the next queue's head from it on. One free station does not part a queue."""
    is_queued = is_queued | binary_closing(is_queued, [1, 1])
    return np.append(0, np.cumsum(is_queued[:-1] & ~is_queued[1:]))
