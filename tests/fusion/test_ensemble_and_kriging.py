import numpy as np

from estimators.filters.ensemble import Correction, readings
from estimators.filters.kriging import krige


def ensemble(components=5, members=40):
    rng = np.random.default_rng(3)
    return rng.normal(size=(components, components)) @ rng.normal(size=(components, members))


def test_the_correction_is_the_kalman_filters():
    members, matrix = ensemble(), np.random.default_rng(4).normal(size=(3, 5))
    values, variances = np.array([1.0, -2.0, 0.5]), np.array([0.5, 1.0, 2.0])
    mean, covariance = members.mean(axis=1), np.cov(members)
    gain = covariance @ matrix.T @ np.linalg.inv(matrix @ covariance @ matrix.T + np.diag(variances))

    Correction([readings(matrix @ members, values, variances, np.zeros(3), 1.0)]).apply(members, np.zeros(5))

    np.testing.assert_allclose(members.mean(axis=1), mean + gain @ (values - matrix @ mean), atol=1e-9)
    np.testing.assert_allclose(np.cov(members), covariance - gain @ matrix @ covariance, atol=1e-9)


def test_a_reading_fades_to_nothing_at_its_reach():
    before = np.repeat(ensemble()[:1], 3, axis=0)
    members = before.copy()
    Correction([readings(before[:1], 5.0, 1.0, np.zeros(1), 100.0)]).apply(members, np.array([0.0, 50.0, 100.0]))
    moves = (members - before).mean(axis=1)
    np.testing.assert_allclose(moves / moves[0], [1.0, 0.75**2, 0.0])


def test_an_outlier_moves_the_ensemble_less_the_wilder_it_is():
    def move(value):
        members = ensemble()
        before = members[0].mean()
        Correction([readings(members[:1], value, 1.0, np.zeros(1), 1.0)], outlier_sd=4.0).apply(members, np.zeros(5))
        return members[0].mean() - before

    assert move(5.0) > move(100.0) > move(1000.0) > 0.0


def test_a_block_can_take_the_first_groups_alone():
    first, second = (readings(ensemble()[[row]], 3.0, 1.0, np.zeros(1), 1.0) for row in (0, 1))
    alone, of_both = ensemble(), ensemble()
    Correction([first]).apply(alone, np.zeros(5))
    Correction([first, second]).apply(of_both, np.zeros(5), groups=1)
    np.testing.assert_allclose(of_both, alone)


def test_kriging_is_gaussian_conditioning():
    rng = np.random.default_rng(5)
    place, time, rough, source = rng.uniform(0, 2000, 12), rng.uniform(-300, 0, 12), rng.random(12), np.arange(12) % 3
    table = np.column_stack([place, time, np.zeros(12), rough, source])
    size, distance, lag = 0.2 + 0.8 * rough, np.subtract.outer(place, place), np.subtract.outer(time, time)
    prior = np.outer(size, size) * np.exp(-(np.abs(distance / 3000) ** 1.5) - (lag + 0.2 * distance) ** 2 / (2 * 90**2))
    table[11, 4] = source[11] = -1  # the last target is the field itself, and the others are readings of it
    prior += 0.3**2 * (np.equal.outer(source, source) & (source >= 0))
    values, variances = rng.normal(size=9), rng.uniform(0.1, 0.3, 9)
    among = prior[:9, :9] + np.diag(variances)
    weights = np.linalg.solve(among, prior[:9, 9:]).T

    mean, variance = krige(table[:9], values, variances, table[9:], np.array([[0.2, 1.0, 3000, 90, -0.2, 1.5]]), 0.3)

    np.testing.assert_allclose(mean, weights @ values, atol=1e-8)
    np.testing.assert_allclose(variance, np.diag(prior[9:, 9:] - weights @ prior[:9, 9:]), atol=1e-8)
