"""Loop readings and probe reports as measurements of flow, speed and density, each with its sensor's variance.

How far a measurement may lie from a model's value beyond that is for each estimator to add.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.corridor import Corridor, Station
from estimators.observations import LoopReading, ProbeReports

STANDSTILL_GAP_M = 2.5  # a stopping distance is a vehicle and this gap
_TELLING_OCCUPANCY = 0.03  # below it, flow over density is mostly noise
_CREEPING_KM_H = 5.0


class Measurement(NamedTuple):
    """A measured value and its variance."""

    value: float  # NaN if it is missing
    variance: float


class StationMeasurements(NamedTuple):
    """Means over the interval that ends at `end_s`."""

    station: Station
    end_s: float
    interval_s: float
    flow_veh_h: Measurement  # less the mean of false and missed counts, and with their variance
    speed_km_h: Measurement  # the harmonic mean where the station gives it
    density_veh_km_lane: Measurement  # from the occupancy
    best_speed_km_h: float  # the measured one; failing that, the one that flow and occupancy imply


def station_measurements(reading: LoopReading, corridor: Corridor) -> StationMeasurements:
    """Turns a reading into measurements of flow, speed and density."""
    station = corridor.station[reading.station]
    per_occupancy = density_per_occupancy(corridor)
    density = Measurement(reading.occupancy * per_occupancy, (station.occupancy_sd * per_occupancy) ** 2)
    speed = Measurement(measured_speed(reading), station.speed_sd_km_h**2)
    best_speed_km_h = max(speed.value, 0.0)
    if math.isnan(speed.value) and reading.occupancy >= _TELLING_OCCUPANCY and not math.isnan(reading.flow_veh_h):
        implied_km_h = max(reading.flow_veh_h, 0.0) / (density.value * station.lanes)
        best_speed_km_h = min(implied_km_h, corridor.free_speed_km_h)
    flow = counted_flow(reading, station)
    return StationMeasurements(station, reading.time_s, reading.interval_s, flow, speed, density, best_speed_km_h)


def known_stations(readings: tuple[LoopReading, ...], corridor: Corridor) -> list[StationMeasurements]:
    """Returns the measurements of those readings whose station the corridor has."""
    return [station_measurements(reading, corridor) for reading in readings if reading.station in corridor.station]


def counted_flow(reading: LoopReading, station: Station) -> Measurement:
    """Returns a reading's flow in veh/h.

    A count's error is false detections less missed vehicles (Mihaylova et al. 2007, eq. 14).
    """
    per_vehicle = 3600.0 / reading.interval_s
    flow = reading.flow_veh_h - per_vehicle * (station.false_counts - station.missed_counts)
    miscounts = per_vehicle**2 * (station.false_counts + station.missed_counts)
    return Measurement(flow, (station.flow_sd_veh_h_lane * station.lanes) ** 2 + miscounts)


def measured_speed(reading: LoopReading) -> float:
    """The harmonic mean where the station gives it, else the time mean, else NaN."""
    return reading.speed_km_h if math.isnan(reading.harmonic_speed_km_h) else reading.harmonic_speed_km_h


def density_per_occupancy(corridor: Corridor) -> float:
    """The density, in veh/km/lane, at which a loop would always be covered."""
    shares = weighted_m = 0.0
    for each in corridor.classes:
        shares += each.share
        weighted_m += each.share * each.stopping_distance_m
    return 1000.0 / max(weighted_m / shares - STANDSTILL_GAP_M, 1.0)


def density_from(flow_veh_h: Floats, speed_km_h: Floats, corridor: Corridor) -> Floats:
    """Each segment's density per lane as flow over speed, at most the jam density."""
    density = flow_veh_h / (np.maximum(speed_km_h, 1e-3) * corridor.lane_counts)
    # Near a standstill that is zero over zero.
    least_share = 1.0 - speed_km_h / _CREEPING_KM_H
    return np.clip(density, least_share * corridor.jam_density_veh_km_lane, corridor.jam_density_veh_km_lane)


class ProbeSpeeds(NamedTuple):
    """Probe reports gathered by cell, for the cells that had any."""

    cells: Ints
    speed_km_h: Floats  # the mean over the reports, which is a space-mean speed
    reports: Floats
    vehicles: Floats  # a vehicle that reported from two cells counts in each for its share of reports

    def variances(self, report_sd_km_h: float, vehicle_sd_km_h: float) -> Floats:
        """Returns the speeds' variances, from each report's noise and each vehicle's scatter about its cell's mean."""
        return report_sd_km_h**2 / self.reports + vehicle_sd_km_h**2 / self.vehicles


def probe_speeds(probes: ProbeReports, boundaries_m: Floats) -> ProbeSpeeds:
    """Gathers the reports between the given boundaries. Those outside, or with no speed, are left out."""
    position_m, speed_km_h, vehicle = probes.position_m, probes.speed_km_h, probes.vehicle
    usable = (position_m >= boundaries_m[0]) & (position_m <= boundaries_m[-1]) & np.isfinite(speed_km_h)
    if not usable.all():
        position_m = position_m[usable]
        speed_km_h = speed_km_h[usable]
        vehicle = vehicle[usable]
    cell = boundaries_m[1:-1].searchsorted(position_m, side="right")
    names = vehicle.tolist()  # NumPy is slow to sort text
    own_reports = np.fromiter(map(Counter(names).__getitem__, names), float, len(names))
    reports = np.bincount(cell).astype(float)
    cells = reports.nonzero()[0]
    mean_speed = np.bincount(cell, speed_km_h)[cells] / reports[cells]
    vehicles = np.bincount(cell, 1.0 / own_reports)[cells].astype(float)
    return ProbeSpeeds(cells, np.maximum(mean_speed, 0.0), reports[cells], vehicles)
