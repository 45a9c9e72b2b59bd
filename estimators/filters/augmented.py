"""The unscented Kalman filter with an augmented state (Mihaylova et al. 2007, Algorithm 3).

The sigma points span the state, the process noise and the readings' noise, so the process noise may enter the model in
any way. Both noises are standard normal: the model scales its own, and `reading_sd` that of the readings.
"""

from collections.abc import Callable

import numpy as np

from estimators.arrays import Floats
from estimators.filters.gaussian import Gaussian, condition, square_root

# From a batch of states and of process noises, to the next states and what the sensors would read of them.
NoisyModel = Callable[[Floats, Floats], tuple[Floats, Floats]]

_BETA = 2.0  # right for a Gaussian


def advance(
    belief: Gaussian,
    model: NoisyModel,
    noise_count: int,
    reading: Floats,
    reading_sd: Floats,
    alpha: float = 1.0,
    central_mean: bool = False,
) -> Gaussian:
    """One time update and, unless `reading` is empty, one measurement update. The state may change its size.

    With `central_mean` the central point alone gives the mean. Far points that a model's bounds cut off would bias it.
    """
    state_count = len(belief.mean)
    size = state_count + noise_count + len(reading)
    gamma = alpha * np.sqrt(3.0)  # γ, with κ = 3 − n
    root = np.eye(size)
    root[:state_count, :state_count] = square_root(belief.covariance).T
    points = np.concatenate([np.zeros((1, size)), gamma * root, -gamma * root])
    states, noises, errors = np.split(points, [state_count, state_count + noise_count], axis=1)

    next_states, expected = model(belief.mean + states, noises)
    images = np.concatenate([next_states, expected + reading_sd * errors], axis=1)
    # The paper's sums, taken about the central point: its large negative weight drops out, and with it the rounding.
    deviations = images[1:] - images[0]
    weight = 0.5 / gamma**2
    shift = (0.0 if central_mean else weight) * deviations.sum(axis=0)
    covariance = weight * (deviations.T @ deviations) + max(_BETA - alpha**2, 0.0) * np.outer(shift, shift)
    mean = images[0] + shift
    cut = next_states.shape[1]

    predicted = Gaussian(mean[:cut], covariance[:cut, :cut])
    if not len(reading):
        return predicted
    return condition(predicted, reading - mean[cut:], covariance[cut:, cut:], covariance[cut:, :cut])  # eq. 20 to 22
