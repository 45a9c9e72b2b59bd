import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from estimators.filters import dual
from estimators.filters.gaussian import Gaussian


@pytest.mark.parametrize("count", [0, 2])
def test_on_a_linear_problem_it_is_the_kalman_filter_of_state_and_parameters_together(count):
    rng = np.random.default_rng(1)
    moves, pushes = 0.4 * rng.normal(size=(3, 3)), rng.normal(size=(3, count))
    sees, sees_parameters = rng.normal(size=(2, 3)), rng.normal(size=(2, count))
    noise, variances = np.diag([0.1, 0.2, 0.3]), np.array([0.5, 2.0])
    joint = KalmanFilter(3 + count, 2)
    joint.x = np.zeros(3 + count)
    joint.F[:3] = np.hstack([moves, pushes])
    joint.H, joint.Q, joint.R = np.hstack([sees, sees_parameters]), np.pad(noise, (0, count)), np.diag(variances)
    belief = dual.DualBelief(Gaussian(np.zeros(3), np.eye(3)), Gaussian(np.zeros(count), np.eye(count)), 0 * pushes)

    def linear(by_state, by_parameters):
        value = by_state @ belief.state.mean + by_parameters @ belief.parameters.mean
        return dual.Linearised(value, by_state, by_parameters)

    for reading in rng.normal(size=(30, 2)):
        joint.predict()
        joint.update(reading)
        belief = dual.predict(belief, linear(moves, pushes), noise, np.zeros((count, count)))
        belief = dual.correct(belief, linear(sees, sees_parameters), reading, variances)

    np.testing.assert_allclose(np.append(belief.state.mean, belief.parameters.mean), joint.x, atol=1e-9)
    np.testing.assert_allclose(belief.parameters.covariance, joint.P[3:, 3:], atol=1e-9)
    from_parameters = belief.sensitivity @ belief.parameters.covariance @ belief.sensitivity.T
    np.testing.assert_allclose(belief.state.covariance + from_parameters, joint.P[:3, :3], atol=1e-9)


def test_a_large_covariance_is_carried_like_a_small_one():
    rng = np.random.default_rng(2)
    matrix, covariance = rng.normal(size=(300, 40)) * (rng.random((300, 40)) < 0.1), np.cov(rng.normal(size=(40, 99)))
    np.testing.assert_allclose(dual.carried(matrix, covariance), matrix @ covariance @ matrix.T, atol=1e-12)


def test_as_printed_it_is_one_kalman_filter_for_the_state_and_then_one_for_the_parameters():
    rng = np.random.default_rng(3)
    sees, sees_parameters, reading, variances = *rng.normal(size=(2, 2, 2)), rng.normal(size=2), np.array([0.5, 2.0])
    of_state, of_parameters = KalmanFilter(2, 2), KalmanFilter(2, 2)
    of_state.x, of_parameters.x = np.zeros(2), np.ones(2)
    of_state.update(reading - sees_parameters @ of_parameters.x, np.diag(variances), sees)
    of_parameters.update(reading - sees @ of_state.x, np.diag(variances), sees_parameters)

    def observe(belief):
        return dual.Linearised(
            sees @ belief.state.mean + sees_parameters @ belief.parameters.mean, sees, sees_parameters
        )

    prior = dual.DualBelief(Gaussian(np.zeros(2), np.eye(2)), Gaussian(np.ones(2), np.eye(2)), rng.normal(size=(2, 2)))
    belief = dual.correct_in_turn(prior, observe, reading, variances)
    for ours, theirs in ((belief.state, of_state), (belief.parameters, of_parameters)):
        np.testing.assert_allclose(ours.mean, theirs.x, atol=1e-9)
        np.testing.assert_allclose(ours.covariance, theirs.P, atol=1e-9)
