"""`interp`: straight lines between the latest readings. The baseline that any model must beat."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.corridor import Corridor
from estimators.estimate import Estimate
from estimators.macro.latest import LatestReadings
from estimators.observations import Observations
from estimators.sensing.grid import ModelGrid, flow_points_m
from estimators.sensing.measurements import StationMeasurements, known_stations, probe_speeds
from estimators.settings import setting

# Before any reading, the standard deviations are these shares of the jam density and of the free speed.
_START_SD_SHARE = 1 / 4
_START_SPEED_SD_SHARE = 1 / 3


@dataclass(frozen=True)
class InterpolationSettings:
    """The settings of `interp`."""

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
        places_m = np.append(stations_m, self._grid.centres_m)
        free_km_h = corridor.free_speed_km_h
        jam_veh_km = corridor.jam_density_veh_km_lane * corridor.lane_counts.mean()
        self._flow = LatestReadings(stations_m, flow_points_m(corridor), 0.0, corridor.capacity_veh_h_lane)
        self._density = LatestReadings(
            stations_m, corridor.points_m, 0.0, _START_SD_SHARE * jam_veh_km
        )  # over all lanes
        self._speed = LatestReadings(places_m, corridor.points_m, free_km_h, _START_SPEED_SD_SHARE * free_km_h)

    def step(self, observations: Observations) -> Estimate:
        now_s = observations.time_s
        for reading in known_stations(observations.loops, self._corridor):
            if reading.station.ramp is None:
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

    def _take(self, reading: StationMeasurements) -> None:
        corridor, station = self._corridor, reading.station
        place = self._place[station.name]
        flow, speed = reading.flow_veh_h.value, reading.best_speed_km_h
        expires_s = reading.end_s + reading.interval_s + self._settings.station_memory_s
        self._flow.offer(place, flow, expires_s)
        self._speed.offer(place, speed, expires_s)

        if math.isnan(speed):
            known = self._speed.expires_s[place] >= reading.end_s
            speed = self._speed.values[place] if known else corridor.free_speed_km_h
        jam_veh_km = corridor.jam_density_veh_km_lane * station.lanes
        self._density.offer(place, min(flow / speed, jam_veh_km) if speed > 0 else jam_veh_km, expires_s)
