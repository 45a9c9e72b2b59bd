"""Recursive maximum likelihood, for parameters that shape a prediction and its variance."""

from collections.abc import Callable

import numpy as np

from estimators.arrays import Floats

_NUDGE = 0.02  # in prior standard deviations
_FREEDOM = 8.0  # of the Student distribution of a misfit, so that an outlier teaches little


class RecursiveFit:
    """The parameters start at zero, with the prior standard deviations `spreads`."""

    def __init__(self, spreads: Floats) -> None:
        self.values = np.zeros(len(spreads))
        self._spreads = spreads
        self._covariance = np.diag(spreads**2)

    def learn(self, observed: float, predict: Callable[[Floats], tuple[float, float]]) -> None:
        """One step of Fisher scoring. `predict` gives the observation's mean and variance for some parameters."""
        nudges = _NUDGE * self._spreads
        mean, variance = predict(self.values)
        means, variances = np.array([predict(self.values + nudge) for nudge in np.diag(nudges)]).T
        sd = np.sqrt(variance)
        slopes = np.array([(means - mean) / sd, np.log(variances / variance) / np.sqrt(2.0)]) / nudges
        misfit = (observed - mean) / sd
        weight = (_FREEDOM + 1.0) / (_FREEDOM + misfit**2)
        surprises = np.array([weight * misfit, (weight * misfit**2 - 1.0) / np.sqrt(2.0)])
        cross = slopes @ self._covariance
        gain = np.linalg.solve(cross @ slopes.T + np.eye(2), cross).T
        self.values = np.clip(self.values + gain @ surprises, -3.0 * self._spreads, 3.0 * self._spreads)
        self._covariance -= gain @ cross
        self._covariance = 0.5 * (self._covariance + self._covariance.T)

    def forget(self, share: float) -> None:
        """Moves the covariance back towards the prior's, so that the parameters can follow a change."""
        self._covariance += share * (np.diag(self._spreads**2) - self._covariance)
