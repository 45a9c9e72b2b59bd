"""Finds where the stations show that the whole carriageway has stopped.

No vehicle crosses a loop then, so there is no speed, and a filter would take the lack of flow for an empty road. One
station alone proves nothing, as a loop can stick. It takes two neighbours.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from estimators.arrays import Flags, Floats
from estimators.corridor import Corridor, Station
from estimators.estimate import Estimate
from estimators.observations import LoopReading, Observations
from estimators.sensing.measurements import measured_speed

_WINDOW_S = 120.0  # a stop-and-go wave passes a station in less
_STOPPED_VEH_H_LANE = 100.0
_THIN_VEH_H_LANE = 400.0
STANDING_OCCUPANCY = 0.5
_STANDING_KM_H = 2.0
_CRAWLING_KM_H = 15.0
_BEYOND_END_STATIONS_M = 1000.0  # that a standstill is taken to reach


class _RecentReadings:
    """The readings of one station that cover the last `_WINDOW_S`."""

    def __init__(self, station: Station) -> None:
        self._lanes = station.lanes
        self._readings: deque[LoopReading] = deque()
        self._last_speed_km_h = math.nan
        self._stale_at_s = -math.inf
        self._flow_veh_h_lane = math.nan  # over the window
        self._occupancy = math.nan

    def add(self, reading: LoopReading) -> None:
        readings = self._readings
        if not reading.flow_veh_h >= 0 or (readings and reading.time_s <= readings[-1].time_s):
            return
        readings.append(reading)
        while readings[0].time_s <= reading.time_s - _WINDOW_S + 1e-6:
            readings.popleft()
        if measured_speed(reading) >= 0:
            self._last_speed_km_h = measured_speed(reading)
        self._stale_at_s = reading.time_s + 2 * reading.interval_s + _WINDOW_S
        covered_s = vehicle_seconds = occupied_s = 0.0
        for each in readings:
            covered_s += each.interval_s
            vehicle_seconds += each.flow_veh_h * each.interval_s
            occupied_s += each.occupancy * each.interval_s
        is_covered = covered_s >= _WINDOW_S - 1e-6
        self._flow_veh_h_lane = vehicle_seconds / covered_s / self._lanes if is_covered else math.nan
        self._occupancy = occupied_s / covered_s

    def is_live(self, time_s: float) -> bool:
        return time_s < self._stale_at_s

    @property
    def has_stopped(self) -> bool:
        """Whether next to nobody crosses, be the road jammed or empty."""
        return self._flow_veh_h_lane < _STOPPED_VEH_H_LANE

    @property
    def is_thin(self) -> bool:
        return self._flow_veh_h_lane < _THIN_VEH_H_LANE

    @property
    def is_standing(self) -> bool:
        if not self.has_stopped or self._readings[-1].flow_veh_h > _THIN_VEH_H_LANE * self._lanes:
            return False
        if math.isnan(self._occupancy):
            return self._last_speed_km_h <= _STANDING_KM_H
        return self._occupancy >= STANDING_OCCUPANCY

    @property
    def is_jammed(self) -> bool:
        """Whether vehicles stand or crawl there. Without occupancy, the last speed must tell."""
        if self._occupancy >= STANDING_OCCUPANCY:
            return True
        has_emptied = self.has_stopped and not math.isnan(self._occupancy)
        return self._last_speed_km_h < _CRAWLING_KM_H and not has_emptied


class Standstill:
    """Follows the mainline's stations. One that is silent is passed over."""

    def __init__(self, corridor: Corridor) -> None:
        self._corridor = corridor
        self._recent = {station.name: _RecentReadings(station) for station in corridor.mainline_stations}
        self._live: list[tuple[float, _RecentReadings]] = []  # each with its position, upstream first
        self._stretches_m: list[tuple[float, float]] = []

    def read(self, observations: Observations) -> None:
        """Takes in a step's readings."""
        for reading in observations.loops:
            if reading.station in self._recent:
                self._recent[reading.station].add(reading)
        self._live = [
            (self._corridor.station[name].position_m, recent)
            for name, recent in self._recent.items()
            if recent.is_live(observations.time_s)
        ]
        self._stretches_m = list(self._standing_stretches_m())

    def __bool__(self) -> bool:
        return bool(self._stretches_m)

    def cells(self, boundaries_m: Floats) -> Flags:
        """Which of the cells between these boundaries touch a stretch that stands."""
        is_standing = np.zeros(len(boundaries_m) - 1, bool)
        for start_m, end_m in self._stretches_m:
            is_standing |= (boundaries_m[1:] > start_m) & (boundaries_m[:-1] < end_m)
        return is_standing

    def imposed_on(self, estimate: Estimate) -> Estimate:
        """The estimate with jam density, and neither speed nor flow, in the segments that stand."""
        if not self:
            return estimate
        points_m = self._corridor.points_m
        is_standing = np.any([(points_m >= start) & (points_m <= end) for start, end in self._stretches_m], axis=0)
        jam = self._corridor.jam_density_veh_km_lane
        return replace(
            estimate,
            density_veh_km_lane=np.where(is_standing, jam, estimate.density_veh_km_lane),
            speed_km_h=np.where(is_standing, 0.0, estimate.speed_km_h),
            flow_veh_h=np.where(is_standing, 0.0, estimate.flow_veh_h),
        )

    def full_stops_m(self) -> list[float]:
        """The places past which nobody gets, with a jam behind them. Each lies midway between two stations."""
        places_m = []
        for number, (position_m, own) in enumerate(self._live):
            before = [recent for _, recent in self._live[max(number - 1, 0) : number]]
            after = [recent for _, recent in self._live[number + 1 : number + 3]]
            next_m = self._live[number + 1][0] if after else self._corridor.boundaries_m[-1]
            is_head = own.is_jammed and not (after and after[0].is_jammed and after[0].is_thin)
            stands = own.has_stopped and any(each.is_thin for each in (*before, *after[:1]))
            # A dead station counts nobody either, so its own neighbour must bear it out.
            starves = bool(after) and after[0].has_stopped and any(each.is_thin for each in (own, *after[1:]))
            if is_head and (stands or starves):
                places_m.append((position_m + next_m) / 2)
        return places_m

    def _standing_stretches_m(self) -> Iterator[tuple[float, float]]:
        last = len(self._live) - 2
        for number, ((start_m, up), (end_m, down)) in enumerate(zip(self._live, self._live[1:], strict=False)):
            if up.is_standing and down.is_standing:
                yield (
                    start_m - _BEYOND_END_STATIONS_M * (number == 0),
                    end_m + _BEYOND_END_STATIONS_M * (number == last),
                )
