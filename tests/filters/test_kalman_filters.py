import filterpy.kalman
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from estimators.corridor import Corridor, Ramp, Station
from estimators.failure import EstimatorFailure
from estimators.filters.extended import ExtendedFilter, linearise
from estimators.filters.gaussian import Bounds, Gaussian, Linear, square_root
from estimators.filters.interval import BalancedIntervalFilter, IntervalFilter, project
from estimators.filters.unscented import UnscentedFilter
from estimators.macro.metanet.kalman import Ekf, Iukf, Piukf, Pukf, Ukf
from estimators.macro.metanet.noise import MetanetNoise
from estimators.macro.metanet.settings import MetanetSettings
from estimators.macro.metanet.state import MetanetStateSpace

seeded = settings(derandomize=True, max_examples=60, deadline=None)
OURS, PAPERS = MetanetSettings(), MetanetSettings(sigma_spread=1.0, paper_weights=True)


def random_covariance(rng, size):
    factor = rng.normal(size=(size, size))
    return factor @ factor.T + 0.01 * np.eye(size)


def finite_differences(function, point):
    steps = 1e-5 * np.maximum(np.abs(point), 0.1)
    return (function(point + np.diag(steps)) - function(point - np.diag(steps))).T / (2 * steps)


def congested_metanet(**options):
    stations = (Station("in", 0, 2), Station("out", 2000, 2), Station("ramp", 1500, 1, ramp="off"))
    ramps = (Ramp("on", "on", 500), Ramp("off", "off", 1500))
    corridor = Corridor(tuple(range(0, 3001, 500)), (2, 2, 2, 2, 1, 1), stations, ramps, unlisted_ramps=True)
    space = MetanetStateSpace(corridor, MetanetSettings(longest_cell_m=500, **options))
    mean = space.start.mean.copy()
    mean[space.density], mean[space.speed] = [15, 25, 45, 60, 24, 20], [100, 80, 40, 20, 70, 85]
    return space, Gaussian(mean, 0.01 * space.start.covariance)


@pytest.mark.parametrize("as_matrix", [False, True])
@pytest.mark.parametrize("options", [OURS, PAPERS])
@pytest.mark.parametrize("variant", [Ekf, Ukf, Iukf, Pukf, Piukf])
def test_every_variant_is_exact_on_a_linear_problem(variant, options, as_matrix):
    rng = np.random.default_rng(1)
    exact = filterpy.kalman.KalmanFilter(4, 2)
    exact.x, exact.P = rng.normal(size=4), random_covariance(rng, 4)
    exact.F, exact.H = 0.4 * rng.normal(size=(4, 4)), rng.normal(size=(2, 4))
    exact.Q, exact.R = random_covariance(rng, 4), random_covariance(rng, 2)
    ours = variant.make_filter(Bounds(np.full(4, -1e3), np.full(4, np.inf)), options)
    observe = Linear(exact.H) if as_matrix else lambda states: states @ exact.H.T
    belief = Gaussian(exact.x.copy(), exact.P.copy())
    for reading in 3 * rng.normal(size=(30, 2)):
        exact.predict()
        exact.update(reading)
        belief = ours.predict(belief, lambda states: states @ exact.F.T, exact.Q)
        belief = ours.correct(belief, observe, reading, exact.R)
        np.testing.assert_allclose(belief.mean, exact.x, atol=1e-9)
        np.testing.assert_allclose(belief.covariance, exact.P, atol=1e-9)


@pytest.mark.parametrize("name", ["ekf", "ukf"])
def test_matches_filterpy_on_metanet(name):
    space, belief = congested_metanet()
    process_noise, noise = MetanetNoise(space).covariance(belief.mean), np.diag([100.0**2, 8.0**2])

    def observe(states):
        density, speed = states[..., space.density][..., 3], states[..., space.speed][..., 3]
        return np.stack([2 * density * speed, speed], axis=-1)

    def transition(state):
        return space.transition(state[None])[0]

    if name == "ekf":
        ours, theirs = ExtendedFilter(), filterpy.kalman.ExtendedKalmanFilter(space.size, 2)
        theirs.predict_x = lambda u=0: setattr(theirs, "x", transition(theirs.x))
    else:
        points = filterpy.kalman.MerweScaledSigmaPoints(space.size, alpha=0.5, beta=2.0, kappa=0.0)
        ours = UnscentedFilter(space.size, alpha=0.5)
        theirs = filterpy.kalman.UnscentedKalmanFilter(space.size, 2, 1.0, observe, lambda x, dt: transition(x), points)
    theirs.x, theirs.P, theirs.Q, theirs.R = belief.mean.copy(), belief.covariance.copy(), process_noise, noise

    for reading in np.random.default_rng(2).normal([2200, 25], [100, 4], (15, 2)):
        if name == "ekf":
            theirs.F = finite_differences(space.transition, theirs.x)
            theirs.predict()
            theirs.update(reading, lambda state: finite_differences(observe, state), observe)
        else:
            theirs.predict()
            theirs.sigmas_f = points.sigma_points(theirs.x, theirs.P)  # eq. 28
            theirs.update(reading)
        belief = ours.correct(ours.predict(belief, space.transition, process_noise), observe, reading, noise)
        sd = np.sqrt(theirs.P.diagonal())
        np.testing.assert_allclose(belief.mean / sd, theirs.x / sd, atol=1e-6)
        np.testing.assert_allclose(belief.covariance / np.outer(sd, sd), theirs.P / np.outer(sd, sd), atol=1e-6)


@pytest.mark.parametrize("estimate_parameters", [False, True])
def test_jacobian_matches_finite_differences(estimate_parameters):
    space, belief = congested_metanet(estimate_parameters=estimate_parameters, merge=0.5)
    value, jacobian = linearise(space.transition, belief.mean)
    np.testing.assert_allclose(value, space.transition(belief.mean[None])[0], rtol=1e-12)
    np.testing.assert_allclose(jacobian, finite_differences(space.transition, belief.mean), rtol=1e-5, atol=1e-6)


@seeded
@given(st.integers(0, 10**6), st.integers(1, 8), st.sampled_from([0.0, 0.5, 2.0]))
def test_interval_points_are_feasible_and_their_weights_a_distribution(seed, size, kappa):
    rng = np.random.default_rng(seed)
    bounds = Bounds(np.zeros(size), rng.choice([1.0, 5.0, np.inf], size))
    belief = Gaussian(bounds.clip(rng.uniform(-0.5, 4, size)), random_covariance(rng, size))
    points, weights, _ = IntervalFilter(bounds, kappa=kappa).sigma_points(belief)
    assert (points >= bounds.lower).all() and (points <= bounds.upper).all()
    assert weights.sum() == pytest.approx(1.0) and weights.min() > -1e-12


@seeded
@given(st.integers(0, 10**6), st.integers(1, 8), st.sampled_from([0.2, 1.0]))
def test_balanced_points_are_feasible_and_keep_the_mean_and_covariance(seed, size, alpha):
    rng = np.random.default_rng(seed)
    bounds = Bounds(np.zeros(size), rng.choice([2.0, 5.0, np.inf], size))
    belief = Gaussian(rng.uniform(0.1, 1.9, size), random_covariance(rng, size))
    points, mean_weights, covariance_weights = BalancedIntervalFilter(bounds, alpha).sigma_points(belief)
    assert (bounds.clip(points) == points).all()
    deviations = points - belief.mean
    np.testing.assert_allclose(mean_weights @ points, belief.mean, atol=1e-9)
    np.testing.assert_allclose((deviations.T * covariance_weights) @ deviations, belief.covariance, atol=1e-9)


def test_interval_points_of_the_papers_example_stop_on_the_bounds():
    belief = Gaussian(np.array([0.8, 0.3]), 0.5 * np.eye(2))
    points = IntervalFilter(Bounds(np.zeros(2), np.array([100.0, 150.0]))).sigma_points(belief).points
    np.testing.assert_allclose(points, [[0.8, 0.3], [1.8, 0.3], [0.8, 1.3], [0.0, 0.3], [0.8, 0.0]], atol=1e-12)


@seeded
@given(st.integers(0, 10**6), st.integers(1, 10))
def test_projection_is_the_weighted_least_squares_solution(seed, size):
    rng = np.random.default_rng(seed)
    bounds = Bounds(np.zeros(size), rng.choice([1.0, 5.0, np.inf], size))
    belief = Gaussian(rng.normal(1, 3, size), random_covariance(rng, size))
    whiten = np.linalg.inv(np.linalg.cholesky(belief.covariance))
    expected = lsq_linear(whiten, whiten @ belief.mean, bounds, method="bvls", tol=1e-14, max_iter=1000).x
    np.testing.assert_allclose(project(belief, bounds).mean, expected, atol=1e-7)


@seeded
@given(st.integers(0, 10**6), st.integers(1, 6), st.sampled_from([OURS, PAPERS]))
def test_piukf_stays_in_bounds_and_positive_definite(seed, size, options):
    rng = np.random.default_rng(seed)
    bounds = Bounds(np.zeros(size), rng.uniform(0.5, 20, size))
    piukf, mixing = Piukf.make_filter(bounds, options), rng.normal(size=(size, size))

    def defined_inside_only(states):
        assert (states >= bounds.lower).all() and (states <= bounds.upper).all()
        return np.sqrt(states) @ mixing + states

    belief = Gaussian(rng.uniform(*bounds), random_covariance(rng, size))
    for reading in rng.normal(0, 30, (10, size)):
        predicted = piukf.predict(belief, defined_inside_only, 0.1 * np.eye(size))
        belief = piukf.correct(predicted, defined_inside_only, reading, 0.01 * np.eye(size))
        for mean, covariance in (predicted, belief):
            assert (bounds.clip(mean) == mean).all()
            assert (covariance == covariance.T).all() and np.linalg.eigvalsh(covariance)[0] > 0


def test_square_root_mends_a_slightly_indefinite_matrix_and_refuses_an_infinite_one():
    covariance = np.array([[1e6, 1.0 + 1e-9], [1.0 + 1e-9, 1e-6]])
    root = square_root(covariance)
    np.testing.assert_allclose(root @ root.T, covariance, rtol=1e-6)
    with pytest.raises(EstimatorFailure, match="finite"):
        square_root(np.array([[1.0, np.inf], [np.inf, 1.0]]))
