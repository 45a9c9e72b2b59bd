"""What the loops counted, kept so that the count between any two instants can be read off."""

import math

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Station
from estimators.observations import LoopReading
from estimators.sensing.measurements import counted_flow

MEMORY_S = 1800.0
LATEST_S = 120.0


class LoopCounts:
    """One station's recent readings. Vehicles are taken to pass evenly within a reading's interval."""

    def __init__(self, station: Station) -> None:
        self.station = station
        self._times = self._vehicles = self._seconds = np.empty(0)
        self.interval_s = math.nan
        self.latest_flow_veh_s = 0.0  # over the last LATEST_S or so

    @property
    def until_s(self) -> float:
        """The end of the last reading."""
        return float(self._times[-1]) if self.has_read else -math.inf

    @property
    def has_read(self) -> bool:
        return len(self._times) > 0

    def is_live(self, now_s: float) -> bool:
        """Tells whether the station has sent a count lately."""
        return self.until_s > now_s - 2 * self.interval_s - LATEST_S

    def add(self, reading: LoopReading) -> None:
        """Adds a reading's vehicles to the cumulative count."""
        if not (math.isfinite(reading.flow_veh_h) and reading.interval_s > 0):
            return
        kept = math.exp(-reading.interval_s / LATEST_S) if self.has_read else 0.0
        self.latest_flow_veh_s = kept * self.latest_flow_veh_s + (1.0 - kept) * max(reading.flow_veh_h, 0.0) / 3600.0
        self.interval_s = reading.interval_s
        start_s = reading.time_s - reading.interval_s
        count = counted_flow(reading, self.station).value * reading.interval_s / 3600.0
        if not self.has_read:
            self._times = np.array([start_s])
            self._vehicles = np.zeros(1)
            self._seconds = np.zeros(1)
        # Both running totals get a knot at each end of the interval; a late reading fills the hole that it left.
        times = np.union1d(self._times[self._times >= reading.time_s - MEMORY_S], (start_s, reading.time_s))
        share = np.clip((times - start_s) / reading.interval_s, 0.0, 1.0)
        self._vehicles = np.interp(times, self._times, self._vehicles) + share * count
        self._seconds = np.interp(times, self._times, self._seconds) + share * reading.interval_s
        self._times = times

    def between(self, start_s: Floats, end_s: Floats) -> tuple[Floats, Floats]:
        """The vehicles counted between the instants, and how many of those seconds the readings cover."""
        if not self.has_read:
            return np.zeros(len(start_s)), np.zeros(len(start_s))
        vehicles, seconds = (
            np.interp(end_s, self._times, total) - np.interp(start_s, self._times, total)
            for total in (self._vehicles, self._seconds)
        )
        return np.maximum(vehicles, 0.0), seconds

    def flow_veh_s(self, start_s: Floats, end_s: Floats, otherwise: float) -> Floats:
        """The mean flow between the instants, or over the latest readings where these do not reach that far."""
        if not self.has_read:
            return np.full(len(start_s), otherwise)
        vehicles, seconds = self.between(np.minimum(start_s, self.until_s - 10.0), end_s)
        return (vehicles + 0.5 * otherwise) / (seconds + 0.5)

    def count_sd(self, vehicles: Floats, seconds: Floats) -> Floats:
        """The error of such a count: the readings' noise, and who passed when within the first and last interval."""
        station = self.station
        readings = seconds / self.interval_s
        noise = (station.flow_sd_veh_h_lane * station.lanes * self.interval_s / 3600.0) ** 2
        cut = vehicles / np.maximum(seconds, 1.0) * np.minimum(self.interval_s, 3.0 * seconds) / 6.0
        return np.sqrt(readings * (noise + station.false_counts + station.missed_counts) + cut + 0.1)
