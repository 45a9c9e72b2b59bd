"""Learns how strong, long-lived and fast a road's stop-and-go waves are, from its stations' own speeds.

The method is recursive maximum likelihood, by Fisher scoring.
"""

from functools import partial

import numpy as np

from estimators.arrays import Floats
from estimators.filters.kriging import LENGTH, PERIOD, ROUGH_SD, SLOWNESS, krige
from estimators.filters.likelihood import RecursiveFit
from estimators.fusion.kriging.history import Samples
from estimators.fusion.kriging.waves import SPEED_FIELD, Field

LONGEST_STEP_S = 120.0  # longer means hide these waves
_LEARNT = [ROUGH_SD, LENGTH, PERIOD, SLOWNESS]
_SPREADS = np.array([0.6, 0.6, 0.6, 0.12])  # of the logarithms of the factors on them
_FORGOTTEN = 0.001  # with each update
_UPDATES_PER_STEP = 3
_ROUGH = 0.3  # a station takes part above this roughness
_FEWEST_SAMPLES = 4


class JamWaves:
    """Each update predicts a station's newest speed from its own past and its two neighbours'."""

    def __init__(self) -> None:
        self._fit = RecursiveFit(_SPREADS)
        self._updates = 0

    @property
    def field(self) -> Field:
        """The speed field, with the waves as learnt so far."""
        return SPEED_FIELD._replace(waves=_waves(self._fit.values))

    def learn(self, speeds: Samples, roughness: Floats) -> None:
        """Refits the waves at one station.

        `roughness` is the stations', which are the first places of `speeds`. The congested ones take turns.
        """
        rough = np.flatnonzero(roughness > _ROUGH).tolist()
        for _ in rough[:_UPDATES_PER_STEP]:
            self._updates += 1
            self._learn_at(speeds, rough[self._updates % len(rough)], len(roughness))

    def _learn_at(self, speeds: Samples, station: int, station_count: int) -> None:
        first = max(station - 1, 0)
        known = speeds.weights[:, first : min(station + 2, station_count)] > 0.0
        is_new = known[0, station - first]
        known[0, : station - first + 1] = False  # a step's readings are predicted from downstream up
        ages, places = known.nonzero()
        if is_new and len(ages) >= _FEWEST_SAMPLES:
            past = Samples(*(column[ages, first + places] for column in speeds))
            newest = Samples(*(column[0, station : station + 1] for column in speeds))
            self._fit.learn(float(newest.values[0]), partial(_predict, past, newest))
            self._fit.forget(_FORGOTTEN)


def _waves(log_factors: Floats) -> Floats:
    waves = SPEED_FIELD.waves.copy()
    waves[0, _LEARNT] *= np.exp(log_factors)
    return waves


def _predict(past: Samples, newest: Samples, log_factors: Floats) -> tuple[float, float]:
    level = past.values.mean()
    waves = _waves(log_factors)
    variances = SPEED_FIELD.noise / past.weights
    mean, variance = krige(past.table, past.values - level, variances, newest.table, waves, SPEED_FIELD.station_sd)
    return level + mean[0], max(variance[0], 0.0) + SPEED_FIELD.noise / newest.weights[0]
