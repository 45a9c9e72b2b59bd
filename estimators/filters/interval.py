"""Unscented filters for a state inside a box (Teixeira et al. 2008; Risso et al. 2020, eq. 36 to 42).

`IntervalFilter` keeps the sigma points inside, and `Projected` puts any filter's mean back inside. The paper's PIUKF is
`Projected(IntervalFilter(bounds), bounds)`, and its PUKF is `Projected(UnscentedFilter(size), bounds)`.
"""

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats
from estimators.compiled import kernel
from estimators.filters.gaussian import BatchFunction, Bounds, Gaussian, KalmanFilter, narrowed, square_root
from estimators.filters.unscented import SigmaPoints, UnscentedFilter

_TINY = 1e-100
# How far inside its bounds a centre is kept, in standard deviations, so that every ray has room on both sides.
_MARGIN = 0.01
# A projection ends when no component moves by more than this many standard deviations, or after so many sweeps.
_SETTLED, _MOST_SWEEPS = 1e-11, 20_000


class IntervalFilter(UnscentedFilter):
    """Each sigma point stops at the first bound on its way. The weights are the paper's; none is negative if λ ≥ 0.

    Shortened points lose variance, and their mean lies away from the bound, which biases the filter in every step.
    """

    keeps_moments = False

    def __init__(self, bounds: Bounds, alpha: float = 1.0, kappa: float = 0.0) -> None:
        super().__init__(len(bounds.lower), alpha=alpha, kappa=kappa)
        self.bounds = bounds

    def sigma_points(self, belief: Gaussian) -> SigmaPoints:
        """Returns sigma points that stop at the bounds, with the weights of eq. 39 and 40."""
        points, steps = self._shortened(self.bounds.clip(belief.mean), belief.covariance)
        # Eq. 39 and 40, corrected so that the weights sum to one.
        shortfall = steps.sum() - len(steps) * self.gamma
        slope = (2.0 * self.scaling - 1.0) / (2.0 * self.gamma**2 * shortfall)
        weights = slope * (steps - self.gamma) + 0.5 / self.gamma**2
        return SigmaPoints(points, weights, weights)

    def _shortened(self, centre: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """The points, and how far each went along its ray (γ)."""
        columns, steps = _walk_rays(centre, square_root(covariance).T, *self.bounds, self.gamma)
        return columns.T, steps


@kernel
def _walk_rays(centre: Floats, rays: Floats, lower: Floats, upper: Floats, gamma: float) -> tuple[Floats, Floats]:
    """Along each ray and against it, as far as the bounds allow (eq. 37). The points (eq. 38) are the columns."""
    size = len(centre)
    # The share of the room to each bound that a unit step takes.
    rising = 1.0 / np.maximum(upper - centre, _TINY)
    falling = 1.0 / np.minimum(lower - centre, -_TINY)
    steps = np.zeros(2 * size + 1)
    columns = np.empty((size, 2 * size + 1))
    for ray in range(size):
        along = against = 1.0 / gamma
        for i in range(size):
            up = rays[ray, i] * rising[i]
            down = rays[ray, i] * falling[i]
            along, against = max(along, max(up, down)), max(against, -min(up, down))
        steps[1 + ray] = 1.0 / along
        steps[1 + size + ray] = 1.0 / against
    for i in range(size):
        columns[i, 0] = centre[i]
        for ray in range(size):
            # The clip only removes rounding.
            columns[i, 1 + ray] = min(max(centre[i] + steps[1 + ray] * rays[ray, i], lower[i]), upper[i])
            columns[i, 1 + size + ray] = min(max(centre[i] - steps[1 + size + ray] * rays[ray, i], lower[i]), upper[i])
    return columns, steps


class BalancedIntervalFilter(IntervalFilter):
    """The same points, weighted so that they keep the belief's mean and covariance.

    Two opposite points that went γ₊ and γ₋ need W₊γ₊ = W₋γ₋ and W₊γ₊² + W₋γ₋² = 1, so W± = 1/(γ±(γ₊ + γ₋)).
    Where no bound is touched, these are the ordinary weights of eq. 20 to 22.
    """

    keeps_moments = True

    def __init__(self, bounds: Bounds, alpha: float = 1.0, kappa: float = 0.0) -> None:
        super().__init__(bounds, alpha, kappa)
        # Nothing inside the box can vary more than this, and a wider belief would need weights without limit.
        self._widest_variance = (0.5 * (bounds.upper - bounds.lower)) ** 2

    def predict(self, belief: Gaussian, transition: BatchFunction, noise: Floats) -> Gaussian:
        return super().predict(narrowed(belief, self._widest_variance), transition, noise)

    def correct(self, belief: Gaussian, observe: BatchFunction, reading: Floats, noise: Floats) -> Gaussian:
        return super().correct(narrowed(belief, self._widest_variance), observe, reading, noise)

    def sigma_points(self, belief: Gaussian) -> SigmaPoints:
        """Returns sigma points that stop at the bounds, weighted so that each pair keeps the mean and the variance."""
        lower, upper = self.bounds
        margin = _MARGIN * np.sqrt(np.abs(belief.covariance.diagonal()))
        points, steps = self._shortened(Bounds(lower + margin, upper - margin).clip(belief.mean), belief.covariance)
        pairs = steps[1:].reshape(2, -1)
        weights = np.empty(len(steps))
        weights[1:] = 1.0 / (pairs * (pairs[0] + pairs[1])).ravel()
        weights[0] = 1.0 - weights[1:].sum()
        return SigmaPoints(points, weights, weights + self._extra_centre_weight)


@dataclass(frozen=True)
class Projected:
    """A filter whose mean is projected after the correction. Its covariance is left as it is."""

    inner: KalmanFilter
    bounds: Bounds
    projects_prediction: bool = True  # the paper does not, though eq. 28 draws sigma points about it

    def predict(self, belief: Gaussian, transition: BatchFunction, noise: Floats) -> Gaussian:
        predicted = self.inner.predict(belief, transition, noise)
        return project(predicted, self.bounds) if self.projects_prediction else predicted

    def correct(self, belief: Gaussian, observe: BatchFunction, reading: Floats, noise: Floats) -> Gaussian:
        return project(self.inner.correct(belief, observe, reading, noise), self.bounds)


def project(belief: Gaussian, bounds: Bounds) -> Gaussian:
    """The most probable point of the box: eq. 41 and 42, with the covariance as W."""
    return Gaussian(bounds.clip(_push_inside(*belief, *bounds)), belief.covariance)


@kernel
def _push_inside(mean: Floats, covariance: Floats, lower: Floats, upper: Floats) -> Floats:
    """Hildreth's (1957) method: each bound in turn pushes along its row of the covariance, just as hard as it must."""
    point = mean.copy()
    push = np.zeros(len(mean))
    for _ in range(_MOST_SWEEPS):
        settled = True
        for i in range(len(point)):
            variance = covariance[i, i]
            released = point[i] - push[i] * variance
            change = (min(max(released, lower[i]), upper[i]) - released) / variance - push[i]
            if variance > 0 and change * change * variance > _SETTLED**2:
                settled = False
                push[i] += change
                for j in range(len(point)):
                    point[j] += change * covariance[i, j]
        if settled:
            break
    return point
