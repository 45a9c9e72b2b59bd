"""Situations whose state anyone can read off the stations, on the kinds of road and data that estimators meet."""

import math
from typing import NamedTuple

import numpy as np

from estimators.corridor import Corridor, Station
from estimators.observations import LoopReading, Observations, ProbeReports

LANES, JAM_DENSITY, VEHICLE_KM = 3, 133.3, 0.0065
STATIONS_M = 500.0 + 1000.0 * np.arange(4)
PROBE_EVERY = 5  # vehicles


class Traffic(NamedTuple):
    flow_veh_h: float
    speed_km_h: float

    @property
    def density(self):
        return self.flow_veh_h / (LANES * self.speed_km_h) if self.speed_km_h else JAM_DENSITY


FREE, NIGHT, EMPTY = Traffic(4500, 100), Traffic(60, 110), Traffic(0, 110)
QUEUE, CRAWL, STANDSTILL, DISCHARGE = Traffic(3600, 25), Traffic(1500, 5), Traffic(0, 0), Traffic(5400, 90)


class Data(NamedTuple):
    is_recorded: bool
    interval_s: float
    has_occupancy: bool = True
    has_probes: bool = False


def change(before, after, at_s):
    """Traffic that changes behind a shock, which enters the road at that time and conserves vehicles."""
    if before == after:
        return lambda time_s, position_m: before
    shock_m_s = (after.flow_veh_h - before.flow_veh_h) / (after.density - before.density) / LANES / 3.6
    entry_m = STATIONS_M[0] if shock_m_s > 0 else STATIONS_M[-1]
    return lambda time_s, position_m: after if time_s - at_s > (position_m - entry_m) / shock_m_s else before


def road(data):
    """A segment around each station, and one between each two."""
    boundaries_m = tuple(250.0 + 500.0 * number for number in range(2 * len(STATIONS_M)))
    noise = {"flow_sd_veh_h_lane": 90.0 * math.sqrt(30 / data.interval_s), "speed_sd_km_h": 4.0}
    return Corridor(
        boundaries_m,
        (LANES,) * (len(boundaries_m) - 1),
        tuple(Station(f"s{number}", float(at_m), LANES, **noise) for number, at_m in enumerate(STATIONS_M)),
        step_s=data.interval_s if data.is_recorded else 10.0,
        free_speed_km_h=110.0,
        has_probes=data.has_probes,
        unlisted_ramps=data.is_recorded,
        step_means=data.is_recorded,
    )


def reading(time_s, station, traffic, data, rng):
    """Whole vehicles and whole km/h, so that thin traffic repeats its readings by chance."""
    expected = traffic.flow_veh_h * data.interval_s / 3600
    count = rng.poisson(expected) if expected < 10 else round(rng.normal(expected, 0.3 * math.sqrt(expected)))
    flow_veh_h = 3600 * count / data.interval_s
    speed_km_h = float(max(round(rng.normal(traffic.speed_km_h, 0.015 * traffic.speed_km_h)), 1)) if count else math.nan
    occupancy = min(flow_veh_h / speed_km_h / LANES * VEHICLE_KM, 1.0) if count else 0.0
    if not traffic.speed_km_h:
        occupancy = rng.choice([0.67, 0.95, 1.0])  # a loop may lie between two standing cars
    return LoopReading(
        time_s, station.name, data.interval_s, flow_veh_h, speed_km_h, occupancy if data.has_occupancy else math.nan
    )


def steps(data, traffic_at, duration_s, seed=0):
    """`traffic_at(time_s, position_m)` gives the traffic. Probes need it to be the same all along the road."""
    corridor, rng, driven_m = road(data), np.random.default_rng(seed), 0.0
    for time_s in np.arange(corridor.step_s, duration_s + 1, corridor.step_s).tolist():
        stations = corridor.stations if time_s % data.interval_s == 0 else ()
        loops = tuple(reading(time_s, each, traffic_at(time_s, each.position_m), data, rng) for each in stations)
        probes = ProbeReports()
        if data.has_probes:
            traffic = traffic_at(time_s, 0.0)
            driven_m += traffic.speed_km_h / 3.6 * corridor.step_s
            probes = _probes(time_s, traffic, driven_m, corridor, rng)
        yield Observations(time_s, loops, probes)


def _probes(time_s, traffic, driven_m, corridor, rng):
    if not traffic.density:
        return ProbeReports()
    spacing_m = PROBE_EVERY * 1000 / (LANES * traffic.density)
    first, last = (math.ceil((end_m - driven_m) / spacing_m) for end_m in corridor.boundaries_m[:: len(corridor.lanes)])
    numbers = np.arange(first, last)
    names = np.array([f"{traffic.flow_veh_h} {number}" for number in numbers], np.str_)
    speeds_km_h = np.maximum(rng.normal(traffic.speed_km_h, 1.0, len(numbers)), 0.0)
    return ProbeReports(
        np.full(len(names), time_s), names, driven_m + spacing_m * numbers, speeds_km_h, numbers % LANES
    )
