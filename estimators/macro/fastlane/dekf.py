"""`dekf`: the dual extended Kalman filter on FASTLANE (van Lint et al. 2008).

The filter corrects only each cell's effective density, and the correction is then shared among the classes. It keeps
its recent ticks, and goes back to the first one that a late or long reading describes.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate, Forecast
from estimators.failure import EstimatorFailure
from estimators.filters import dual
from estimators.forecasting import drawn, run_on
from estimators.macro.by_tick import REWIND_S, Measurements
from estimators.macro.fastlane.sensors import FastlaneSensors
from estimators.macro.fastlane.settings import FastlaneSettings
from estimators.macro.fastlane.state import FastlaneStateSpace
from estimators.models import fastlane
from estimators.observations import Observations
from estimators.speed_limits import SpeedFactors

# Where the covariances of all recent ticks would exceed this, only every few are kept.
_REWIND_BYTES = 40e6


class _Belief(NamedTuple):
    dual: dual.DualBelief
    mix: Floats  # (cells, classes)


@dataclass
class _Tick:
    number: int
    belief: _Belief | None = None  # at the tick's end
    speed_factors: Floats | None = None  # None on a road of one limit
    measurements: Measurements = field(default_factory=Measurements)


class Dekf:
    """Dual extended Kalman filter on the multi-class model FASTLANE (van Lint 2008)."""

    Settings = FastlaneSettings

    def __init__(self, corridor: Corridor, settings: FastlaneSettings, rng: np.random.Generator) -> None:
        self._space = space = FastlaneStateSpace(corridor, settings)
        self._sensors = FastlaneSensors(space)
        self._rng = rng  # for forecasts alone
        self._limits = SpeedFactors(corridor, space.grid.boundaries_m)
        self._reach = space.grid.ticks_per_step + math.ceil(REWIND_S / space.grid.tick_s)
        self._stride = math.ceil(self._reach * space.start.state.covariance.nbytes / _REWIND_BYTES)
        self._ticks = deque([_Tick(0, _Belief(space.start, space.start_mix))], maxlen=self._reach + self._stride)

    def step(self, observations: Observations) -> Estimate:
        space, ticks, new = self._space, self._ticks, self._space.grid.ticks_per_step
        previous = ticks[-1]
        self._limits.read(observations)
        factors = None if self._limits.is_uniform else self._limits.of_cells
        ticks.extend(_Tick(previous.number + 1 + later, speed_factors=factors) for later in range(new))
        by_age = self._sensors.by_age(observations, min(len(ticks) - 1, self._reach))
        for age, measurements in by_age.items():
            ticks[-1 - age].measurements.extend(measurements)
        stale = max([new - 1, *by_age]) + 1
        while (belief := ticks[-1 - stale].belief) is None:
            stale += 1
        if previous.number % self._stride:
            previous.belief = None

        flows, earlier = np.zeros(space.grid.cell_count + 1), []
        for age in range(stale - 1, -1, -1):
            tick = ticks[-1 - age]
            space.road.limit_speeds(tick.speed_factors)
            belief = self._advance(belief, tick.measurements)
            tick.belief = belief if age == 0 or tick.number % self._stride == 0 else None
            if age < new:
                flows += belief.dual.state.mean[space.node_flow] / new
                if age > 0 and space.corridor.step_means:
                    earlier.append(space.cell_values(*belief).value)
        if not np.isfinite(belief.dual.state.mean).all():
            raise EstimatorFailure("the state is not finite")
        return self._estimate(belief, earlier, flows)

    def forecast(self, horizons_s: Sequence[float]) -> Forecast:
        """The parameters and the classes' proportions stay as they are."""
        space, grid, now = self._space, self._space.grid, self._ticks[-1].belief
        assert now is not None
        state, parameters, mix = now.dual.state, now.dual.parameters.mean, now.mix
        highest = space.bounds.upper.copy()
        highest[space.density] = space.road.diagrams(parameters[None])[0, fastlane.JAM_DENSITY]
        states = np.clip(state.mean + drawn(state.covariance, self._rng)(), space.bounds.lower, highest)
        noise = drawn(space.noise(state.mean, parameters, mix * state.mean[space.density, None]), self._rng)

        def advance() -> None:
            np.clip(space.advanced(states, parameters, mix) + noise(), space.bounds.lower, highest, out=states)

        def read() -> tuple[Floats, Floats]:
            speed, density = space.speeds_and_densities(states, parameters, mix)
            return speed @ grid.speed_weights.T, density @ grid.density_weights.T

        return run_on(advance, read, horizons_s, grid.tick_s, space.settings.unresolved_speed_km_h)

    def _advance(self, before: _Belief, measurements: Measurements) -> _Belief:
        space = self._space
        transition, class_density = space.transition(*before)
        noise = space.noise(transition.value, before.dual.parameters.mean, class_density)
        prior = space.bounded(dual.predict(before.dual, transition, noise, space.parameter_noise))
        has_classes = class_density.shape[1] > 1
        mix = space.mix_of(class_density) if has_classes else before.mix
        if not measurements.rows:
            return _Belief(prior, mix)
        rows, values = self._sensors.rows[measurements.rows], space.cell_values(prior, mix)
        expected = dual.Linearised(*(rows @ part for part in values))
        jumps = space.settings.jump_error * (self._sensors.jump_rows[measurements.rows] @ values.value)
        variances = jumps**2 + measurements.variances
        posterior = space.bounded(dual.correct(prior, expected, np.array(measurements.values), variances))
        return _Belief(posterior, space.shared_correction(class_density, prior, posterior) if has_classes else mix)

    def _estimate(self, last: _Belief, earlier: list[Floats], flows: Floats) -> Estimate:
        """`earlier` holds the cell values after the step's other ticks, if the estimate is a mean over them."""
        space = self._space
        corridor, grid, cells = space.corridor, space.grid, space.grid.cell_count
        values = space.cell_values(*last)
        mean = sum(earlier, values.value) / (len(earlier) + 1)
        speed, density = mean[:cells], mean[cells : 2 * cells]

        # A segment's speed is the mean over its vehicles.
        weights = grid.speed_weights
        if corridor.reference_points_m is None:
            weights = weights * (density * grid.lanes + 2.0)
            weights /= weights.sum(axis=1, keepdims=True)
        rows = np.vstack([weights @ values.by_state[:cells], grid.density_weights @ values.by_state[cells : 2 * cells]])
        variances = ((rows @ last.dual.state.covariance) * rows).sum(axis=1)
        speed_sd, density_sd = np.sqrt(np.maximum(variances, 0.0)).reshape(2, -1)
        segment_density = grid.density_weights @ density
        by_class = {}
        if len(corridor.classes) > 1:
            shares = (grid.density_weights @ (last.mix * density[:, None])).T
            by_class = {entry.name: share for entry, share in zip(corridor.classes, shares, strict=True)}
        return Estimate(
            density_veh_km_lane=segment_density,
            speed_km_h=weights @ speed,
            flow_veh_h=grid.flow_weights @ flows,
            density_sd=np.hypot(density_sd, space.settings.unresolved_density_share * segment_density),
            speed_sd=np.hypot(speed_sd, space.settings.unresolved_speed_km_h),
            parameters=self._parameters(last.dual.parameters.mean),
            class_density_veh_km_lane=by_class,
        )

    def _parameters(self, estimated: Floats) -> dict[str, float]:
        road = self._space.road
        if not len(estimated):
            return {}
        diagram = road.unlimited_diagrams(estimated[None])[0, :, road.main_cell]
        capacity = float(diagram[fastlane.CRITICAL_SPEED] * diagram[fastlane.CRITICAL_DENSITY])
        return dict(zip(road.parameter_names, estimated.tolist(), strict=True)) | {"capacity_pce_h_lane": capacity}
