"""Unscented filters for a state inside a box (Teixeira et al. 2008; Risso et al. 2020, eq. 36 to 42).

`IntervalFilter` keeps the sigma points inside, and `Projected` puts any filter's mean back inside. The paper's PIUKF is
`Projected(IntervalFilter(bounds), bounds)`, and its PUKF is `Projected(UnscentedFilter(size), bounds)`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from estimators.arrays import Floats
from estimators.failure import EstimatorFailure
from estimators.filters.gaussian import BatchFunction, Bounds, Gaussian, KalmanFilter, square_root
from estimators.filters.unscented import SigmaPoints, UnscentedFilter, directions

_TINY = 1e-100
# How far inside its bounds a centre is kept, in standard deviations, so that every ray has room on both sides.
_MARGIN = 0.01


class IntervalFilter(UnscentedFilter):
    """Each sigma point stops at the first bound on its way. The weights are the paper's; none is negative if λ ≥ 0.

    Shortened points lose variance, and their mean lies away from the bound, which biases the filter in every step.
    """

    keeps_moments = False

    def __init__(self, bounds: Bounds, alpha: float = 1.0, kappa: float = 0.0) -> None:
        super().__init__(len(bounds.lower), alpha=alpha, kappa=kappa)
        self.bounds = bounds

    def sigma_points(self, belief: Gaussian) -> SigmaPoints:
        points, steps = self._shortened(self.bounds.clip(belief.mean), belief.covariance)
        # Eq. 39 and 40, corrected so that the weights sum to one.
        shortfall = steps.sum() - len(steps) * self.reach
        slope = (2.0 * self.scaling - 1.0) / (2.0 * self.reach**2 * shortfall)
        weights = slope * (steps - self.reach) + 0.5 / self.reach**2
        return SigmaPoints(points, weights, weights)

    def _shortened(self, centre: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """The points, and how far each went along its ray (γ)."""
        lower, upper = self.bounds
        rays = directions(covariance)
        # Eq. 37, as the share of the room to each bound that a unit step along each ray takes.
        haste = rays * (1.0 / np.maximum(upper - centre, _TINY))
        np.maximum(haste, rays * (1.0 / np.minimum(lower - centre, -_TINY)), out=haste)
        steps = 1.0 / np.maximum(haste.max(axis=1), 1.0 / self.reach)
        steps[0] = 0.0
        # Eq. 38. The clip only removes rounding.
        return self.bounds.clip(centre + steps[:, None] * rays), steps


class BalancedIntervalFilter(IntervalFilter):
    """The same points, weighted so that they keep the belief's mean and covariance.

    Two opposite points that went γ₊ and γ₋ need W₊γ₊ = W₋γ₋ and W₊γ₊² + W₋γ₋² = 1, so W± = 1/(γ±(γ₊ + γ₋)).
    Where no bound is touched, these are the ordinary weights of eq. 20 to 22.
    """

    keeps_moments = True

    def sigma_points(self, belief: Gaussian) -> SigmaPoints:
        lower, upper = self.bounds
        margin = _MARGIN * np.minimum(np.sqrt(np.abs(belief.covariance.diagonal())), upper - lower)
        points, steps = self._shortened(Bounds(lower + margin, upper - margin).clip(belief.mean), belief.covariance)
        pairs = steps[1:].reshape(2, -1)
        weights = np.empty(len(steps))
        weights[1:] = 1.0 / (pairs * (pairs[0] + pairs[1])).ravel()
        weights[0] = 1.0 - weights[1:].sum()
        return SigmaPoints(points, weights, weights + self._centre_bonus)


@dataclass(frozen=True)
class Projected:
    """A filter whose mean is projected after each stage. Its covariance is left as it is."""

    inner: KalmanFilter
    bounds: Bounds

    def predict(self, belief: Gaussian, transition: BatchFunction, noise: Floats) -> Gaussian:
        return project(self.inner.predict(belief, transition, noise), self.bounds)

    def correct(self, belief: Gaussian, observe: BatchFunction, reading: Floats, noise: Floats) -> Gaussian:
        return project(self.inner.correct(belief, observe, reading, noise), self.bounds)


def project(belief: Gaussian, bounds: Bounds) -> Gaussian:
    """The most probable point of the box: eq. 41 and 42, with the covariance as W.

    Few bounds bind, so only those broken so far are imposed, until the solution breaks no other.
    """
    mean = belief.mean
    below, above = mean < bounds.lower, mean > bounds.upper
    if not (below.any() or above.any()):
        return belief
    root = square_root(belief.covariance)
    while True:
        normals = np.concatenate([root[below], -root[above]])
        distances = np.concatenate([(bounds.lower - mean)[below], (mean - bounds.upper)[above]])
        point = mean + root @ _shortest_vector(normals, distances)
        now_below, now_above = below | (point < bounds.lower), above | (point > bounds.upper)
        if (now_below == below).all() and (now_above == above).all():
            return Gaussian(bounds.clip(point), belief.covariance)
        below, above = now_below, now_above


def _shortest_vector(normals: Floats, distances: Floats) -> Floats:
    """The shortest z with normals @ z ≥ distances, by non-negative least squares (Lawson and Hanson 1974, ch. 23)."""
    lengths = np.sqrt((normals * normals).sum(axis=1))
    scale = (distances / lengths).max()
    system = np.vstack([normals.T, distances / scale]) / lengths
    if not np.isfinite(system).all():
        raise EstimatorFailure("the state is no longer finite")
    target = np.zeros(len(system))
    target[-1] = 1.0
    residual = system @ nnls(system, target, maxiter=30 * len(distances))[0] - target
    return -scale * residual[:-1] / residual[-1]
