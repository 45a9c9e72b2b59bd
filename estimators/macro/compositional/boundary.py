"""The boundary conditions of Mihaylova et al. (2007, eq. 1 and 3), and the ramps' flows, from the stations."""

import math
from copy import copy
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.macro.compositional.sensors import SensorValues, StationSensors
from estimators.macro.compositional.settings import CompositionalSettings
from estimators.macro.compositional.station_offsets import StationOffsets
from estimators.models.compositional import Boundary, CompositionalModel
from estimators.sensing.grid import ModelGrid

# The flow that is expected while no reading has come is the mean of about this long.
_LEVEL_MEMORY_S = 60.0
# What is known of a flow or a speed fades over this time.
FADING_S = 600.0
# Before any station has spoken, as shares of the first cell's capacity.
_UNKNOWN_DEMAND, _UNKNOWN_DEMAND_SD = 0.3, 0.2
# What a listed ramp carries until the stations say otherwise, as a share of the mainline's flow.
_USUAL_RAMP_SHARE = 0.08
_MOST_RAMP_FACTOR = 2.0  # by which an uncounted ramp's flow rises with the mainline's
# Staleness runs from 0, just read, to 1, faded.
_USABLE_STALENESS = 0.5  # of a speed
_FAR_STATION_STALENESS = 0.25  # of the entry's flow, where the first station lies down the road
_MOST_DEMAND_FACTOR = 3.0  # on the first station's flow, that the error of an unknown demand is scaled by


class BoundaryConditions(NamedTuple):
    """Flows are vehicles per tick: the entry's first, then each ramp's, with a minus for those that leave."""

    flows: Floats
    flow_sd: Floats  # of a lasting error in each
    at_ends: Boundary  # for the model, but for its flows
    offsets: StationOffsets
    unwatched: tuple[int, float]  # how many cells lie before a first station far down the road, and their usual load


def model_ramp_cells(grid: ModelGrid) -> Ints:
    """The cell of each listed ramp, followed on a real road by every cell, for the ramps that nobody listed."""
    listed = [grid.ramp_cell(ramp) for ramp in grid.corridor.ramps]
    return np.array(listed + list(range(grid.cell_count)) * grid.corridor.unlisted_ramps, dtype=np.int64)


class BoundaryEstimator:
    """Turns the stations' readings into each tick's boundary conditions."""

    def __init__(
        self, grid: ModelGrid, model: CompositionalModel, sensors: StationSensors, settings: CompositionalSettings
    ):
        self._grid = grid
        self._model = model
        self._sensors = sensors
        self._settings = settings
        self._ramp_cells = model_ramp_cells(grid)
        self._offsets = StationOffsets(grid, model, sensors, settings)
        self._usual_shares = np.zeros(len(self._ramp_cells))
        for index, ramp in enumerate(grid.corridor.ramps):
            self._usual_shares[index] = _USUAL_RAMP_SHARE if ramp.kind == "on" else -_USUAL_RAMP_SHARE
        self._lane_capacity_veh = grid.corridor.capacity_veh_h_lane * grid.tick_s / 3600.0
        # For each of the stations' sensors: a short mean, a long mean, the ticks heard, and the ticks silent since.
        self.memory = np.zeros((4, sensors.first_probe))

    def conditions(self, tick: SensorValues) -> BoundaryConditions:
        """Takes in the next tick's readings."""
        sensors, tick_s = self._sensors, self._grid.tick_s
        level, slow_level, heard, silent = self.memory
        mean = tick.mean[: sensors.first_probe]
        covered = tick.length[: sensors.first_probe] > 0
        heard += covered
        silent[:] = (silent + 1.0) * ~covered
        for average, memory_s in (level, _LEVEL_MEMORY_S), (slow_level, self._settings.balance_memory_s):
            average += (
                covered * np.maximum(1.0 / np.maximum(heard, 1.0), min(tick_s / memory_s, 1.0)) * (mean - average)
            )
        value = np.where(covered, mean, level)
        staleness = np.where(heard > 0, np.minimum(silent * (tick_s / FADING_S), 1.0), 1.0)

        flows, flow_sd = np.zeros((2, 1 + len(self._ramp_cells)))
        live = np.flatnonzero(staleness[: len(sensors.boundaries)] < 1.0)
        if len(self._ramp_cells):
            self._ramps(flows[1:], flow_sd[1:], live, value, staleness)
        flows[0], flow_sd[0] = self._entry(live, value, staleness, flows[1:])

        entry_speed = math.nan
        forced = False
        exit_room = math.inf
        exit_density = math.nan
        if len(live) and sensors.boundaries[first := live[0]] <= 1:
            forced = bool(covered[first])
            if staleness[sensors.first_speed + first] < _USABLE_STALENESS:
                entry_speed = float(value[sensors.first_speed + first])
        if len(live) and sensors.boundaries[last := live[-1]] == self._grid.cell_count:
            exit_room, exit_density = self._exit(last, value, staleness)

        if self._grid.corridor.unlisted_ramps:
            # A reading of a minute or more is steady enough as it is.
            steady = np.where(tick.length[: sensors.first_probe] * tick_s >= _LEVEL_MEMORY_S, mean, level)
            telling = live[staleness[sensors.first_speed + live] < _USABLE_STALENESS]
            self._offsets.update(telling, steady[telling], steady[sensors.first_speed + telling])
        offsets_km_h = self._offsets.speed_offsets()
        at_ends = Boundary(flows[:1], flows[1:], entry_speed, forced, exit_room, exit_density, offsets_km_h)
        return BoundaryConditions(flows, flow_sd, at_ends, self._offsets, self._unwatched(live, staleness))

    def expected(self) -> BoundaryConditions:
        """Returns the conditions of a next tick without readings. It changes nothing."""
        twin = copy(self)
        twin.memory = self.memory.copy()
        twin._offsets = copy(self._offsets)
        return twin.conditions(self._sensors.values())

    def _entry(self, live: Ints, value: Floats, staleness: Floats, ramp_flows: Floats) -> tuple[float, float]:
        capacity = self._lane_capacity_veh * self._grid.lanes[0]
        heard = np.flatnonzero(self.memory[2, : len(self._sensors.boundaries)])
        if not len(heard):
            return _UNKNOWN_DEMAND * capacity, _UNKNOWN_DEMAND_SD * capacity
        first = live[0] if len(live) else heard[0]
        boundary = self._sensors.boundaries[first]
        if boundary <= 1:
            flow = value[first]
            uncertainty = math.sqrt(staleness[first])
        else:  # what a station far down the road counts now is only a guide to what enters now
            flow = self.memory[0, first]
            uncertainty = math.sqrt(max(staleness[first], _FAR_STATION_STALENESS))
        if boundary > 0:
            flow -= ramp_flows[self._ramp_cells < boundary].sum()
        return max(flow, 0.0), uncertainty * _UNKNOWN_DEMAND_SD * min(
            capacity, _MOST_DEMAND_FACTOR * max(self.memory[0, first], 0.0)
        )

    def _unwatched(self, live: Ints, staleness: Floats) -> tuple[int, float]:
        sensors = self._sensors
        level = self.memory[0]
        if not len(live) or (cells := int(sensors.boundaries[live[0]])) <= 1:
            return 0, 0.0
        speed_sensor = sensors.first_speed + live[0]
        if staleness[speed_sensor] >= _USABLE_STALENESS:
            return 0, 0.0
        veh_km = max(level[live[0]], 0.0) * 3600.0 / (self._grid.tick_s * max(level[speed_sensor], 1.0))
        return cells, float(veh_km * self._grid.lengths_km[:cells].sum())

    def _exit(self, last: int, value: Floats, staleness: Floats) -> tuple[float, float]:
        """The fictitious cell of eq. 3 has the flow and speed of the last station."""
        speed_sensor = self._sensors.first_speed + last
        grid = self._grid
        if staleness[speed_sensor] >= _USABLE_STALENESS:
            return math.inf, math.nan
        speed = max(float(value[speed_sensor]), 1.0)
        density = max(value[last], 0.0) * 3600.0 / (grid.tick_s * speed * grid.lanes[-1])
        return self._model.exit_room(density, speed), float(min(density, grid.corridor.jam_density_veh_km_lane))

    def _ramps(self, flows: Floats, flow_sd: Floats, live: Ints, value: Floats, staleness: Floats) -> None:
        sensors = self._sensors
        (level, slow_level, *_) = self.memory
        counts = slice(len(sensors.boundaries), sensors.first_speed)
        uncertainty = np.ones(len(flows))
        uncertainty[sensors.ramps], flows[sensors.ramps] = staleness[counts], value[counts]
        if not uncertainty.any():
            return
        cells = self._ramp_cells
        uncounted = uncertainty >= 1.0
        if len(live):
            mainline, slow_mainline = (
                np.interp(cells + 0.5, sensors.boundaries[live], x[live]) for x in (level, slow_level)
            )
        else:
            mainline = slow_mainline = _UNKNOWN_DEMAND * self._lane_capacity_veh * self._grid.lanes[cells]
        flow_sd[:] = np.sqrt(uncertainty) * self._settings.ramp_sd_share * np.maximum(mainline, 0.0)
        if uncounted.any():
            slow_flows = np.zeros(len(flows))
            slow_flows[sensors.ramps] = slow_level[counts]
            slow_flows[uncounted] = (self._usual_shares * slow_mainline)[uncounted]
            if len(live) > 1:
                slow_flows += self._balance(live, slow_flows, uncounted)
            flows[uncounted] = (
                slow_flows * np.clip(mainline / np.maximum(slow_mainline, 1e-9), 0.0, _MOST_RAMP_FACTOR)
            )[uncounted]

    def _balance(self, live: Ints, slow_flows: Floats, uncounted: np.ndarray) -> Floats:
        """What two stations' long means differ by, beyond the given flows, shared by the uncounted ramps between."""
        link = np.searchsorted(self._sensors.boundaries[live], self._ramp_cells, side="right")
        unexplained = -np.bincount(link, slow_flows, len(live) + 1)
        unexplained[1:-1] += np.diff(self.memory[1, live])
        unexplained[[0, -1]] = 0.0
        return uncounted * (unexplained / np.maximum(np.bincount(link, uncounted, len(live) + 1), 1.0))[link]
