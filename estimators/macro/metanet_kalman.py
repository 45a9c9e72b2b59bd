"""`ekf`, `ukf`, `iukf`, `pukf` and `piukf`: the five Kalman filters of Risso et al. (2020) on METANET.

They differ only in the filter. Each runs it once for every tick of the model, and keeps its recent ticks: when a
reading is late, or covers earlier steps, the filter goes back to the first tick that it describes and runs on.
"""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate, EstimatorFailure
from estimators.filters.extended import ExtendedFilter
from estimators.filters.gaussian import Bounds, Gaussian, KalmanFilter
from estimators.filters.interval import IntervalFilter, Projected
from estimators.filters.unscented import UnscentedFilter
from estimators.macro.metanet_sensors import Measurements, MetanetSensors
from estimators.macro.metanet_settings import MetanetSettings
from estimators.macro.metanet_state import DIAGRAM, MetanetStateSpace
from estimators.observations import Observations

# How far before a step's start a reading may reach.
_REWIND_S = 600.0
# A state this far outside its bounds, in units of their distance, will not come back.
_DIVERGED = 10.0


@dataclass
class _Tick:
    belief: Gaussian  # at the tick's end
    measurements: Measurements = field(default_factory=Measurements)


class MetanetKalman:
    Settings = MetanetSettings

    def __init__(self, corridor: Corridor, settings: MetanetSettings, rng: np.random.Generator) -> None:
        self.space = space = MetanetStateSpace(corridor, settings)
        self.sensors = MetanetSensors(space)
        self.filter = self.make_filter(space.bounds, settings.sigma_spread)
        kept = space.grid.ticks_per_step + math.ceil(_REWIND_S / space.grid.tick_s)
        self._ticks = deque([_Tick(space.start)], maxlen=kept + 1)
        self._readout = self._readout_rows()
        margin = _DIVERGED * (space.bounds.upper - space.bounds.lower)
        self._sane = Bounds(space.bounds.lower - margin, space.bounds.upper + margin)

    @staticmethod
    def make_filter(bounds: Bounds, alpha: float) -> KalmanFilter:
        raise NotImplementedError

    def step(self, observations: Observations) -> Estimate:
        ticks, new = self._ticks, self.space.grid.ticks_per_step
        ticks.extend([_Tick(ticks[-1].belief) for _ in range(new)])
        stale = new
        for age, measurements in self.sensors.by_age(observations, len(ticks) - 1).items():
            ticks[-1 - age].measurements.extend(measurements)
            stale = max(stale, age + 1)
        # A diverging filter is reported once, by `_advance`, and not by a warning from every operation.
        with np.errstate(all="ignore"):
            for index in range(-stale, 0):
                ticks[index].belief = self._advance(ticks[index - 1].belief, ticks[index].measurements)
        return self._estimate([ticks[index].belief for index in range(-new - 1, 0)])

    def _advance(self, belief: Gaussian, measurements: Measurements) -> Gaussian:
        belief = self.filter.predict(belief, self.space.transition, self.space.noise)
        if measurements.rows:
            rows = self.sensors.rows[measurements.rows].T
            values, noise = np.array(measurements.values), np.diag(measurements.variances)
            belief = self.filter.correct(belief, lambda states: states @ rows, values, noise)
        if not (self._sane.clip(belief.mean) == belief.mean).all():
            raise EstimatorFailure("the state left the model's domain and diverged")
        return belief

    def _estimate(self, beliefs: list[Gaussian]) -> Estimate:
        """From the beliefs at the step's start and after each of its ticks."""
        space, count = self.space, self.space.corridor.segment_count
        means = [space.bounds.clip(belief.mean) for belief in beliefs]
        flows = sum(map(space.boundary_flows, means[:-1], means[1:])) / (len(means) - 1)
        state = np.mean(means[1:], axis=0) if space.corridor.step_means else means[-1]
        values = self._readout @ state
        sd = np.sqrt(np.maximum(((self._readout @ beliefs[-1].covariance) * self._readout).sum(axis=1), 0.0))
        return Estimate(
            density_veh_km_lane=np.minimum(values[:count], space.max_density),
            speed_km_h=values[count:],
            flow_veh_h=space.grid.flow_weights @ np.maximum(flows, 0.0),
            density_sd=sd[:count],
            speed_sd=sd[count:],
            parameters=dict(zip(DIAGRAM, means[-1][space.diagram].tolist(), strict=False)),
        )

    def _readout_rows(self) -> Floats:
        """(2 × segments, size): the segments' densities, then their speeds."""
        space, grid = self.space, self.space.grid
        if space.corridor.reference_points_m is not None:
            density = grid.flow_weights @ space.boundary_density_rows() / space.corridor.lane_counts[:, None]
            return np.vstack([density, grid.flow_weights @ space.boundary_speed_rows()])
        components = np.eye(space.size)
        return np.vstack(
            [grid.density_weights @ components[space.density], grid.speed_weights @ components[space.speed]]
        )


class Ekf(MetanetKalman):
    @staticmethod
    def make_filter(bounds: Bounds, alpha: float) -> KalmanFilter:
        return ExtendedFilter(bounds)


class Ukf(MetanetKalman):
    @staticmethod
    def make_filter(bounds: Bounds, alpha: float) -> KalmanFilter:
        return UnscentedFilter(len(bounds.lower), alpha)


class Iukf(MetanetKalman):
    @staticmethod
    def make_filter(bounds: Bounds, alpha: float) -> KalmanFilter:
        return IntervalFilter(bounds, alpha)


class Pukf(MetanetKalman):
    @staticmethod
    def make_filter(bounds: Bounds, alpha: float) -> KalmanFilter:
        return Projected(Ukf.make_filter(bounds, alpha), bounds)


class Piukf(MetanetKalman):
    @staticmethod
    def make_filter(bounds: Bounds, alpha: float) -> KalmanFilter:
        return Projected(Iukf.make_filter(bounds, alpha), bounds)
