"""The error of a count: false detections less missed vehicles (eq. 14 and 15)."""

import math

import numpy as np

from estimators.arrays import Floats


class CountError:
    """The difference of two Poisson numbers, which is Skellam's distribution, taken about its mean."""

    def __init__(self, false_counts: float, missed_counts: float) -> None:
        false, missed = _poisson(false_counts), _poisson(missed_counts)
        chances = np.convolve(false, missed[::-1])  # eq. 15
        possible = chances > 1e-12
        self._errors = (np.arange(1 - len(missed), len(false)) - (false_counts - missed_counts))[possible]
        self._log_chances = np.log(chances[possible])

    def log_density(self, error: Floats, variance: float) -> Floats:
        """Returns the log-density of a count's error.

        Gaussian noise is added: the station's own, and enough to reach the model's fractions of a vehicle.
        """
        terms = self._log_chances - 0.5 * np.square(error[:, None] - self._errors) / variance
        largest = terms.max(axis=1)
        return largest + np.log(np.exp(terms - largest[:, None]).sum(axis=1) / math.sqrt(2.0 * math.pi * variance))


def _poisson(mean: float) -> Floats:
    """The chances of 0, 1, 2 and so on, until they vanish."""
    if mean == 0:
        return np.ones(1)
    numbers = range(math.ceil(mean + 8.0 * math.sqrt(mean) + 10.0))
    return np.exp([number * math.log(mean) - mean - math.lgamma(number + 1) for number in numbers])
