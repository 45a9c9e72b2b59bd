"""What the Kalman filters share: a Gaussian belief, box bounds, and their linear algebra.

A model or a measurement is a function of a batch of states, (batch, n) to (batch, m), called once per use.
LAPACK is called directly, since at these sizes the checks in the usual wrappers cost more than the arithmetic.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from estimators.arrays import Floats
from estimators.failure import EstimatorFailure

BatchFunction = Callable[[Floats], Floats]

# The least eigenvalue that a repaired correlation matrix is given.
_EIGENVALUE_FLOOR = 1e-9
_KNOWN_VARIANCE = 1e-10  # keeps the covariance regular


class Gaussian(NamedTuple):
    """A normal distribution of the state."""

    mean: Floats  # (n,)
    covariance: Floats  # (n, n)


class Bounds(NamedTuple):
    """A box (Risso et al. 2020, eq. 36). Infinite values leave a side open."""

    lower: Floats
    upper: Floats

    def clip(self, states: Floats) -> Floats:
        """Moves each component to the nearest value within its bounds."""
        return np.minimum(np.maximum(states, self.lower), self.upper)


@dataclass(frozen=True)
class Linear:
    """A linear measurement. A filter that would find its exact moments anyway may take them from the matrix."""

    matrix: Floats  # (m, n)

    def __call__(self, states: Floats) -> Floats:
        return states @ self.matrix.T

    def condition(self, belief: Gaussian, reading: Floats, noise: Floats) -> Gaussian:
        """Conditions the belief on a reading, exactly."""
        cross = self.matrix @ belief.covariance
        return condition(belief, reading - self.matrix @ belief.mean, cross @ self.matrix.T + noise, cross)


class KalmanFilter(Protocol):
    """Predicts and corrects a Gaussian belief. Both noises are additive, and given as covariance matrices."""

    def predict(self, belief: Gaussian, transition: BatchFunction, noise: Floats) -> Gaussian:
        """Moves the belief on by one tick."""

    def correct(self, belief: Gaussian, observe: BatchFunction, reading: Floats, noise: Floats) -> Gaussian:
        """Conditions the belief on a reading."""


def square_root(covariance: Floats) -> Floats:
    """The lower Cholesky factor; of the nearest positive definite matrix, if the covariance is not quite one."""
    root, failed = dpotrf(covariance, lower=True)
    if not failed:
        return root
    if not np.isfinite(covariance).all():
        raise EstimatorFailure("the covariance is not finite")
    # Repair the correlations, so that the outcome does not depend on the components' units.
    scale = np.sqrt(np.maximum(np.abs(covariance.diagonal()), 1e-30))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    values = np.maximum(values, _EIGENVALUE_FLOOR * max(values[-1], 1.0))
    return scale[:, None] * np.linalg.cholesky((vectors * values) @ vectors.T)


def narrowed(belief: Gaussian, widest_variance: Floats) -> Gaussian:
    """Returns the belief with no variance above its limit, and the same correlations."""
    excess = belief.covariance.diagonal() / widest_variance
    if not excess.max() > 1.0:
        return belief
    scale = np.maximum(excess, 1.0) ** -0.5
    return Gaussian(belief.mean, belief.covariance * np.multiply.outer(scale, scale))


def with_known(belief: Gaussian, values: Mapping[int, float]) -> Gaussian:
    """Returns the belief with these components set to these values, and all but certain."""
    mean = belief.mean.copy()
    covariance = belief.covariance.copy()
    for component, value in values.items():
        mean[component] = value
        covariance[component] = covariance[:, component] = 0.0
        covariance[component, component] = _KNOWN_VARIANCE
    return Gaussian(mean, covariance)


def condition(belief: Gaussian, innovation: Floats, innovation_covariance: Floats, cross: Floats) -> Gaussian:
    """The Kalman correction (Risso et al. 2020, eq. 33 to 35). `cross` (m, n) is cov(reading, state).

    With S = LLᵀ and A = L⁻¹·cross, the gain is AᵀL⁻¹ and the covariance loses AᵀA, which is symmetric to the last bit.
    """
    root = square_root(innovation_covariance)
    whitened_cross, _ = dtrtrs(root, cross, lower=True)
    whitened_innovation, _ = dtrtrs(root, innovation, lower=True)
    return Gaussian(
        belief.mean + whitened_innovation @ whitened_cross, belief.covariance - whitened_cross.T @ whitened_cross
    )
