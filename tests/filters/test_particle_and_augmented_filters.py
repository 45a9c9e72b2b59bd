import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from estimators.failure import EstimatorFailure
from estimators.filters import augmented
from estimators.filters.gaussian import Gaussian
from estimators.filters.particle import ParticleFilter
from estimators.filters.resampling import residual, systematic
from estimators.macro.compositional.counts import CountError
from estimators.macro.compositional.proposal import guided_noise

MOVES, SEES = np.array([[0.9, 0.3], [-0.2, 0.8]]), np.array([[1.0, 0.5]])
NOISE_SD, READING_SD = np.array([0.5, 0.8]), 0.7
READINGS = np.random.default_rng(0).normal(size=(25, 1))

RESAMPLERS = [residual, lambda weights, rng: systematic(weights, len(weights), rng.random())]


def kalman_beliefs():
    exact = KalmanFilter(2, 1)
    exact.x, exact.F, exact.H, exact.Q, exact.R = np.zeros(2), MOVES, SEES, np.diag(NOISE_SD**2), READING_SD**2
    for reading in READINGS:
        exact.predict()
        exact.update(reading)
        yield exact.x.copy(), exact.P.copy()


def distance_from_kalman(particles, copies=1, blocks=None, resample_below=1.0):
    """The RMS error in the means and the variances, for independent copies of the linear problem."""
    rng, errors = np.random.default_rng(1), []
    cloud = ParticleFilter(rng.standard_normal((particles, 2 * copies)), rng, blocks)
    states = cloud.states.reshape(particles, copies, 2)
    for reading, (mean, covariance) in zip(READINGS, kalman_beliefs(), strict=True):
        states[:] = states @ MOVES.T + NOISE_SD * rng.standard_normal(states.shape)
        evidence = stats.norm.logpdf(reading, states @ SEES[0], READING_SD).T
        cloud.weigh(evidence.sum(axis=0) if blocks is None else evidence)
        errors.append(np.array(cloud.moments()) - np.tile([mean, covariance.diagonal()], copies))
        cloud.resample(resample_below)
    return np.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize("resample_below", [1.0, 0.5])
def test_the_particle_filter_converges_to_the_kalman_filter_at_the_monte_carlo_rate(resample_below):
    few, many = (distance_from_kalman(count, resample_below=resample_below) for count in (400, 40_000))
    assert many < 0.01
    assert 5 < few / many < 20


def test_blocks_keep_it_accurate_where_one_set_of_weights_collapses():
    assert distance_from_kalman(1000, 20, np.arange(20).repeat(2)) < 0.06
    assert distance_from_kalman(1000, 20) > 0.3


def test_far_readings_leave_the_weights_finite_and_impossible_ones_are_a_failure():
    cloud = ParticleFilter(np.arange(3.0)[:, None], np.random.default_rng(0))
    cloud.weigh(-1e6 + np.log([1, 3, 4]))
    np.testing.assert_allclose(cloud.weights, [[1 / 8, 3 / 8, 1 / 2]])
    with pytest.raises(EstimatorFailure, match="no particle"):
        cloud.weigh(np.full(3, -np.inf))


@given(st.integers(0, 2**32), st.integers(1, 300), st.sampled_from([0.01, 1.0, 1e12]))
@pytest.mark.parametrize("resample", RESAMPLERS)
def test_resampling_keeps_the_whole_part_of_each_weight(resample, seed, count, evenness):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.full(count, evenness))
    copies = np.bincount(resample(weights, rng), minlength=count)
    assert copies.sum() == count
    assert (copies >= np.floor(count * weights)).all()
    assert not copies[weights == 0].any()


@pytest.mark.parametrize("resample", RESAMPLERS)
def test_resampling_is_unbiased_and_steadier_than_multinomial(resample):
    rng, weights = np.random.default_rng(0), np.array([0.45, 0.3, 0.13, 0.07, 0.05])
    copies = np.array([np.bincount(resample(weights, rng), minlength=5) for _ in range(4000)])
    np.testing.assert_allclose(copies.mean(axis=0), 5 * weights, atol=0.03)
    assert copies.var(axis=0).sum() < 0.6 * (5 * weights * (1 - weights)).sum()


@pytest.mark.parametrize(("false", "missed"), [(4 / 3, 2 / 3), (0.05, 6), (40, 25)])
def test_count_errors_follow_skellams_distribution(false, missed):
    exact = stats.skellam(false, missed)
    errors, narrow = np.arange(exact.ppf(1e-6), exact.isf(1e-6)), 1e-4
    found = CountError(false, missed).log_density(errors - exact.mean(), narrow)
    np.testing.assert_allclose(found - stats.norm.logpdf(0, scale=narrow**0.5), exact.logpmf(errors), atol=1e-6)


def test_with_one_kind_of_error_counts_are_poisson_and_with_noise_a_mixture():
    errors, missed = np.linspace(-6, 4, 21), np.arange(60)
    mixture = stats.norm.pdf(errors[:, None], 2 - missed, 0.8) @ stats.poisson.pmf(missed, 2)
    np.testing.assert_allclose(CountError(0, 2).log_density(errors, 0.64), np.log(mixture), atol=1e-6)
    assert np.isfinite(CountError(0, 2).log_density(np.array([1e4]), 0.01)).all()


@pytest.mark.parametrize("left", [1.0, 4.0])
def test_the_guided_proposals_correction_is_model_density_over_proposal_density(left):
    normals = np.random.default_rng(0).standard_normal((6, 1))
    values, sd, missing = np.full((6, 1), 10.0), np.full((6, 1), 2.0), np.full((6, 2), [12 * left, 13 * left])
    noise, log_ratio = guided_noise(
        values, sd, normals, np.zeros(2, int), missing, np.full(2, left), np.array([1.0, 3])
    )
    slope, centre = np.polyfit(normals[:, 0], noise[:, 0], 1)
    exact = stats.norm.logpdf(noise, 0, 2) - stats.norm.logpdf(noise, centre, slope)
    np.testing.assert_allclose(log_ratio.sum(axis=1), exact[:, 0])
    assert centre > 1


@pytest.mark.parametrize("alpha", [1e-3, 1.0, 2.5])
def test_the_augmented_filter_is_the_kalman_filter_on_a_linear_problem(alpha):
    def model(states, noise):
        moved = states @ MOVES.T + NOISE_SD * noise
        return moved, moved @ SEES.T

    belief = Gaussian(np.zeros(2), np.eye(2))
    for reading, (mean, covariance) in zip(READINGS, kalman_beliefs(), strict=True):
        belief = augmented.advance(belief, model, 2, reading, np.array([READING_SD]), alpha)
        np.testing.assert_allclose(belief.mean, mean, atol=1e-7)
        np.testing.assert_allclose(belief.covariance, covariance, atol=1e-7)


def test_the_augmented_filter_carries_noise_that_is_not_additive():
    def scaled(states, noise):
        return states * (1 + 0.1 * noise), np.empty((len(states), 0))

    belief = augmented.advance(Gaussian(np.array([30.0]), np.eye(1)), scaled, 1, np.empty(0), np.empty(0))
    assert (belief.mean[0], belief.covariance[0, 0]) == pytest.approx((30, 1 + 3**2))
