"""The unscented Kalman filter with additive noise (Risso et al. 2020, eq. 15 to 35)."""

import math
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats
from estimators.filters.gaussian import BatchFunction, Gaussian, Linear, condition, square_root


class SigmaPoints(NamedTuple):
    """Points that stand for a Gaussian, with their weights."""

    points: Floats  # (2n + 1, n), the mean first
    mean_weights: Floats
    covariance_weights: Floats


def directions(covariance: Floats) -> Floats:
    """Returns zero, the columns of √P, and their negatives: one row for each sigma point (eq. 15 to 17)."""
    root = square_root(covariance)
    size = len(root)
    # Laid out by component, so that a model's slice of the state is contiguous.
    columns = np.empty((size, 2 * size + 1))
    columns[:, 0] = 0.0
    columns[:, 1 : size + 1] = root
    np.negative(root, out=columns[:, size + 1 :])
    return columns.T


class UnscentedFilter:
    """The unscented Kalman filter, for a state of `size` components. `kappa` is the paper's ν."""

    # Whether the sigma points have the belief's own mean and covariance.
    keeps_moments = True

    def __init__(self, size: int, alpha: float = 1.0, beta: float = 2.0, kappa: float = 0.0) -> None:
        self.scaling = alpha**2 * (size + kappa) - size  # λ
        self.gamma = math.sqrt(size + self.scaling)  # γ
        # Eq. 20 to 22.
        self._mean_weights = np.full(2 * size + 1, 0.5 / self.gamma**2)
        self._mean_weights[0] = self.scaling / self.gamma**2
        self._extra_centre_weight = np.zeros(2 * size + 1)
        self._extra_centre_weight[0] = 1.0 - alpha**2 + beta

    def sigma_points(self, belief: Gaussian) -> SigmaPoints:
        """Returns the belief's sigma points and their weights."""
        points = belief.mean + self.gamma * directions(belief.covariance)
        return SigmaPoints(points, self._mean_weights, self._mean_weights + self._extra_centre_weight)

    def predict(self, belief: Gaussian, transition: BatchFunction, noise: Floats) -> Gaussian:
        """Moves the belief's sigma points through the transition (eq. 25 to 27)."""
        sigma = self.sigma_points(belief)
        images = transition(sigma.points)
        mean = sigma.mean_weights @ images
        deviations = images - mean
        covariance = (deviations.T * sigma.covariance_weights) @ deviations
        return Gaussian(mean, 0.5 * (covariance + covariance.T) + noise)

    def correct(self, belief: Gaussian, observe: BatchFunction, reading: Floats, noise: Floats) -> Gaussian:
        """Conditions the belief on a reading (eq. 28 to 35). The points are drawn again, to carry the process noise."""
        if self.keeps_moments and isinstance(observe, Linear):
            return observe.condition(belief, reading, noise)
        sigma = self.sigma_points(belief)
        images = observe(sigma.points)
        expected = sigma.mean_weights @ images
        deviations = images - expected
        weighted = deviations.T * sigma.covariance_weights
        cross = weighted @ (sigma.points - sigma.points[0])
        return condition(belief, reading - expected, weighted @ deviations + noise, cross)
