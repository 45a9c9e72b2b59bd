"""FASTLANE as the truth, with the density of each class."""

import math

import numpy as np

from cosim.errors import InputError
from cosim.scenario.model import ModelSection
from cosim.sources.model.dynamics import Moves, Parameter, RoadConditions, TickDemand
from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.macro.fastlane.road import PARAMETER_NAMES
from estimators.macro.fastlane.settings import usual_critical_speed
from estimators.models import fastlane
from estimators.sensing.grid import ModelGrid

_CRAWL_KM_H = 1e-9


class FastlaneDynamics:
    """FASTLANE's state, moved on tick by tick."""

    @staticmethod
    def parameters(road: Corridor) -> dict[str, Parameter]:
        critical_speed = usual_critical_speed(road, road.free_speed_km_h)
        return {
            "free_speed_km_h": Parameter(road.free_speed_km_h, 10, 300),
            "critical_speed_km_h": Parameter(critical_speed, 5, 300),
            "critical_density_pce_km_lane": Parameter(road.capacity_veh_h_lane / critical_speed, 1, 200),
            "jam_density_pce_km_lane": Parameter(road.jam_density_veh_km_lane, 20, 500),
        }

    def __init__(
        self, section: ModelSection, grid: ModelGrid, conditions: RoadConditions, rng: np.random.Generator
    ) -> None:
        self._grid = grid
        self._ramp_lanes = np.zeros(grid.cell_count + 1)
        for ramp in grid.corridor.ramps:
            self._ramp_lanes[grid.ramp_cell(ramp)] += ramp.lanes * (ramp.kind == "on")
        self._adopt(conditions)
        mix = self._classes[fastlane.ORIGIN_SHARE]
        stopping_km = self._classes[fastlane.STOPPING_DISTANCE_KM]
        fullest = self._diagram[0, fastlane.JAM_DENSITY] * stopping_km[0] / (mix @ stopping_km)
        density = np.minimum(section.initial_density_veh_km_lane, fullest)
        self._hold(np.outer(density * grid.lengths_km * grid.lanes, mix))

    def _adopt(self, conditions: RoadConditions) -> None:
        free_speed = conditions.parameters["free_speed_km_h"]
        critical_speed, critical, jam = (conditions.parameters[name] for name in PARAMETER_NAMES)
        if (2.0 * critical > jam).any():
            raise InputError("model: critical_density_pce_km_lane must be at most half of jam_density_pce_km_lane")
        critical_speed = np.minimum(critical_speed, free_speed)
        self._classes = fastlane.class_table(self._grid.corridor.classes, float(free_speed.max()))
        self._diagram = np.array([[critical_speed, critical, jam]])
        self._road = fastlane.Links(self._grid.lengths_km, conditions.open_lanes, self._ramp_lanes)
        # A limit below the critical speed moves the capacity point down the congested branch.
        self._limit_km_h = np.clip(conditions.speed_limit_km_h, _CRAWL_KM_H, free_speed)
        wave_speed, limited = critical_speed * critical / (jam - critical), np.minimum(critical_speed, self._limit_km_h)
        self._limited_diagram = np.array([[limited, wave_speed * jam / (limited + wave_speed), jam]])
        self._conditions = conditions

    def _hold(self, vehicles: Floats) -> None:
        """Takes (cells, classes) as the state."""
        self._held = vehicles
        self._density = (vehicles / (self._road.lengths_km * self._road.lanes)[:, None])[None]
        effective = fastlane.effective_density(self._density, self._diagram, self._classes)
        speeds, self._pces = fastlane.speeds_and_pces(effective, self._diagram, self._classes)
        self._speeds = np.minimum(speeds, self._limit_km_h[:, None])
        self.vehicles = vehicles.sum(axis=1)
        self.speed_km_h = np.average(self._speeds[0], axis=1, weights=vehicles + 1e-12)  # eq. 19
        names = [entry.name for entry in self._grid.corridor.classes]
        self.class_vehicles = dict(zip(names, vehicles.T, strict=True)) if len(names) > 1 else {}

    def tick(self, conditions: RoadConditions, demand: TickDemand) -> Moves:
        if conditions is not self._conditions:
            self._adopt(conditions)
            self._hold(self._held)
        road, tick_s, speed = self._road, self._grid.tick_s, self.speed_km_h
        boundary = fastlane.Boundary(
            np.array([demand.entering_veh * 3600.0 / tick_s]),
            np.append(demand.joining_veh * 3600.0 / tick_s, 0.0)[None],
            np.append(0.0, demand.exit_share)[None],
            np.array([self._exit_supply_pce_h(demand.exit_density_veh_km_lane)]),
        )
        density, flows = fastlane.transfer(
            self._density, self._speeds, self._pces, self._limited_diagram, self._classes, road, boundary, tick_s
        )
        self._hold(np.maximum(density[0], 0.0) * (road.lengths_km * road.lanes)[:, None])
        through, joined, left = flows[0].sum(axis=2) * tick_s / 3600.0
        return Moves(through, np.append(speed[0], speed), joined[:-1], left[1:])

    def _exit_supply_pce_h(self, density_veh_km_lane: float) -> float:
        """What a further cell like the last would admit, with that density in the origins' mix."""
        if math.isnan(density_veh_km_lane):
            return math.inf
        diagram = self._diagram[:, :, -1:].copy()
        density = density_veh_km_lane * self._classes[None, None, fastlane.ORIGIN_SHARE]
        effective = fastlane.effective_density(density, diagram, self._classes)
        return float(self._road.lanes[-1] * fastlane.lane_supply(effective[:, 0], diagram[:, :, 0])[0])
