"""Draws η_Q and η_v with the readings in view, so that particles land where the sensors say.

The paper draws from the model alone, and keeps the particles that happen to fit. With a probe in every cell, hardly any
do. Both noises add to what a sensor reads, so a scalar Kalman update gives their distribution given the reading: the
locally optimal proposal (Doucet et al. 2000). Each weight is then corrected by model density over proposal density.
"""

import math

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.compiled import kernel


@kernel
def guided_noise(
    values: Floats, sd: Floats, normals: Floats, channels: Ints, missing: Floats, left: Floats, variance: Floats
) -> tuple[Floats, Floats]:
    """The noise of each channel, and each reading's part in log(model density / proposal density) of that noise.

    `values`, `sd` and `normals` are (particles, channels). A reading watches one of `channels`, and with an error of
    `variance` expects `missing` (particles, readings) more of it in the `left` ticks that end its interval.
    """
    noise, log_ratio = np.empty(values.shape), np.empty(missing.shape)
    mean, spread = np.empty(values.shape[1]), np.empty(values.shape[1])
    wanted, slack = np.empty(len(channels)), np.empty(len(channels))
    for particle in range(len(values)):
        for channel in range(len(mean)):
            mean[channel] = 0.0
            spread[channel] = sd[particle, channel] ** 2
        for reading, channel in enumerate(channels):
            # The ticks to come are expected to be like this one, and their noise can make up for its shortfall.
            wanted[reading] = missing[particle, reading] - left[reading] * values[particle, channel]
            slack[reading] = variance[reading] + (left[reading] - 1.0) * sd[particle, channel] ** 2
            innovation = wanted[reading] - mean[channel]
            total = spread[channel] + slack[reading]
            log_ratio[particle, reading] = -0.5 * (innovation**2 / total + math.log(total / slack[reading]))
            mean[channel] += spread[channel] / total * innovation
            spread[channel] *= slack[reading] / total
        for channel in range(len(mean)):
            noise[particle, channel] = mean[channel] + math.sqrt(spread[channel]) * normals[particle, channel]
        for reading, channel in enumerate(channels):
            log_ratio[particle, reading] += 0.5 * (wanted[reading] - noise[particle, channel]) ** 2 / slack[reading]
    return noise, log_ratio
