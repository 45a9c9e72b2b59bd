"""`ctm-ukf`: Algorithm 3 of Mihaylova, Boel and Hegyi (2007), on the model and readings that `pf` has."""

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.filters import augmented
from estimators.filters.gaussian import Gaussian
from estimators.forecasting import drawn
from estimators.macro.compositional.boundary import BoundaryConditions
from estimators.macro.compositional.estimator import CompositionalEstimator
from estimators.macro.compositional.settings import CtmUkfSettings
from estimators.macro.compositional.space import TickReadings

# Some components repeat others, as a station's total does a boundary's. This keeps the covariance regular.
_JITTER = 1e-6


class CtmUkf(CompositionalEstimator):
    """Unscented Kalman filter with an augmented state, on the compositional model (Mihaylova 2007)."""

    Settings = CtmUkfSettings

    def __init__(self, corridor: Corridor, settings: CtmUkfSettings, rng: np.random.Generator) -> None:
        super().__init__(corridor, settings, rng)
        self._space.grid.require_dense_fit()
        space = self._space
        self._sigma_points = (settings.alpha, settings.central_mean)
        self._mean, self._covariance = np.zeros(len(space.cells)), np.zeros((len(space.cells),) * 2)
        self._highest = np.append(space.model.standing_room_veh, space.model.top_speed_km_h)

    def _begin(self, mean: Floats, sd: Floats) -> None:
        self._mean[:] = mean
        self._covariance[:] = np.diag(sd**2)

    def _belief(self) -> list[Floats]:
        return [self._mean, self._covariance]

    def _members(self, rng: np.random.Generator) -> Floats:
        states = self._mean + drawn(self._covariance, rng)()
        bounded = len(self._highest)
        states[:, :bounded] = np.clip(states[:, :bounded], 0.0, self._highest)
        return states

    def _moments(self) -> tuple[Floats, Floats]:
        return self._mean[self._space.output], self._covariance.diagonal()[self._space.output]

    def _advance(self, conditions: BoundaryConditions, readings: TickReadings, first: bool) -> None:
        space, ending = self._space, readings.ending
        # Sums that start afresh need no sigma points.
        needed = np.ones(len(self._mean), bool)
        needed[space.step_sums] = not first
        needed[space.totals] = readings.going_on
        covariance = self._covariance[needed][:, needed] + _JITTER * np.eye(needed.sum())

        def model(points: Floats, noise: Floats) -> tuple[Floats, Floats]:
            states = np.zeros((len(points), len(needed)))
            states[:, needed] = points
            outcome, _, sd = space.move(states, conditions, noise)
            totals = space.settle(states, outcome, sd * noise[:, space.channel_noise], noise, readings, first)
            return states, totals[:, ending]

        reading_sd = np.sqrt(readings.variance + space.sensors.miscount_variance[readings.sensors])[ending]
        belief = Gaussian(self._mean[needed], covariance)
        self._mean[:], self._covariance[:] = augmented.advance(
            belief, model, space.noise_count, readings.total[ending], reading_sd, *self._sigma_points
        )
        if not self._is_as_printed:
            self._confine()

    def _confine(self) -> None:
        """Moves the mean into the model's domain, and shrinks a spread that is wider than the domain allows."""
        bounded = len(self._highest)
        self._mean[:bounded] = np.clip(self._mean[:bounded], 0.0, self._highest)
        sd = np.sqrt(np.maximum(self._covariance.diagonal()[:bounded], _JITTER))
        if (sd > 0.5 * self._highest).any():
            scale = np.ones(len(self._mean))
            scale[:bounded] = np.minimum(0.5 * self._highest / sd, 1.0)
            self._covariance *= np.outer(scale, scale)
