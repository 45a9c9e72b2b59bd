"""METANET as the truth. No cell sends more than it holds or takes more than fits, so vehicles are conserved."""

import math
from dataclasses import fields

import numpy as np

from cosim.scenario.model import ModelSection
from cosim.sources.model.dynamics import Moves, Parameter, RoadConditions, TickDemand
from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.models import metanet
from estimators.sensing.grid import TOP_SPEED_FACTOR, ModelGrid


class MetanetDynamics:
    """METANET's state, moved on tick by tick."""

    @staticmethod
    def parameters(road: Corridor) -> dict[str, Parameter]:
        usual = metanet.Parameters()
        exponent = float(usual.exponent)
        critical_density = metanet.critical_density(road.capacity_veh_h_lane, road.free_speed_km_h, exponent)
        return {
            "free_speed_km_h": Parameter(road.free_speed_km_h, 10, 300),
            "critical_density_veh_km_lane": Parameter(critical_density, 1, 200),
            "exponent": Parameter(exponent, 0.5, 10),
            "relaxation_s": Parameter(usual.relaxation_s, 5, 600),
            "anticipation_km2_h": Parameter(usual.anticipation_km2_h, 0, 500),
            "kappa_veh_km_lane": Parameter(usual.kappa_veh_km_lane, 1, 500),
            "merge": Parameter(usual.merge, 0, 10),
            "lane_drop": Parameter(usual.lane_drop, 0, 10),
            "max_density_veh_km_lane": Parameter(road.jam_density_veh_km_lane, 20, 500),
            "max_speed_km_h": Parameter(TOP_SPEED_FACTOR * road.free_speed_km_h, 10, 400),
            "density_sd_veh_km_lane": Parameter(0.0, 0, 20),
            "speed_sd_km_h": Parameter(0.0, 0, 50),
        }

    def __init__(
        self, section: ModelSection, grid: ModelGrid, conditions: RoadConditions, rng: np.random.Generator
    ) -> None:
        self._grid, self._rng = grid, rng
        density = np.minimum(section.initial_density_veh_km_lane, conditions.parameters["max_density_veh_km_lane"])
        self.vehicles = density * grid.lengths_km * grid.lanes
        self.speed_km_h = metanet.desired_speed(density, _model_parameters(conditions))
        if section.initial_speed_km_h is not None:
            self.speed_km_h[:] = min(section.initial_speed_km_h, grid.top_speed_km_h)
        self.class_vehicles: dict[str, Floats] = {}

    def tick(self, conditions: RoadConditions, demand: TickDemand) -> Moves:
        road, parameters = metanet.Cells(self._grid.lengths_km, conditions.open_lanes), _model_parameters(conditions)
        tick_h = self._grid.tick_s / 3600.0
        density, speed = self.vehicles / road.lane_km, np.minimum(self.speed_km_h, conditions.speed_limit_km_h)
        moves = self._moves(road, conditions, demand, density, speed)

        beyond = demand.exit_density_veh_km_lane
        if math.isnan(beyond):
            beyond = min(density[-1], conditions.parameters["critical_density_veh_km_lane"][-1])
        boundary = metanet.Boundary(moves.crossing_veh[0] / tick_h, speed[0], beyond, moves.joined_veh / tick_h)
        _, next_speed = metanet.step(density, speed, boundary, road, parameters, self._grid.tick_s)

        density_noise, speed_noise = self._rng.standard_normal((2, len(speed)))
        vehicles = self.vehicles - np.diff(moves.crossing_veh) + moves.joined_veh - moves.left_veh
        stray = conditions.parameters["density_sd_veh_km_lane"] * density_noise * road.lane_km
        fullest = np.maximum(vehicles, conditions.parameters["max_density_veh_km_lane"] * road.lane_km)
        self.vehicles = np.maximum(np.minimum(vehicles + stray, fullest), 0.0)
        fastest = np.minimum(conditions.speed_limit_km_h, conditions.parameters["max_speed_km_h"])
        noisy_speed = next_speed + conditions.parameters["speed_sd_km_h"] * speed_noise
        self.speed_km_h = np.clip(noisy_speed, 0.0, np.minimum(fastest, self._grid.top_speed_km_h))
        return moves

    def _moves(
        self, road: metanet.Cells, conditions: RoadConditions, demand: TickDemand, density: Floats, speed: Floats
    ) -> Moves:
        tick_h, values = self._grid.tick_s / 3600.0, conditions.parameters
        critical, fullest = values["critical_density_veh_km_lane"], values["max_density_veh_km_lane"]
        room = np.maximum(fullest * road.lane_km - self.vehicles, 0.0)
        # METANET's origin: it admits the capacity, and less as the cell fills beyond its critical density.
        capacity_veh_lane = tick_h * critical * values["free_speed_km_h"] * np.exp(-1.0 / values["exponent"])
        openness = np.clip((fullest - density) / np.maximum(fullest - critical, 1.0), 0.0, 1.0)
        admitted = capacity_veh_lane * road.lanes * openness
        joined = np.minimum(demand.joining_veh, np.minimum(admitted, room / (road.lanes + 1)))

        sending = metanet.flow(density, speed, road.lanes) * tick_h
        crossing = np.append(min(demand.entering_veh, admitted[0]), sending)
        crossing[:-1] = np.minimum(crossing[:-1], room - joined)
        # An off-ramp takes its share of what enters the cell (Risso et al. 2020, eq. 3).
        left = demand.exit_share * crossing[:-1]
        passing_speed = speed * np.divide(crossing[1:], sending, out=np.ones_like(speed), where=sending > 0)
        return Moves(crossing, np.append(speed[0], passing_speed), joined, left)


def _model_parameters(conditions: RoadConditions) -> metanet.Parameters:
    values: dict = {entry.name: conditions.parameters[entry.name] for entry in fields(metanet.Parameters)}
    return metanet.Parameters(**values)
