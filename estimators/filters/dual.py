"""The dual extended Kalman filter (van Lint et al. 2008, eq. 12 to 17): one filter for the state, one for parameters.

A parameter acts on a reading directly, and through all that it has done to the state before. `correct_in_turn` is the
paper's correction, which knows only the first part. `correct` carries the second along as the state's sensitivity, and
so equals a joint filter. Without that, a parameter that no sensor sees directly is never found.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtrs
from scipy.sparse import csr_array

from estimators.arrays import Floats
from estimators.filters.gaussian import Gaussian, condition, square_root

_SPARSE_FROM = 250  # rows


class DualBelief(NamedTuple):
    """The Gaussian beliefs in the state and in the parameters, and how the one depends on the other."""

    state: Gaussian  # (n,), given the parameters
    parameters: Gaussian  # (p,); p may be 0
    sensitivity: Floats  # (n, p): the derivative of the state's mean by the parameters


class Linearised(NamedTuple):
    """A function's value, with its derivatives by the state and by the parameters."""

    value: Floats  # (m,)
    by_state: Floats  # (m, n)
    by_parameters: Floats  # (m, p)


def carried(matrix: Floats, covariance: Floats) -> Floats:
    """Returns matrix · covariance · matrixᵀ. A large matrix is taken to be mostly zeros."""
    if len(matrix) < _SPARSE_FROM:
        return matrix @ covariance @ matrix.T
    sparse = csr_array(matrix)
    return sparse @ (sparse @ covariance).T


def predict(belief: DualBelief, transition: Linearised, noise: Floats, parameter_noise: Floats) -> DualBelief:
    """Moves both beliefs on by one tick (eq. 12 and 16)."""
    covariance = carried(transition.by_state, belief.state.covariance)  # eq. 12
    return DualBelief(
        Gaussian(transition.value, 0.5 * (covariance + covariance.T) + noise),
        Gaussian(belief.parameters.mean, belief.parameters.covariance + parameter_noise),  # eq. 16
        transition.by_state @ belief.sensitivity + transition.by_parameters,
    )


def correct_in_turn(
    belief: DualBelief, observe: Callable[[DualBelief], Linearised], reading: Floats, variances: Floats
) -> DualBelief:
    """The state for given parameters (eq. 13 to 15), and then the parameters for the corrected state (eq. 17)."""

    def corrected(prior: Gaussian, expected: Floats, jacobian: Floats) -> Gaussian:
        cross = jacobian @ prior.covariance
        return condition(prior, reading - expected, cross @ jacobian.T + np.diag(variances), cross)

    expected = observe(belief)
    state = corrected(belief.state, expected.value, expected.by_state)
    belief = DualBelief(state, belief.parameters, np.zeros_like(belief.sensitivity))
    if not len(belief.parameters.mean):
        return belief
    expected = observe(belief)
    return belief._replace(parameters=corrected(belief.parameters, expected.value, expected.by_parameters))


def correct(belief: DualBelief, expected: Linearised, reading: Floats, variances: Floats) -> DualBelief:
    """The state first (eq. 13 to 15), then the parameters from what the state's filter could not foresee."""
    state, parameters, sensitivity = belief
    size = len(state.mean)
    cross = expected.by_state @ state.covariance
    spread = cross @ expected.by_state.T
    spread.flat[:: len(reading) + 1] += variances
    by_parameters = expected.by_state @ sensitivity + expected.by_parameters
    stacked = np.concatenate([cross, by_parameters, (reading - expected.value)[:, None]], axis=1)
    whitened, _ = dtrtrs(square_root(spread), stacked, lower=True)
    cross = whitened[:, :size]
    by_parameters = whitened[:, size:-1]
    innovation = whitened[:, -1]

    mean = state.mean + innovation @ cross
    covariance = state.covariance - cross.T @ cross
    if not len(parameters.mean):
        return DualBelief(Gaussian(mean, covariance), parameters, sensitivity)
    sensitivity = sensitivity - cross.T @ by_parameters
    parameter_cross = by_parameters @ parameters.covariance
    updated = condition(
        parameters, innovation, parameter_cross @ by_parameters.T + np.eye(len(reading)), parameter_cross
    )
    # The state that the new parameters would have led to.
    mean += sensitivity @ (updated.mean - parameters.mean)
    return DualBelief(Gaussian(mean, covariance), updated, sensitivity)
