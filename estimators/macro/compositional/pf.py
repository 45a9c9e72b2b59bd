"""`pf`: Algorithm 2 of Mihaylova, Boel and Hegyi (2007)."""

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.filters.particle import ParticleFilter
from estimators.forecasting import MEMBERS
from estimators.macro.compositional.boundary import BoundaryConditions
from estimators.macro.compositional.counts import CountError
from estimators.macro.compositional.estimator import CompositionalEstimator
from estimators.macro.compositional.proposal import guided_noise
from estimators.macro.compositional.settings import PfSettings
from estimators.macro.compositional.space import TickReadings

_FADING_M = 500.0  # a reading's weight in a block falls to 0 at half a block and this far outside it


class Pf(CompositionalEstimator):
    """Particle filter on the compositional cell-transmission model (Mihaylova 2007)."""

    Settings = PfSettings

    def __init__(self, corridor: Corridor, settings: PfSettings, rng: np.random.Generator) -> None:
        super().__init__(corridor, settings, rng)
        self._settings = settings
        self._rng = rng
        space, sensors = self._space, self._space.sensors
        self._count_errors = {
            sensor: CountError(station.false_counts, station.missed_counts)
            for sensor, station in enumerate(sensors.stations)
            if station.false_counts or station.missed_counts
        }

        centres_m = space.grid.centres_m
        length_m = np.ptp(space.grid.boundaries_m)
        block_m = length_m / max(round(length_m / settings.block_length_m), 1)
        _, blocks = np.unique((centres_m - space.grid.boundaries_m[0]) // block_m, return_inverse=True)
        # A reading counts in full in its own block, and fades outside it.
        apart_m = [np.abs(centres_m[blocks == block, None] - centres_m).min(axis=0) for block in range(blocks[-1] + 1)]
        self._relevance = np.maximum(1.0 - np.array(apart_m) / (0.5 * block_m + _FADING_M), 0.0)[:, sensors.cells]

        # Each of the stations' sensors has one more component: the proposal's corrections, due at its interval's end.
        cells = np.append(space.cells, sensors.cells[: sensors.first_probe])
        self._cloud = ParticleFilter(np.zeros((settings.particles, len(cells))), rng, blocks[cells])

    def _begin(self, mean: Floats, sd: Floats) -> None:
        self._cloud.states[:, : len(mean)] = mean + sd * self._rng.standard_normal((len(self._cloud.states), len(mean)))

    def _belief(self) -> list[Floats]:
        return [self._cloud.states, self._cloud.log_weights]

    def _members(self, rng: np.random.Generator) -> Floats:
        return self._cloud.drawn(MEMBERS, rng)

    def _moments(self) -> tuple[Floats, Floats]:
        return self._cloud.moments(self._space.output)

    def _advance(self, conditions: BoundaryConditions, readings: TickReadings, first: bool) -> None:
        space, cloud, states = self._space, self._cloud, self._cloud.states
        cloud.resample(self._settings.resample_below, is_residual=self._settings.as_printed)
        noise = self._rng.standard_normal((len(states), space.noise_count))
        outcome, channels, sd = space.move(states, conditions, noise)
        if self._settings.guided:
            disturbance, corrections = self._guided(channels, sd, noise[:, space.channel_noise], readings)
        else:
            disturbance = sd * noise[:, space.channel_noise]
            corrections = np.zeros(1)
        totals = space.settle(states, outcome, disturbance, noise, readings, first)
        if readings.ending.any():
            evidence = (self._log_likelihoods(readings, totals) + corrections)[:, readings.ending]
            by_block = self._relevance[:, readings.sensors[readings.ending]] @ evidence.T
            spread = np.maximum(by_block.std(axis=1, keepdims=True), 1e-9)
            cloud.weigh(by_block * np.minimum(self._settings.evidence_limit / spread, 1.0))

    def _guided(self, channels: Floats, sd: Floats, normals: Floats, readings: TickReadings) -> tuple[Floats, Floats]:
        space, sensors, states = self._space, self._space.sensors, self._cloud.states
        missing = readings.total - space.so_far(states, readings)
        variance = readings.variance + sensors.miscount_variance[readings.sensors]
        watched = sensors.channels[readings.sensors]
        disturbance, corrections = guided_noise(channels, sd, normals, watched, missing, readings.left, variance)
        if readings.going_on.any() or not readings.ending.all():
            stations = readings.sensors[readings.sensors < sensors.first_probe]
            due = len(space.cells) + stations
            corrections[:, : len(stations)] += states[:, due] * readings.going_on[stations]
            states[:, due] = corrections[:, : len(stations)]
        return disturbance, corrections

    def _log_likelihoods(self, readings: TickReadings, totals: Floats) -> Floats:
        """(particles, readings), each up to a constant: eq. 15 for a station that miscounts, else Gaussian."""
        errors = readings.total - totals
        log_likelihoods = -0.5 * np.square(errors) / readings.variance
        if self._count_errors:
            for column, sensor in enumerate(readings.sensors.tolist()):
                if readings.ending[column] and sensor in self._count_errors:
                    error = self._space.sensors.signs[sensor] * errors[:, column]
                    log_likelihoods[:, column] = self._count_errors[sensor].log_density(
                        error, readings.variance[column]
                    )
        return log_likelihoods
