"""The extended Kalman filter (Risso et al. 2020, eq. 10 to 14)."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from estimators.arrays import Floats
from estimators.filters.gaussian import BatchFunction, Bounds, Gaussian, Linear, condition

_COMPLEX_STEP = 1e-30


def linearise(function: BatchFunction, point: Floats) -> tuple[Floats, Floats]:
    """The value (m,) and Jacobian (m, n) of a function that takes complex numbers.

    The complex step (Squire and Trapp 1998) subtracts nothing, so it is exact to rounding, and the model's equations
    need not be written a second time as derivatives.
    """
    perturbed = point + np.eye(len(point), order="F") * (1j * _COMPLEX_STEP)
    images = function(cast(Floats, perturbed))
    return images[0].real.copy(), images.imag.T / _COMPLEX_STEP


@dataclass(frozen=True)
class ExtendedFilter:
    """The extended Kalman filter. With `bounds`, the mean is clipped to them after each stage."""

    bounds: Bounds | None = None

    def predict(self, belief: Gaussian, transition: BatchFunction, noise: Floats) -> Gaussian:
        """Moves the belief through the transition, linearised at its mean."""
        mean, jacobian = linearise(transition, belief.mean)
        covariance = jacobian @ belief.covariance @ jacobian.T
        return self._clipped(Gaussian(mean, 0.5 * (covariance + covariance.T) + noise))

    def correct(self, belief: Gaussian, observe: BatchFunction, reading: Floats, noise: Floats) -> Gaussian:
        """Conditions the belief on a reading, with the observation linearised at its mean."""
        if isinstance(observe, Linear):
            return self._clipped(observe.condition(belief, reading, noise))
        expected, jacobian = linearise(observe, belief.mean)
        cross = jacobian @ belief.covariance
        return self._clipped(condition(belief, reading - expected, cross @ jacobian.T + noise, cross))

    def _clipped(self, belief: Gaussian) -> Gaussian:
        return belief if self.bounds is None else Gaussian(self.bounds.clip(belief.mean), belief.covariance)
