"""`ekf`, `ukf`, `iukf`, `pukf` and `piukf`: the five Kalman filters of Risso et al. (2020) on METANET.

They differ only in the filter, which runs once for every tick of the model.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate, Forecast
from estimators.failure import EstimatorFailure
from estimators.filters.extended import ExtendedFilter
from estimators.filters.gaussian import BatchFunction, Bounds, Gaussian, KalmanFilter, Linear
from estimators.filters.interval import BalancedIntervalFilter, IntervalFilter, Projected
from estimators.filters.unscented import UnscentedFilter
from estimators.forecasting import TICKS_AT_ONCE, drawn, run_on
from estimators.macro.metanet import as_printed
from estimators.macro.metanet.noise import MetanetNoise
from estimators.macro.metanet.sensors import MetanetSensors
from estimators.macro.metanet.settings import MetanetSettings
from estimators.macro.metanet.state import DIAGRAM, MetanetStateSpace
from estimators.observations import Observations
from estimators.sensing.linear import LinearTick, Rows, StationRows, rows_of
from estimators.sensing.measurements import known_stations
from estimators.sensing.standstill import Standstill
from estimators.sensing.timeline import Rewinding, Timeline
from estimators.speed_limits import SpeedFactors

# A state this far outside its bounds, in units of their distance, will not come back.
_DIVERGED = 10.0
_EMPTY_CELL_WEIGHT_VEH_KM_LANE = 1.0


class MetanetKalman:
    """Steps a Kalman filter on METANET. A subclass supplies the filter."""

    Settings = MetanetSettings

    def __init__(self, corridor: Corridor, settings: MetanetSettings, rng: np.random.Generator) -> None:
        self.space = space = MetanetStateSpace(corridor, settings)
        self.sensors = MetanetSensors(space)
        self.noise = MetanetNoise(space)
        self.filter = self.make_filter(space.bounds, settings)
        self._belief = space.start
        rewinding = Rewinding.of_attribute(self, "_belief", space.start.covariance.nbytes)
        self._timeline: Timeline[StationRows, Rows] = Timeline(
            space.grid.tick_s, space.grid.ticks_per_step, rewinding, self.sensors.of_probes
        )
        self._limits = SpeedFactors(corridor, space.grid.boundaries_m)
        self._standstill = Standstill(corridor)
        self._highest_factor = max(space.grid.top_speed_km_h / float(space.parameters.free_speed_km_h), 1.0)
        self._rows = self._readout_rows()
        self._rng = rng  # for forecasts alone
        margin = _DIVERGED * (space.bounds.upper - space.bounds.lower)
        self._sane = Bounds(space.bounds.lower - margin, space.bounds.upper + margin)

    @staticmethod
    def make_filter(bounds: Bounds, settings: MetanetSettings) -> KalmanFilter:
        """Builds the filter for a state within these bounds."""
        raise NotImplementedError

    def step(self, observations: Observations) -> Estimate:
        self._limits.read(observations)
        if not self.space.settings.as_printed:
            self._standstill.read(observations)
        loops = map(self.sensors.of_station, known_stations(observations.loops, self.space.corridor))
        earlier = []  # the beliefs before each of the step's ticks
        # A diverging filter is reported once, by `_advance`, and not by a warning from every operation.
        with np.errstate(all="ignore"):
            for tick in self._timeline.step(observations.time_s, loops, observations.probes, self._speed_factors()):
                if tick.number >= self._timeline.first_new:
                    earlier.append(self._belief)
                self._belief = self._advance(self._belief, tick)
        return self._estimate([*earlier, self._belief])

    def forecast(self, horizons_s: Sequence[float]) -> Forecast:
        """Runs states drawn from the belief on to each horizon."""
        space = self.space
        speed_factors = self._speed_factors()
        mean = space.bounds.clip(self._belief.mean)
        states = space.bounds.clip(mean + drawn(self._belief.covariance, self._rng)())
        noise = drawn(self.noise.covariance(mean), self._rng, TICKS_AT_ONCE)

        def advance() -> None:
            states[:] = space.bounds.clip(space.transition(states, speed_factors) + noise())

        def read() -> tuple[Floats, Floats]:
            density, speed = np.hsplit(np.array([self._readout(state) @ state for state in states]), 2)
            return speed, np.minimum(density, space.max_density)

        return run_on(advance, read, horizons_s, space.grid.tick_s, space.settings.unresolved_speed_km_h)

    def _speed_factors(self) -> Floats | None:
        return None if self._limits.is_uniform else np.minimum(self._limits.of_cells, self._highest_factor)

    def _advance(self, belief: Gaussian, tick: LinearTick) -> Gaussian:
        space = self.space
        rows = rows_of(tick)
        observe: BatchFunction = Linear(self.sensors.rows[rows.numbers])
        if space.settings.as_printed:
            belief, rows = as_printed.with_inputs(space, self.sensors, belief, rows)
            observe = as_printed.observation(space, self.sensors, rows)
        transition = partial(space.transition, speed_factors=tick.speed_factors)
        belief = self.noise.limited(self.filter.predict(belief, transition, self.noise.covariance(belief.mean)))
        if len(rows.numbers):
            belief = self.filter.correct(belief, observe, rows.values, np.diag(rows.variances))
        if not (self._sane.clip(belief.mean) == belief.mean).all():
            raise EstimatorFailure("the state left the model's domain and diverged")
        return self._with_standstill(belief) if self._standstill else belief

    def _with_standstill(self, belief: Gaussian) -> Gaussian:
        space, mean = self.space, belief.mean.copy()
        cells = self._standstill.cells(space.grid.boundaries_m)
        mean[space.density][cells] = min(space.corridor.jam_density_veh_km_lane, space.max_density)
        mean[space.speed][cells] = 0.0
        return Gaussian(mean, belief.covariance)

    def _estimate(self, beliefs: list[Gaussian]) -> Estimate:
        """From the beliefs at the step's start and after each of its ticks."""
        space, settings = self.space, self.space.settings
        means = space.bounds.clip(np.array([belief.mean for belief in beliefs]))
        state = means[1:].mean(axis=0) if space.corridor.step_means else means[-1]
        readout = self._readout(state)
        density, speed = (readout @ state).reshape(2, -1)
        variance = np.maximum(((readout @ beliefs[-1].covariance) * readout).sum(axis=1), 0.0).reshape(2, -1)
        return Estimate(
            density_veh_km_lane=np.minimum(density, space.max_density),
            speed_km_h=speed,
            flow_veh_h=space.grid.flow_weights @ np.maximum(space.boundary_flows(means), 0.0),
            density_sd=np.sqrt(variance[0] + (settings.unresolved_density_share * density) ** 2),
            speed_sd=np.sqrt(variance[1] + settings.unresolved_speed_km_h**2),
            parameters=dict(zip(DIAGRAM, means[-1][space.diagram].tolist(), strict=False)),
        )

    def _readout(self, state: Floats) -> Floats:
        """(2 × segments, size): the segments' densities, then their speeds. A segment's speed is its vehicles' mean."""
        space, rows = self.space, self._rows
        if space.corridor.reference_points_m is None:
            weights = space.grid.speed_weights * (state[space.density] + _EMPTY_CELL_WEIGHT_VEH_KM_LANE)
            rows[len(weights) :, space.speed] = weights / weights.sum(axis=1, keepdims=True)
        return rows

    def _readout_rows(self) -> Floats:
        space, grid = self.space, self.space.grid
        if space.corridor.reference_points_m is not None:
            density = grid.flow_weights @ space.boundary_density_rows() / space.corridor.lane_counts[:, None]
            return np.vstack([density, grid.flow_weights @ space.boundary_speed_rows()])
        components = np.eye(space.size)
        return np.vstack(
            [grid.density_weights @ components[space.density], grid.speed_weights @ components[space.speed]]
        )


class Ekf(MetanetKalman):
    """The extended Kalman filter on METANET."""

    @staticmethod
    def make_filter(bounds: Bounds, settings: MetanetSettings) -> KalmanFilter:
        return ExtendedFilter(None if settings.as_printed else bounds)


class Ukf(MetanetKalman):
    """The unscented Kalman filter on METANET; it may leave the model's domain."""

    @staticmethod
    def make_filter(bounds: Bounds, settings: MetanetSettings) -> KalmanFilter:
        return UnscentedFilter(len(bounds.lower), settings.sigma_spread)


class Iukf(MetanetKalman):
    """The unscented filter on METANET, with its sigma points kept within bounds."""

    @staticmethod
    def make_filter(bounds: Bounds, settings: MetanetSettings) -> KalmanFilter:
        return (IntervalFilter if settings.paper_weights else BalancedIntervalFilter)(bounds, settings.sigma_spread)


class Pukf(MetanetKalman):
    """The unscented filter on METANET, with its mean projected into bounds."""

    @staticmethod
    def make_filter(bounds: Bounds, settings: MetanetSettings) -> KalmanFilter:
        return Projected(Ukf.make_filter(bounds, settings), bounds, projects_prediction=not settings.as_printed)


class Piukf(MetanetKalman):
    """The projected interval unscented filter on METANET (Risso et al. 2020)."""

    @staticmethod
    def make_filter(bounds: Bounds, settings: MetanetSettings) -> KalmanFilter:
        return Projected(Iukf.make_filter(bounds, settings), bounds, projects_prediction=not settings.as_printed)
