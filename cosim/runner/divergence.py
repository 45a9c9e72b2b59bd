"""Notices an estimator that has diverged: for a quarter of an hour, it is far from the stations that it is given.

A station reads a point and an estimate is of a segment, so a reading only has to lie near the range of its segment
and the two beside it. One station may be faulty itself, so it takes two.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate
from estimators.observations import Observations
from estimators.sensing.measurements import station_measurements

_PERIOD_S = 900.0
_FEWEST_STATIONS = 2
_LEAST_SHARE = 0.2  # of the stations that have read
_LEAST_READ_SHARE = 0.5  # of the period
_FAR_FACTOR = 1.6
_LEAST_DENSITY_SPEED_KM_H = 1.0


class _Quantity(NamedTuple):
    unit: str
    least_difference: float
    highest: float  # that traffic can have


_QUANTITIES = (
    _Quantity("km/h", 20.0, 250.0),
    _Quantity("veh/km/lane", 10.0, math.inf),
    _Quantity("veh/h/lane", 400.0, 5000.0),
)


class PeriodMeans:
    """The means of speed, density and flow at each mainline station, as read."""

    def __init__(self, corridor: Corridor) -> None:
        self._corridor = corridor
        self._place = {station.name: place for place, station in enumerate(corridor.mainline_stations)}
        self._sums, self._seconds = np.zeros((2, len(_QUANTITIES), len(self._place)))
        self._begin_s = math.nan

    def restart(self) -> None:
        self._sums[:] = self._seconds[:] = 0.0
        self._begin_s = math.nan

    def add(self, observations: Observations) -> Floats | None:
        """Takes in a step. If a period ends with it, returns that period's means as (quantities, stations)."""
        if math.isnan(self._begin_s):
            self._begin_s = observations.time_s - self._corridor.step_s
        for place, interval_s, values in self._readings(observations):
            for row, value in enumerate(values):
                if 0 <= value <= _QUANTITIES[row].highest:
                    self._sums[row, place] += value * interval_s
                    self._seconds[row, place] += interval_s
        if observations.time_s - self._begin_s < _PERIOD_S - 1e-6:
            return None
        means = self._sums / np.where(self._seconds >= _LEAST_READ_SHARE * _PERIOD_S, self._seconds, np.nan)
        self.restart()
        return means

    def _readings(self, observations: Observations) -> Iterator[tuple[int, float, tuple[float, float, float]]]:
        jam = self._corridor.jam_density_veh_km_lane
        for reading in observations.loops:
            if (place := self._place.get(reading.station)) is not None:
                measured = station_measurements(reading, self._corridor)
                speed_km_h, flow = measured.best_speed_km_h, reading.flow_veh_h / measured.station.lanes
                density = jam if speed_km_h < _LEAST_DENSITY_SPEED_KM_H else flow / speed_km_h
                if math.isnan(speed_km_h):  # nobody crossed, and only the occupancy tells an empty road from a jam
                    density = measured.density_veh_km_lane.value
                yield place, reading.interval_s, (speed_km_h, min(density, jam), flow)


class Divergence:
    """Follows one estimator. `far_periods` counts the quarter hours in which it was far off."""

    def __init__(self, corridor: Corridor) -> None:
        self._corridor = corridor
        stations = corridor.mainline_stations
        segments = corridor.segment_at([station.position_m for station in stations])
        self._around = np.clip(segments + np.array([[-1], [0], [1]]), 0, corridor.segment_count - 1)
        self._sums = np.zeros((len(_QUANTITIES), corridor.segment_count))
        self._steps = 0
        self._periods = self.far_periods = 0
        self._first = self.latest = (math.nan, "")  # such a period's end, and its worst station in words

    def restart(self) -> None:
        self._sums[:], self._steps = 0.0, 0

    def add(self, time_s: float, estimate: Estimate, read: Floats | None) -> None:
        """Compares one step's estimate with the stations' readings. `read` is what `PeriodMeans` gave for this step."""
        self._sums += estimate.speed_km_h, estimate.density_veh_km_lane, estimate.flow_veh_h
        self._steps += 1
        if read is not None:
            means = self._sums / self._steps
            means[-1] /= self._corridor.lane_counts
            self._judge(time_s, means[:, self._around], read)
            self.restart()

    def note(self, name: str) -> str | None:
        """What the user is told, if it has ever diverged."""
        if not self.far_periods:
            return None
        end_s, example = self._first
        return (
            f"{name} diverged from its own stations in {self.far_periods} of {self._periods} quarter hours, and should "
            f"not be trusted there. In the first, up to {end_s:.15g} s, it had {example}."
        )

    def _judge(self, time_s: float, around: Floats, read: Floats) -> None:
        nearest = np.clip(read, around.min(axis=1), around.max(axis=1))
        low, high = np.minimum(nearest, read), np.maximum(nearest, read)
        excess = (high - low) / np.array([[quantity.least_difference] for quantity in _QUANTITIES])
        is_far = (excess > 1.0) & (high > _FAR_FACTOR * low)
        self._periods += 1
        has_read = np.isfinite(read).any(axis=0)
        if is_far.any(axis=0).sum() >= max(_FEWEST_STATIONS, _LEAST_SHARE * has_read.sum()):
            row, place = np.unravel_index(np.where(is_far, excess, 0.0).argmax(), excess.shape)
            station = self._corridor.mainline_stations[place].name
            example = f"{nearest[row, place]:.0f} {_QUANTITIES[row].unit} where {station} read {read[row, place]:.0f}"
            self.latest = time_s, example
            self._first = self._first if self.far_periods else self.latest
            self.far_periods += 1
