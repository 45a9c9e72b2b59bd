"""What loop readings and probe reports say about flow, speed and density."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.corridor import Corridor, Station
from estimators.observations import LoopReading, ProbeReports

# A stopping distance is a vehicle and this gap.
STANDSTILL_GAP_M = 2.5
# Below this occupancy, flow over density is mostly noise.
_TELLING_OCCUPANCY = 0.03


def interval_ages(now_s: float, end_s: float, interval_s: float, tick_s: float) -> range:
    """The ticks that an interval covers, at least one. An age counts back from 0, the tick that ends now."""
    newest = max(round((now_s - end_s) / tick_s), 0)
    return range(newest, newest + max(round(interval_s / tick_s), 1))


def report_ages(now_s: float, probes: ProbeReports, tick_s: float) -> Ints:
    """The age of the tick that holds each report. A tick is closed at its end, as a step is."""
    return np.maximum((now_s - probes.time_s) / tick_s + 1e-9, 0.0).astype(np.int64)


def counted_flow(reading: LoopReading, station: Station) -> tuple[float, float]:
    """The flow in veh/h, less the mean of false and missed counts, and its variance by the station's data sheet."""
    per_vehicle = 3600.0 / reading.interval_s
    flow = reading.flow_veh_h - per_vehicle * (station.false_counts - station.missed_counts)
    miscounts = per_vehicle**2 * (station.false_counts + station.missed_counts)
    return flow, (station.flow_sd_veh_h_lane * station.lanes) ** 2 + miscounts


def measured_speed(reading: LoopReading) -> float:
    """The harmonic mean where the station gives it, else the time mean, else NaN."""
    return reading.speed_km_h if math.isnan(reading.harmonic_speed_km_h) else reading.harmonic_speed_km_h


def density_per_occupancy(corridor: Corridor) -> float:
    """The density, in veh/km/lane, at which a loop would always be covered."""
    shares = [vehicles.share for vehicles in corridor.classes]
    spacing_m = np.average([vehicles.stopping_distance_m for vehicles in corridor.classes], weights=shares)
    return 1000.0 / max(float(spacing_m) - STANDSTILL_GAP_M, 1.0)


def station_speed(reading: LoopReading, corridor: Corridor) -> float:
    """The measured speed; failing that, the one that flow and occupancy imply; failing that, NaN."""
    speed = measured_speed(reading)
    if not math.isnan(speed):
        return max(speed, 0.0)
    if not reading.occupancy >= _TELLING_OCCUPANCY or math.isnan(reading.flow_veh_h):
        return math.nan
    density_veh_km = reading.occupancy * density_per_occupancy(corridor) * corridor.station[reading.station].lanes
    return min(max(reading.flow_veh_h, 0.0) / density_veh_km, corridor.free_speed_km_h)


def density_from(flow_veh_h: Floats, speed_km_h: Floats, corridor: Corridor) -> Floats:
    """Each segment's density per lane as flow over speed, at most the jam density."""
    density = flow_veh_h / (np.maximum(speed_km_h, 1e-3) * corridor.lane_counts)
    return np.minimum(density, corridor.jam_density_veh_km_lane)


class ProbeSpeeds(NamedTuple):
    """Probe reports gathered by cell, for the cells that had any."""

    cells: Ints
    speed_km_h: Floats  # the mean over the reports, which is a space-mean speed
    reports: Floats
    vehicles: Floats  # a vehicle that reported from two cells counts in each for its share of reports


def probe_speeds(probes: ProbeReports, boundaries_m: Floats) -> ProbeSpeeds:
    """Gather the reports between the given boundaries. Those outside, or with no speed, are left out."""
    position_m, speed_km_h, vehicle = probes.position_m, probes.speed_km_h, probes.vehicle
    usable = (position_m >= boundaries_m[0]) & (position_m <= boundaries_m[-1]) & np.isfinite(speed_km_h)
    if not usable.all():
        position_m, speed_km_h, vehicle = position_m[usable], speed_km_h[usable], vehicle[usable]
    cell = boundaries_m[1:-1].searchsorted(position_m, side="right")
    names = vehicle.tolist()  # NumPy is slow to sort text
    own_reports = np.fromiter(map(Counter(names).__getitem__, names), float, len(names))
    reports = np.bincount(cell).astype(float)
    cells = reports.nonzero()[0]
    mean_speed = np.bincount(cell, speed_km_h)[cells] / reports[cells]
    vehicles = np.bincount(cell, 1.0 / own_reports)[cells].astype(float)
    return ProbeSpeeds(cells, np.maximum(mean_speed, 0.0), reports[cells], vehicles)
