"""`interp`: straight lines between the latest readings. The baseline that any model must beat."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate
from estimators.macro.grid import ModelGrid, flow_points_m
from estimators.macro.readings import counted_flow, probe_speeds, station_speed
from estimators.observations import LoopReading, Observations
from estimators.settings import setting


@dataclass(frozen=True)
class InterpolationSettings:
    # How long a cell's last probe speed stands as a reading. 0 ignores probes.
    probe_memory_s: float = setting(30.0, 0.0, tune=(5.0, 300.0))
    # How long a silent station's last reading stands, beyond that reading's own interval.
    station_memory_s: float = setting(900.0, 0.0)


class _Latest:
    """The latest value of one quantity at fixed places, and when each expires."""

    def __init__(self, positions_m: Floats, start_value: float, points_m: Floats) -> None:
        self._order = np.argsort(positions_m, kind="stable")
        self._positions_m = positions_m
        self._points_m = points_m
        self._line = np.full(len(points_m), start_value)
        self.values = np.zeros(len(positions_m))
        self.expires_s = np.full(len(positions_m), -np.inf)

    def offer(self, place: int, value: float, expires_s: float) -> None:
        """Take a value, unless it is missing or has been overtaken by a newer one."""
        if math.isfinite(value) and expires_s >= self.expires_s[place]:
            self.values[place], self.expires_s[place] = max(value, 0.0), expires_s

    def line(self, time_s: float) -> Floats:
        """The values at the points. With nothing to go by, they stay as they were."""
        live = self._order[self.expires_s[self._order] >= time_s]
        if len(live):
            self._line = np.interp(self._points_m, self._positions_m[live], self.values[live])
        return self._line.copy()


class Interpolation:
    Settings = InterpolationSettings

    def __init__(self, corridor: Corridor, settings: InterpolationSettings, rng: np.random.Generator) -> None:
        self._corridor = corridor
        self._settings = settings
        self._grid = ModelGrid(corridor)
        self._place = {station.name: place for place, station in enumerate(corridor.mainline_stations)}
        stations_m = np.array([station.position_m for station in corridor.mainline_stations], dtype=float)
        self._flow = _Latest(stations_m, 0.0, flow_points_m(corridor))
        self._density = _Latest(stations_m, 0.0, corridor.points_m)  # over all lanes
        self._speed = _Latest(np.append(stations_m, self._grid.centres_m), corridor.free_speed_km_h, corridor.points_m)

    def step(self, observations: Observations) -> Estimate:
        now_s = observations.time_s
        for reading in observations.loops:
            if reading.station in self._place:
                self._take(reading)
        if len(observations.probes) and self._settings.probe_memory_s > 0:
            probes = probe_speeds(observations.probes, self._grid.boundaries_m)
            places = len(self._place) + probes.cells
            self._speed.values[places] = probes.speed_km_h
            self._speed.expires_s[places] = now_s + self._settings.probe_memory_s
        density = self._density.line(now_s) / self._corridor.lane_counts
        return Estimate(
            np.minimum(density, self._corridor.jam_density_veh_km_lane), self._speed.line(now_s), self._flow.line(now_s)
        )

    def _take(self, reading: LoopReading) -> None:
        corridor, place = self._corridor, self._place[reading.station]
        station = corridor.station[reading.station]
        flow, _ = counted_flow(reading, station)
        speed = station_speed(reading, corridor)
        expires_s = reading.time_s + reading.interval_s + self._settings.station_memory_s
        self._flow.offer(place, flow, expires_s)
        self._speed.offer(place, speed, expires_s)

        if math.isnan(speed):
            known = self._speed.expires_s[place] >= reading.time_s
            speed = self._speed.values[place] if known else corridor.free_speed_km_h
        jam_veh_km = corridor.jam_density_veh_km_lane * station.lanes
        self._density.offer(place, min(flow / speed, jam_veh_km) if speed > 0 else jam_veh_km, expires_s)
