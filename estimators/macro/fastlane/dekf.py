"""`dekf`: the dual extended Kalman filter on FASTLANE (van Lint et al. 2008).

The filter corrects only each cell's effective density, and the correction is then shared among the classes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate, Forecast
from estimators.failure import EstimatorFailure
from estimators.filters import dual
from estimators.filters.gaussian import Bounds
from estimators.forecasting import TICKS_AT_ONCE, drawn, run_on
from estimators.macro.fastlane import as_printed
from estimators.macro.fastlane.sensors import FastlaneSensors
from estimators.macro.fastlane.settings import FastlaneSettings
from estimators.macro.fastlane.state import FastlaneStateSpace
from estimators.models import fastlane
from estimators.observations import Observations
from estimators.sensing.linear import Rows, StationRows, rows_of
from estimators.sensing.measurements import known_stations
from estimators.sensing.standstill import Standstill
from estimators.sensing.timeline import Rewinding, Timeline
from estimators.speed_limits import SpeedFactors

_EMPTY_CELL_WEIGHT_VEH_KM = 2.0


class _Belief(NamedTuple):
    dual: dual.DualBelief
    mix: Floats  # (cells, classes)


class Dekf:
    """Dual extended Kalman filter on the multi-class model FASTLANE (van Lint 2008)."""

    Settings = FastlaneSettings

    def __init__(self, corridor: Corridor, settings: FastlaneSettings, rng: np.random.Generator) -> None:
        self._space = space = FastlaneStateSpace(corridor, settings)
        self._sensors = FastlaneSensors(space)
        self._rng = rng  # for forecasts alone
        self._limits = SpeedFactors(corridor, space.grid.boundaries_m)
        self._standstill = Standstill(corridor)
        self._belief = _Belief(space.start, space.start_mix)
        state_bytes = space.start.state.covariance.nbytes
        rewinding = Rewinding.of_attribute(self, "_belief", state_bytes)
        self._timeline: Timeline[StationRows, Rows] = Timeline(
            space.grid.tick_s, space.grid.ticks_per_step, rewinding, self._sensors.of_probes
        )

    def step(self, observations: Observations) -> Estimate:
        space, timeline = self._space, self._timeline
        self._limits.read(observations)
        if not space.settings.as_printed:
            self._standstill.read(observations)
        speed_factors = None if self._limits.is_uniform else self._limits.of_cells
        loops = map(self._sensors.of_station, known_stations(observations.loops, space.corridor))
        flows = np.zeros(space.grid.cell_count + 1)
        earlier = []
        for tick in timeline.step(observations.time_s, loops, observations.probes, speed_factors):
            if tick.number > timeline.first_new and space.corridor.step_means:
                earlier.append(space.reported_values(*self._belief).value)
            space.road.limit_speeds(tick.speed_factors)
            self._belief = self._advance(self._belief, rows_of(tick))
            if self._standstill:
                jammed = space.jammed(self._belief.dual, self._standstill.cells(space.grid.boundaries_m))
                self._belief = self._belief._replace(dual=jammed)
            if tick.number >= timeline.first_new:
                flows += self._belief.dual.state.mean[space.node_flow] / space.grid.ticks_per_step
        if not np.isfinite(self._belief.dual.state.mean).all():
            raise EstimatorFailure("the state is not finite")
        return self._estimate(self._belief, earlier, flows)

    def forecast(self, horizons_s: Sequence[float]) -> Forecast:
        """Runs the model on to each horizon. The parameters and the classes' proportions stay as they are."""
        space, grid, now = self._space, self._space.grid, self._belief
        state, parameters, mix = now.dual.state, now.dual.parameters.mean, now.mix
        highest = space.bounds.upper.copy()
        highest[space.density] = space.road.diagrams(parameters[None])[0, fastlane.JAM_DENSITY]
        states = np.clip(state.mean + drawn(state.covariance, self._rng)(), space.bounds.lower, highest)
        covariance = space.noise(state.mean, parameters, mix * state.mean[space.density, None])
        noise = drawn(covariance, self._rng, TICKS_AT_ONCE)
        diagram = space.road.diagrams(np.tile(parameters, (len(states), 1)))
        bounds = Bounds(space.bounds.lower, highest)

        def advance() -> None:
            states[:] = bounds.clip(space.advanced(states, diagram, mix) + noise())

        def read() -> tuple[Floats, Floats]:
            speed, density = space.speeds_and_densities(states, diagram, mix)
            return speed @ grid.speed_weights.T, density @ grid.density_weights.T

        return run_on(advance, read, horizons_s, grid.tick_s, space.settings.unresolved_speed_km_h)

    def _advance(self, before: _Belief, rows: Rows) -> _Belief:
        space, belief = self._space, before.dual
        if space.settings.as_printed:
            belief, rows = as_printed.with_inputs(space, self._sensors, belief, rows)
        transition, class_density = space.transition(belief, before.mix)
        if space.settings.as_printed:
            transition = as_printed.single_class(space, transition, class_density)
        noise = space.noise(transition.value, belief.parameters.mean, class_density)
        prior = space.bounded(dual.predict(belief, transition, noise, space.parameter_noise))
        has_classes = class_density.shape[1] > 1
        mix = space.mix_of(class_density) if has_classes else before.mix
        if not len(rows.numbers):
            return _Belief(prior, mix)
        posterior = space.bounded(self._corrected(prior, mix, rows))
        return _Belief(posterior, space.shared_correction(class_density, prior, posterior) if has_classes else mix)

    def _corrected(self, prior: dual.DualBelief, mix: Floats, rows: Rows) -> dual.DualBelief:
        space = self._space
        matrix = self._sensors.rows[rows.numbers]

        def observe(belief: dual.DualBelief) -> dual.Linearised:
            values = as_printed.with_cell_flows(space, space.cell_values(space.bounded(belief), mix))
            return dual.Linearised(*(matrix @ part for part in values))

        values = space.cell_values(prior, mix)
        jumps = space.settings.jump_error * (self._sensors.jump_rows[rows.numbers] @ values.value)
        variances = rows.variances + jumps**2
        if space.settings.as_printed:
            return dual.correct_in_turn(prior, observe, rows.values, variances)
        return dual.correct(prior, dual.Linearised(*(matrix @ part for part in values)), rows.values, variances)

    def _estimate(self, last: _Belief, earlier: list[Floats], flows: Floats) -> Estimate:
        """`earlier` holds the cell values after the step's other ticks, if the estimate is a mean over them."""
        space = self._space
        corridor, grid, cells = space.corridor, space.grid, space.grid.cell_count
        values = space.reported_values(*last)
        mean = sum(earlier, values.value) / (len(earlier) + 1)
        speed, density = mean[:cells], mean[cells : 2 * cells]

        # A segment's speed is the mean over its vehicles.
        weights = grid.speed_weights
        if corridor.reference_points_m is None:
            weights = weights * (density * grid.lanes + _EMPTY_CELL_WEIGHT_VEH_KM)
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
