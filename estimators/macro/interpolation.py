"""`interp`: straight lines between the latest readings. The baseline that any model must beat."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.corridor import Corridor
from estimators.estimate import Estimate
from estimators.macro.grid import ModelGrid, flow_points_m
from estimators.macro.latest import LatestReadings
from estimators.macro.readings import counted_flow, probe_speeds, station_speed
from estimators.observations import LoopReading, Observations
from estimators.settings import setting


@dataclass(frozen=True)
class InterpolationSettings:
    # How long a cell's last probe speed stands as a reading. 0 ignores probes.
    probe_memory_s: float = setting(30.0, 0.0, tune=(5.0, 300.0))
    # How long a silent station's last reading stands, beyond that reading's own interval.
    station_memory_s: float = setting(900.0, 0.0)


class Interpolation:
    """Straight lines between the latest readings."""

    Settings = InterpolationSettings

    def __init__(self, corridor: Corridor, settings: InterpolationSettings, rng: np.random.Generator) -> None:
        self._corridor = corridor
        self._settings = settings
        self._grid = ModelGrid(corridor)
        self._place = {station.name: place for place, station in enumerate(corridor.mainline_stations)}
        stations_m = np.array([station.position_m for station in corridor.mainline_stations], dtype=float)
        places_m, free_km_h = np.append(stations_m, self._grid.centres_m), corridor.free_speed_km_h
        jam_veh_km = corridor.jam_density_veh_km_lane * corridor.lane_counts.mean()
        self._flow = LatestReadings(stations_m, flow_points_m(corridor), 0.0, corridor.capacity_veh_h_lane)
        self._density = LatestReadings(stations_m, corridor.points_m, 0.0, jam_veh_km / 4)  # over all lanes
        self._speed = LatestReadings(places_m, corridor.points_m, free_km_h, free_km_h / 3)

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
        lanes, jam = self._corridor.lane_counts, self._corridor.jam_density_veh_km_lane
        return Estimate(
            density_veh_km_lane=np.minimum(self._density.line(now_s) / lanes, jam),
            speed_km_h=self._speed.line(now_s),
            flow_veh_h=self._flow.line(now_s),
            density_sd=np.minimum(self._density.sd(now_s) / lanes, jam / 2),
            speed_sd=np.minimum(self._speed.sd(now_s), self._corridor.free_speed_km_h / 2),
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
