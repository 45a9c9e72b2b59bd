import numpy as np
import pytest
from scipy import optimize, stats

from estimators.filters.likelihood import RecursiveFit


def test_it_reaches_the_batch_maximum_of_the_likelihood():
    rng = np.random.default_rng(1)
    inputs = rng.normal(size=2000)
    outputs = 0.8 * inputs + 0.5 * rng.standard_t(8, len(inputs))
    fit = RecursiveFit(np.ones(2))
    for given, observed in zip(inputs, outputs, strict=True):
        fit.learn(observed, lambda values, given=given: (values[0] * given, np.exp(2 * values[1])))
    batch = optimize.minimize(lambda v: -stats.t.logpdf(outputs, 8, v[0] * inputs, np.exp(v[1])).sum(), [0, 0])
    assert fit.values == pytest.approx(batch.x, abs=0.02)
