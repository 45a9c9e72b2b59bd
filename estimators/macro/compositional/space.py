"""The state that `pf` and `ctm-ukf` estimate (Mihaylova et al. 2007, eq. 1 to 3), and one tick of it.

Beside each cell's vehicles and speed, a state holds what the sensors and the output need of the past: sums over the
step, a total for each sensor over its interval so far, and a lasting error for each flow into or out of the road.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.arrays import Flags, Floats, Ints, consecutive_slices
from estimators.corridor import Corridor
from estimators.estimate import Estimate
from estimators.macro.compositional.boundary import FADING_S, BoundaryConditions, model_ramp_cells
from estimators.macro.compositional.sensors import SensorValues, StationSensors
from estimators.macro.compositional.settings import USUAL_TICK_S, CompositionalSettings
from estimators.models.compositional import CompositionalModel, TickOutcome
from estimators.sensing.grid import ModelGrid

_START_VEH_KM_LANE = 10.0  # where no station says otherwise
_START_SD_SHARE, _START_SD_KM_H = 0.3, 5.0
# Where the model expects nobody, this many vehicles a lane may still be counted in a usual tick.
_SURPRISE_VEH_LANE = 0.5
_SURPLUS_DRAIN_S = 120.0
_PRINTED_FLOW_SD_VEH = 1.0  # η_Q of tables 1 and 2
_RAMP_LANES = 0.5  # that a ramp counts as, for that surprise


class TickReadings(NamedTuple):
    """The sensors whose interval holds this tick, and was followed from its beginning."""

    sensors: Ints
    total: Floats  # the reading, as a sum over its ticks
    variance: Floats  # of that sum, but for false and missed counts
    left: Floats
    ending: Flags
    going_on: Flags  # for each of the stations' sensors: it has a total from earlier ticks


NO_READINGS = TickReadings(
    np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0), np.empty(0, bool), np.empty(0, bool)
)


class StateSpace:
    """The layout of the compositional model's state vector, and its transition."""

    def __init__(self, corridor: Corridor, settings: CompositionalSettings) -> None:
        self.grid = grid = ModelGrid(corridor)
        self._settings = settings
        ramp_cells = model_ramp_cells(grid)
        cells = grid.cell_count
        parameters = settings.parameters(corridor, grid.tick_s)
        self.model = CompositionalModel(grid.lengths_km, grid.lanes, ramp_cells, parameters, grid.tick_s)
        self.sensors = sensors = StationSensors(grid, ramp_cells, settings)
        self.followed = np.zeros(len(sensors.channels))  # ticks left of each interval that is being followed

        self._averages = corridor.step_means and grid.ticks_per_step > 1
        own = np.arange(cells)
        ramps = len(ramp_cells)
        averaged = own[: cells * self._averages]
        flow_cells = np.append(0, ramp_cells)
        total_cells = sensors.cells[: sensors.first_probe]
        parts = (own, own, np.append(0, own), averaged, averaged, total_cells, flow_cells)
        self.cells = np.concatenate(parts)  # where on the road each component belongs
        blocks = consecutive_slices(*map(len, parts))
        self.vehicles, self.speed, self._crossed, *self._means, self.totals, self._drift = blocks
        self.step_sums, self.output = slice(self._crossed.start, self.totals.start), slice(0, self.totals.start)

        self._crossings, self._ramps, self._speeds = consecutive_slices(cells + 1, ramps, cells)
        noises = consecutive_slices(cells, self._speeds.stop, 1 + ramps)
        self._sending_noise, self.channel_noise, self._drift_noise = noises
        self.noise_count = self._drift_noise.stop

        listed = len(corridor.ramps)
        tick_share = grid.tick_s / USUAL_TICK_S
        counted = np.zeros(self._ramps.stop, bool)
        counted[[0, *sensors.boundaries, *range(cells + 1, cells + 1 + listed)]] = True
        lanes = np.concatenate([grid.lanes[:1], grid.lanes, np.full(ramps, _RAMP_LANES)])
        self._dispersion = np.where(counted, settings.counted_dispersion, settings.crossing_dispersion)
        if sensors.boundaries[:1].any():
            # The first station lies down the road and holds the flow there, so noise at the entry would pile up.
            self._dispersion[0] = settings.crossing_dispersion
        self._surprise_veh = counted * _SURPRISE_VEH_LANE * tick_share * lanes
        self._standing_sd = math.sqrt(tick_share) * settings.slow_speed_sd_km_h
        self._free_speed = float(parameters.free_speed_km_h)
        self._sd_per_km_h = (math.sqrt(tick_share) * settings.speed_sd_km_h - self._standing_sd) / self._free_speed
        self._drift_kept = math.exp(-grid.tick_s / FADING_S)

    def start(self, tick: SensorValues) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of each component, from straight lines between the first readings."""
        grid = self.grid
        sensors = self.sensors
        stations = np.arange(len(self.sensors.boundaries))

        def along_the_road(readers: Ints, otherwise: Floats) -> Floats:
            heard = tick.length[readers] > 0
            places_m = grid.boundaries_m[sensors.boundaries[heard]]
            return np.interp(grid.centres_m, places_m, tick.mean[readers][heard]) if heard.any() else otherwise

        usual_speed = np.full(grid.cell_count, self.model.equilibrium_speed(_START_VEH_KM_LANE, 0))
        speed = np.clip(along_the_road(sensors.first_speed + stations, usual_speed), 1.0, self.model.top_speed_km_h)
        leaving_share = speed / self.model.top_speed_km_h
        flow = along_the_road(stations, _START_VEH_KM_LANE * self.model.lane_km * leaving_share)
        vehicles = np.clip(flow / leaving_share, 0.0, self.model.standing_room_veh)

        mean, sd = np.zeros((2, len(self.cells)))
        mean[self.vehicles] = vehicles
        sd[self.vehicles] = _START_SD_SHARE * vehicles + 1.0
        mean[self.speed] = speed
        sd[self.speed] = _START_SD_KM_H
        sd[self._drift] = 1.0
        return mean, sd

    def follow(self, tick: SensorValues) -> TickReadings:
        """Moves each sensor's interval on by one tick, and returns those followed from their beginning."""
        going_on = (tick.left > 0) & (tick.left == self.followed - 1) & (tick.left < tick.length)
        self.followed[:] = tick.left * (going_on | (tick.left == tick.length))
        sensors = self.followed.nonzero()[0]
        mean, variance, length, left = (column[sensors] for column in tick)
        going_on = going_on[: self.sensors.first_probe]
        return TickReadings(sensors, mean * length, variance * length**2, left, left == 1, going_on)

    def move(self, states: Floats, conditions: BoundaryConditions, noise: Floats) -> tuple[TickOutcome, Floats, Floats]:
        """The model's tick before η_Q and η_v: its outcome, the same as channels, and those noises' deviations."""
        flows = conditions.flows + conditions.flow_sd * states[:, self._drift]
        if self.grid.corridor.unlisted_ramps:
            flows[:, -self.grid.cell_count :] += conditions.offsets.refill(states[:, self.vehicles])
        cells, usual_veh = conditions.unwatched
        if cells and not self._settings.as_printed:
            # The inflow is borrowed from that station's count, and would keep any queue before it alive for ever.
            surplus = np.maximum(states[:, :cells].sum(axis=1) - usual_veh, 0.0)
            flows[:, 0] -= surplus * (self.grid.tick_s / _SURPLUS_DRAIN_S)
        boundary = conditions.at_ends._replace(inflow_veh=flows[:, 0], ramp_veh=flows[:, 1:])
        outcome = self.model.step(
            states[:, self.vehicles], states[:, self.speed], boundary, noise[:, self._sending_noise]
        )
        channels = _channels(outcome)
        flow_sd = np.sqrt(self._dispersion * (np.abs(channels[:, : self._ramps.stop]) + self._surprise_veh))
        if self._settings.as_printed:
            flow_sd = np.full_like(flow_sd, _PRINTED_FLOW_SD_VEH * math.sqrt(self.grid.tick_s / USUAL_TICK_S))
        speed_sd = self._standing_sd + self._sd_per_km_h * np.minimum(outcome.speed_km_h, self._free_speed)
        return outcome, channels, np.concatenate([flow_sd, speed_sd], axis=1)

    def so_far(self, states: Floats, readings: TickReadings) -> Floats:
        """Returns each sensor's total before this tick, as (batch, readings)."""
        totals = np.zeros((len(states), len(readings.sensors)))
        if readings.going_on.any():
            stations = readings.sensors[readings.sensors < self.sensors.first_probe]
            totals[:, : len(stations)] = states[:, self.totals.start + stations] * readings.going_on[stations]
        return totals

    def settle(
        self,
        states: Floats,
        outcome: TickOutcome,
        disturbance: Floats,
        noise: Floats,
        readings: TickReadings,
        first: bool,
    ) -> Floats:
        """Ends the tick in `states`, and returns each sensor's total. `first` begins a step."""
        self.model.disturb(outcome, *(disturbance[:, part] for part in (self._crossings, self._ramps, self._speeds)))
        totals = self.so_far(states, readings)
        if len(readings.sensors):
            totals += _channels(outcome)[:, self.sensors.channels[readings.sensors]]
        states[:, self.vehicles] = outcome.vehicles
        states[:, self.speed] = outcome.speed_km_h
        if first:
            states[:, self.step_sums] = 0.0
        states[:, self._crossed] += outcome.crossing_veh
        if self._averages:
            for part, values in zip(self._means, outcome[:2], strict=True):
                states[:, part] += values / self.grid.ticks_per_step
        if not readings.ending.all():
            states[:, self.totals.start + readings.sensors[~readings.ending]] = totals[:, ~readings.ending]
        states[:, self._drift] *= self._drift_kept
        states[:, self._drift] += math.sqrt(1.0 - self._drift_kept**2) * noise[:, self._drift_noise]
        return totals

    def jam(self, states: Floats, cells: Flags) -> None:
        """Fills these cells with standing vehicles, in one state or a batch."""
        jam_veh = self.grid.corridor.jam_density_veh_km_lane * self.model.lane_km
        states[..., self.vehicles][..., cells] = np.minimum(jam_veh, self.model.standing_room_veh)[cells]
        states[..., self.speed][..., cells] = 0.0

    def estimate(self, mean: Floats, variance: Floats) -> Estimate:
        """Builds the estimate from the moments of the `output` components, at the end of a step."""
        grid = self.grid
        model = self.model
        settings = self._settings
        sd = np.sqrt(np.maximum(variance, 0.0))
        vehicles, speed = self._means if self._averages else (self.vehicles, self.speed)
        density = grid.density_weights @ (np.maximum(mean[vehicles], 0.0) / model.lane_km)
        density = np.minimum(density, grid.corridor.jam_density_veh_km_lane)
        return Estimate(
            density,
            grid.speed_weights @ np.maximum(mean[speed], 0.0),
            grid.flow_weights @ np.maximum(mean[self._crossed], 0.0) * (3600.0 / grid.corridor.step_s),
            np.hypot(
                grid.density_weights @ (sd[vehicles] / model.lane_km), settings.unresolved_density_share * density
            ),
            np.hypot(grid.speed_weights @ sd[speed], settings.unresolved_speed_km_h),
        )


def _channels(outcome: TickOutcome) -> Floats:
    return np.concatenate([outcome.crossing_veh, outcome.ramp_veh, outcome.speed_km_h], axis=1)
