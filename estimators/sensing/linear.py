"""Measurements for a Kalman filter: each is one row of an estimator's table of all that its sensors can read."""

import math
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.corridor import Station
from estimators.sensing.measurements import Measurement
from estimators.sensing.timeline import Tick

_LEAST_VARIANCE = 1e-4  # keeps the innovation covariance regular when noise-free sensors see the same thing


class Row(NamedTuple):
    """One measurement, with the number of the row that predicts it."""

    number: int
    measurement: Measurement
    model_variance: float = 0.0  # by which the model's value may be off in one tick


class StationRows(NamedTuple):
    """The rows of one station's reading, and its interval."""

    station: Station
    end_s: float
    interval_s: float
    rows: list[Row]


class Rows(NamedTuple):
    """Several measurements, as columns."""

    numbers: Ints
    values: Floats
    variances: Floats

    def without(self, numbers: list[int]) -> "Rows":
        """Returns the rows other than those with these numbers."""
        kept = ~np.isin(self.numbers, numbers)
        return Rows(self.numbers[kept], self.values[kept], self.variances[kept])


LinearTick = Tick[StationRows, Rows]


def rows_of(tick: LinearTick) -> Rows:
    """Gathers the measurements that are filed under a tick.

    A mean over several ticks is used in each, with that many times the sensor's variance: in all, it counts once.
    """
    numbers = []
    values = []
    variances = []
    for share in tick.loops.values():
        for number, (value, variance), model_variance in share.reading.rows:
            if math.isfinite(value):
                numbers.append(number)
                values.append(value)
                variances.append(share.ticks * variance + model_variance)
    of_loops = Rows(np.array(numbers, np.int64), np.array(values, float), np.array(variances, float))
    joined = Rows(*map(np.concatenate, zip(of_loops, *tick.probes, strict=True))) if tick.probes else of_loops
    return joined._replace(variances=joined.variances + _LEAST_VARIANCE)
