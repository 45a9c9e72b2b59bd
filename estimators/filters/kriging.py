"""Gaussian-process regression in space and time, for a field that is a sum of travelling waves.

Each wave has the covariance σ₁σ₂·exp(−|Δx/L|ᵃ)·exp(−(Δt − pΔx)²/2τ²), where p is its slowness and a, from 1 to 2, its
smoothness. A sample may be a mean over an interval, which is taken as a Gaussian window of the same variance. Every σ
runs from a calm to a rough value with the sample's roughness, so the covariance can follow the regime of the field and
stay positive definite.
"""

import numpy as np

from estimators.arrays import Floats
from estimators.compiled import vector_kernel

# Columns of a table of samples. Samples of one source, numbered from 0, share a constant error; -1 is no source.
PLACE, TIME, DURATION, ROUGHNESS, SOURCE = range(5)
# Columns of a table of waves.
CALM_SD, ROUGH_SD, LENGTH, PERIOD, SLOWNESS, SMOOTHNESS = range(6)


@vector_kernel
def covariance(first: Floats, second: Floats, waves: Floats, lower: bool) -> Floats:
    """Returns the covariance between two tables of samples; with `lower`, only up to the diagonal."""
    result = np.zeros((len(first), len(second)))
    for k in range(len(waves)):
        calm = waves[k, CALM_SD]
        rise = waves[k, ROUGH_SD] - waves[k, CALM_SD]
        for i in range(len(first)):
            distance = apart = 0.0
            for j in range(i + 1 if lower else len(second)):
                # The power is slow, and the samples of one place share it.
                if j == 0 or second[j, PLACE] != second[j - 1, PLACE]:
                    distance = first[i, PLACE] - second[j, PLACE]
                    apart = abs(distance) / waves[k, LENGTH] + 1e-12
                    apart = apart if waves[k, SMOOTHNESS] == 1.0 else apart ** waves[k, SMOOTHNESS]
                width = waves[k, PERIOD] ** 2 + (first[i, DURATION] ** 2 + second[j, DURATION] ** 2) / 12.0
                exponent = (first[i, TIME] - second[j, TIME] - waves[k, SLOWNESS] * distance) ** 2 / (2 * width)
                if exponent < 25.0:
                    size = (calm + rise * first[i, ROUGHNESS]) * (calm + rise * second[j, ROUGHNESS])
                    result[i, j] += size * waves[k, PERIOD] / np.sqrt(width) * np.exp(-exponent - apart)
    return result


@vector_kernel
def krige(
    samples: Floats, values: Floats, variances: Floats, targets: Floats, waves: Floats, source_sd: float
) -> tuple[Floats, Floats]:
    """The mean and variance at each target of a field with mean zero. A target with a source includes its error."""
    root = covariance(samples, samples, waves, True)
    cross = covariance(targets, samples, waves, False)
    whitened = values.copy()
    mean, variance = np.zeros(len(targets)), np.zeros(len(targets))
    for target in range(len(targets)):
        variance[target] = covariance(targets[target : target + 1], targets[target : target + 1], waves, False)[0, 0]
        if targets[target, SOURCE] >= 0:
            variance[target] += source_sd**2
            cross[target] += source_sd**2 * (samples[:, SOURCE] == targets[target, SOURCE])
    # Cholesky's factor row by row, with the forward substitutions alongside.
    for i in range(len(samples)):
        root[i, i] += variances[i]
        for j in range(i + 1):
            rest = root[i, j] + (source_sd**2 if samples[i, SOURCE] == samples[j, SOURCE] >= 0 else 0.0)
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            root[i, j] = rest / root[j, j] if j < i else np.sqrt(max(rest, 0.5 * variances[i]))
        for k in range(i):
            whitened[i] -= root[i, k] * whitened[k]
        whitened[i] /= root[i, i]
        for target in range(len(targets)):
            rest = cross[target, i]
            for k in range(i):
                rest -= root[i, k] * cross[target, k]
            cross[target, i] = rest / root[i, i]
            mean[target] += cross[target, i] * whitened[i]
            variance[target] -= cross[target, i] ** 2
    return mean, variance
