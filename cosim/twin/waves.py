"""Measures stop-and-go waves in speeds by the minute."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from cosim.twin.station_table import QUEUE_BELOW_KM_H, StationTable, bridged
from estimators.arrays import Floats

_TREND_MINUTES = 15
_FEWEST_MINUTES = 20  # in a queue at both of two stations
_PAIR_M = (350.0, 2000.0)  # between them
_TRIED_KM_H = np.arange(8.0, 35.1, 0.5)
_LEAST_CORRELATION = 0.3
_LEAST_AMPLITUDE_KM_H = 4.0


class Waves(NamedTuple):
    """The swings of the speed in queues, about its mean over a quarter of an hour."""

    amplitude_km_h: float  # their standard deviation
    speed_km_h: float  # upstream, at which two stations' swings agree best
    correlation: float  # at that speed

    @property
    def are_seen(self) -> bool:
        return self.amplitude_km_h >= _LEAST_AMPLITUDE_KM_H and self.correlation >= _LEAST_CORRELATION


def measure_waves(minutes: StationTable, positions_m: Floats) -> Waves:
    """All is NaN where no two stations share a queue for long."""
    speed = np.apply_along_axis(bridged, 0, minutes.speed_km_h)
    trend = uniform_filter1d(speed, _TREND_MINUTES, axis=0, mode="nearest")
    is_queued = (trend < QUEUE_BELOW_KM_H) & np.isfinite(minutes.speed_km_h)
    swings = np.where(is_queued, speed - trend, 0.0)
    times = np.arange(minutes.period_count)
    sums = np.zeros((3, len(_TRIED_KM_H)))
    distances_m = positions_m - positions_m[:, None]
    for up, down in np.argwhere((distances_m >= _PAIR_M[0]) & (distances_m <= _PAIR_M[1])):
        if (shared := is_queued[:, up] & is_queued[:, down]).sum() >= _FEWEST_MINUTES:
            lags = 3.6 * distances_m[up, down] / _TRIED_KM_H / minutes.period_s
            earlier = np.interp(times[shared] - lags[:, None], times, swings[:, down])
            own = swings[shared, up]
            sums += earlier @ own, (earlier**2).sum(axis=1), np.full(len(lags), own @ own)
    if not sums[1:].all():
        return Waves(math.nan, math.nan, math.nan)
    correlations = sums[0] / np.sqrt(sums[1] * sums[2])
    return Waves(float(swings[is_queued].std()), float(_TRIED_KM_H[correlations.argmax()]), float(correlations.max()))
