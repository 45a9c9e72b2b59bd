"""The entry and the ramps: who wants to use them in each tick, and who is left waiting."""

import math

import numpy as np

from cosim.scenario.model import ModelSection
from cosim.sources.model.dynamics import Moves, TickDemand
from cosim.sources.model.schedule import Profile
from estimators.arrays import Floats
from estimators.sensing.grid import ModelGrid


class Origins:
    """Keeps the queues at the entry and the on-ramps."""

    def __init__(self, section: ModelSection, grid: ModelGrid, ramps: list[Profile], rng: np.random.Generator) -> None:
        self._section, self._grid, self._ramps, self._rng = section, grid, ramps, rng
        self._demand, self._demand_sd = Profile(section.demand_veh_h), Profile(section.demand_sd_veh_h)
        self._exit_density = Profile(section.exit_density_veh_km_lane or [(0.0, math.nan)])
        road = grid.corridor
        self._cells = np.array([grid.ramp_cell(ramp) for ramp in road.ramps], dtype=np.int64)
        self._joins = np.array([ramp.kind == "on" for ramp in road.ramps], dtype=bool)
        self._ramp_capacity_veh_h = np.array([ramp.lanes * road.capacity_veh_h_lane for ramp in road.ramps])
        self._entry_queue, self._ramp_queues = 0.0, np.zeros(len(ramps))
        self._claims = np.zeros(len(ramps))  # vehicles for an on-ramp, a share for an off-ramp

    @property
    def waiting_veh(self) -> float:
        return self._entry_queue + float(self._ramp_queues.sum())

    def demand(self, time_s: float, first_density_veh_km_lane: float) -> TickDemand:
        """Adds one tick's arrivals to the queues, and returns who wants to enter and leave."""
        section, tick_h = self._section, self._grid.tick_s / 3600.0
        arriving_veh_h = max(self._demand.at(time_s) + self._demand_sd.at(time_s) * self._rng.standard_normal(), 0.0)
        if section.demand_decay_veh_km_lane is not None:
            arriving_veh_h *= math.exp(-first_density_veh_km_lane / section.demand_decay_veh_km_lane)
        self._entry_queue += section.demand_scale * arriving_veh_h * tick_h
        stated = np.array([profile.at(time_s) for profile in self._ramps])
        self._ramp_queues += self._joins * section.demand_scale * stated * tick_h
        self._claims = np.where(self._joins, np.minimum(self._ramp_queues, self._ramp_capacity_veh_h * tick_h), stated)
        exit_share = np.minimum(self._by_cell(~self._joins), 1.0)
        return TickDemand(self._entry_queue, self._by_cell(self._joins), exit_share, self._exit_density.at(time_s))

    def settle(self, moves: Moves) -> Floats:
        """Takes those that entered off the queues, and returns how many vehicles used each ramp."""
        nobody_waits = self._section.demand_decay_veh_km_lane is not None
        self._entry_queue = 0.0 if nobody_waits else max(self._entry_queue - moves.crossing_veh[0], 0.0)
        if not self._ramps:
            return self._claims
        cells, joins = self._cells, self._joins
        moved = np.where(joins, moves.joined_veh[cells], moves.left_veh[cells])
        claimed = np.where(joins, self._by_cell(joins)[cells], self._by_cell(~joins)[cells])
        used = moved * self._claims / np.maximum(claimed, 1e-300)
        self._ramp_queues = np.maximum(self._ramp_queues - joins * used, 0.0)
        return used

    def _by_cell(self, ramps: np.ndarray) -> Floats:
        return np.bincount(self._cells, self._claims * ramps, self._grid.cell_count).astype(float)
