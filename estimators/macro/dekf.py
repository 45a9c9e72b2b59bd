"""`dekf`: the dual extended Kalman filter on FASTLANE (van Lint et al. 2008).

The filter corrects only each cell's effective density, and the correction is then shared among the classes. It keeps
its recent ticks, and goes back to the first one that a late or long reading describes.
"""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate, EstimatorFailure
from estimators.filters import dual
from estimators.macro.by_tick import REWIND_S, Measurements
from estimators.macro.fastlane_sensors import FastlaneSensors
from estimators.macro.fastlane_settings import FastlaneSettings
from estimators.macro.fastlane_state import FastlaneStateSpace
from estimators.models import fastlane
from estimators.observations import Observations


@dataclass
class _Tick:
    belief: dual.DualBelief  # at the tick's end
    mix: Floats
    measurements: Measurements = field(default_factory=Measurements)


class Dekf:
    """Dual extended Kalman filter on the multi-class model FASTLANE (van Lint 2008)."""

    Settings = FastlaneSettings

    def __init__(self, corridor: Corridor, settings: FastlaneSettings, rng: np.random.Generator) -> None:
        self._space = space = FastlaneStateSpace(corridor, settings)
        self._sensors = FastlaneSensors(space)
        kept = space.grid.ticks_per_step + math.ceil(REWIND_S / space.grid.tick_s)
        self._ticks = deque([_Tick(space.start, space.start_mix)], maxlen=kept + 1)

    def step(self, observations: Observations) -> Estimate:
        ticks, new = self._ticks, self._space.grid.ticks_per_step
        ticks.extend([_Tick(ticks[-1].belief, ticks[-1].mix) for _ in range(new)])
        by_age = self._sensors.by_age(observations, len(ticks) - 1)
        for age in range(max([new - 1, *by_age]), -1, -1):
            if age in by_age:
                ticks[-1 - age].measurements.extend(by_age[age])
            self._advance(ticks[-2 - age], ticks[-1 - age])
        if not np.isfinite(ticks[-1].belief.state.mean).all():
            raise EstimatorFailure("the state is no longer finite")
        return self._estimate([ticks[index] for index in range(-new, 0)])

    def _advance(self, before: _Tick, tick: _Tick) -> None:
        space, measurements = self._space, tick.measurements
        transition, class_density = space.transition(before.belief, before.mix)
        noise = space.noise(transition.value, before.belief.parameters.mean, class_density)
        tick.belief = prior = space.bounded(dual.predict(before.belief, transition, noise, space.parameter_noise))
        has_classes = class_density.shape[1] > 1
        tick.mix = space.mix_of(class_density) if has_classes else before.mix
        if measurements.rows:
            rows = self._sensors.rows[measurements.rows]
            values = space.cell_values(prior, tick.mix)
            expected = dual.Linearised(*(rows @ part for part in values))
            jumps = space.settings.jump_error * self._sensors.jump_rows[measurements.rows] @ values.value
            variances = jumps**2 + measurements.variances
            tick.belief = space.bounded(dual.correct(prior, expected, np.array(measurements.values), variances))
            if has_classes:
                tick.mix = space.shared_correction(class_density, prior, tick.belief)

    def _estimate(self, ticks: list[_Tick]) -> Estimate:
        space, last = self._space, ticks[-1]
        corridor, grid, cells = space.corridor, space.grid, space.grid.cell_count
        values = space.cell_values(last.belief, last.mix)
        earlier = [space.cell_values(tick.belief, tick.mix).value for tick in ticks[:-1] if corridor.step_means]
        mean = np.mean([*earlier, values.value], axis=0) if earlier else values.value
        speed, density = mean[:cells], mean[cells : 2 * cells]
        flows = sum(tick.belief.state.mean[space.node_flow] for tick in ticks) / len(ticks)

        # A segment's speed is the mean over its vehicles.
        weights = grid.speed_weights
        if corridor.reference_points_m is None:
            weights = weights * (density * grid.lanes + 2.0)
            weights /= weights.sum(axis=1, keepdims=True)
        rows = np.vstack([weights @ values.by_state[:cells], grid.density_weights @ values.by_state[cells : 2 * cells]])
        variances = ((rows @ last.belief.state.covariance) * rows).sum(axis=1)
        speed_sd, density_sd = np.sqrt(np.maximum(variances, 0.0)).reshape(2, -1)
        by_class = {}
        if len(corridor.classes) > 1:
            shares = (grid.density_weights @ (last.mix * density[:, None])).T
            by_class = {entry.name: share for entry, share in zip(corridor.classes, shares, strict=True)}
        return Estimate(
            density_veh_km_lane=grid.density_weights @ density,
            speed_km_h=weights @ speed,
            flow_veh_h=grid.flow_weights @ flows,
            density_sd=density_sd,
            speed_sd=speed_sd,
            parameters=self._parameters(last.belief.parameters.mean),
            class_density_veh_km_lane=by_class,
        )

    def _parameters(self, estimated: Floats) -> dict[str, float]:
        road = self._space.road
        if not len(estimated):
            return {}
        diagram = road.diagrams(estimated[None])[0, :, road.main_cell]
        capacity = float(diagram[fastlane.CRITICAL_SPEED] * diagram[fastlane.CRITICAL_DENSITY])
        return dict(zip(road.parameter_names, estimated.tolist(), strict=True)) | {"capacity_pce_h_lane": capacity}
