"""Fits the cell model to a table of stations, by gradients."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from numpy.lib.stride_tricks import sliding_window_view

from cosim.twin import cell_model
from cosim.twin.cell_model import Array
from cosim.twin.queue_steering import ModelDay
from cosim.twin.station_table import QUEUE_BELOW_KM_H, StationTable, between_stations, density_veh_km
from cosim.twin.survey import SiteSurvey
from cosim.twin.values import (
    FREE_RANGE_KM_H,
    HEADWAY_RANGE_S,
    MOST_EXIT_SHARE,
    SLOWING_RANGE,
    WAVE_RANGE_KM_H,
    DayTraffic,
    ModelValues,
)
from estimators.sensing.grid import interpolation_weights

_KNOT_S = 900.0  # between the values that correct the traffic
_LAST_SOFTNESS = 0.04
_LAST_NUDGING_PER_S = 1 / 3000
_FADING_SHARE = 0.7  # of the steps


class Corrections(NamedTuple):
    """Changes to a model's values, each in its own usual spread."""

    headway: Array  # by zone
    free_speed: Array
    wave_speed: Array
    slowing: Array
    entering: Array  # by knot
    ramps: Array  # (knots, ramps)
    exit_limit: Array

    def of_traffic(self) -> "Corrections":
        """Zero in the drivers' parts."""
        return self._replace(**{name: 0 * getattr(self, name) for name in self._fields[:4]})


# The spreads. Those of the flows are shares of the mainline's; the others are of logarithms.
_HEADWAY_SD, _FREE_SPEED_SD, _WAVE_SPEED_SD, _SLOWING_SD = 0.05, 0.02, 0.08, 0.12
_MOST_FREE_SPEED_SHARE = 0.09  # or a low free speed would stand in for a queue
_ENTERING_SD, _COUNTED_RAMP_SD, _INFERRED_RAMP_SD, _EXIT_LIMIT_SD = 0.03, 0.008, 0.016, 0.1


class _Descent(NamedTuple):
    """How a fit proceeds. The rate, the softness and the nudging are those of its first step."""

    steps: int
    rate: float  # of Adam, in the spreads
    softness: float
    nudging_per_s: float
    priors: Corrections  # the weight on the mean square of each part
    smoothness: float  # the weight on the mean square of the difference between two zones' headways and free speeds
    plausibility: float  # the weight on a backlog that no station shows, and on a capacity below the counts


_FITTING = _Descent(500, 0.25, 0.15, 1 / 30, Corrections(0.005, 0.01, 0.02, 0.002, 0.02, 0.05, 0.01), 0.005, 1.0)
# SUMO's ramps carry what they are given, and its jam spacing also hinders lane changes, so both are held near.
_EXPLAINING = _Descent(120, 0.2, 0.06, 1 / 100, Corrections(0.08, 0.01, 1.0, 0.2, 0.04, 1.0, 0.02), 0.0, 0.0)

# The misfits that cost one each.
_SPEED_KM_H = 10.0
_QUEUE_SHARE = 0.35  # in whether a station is queued, which changes over
_QUEUE_WIDTH_KM_H = 7.0
_TRAVEL_TIME_SHARE = 0.12
_GEH = 3.0  # of the flow over
_FLOW_WINDOW_S = 2400.0
_BACKLOG_VEH = 400.0
_LACKING_SHARE = 0.03  # of a capacity
_PEAK_S, _MOST_CAPACITY_DROP = 900.0, 0.1  # a capacity is at most that much below the busiest time of that length


class CellFit:
    """The cell model of a surveyed road, as a function of corrections to its values."""

    def __init__(self, survey: SiteSurvey, warmup_periods: int, fits_drivers: bool) -> None:
        site, table = survey.site, survey.trusted
        self._measured, self._mainline_veh_h, self._fits_drivers = table, survey.mainline_veh_h, fits_drivers
        self._cells = cell_model.cut_into_cells(site, table.period_s)
        times_s = table.ends_s - table.ends_s[0]
        knots_s = np.linspace(0.0, times_s[-1], max(round(times_s[-1] / _KNOT_S), 1) + 1)
        self._from_knots = interpolation_weights(times_s, knots_s)
        self._is_on_ramp = site.is_on_ramp
        ramp_sds = np.where(survey.is_counted, _COUNTED_RAMP_SD, _INFERRED_RAMP_SD)
        self._ramp_units = ramp_sds * np.where(self._is_on_ramp, survey.mainline_veh_h[:, site.ramp_gaps], 1.0)
        self._is_scored = (np.arange(table.period_count) >= warmup_periods)[:, None]
        self._window = np.maximum(1 - np.abs(times_s[:, None] - times_s) / _FLOW_WINDOW_S, 0.0)
        self._entry_is_free = between_stations(table.speed_km_h, site.positions_m)[:, 0] >= QUEUE_BELOW_KM_H
        peak_periods = math.ceil(_PEAK_S / table.period_s)
        peak_veh_h = np.nan_to_num(sliding_window_view(table.flow_veh_h, peak_periods, axis=0).mean(axis=2)).max(axis=0)
        self._least_veh_h_lane = (1 - _MOST_CAPACITY_DROP) * peak_veh_h / site.zone_lanes[:-1]
        self._station_lengths = np.gradient(site.positions_m)
        zones, knots = len(site.zone_starts_m), len(knots_s)
        shapes: Any = zones, zones, zones, (), knots, (knots, len(site.ramps)), knots
        self.no_corrections = Corrections(*map(np.zeros, shapes))
        self._improve = jax.jit(self._one_step)

    def corrected(self, values: ModelValues, corrections: Corrections, xp: Any = np) -> ModelValues:
        """The drivers and the traffic with these corrections."""
        (drivers, traffic), from_knots = values, self._from_knots
        ramps = traffic.ramps + self._ramp_units * (from_knots @ corrections.ramps)
        faster = _MOST_FREE_SPEED_SHARE * xp.tanh(_FREE_SPEED_SD * corrections.free_speed / _MOST_FREE_SPEED_SHARE)
        return ModelValues(
            drivers._replace(
                headway_s=xp.clip(drivers.headway_s * xp.exp(_HEADWAY_SD * corrections.headway), *HEADWAY_RANGE_S),
                free_km_h=xp.clip(drivers.free_km_h * (1 + faster), *FREE_RANGE_KM_H),
                wave_km_h=xp.clip(
                    drivers.wave_km_h * xp.exp(_WAVE_SPEED_SD * corrections.wave_speed), *WAVE_RANGE_KM_H
                ),
                slowing=xp.clip(drivers.slowing * xp.exp(_SLOWING_SD * corrections.slowing), *SLOWING_RANGE),
            ),
            DayTraffic(
                traffic.entering_veh_h * xp.exp(_ENTERING_SD * (from_knots @ corrections.entering)),
                xp.clip(ramps, 0.0, np.where(self._is_on_ramp, np.inf, MOST_EXIT_SHARE)),
                traffic.exit_limit_km_h * xp.exp(_EXIT_LIMIT_SD * (from_knots @ corrections.exit_limit)),
                traffic.exit_swings,
            ),
        )

    def misfit(self, table: StationTable, target: StationTable) -> float:
        """How far one table is from another, as the fit measures it."""
        flow, speed = np.nan_to_num(table.flow_veh_h), np.nan_to_num(table.speed_km_h)
        return float(self._misfit(flow, speed, target.flow_veh_h, target.speed_km_h))

    def fitted(self, guess: ModelValues, measured: StationTable, on_step: Callable[[float], None]) -> ModelValues:
        """The values with which the model reads the most like the data. `on_step` is told the share done."""
        return self.corrected(guess, self._descend(guess, measured, _FITTING, on_step))

    def explained(self, values: ModelValues, simulated: StationTable) -> Corrections:
        """The small corrections with which the model reads the most like a run of SUMO."""
        return self._descend(values, simulated, _EXPLAINING, lambda done: None)

    def day_of(self, values: ModelValues) -> ModelDay:
        """Runs the plain model."""
        no_nudging = cell_model.Nudging(np.zeros(self._mainline_veh_h.shape), 0.0)
        flow, speed, waiting, _ = map(np.array, cell_model.simulate(self._cells, *values, _LAST_SOFTNESS, no_nudging))
        return ModelDay(
            replace(self._measured, flow_veh_h=flow, speed_km_h=speed), values.drivers.free_km_h[:-1], waiting
        )

    def _descend(
        self, values: ModelValues, target: StationTable, plan: _Descent, on_step: Callable[[float], None]
    ) -> Corrections:
        """The nudging and the diagram's round corners fade on the way, so that the last steps fit the plain model."""
        flow_veh_h = np.where(np.isnan(target.flow_veh_h), self._mainline_veh_h, target.flow_veh_h)
        density_veh_m = density_veh_km(flow_veh_h, target.speed_km_h) / 1000
        fixed = target.flow_veh_h, target.speed_km_h, values, plan
        corrections, state = self.no_corrections, optax.scale_by_adam().init(self.no_corrections)
        for progress in np.linspace(0.0, 1.0, plan.steps).tolist():
            left = max(1 - progress / _FADING_SHARE, 0.0)
            softness = _LAST_SOFTNESS * (plan.softness / _LAST_SOFTNESS) ** left
            per_s = _LAST_NUDGING_PER_S * (plan.nudging_per_s / _LAST_NUDGING_PER_S) ** left if left else 0.0
            nudging = cell_model.Nudging(density_veh_m, per_s)
            rate = plan.rate * (1.02 - progress)
            corrections, state = self._improve(corrections, state, softness, nudging, rate, *fixed)
            jax.block_until_ready(state)  # so that Ctrl-C and the progress do not wait for all steps
            on_step(progress)
        return jax.tree.map(lambda part: np.array(part, float), corrections)

    def _one_step(
        self,
        corrections: Corrections,
        state: Any,
        softness: Array,
        nudging: cell_model.Nudging,
        rate: Array,
        flow_veh_h: Array,
        speed_km_h: Array,
        values: ModelValues,
        plan: _Descent,
    ) -> tuple[Corrections, Any]:
        def loss(corrections: Corrections) -> Array:
            drivers, traffic = self.corrected(values, corrections, jnp)
            modelled = cell_model.simulate(self._cells, drivers, traffic, softness, nudging)
            misfit = self._misfit(modelled.flow_veh_h, modelled.speed_km_h, flow_veh_h, speed_km_h)
            backlog_veh = modelled.on_ramps_veh + self._entry_is_free * modelled.at_entry_veh
            lacking = jnp.maximum(self._least_veh_h_lane / drivers.capacity_veh_h_lane(jnp)[:-1] - 1, 0.0)
            implausible = ((backlog_veh / _BACKLOG_VEH) ** 2).mean() + ((lacking / _LACKING_SHARE) ** 2).mean()
            misfit += plan.plausibility * implausible
            for weight, part in zip(plan.priors, corrections, strict=True):
                misfit += weight * (part**2).sum() / max(part.size, 1)
            for by_zone, sd in ((drivers.headway_s, _HEADWAY_SD), (drivers.free_km_h, _FREE_SPEED_SD)):
                misfit += plan.smoothness * ((jnp.diff(jnp.log(by_zone)) / sd) ** 2).mean()
            return misfit

        # A queue at the point of forming gives a gradient far steeper than all others.
        gradient = jax.tree.map(jnp.nan_to_num, jax.grad(loss)(corrections))
        gradient = gradient if self._fits_drivers else gradient.of_traffic()
        gradient, _ = optax.clip_by_global_norm(1.0).update(gradient, optax.EmptyState())
        direction, state = optax.scale_by_adam().update(gradient, state)
        return jax.tree.map(lambda part, change: part - rate * change, corrections, direction), state

    def _misfit(self, flow_veh_h: Array, speed_km_h: Array, target_veh_h: Array, target_km_h: Array) -> Array:
        has_speed, has_flow = (jnp.isfinite(each) & self._is_scored for each in (target_km_h, target_veh_h))
        target_km_h, target_veh_h = jnp.nan_to_num(target_km_h), jnp.nan_to_num(target_veh_h)
        speeds = ((speed_km_h - target_km_h) / _SPEED_KM_H) ** 2
        queued, should = (
            jax.nn.sigmoid((QUEUE_BELOW_KM_H - each) / _QUEUE_WIDTH_KM_H) for each in (speed_km_h, target_km_h)
        )
        queues = ((queued - should) / _QUEUE_SHARE) ** 2
        time, wanted = (
            (has_speed * self._station_lengths / (each + 5.0)).sum(axis=1) + 1e-6 for each in (speed_km_h, target_km_h)
        )
        travel = (jnp.log(time / wanted) / _TRAVEL_TIME_SHARE) ** 2
        counted = self._window @ has_flow + 1e-6
        excess, usual = (
            self._window @ (has_flow * each) / counted for each in (flow_veh_h - target_veh_h, target_veh_h)
        )
        flows = excess**2 / (usual + 100.0) / _GEH**2
        return (
            ((speeds + queues) * has_speed).sum() / has_speed.sum()
            + travel.mean()
            + (flows * has_flow).sum() / has_flow.sum()
        )
