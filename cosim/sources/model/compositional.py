"""The compositional model as the truth."""

import math
from dataclasses import fields

import numpy as np

from cosim.scenario.model import ModelSection
from cosim.sources.model.dynamics import Moves, Parameter, RoadConditions, TickDemand
from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.models.compositional import Boundary, CompositionalModel, Parameters
from estimators.sensing.grid import ModelGrid

_RANGES = {
    "free_speed_km_h": (10, 300),
    "min_speed_km_h": (0, 50),
    "critical_density_veh_km_lane": (1, 200),
    "exponent": (0.5, 10),
    "vehicle_length_m": (2, 50),
    "time_gap_s": (0.1, 10),
    "own_density_weight": (0, 1),
    "inertia_at_fronts": (0, 1),
    "inertia": (0, 1),
    "front_veh_km_lane": (0, 500),
    "sending_sd": (0, 1),
    "lane_drop_veh_h_lane": (0, math.inf),
    "speed_sd_km_h": (0, 50),
    "entry_speed_sd_km_h": (0, 50),
}


class CompositionalDynamics:
    """The compositional model's state, moved on tick by tick."""

    @staticmethod
    def parameters(road: Corridor) -> dict[str, Parameter]:
        """Returns each parameter's default and range (Mihaylova et al. 2007, table 1 and eq. 24)."""
        defaults = vars(Parameters(road.free_speed_km_h)) | {"speed_sd_km_h": 3.5, "entry_speed_sd_km_h": 3.15}
        return {name: Parameter(defaults[name], *valid) for name, valid in _RANGES.items()}

    def __init__(
        self, section: ModelSection, grid: ModelGrid, conditions: RoadConditions, rng: np.random.Generator
    ) -> None:
        self._grid, self._rng = grid, rng
        self._inflow_is_forced = section.demand_decay_veh_km_lane is not None
        self._adopt(conditions)
        lane_km = grid.lengths_km * grid.lanes
        self.vehicles = np.minimum(section.initial_density_veh_km_lane * lane_km, self._model.standing_room_veh)
        self.speed_km_h = np.array([self._model.equilibrium_speed(d, i) for i, d in enumerate(self.vehicles / lane_km)])
        if section.initial_speed_km_h is not None:
            self.speed_km_h[:] = min(section.initial_speed_km_h, grid.top_speed_km_h)
        self.class_vehicles: dict[str, Floats] = {}

    def _adopt(self, conditions: RoadConditions) -> None:
        grid, values = self._grid, {entry.name: conditions.parameters[entry.name] for entry in fields(Parameters)}
        values["min_speed_km_h"] = np.minimum(values["min_speed_km_h"], conditions.speed_limit_km_h)
        ramp_cells = np.tile(np.arange(grid.cell_count), 2)  # an on-ramp and an off-ramp for each cell
        self._model = CompositionalModel(
            grid.lengths_km, conditions.open_lanes, ramp_cells, Parameters(**values), grid.tick_s
        )
        self._conditions = conditions

    def tick(self, conditions: RoadConditions, demand: TickDemand) -> Moves:
        if conditions is not self._conditions:
            self._adopt(conditions)
        model, values, cells = self._model, conditions.parameters, self._grid.cell_count
        vehicles, speed = self.vehicles, np.minimum(self.speed_km_h, conditions.speed_limit_km_h)
        crossing_pace = self._grid.lengths_km * 3600.0 / self._grid.tick_s  # of a cell that sends all it holds
        sending_noise, speed_noise = self._rng.standard_normal((2, 1, cells))

        entry_speed = model.equilibrium_speed(vehicles[0] / model.lane_km[0], 0)
        entry_speed = max(entry_speed + values["entry_speed_sd_km_h"][0] * self._rng.standard_normal(), 0.0)
        beyond = demand.exit_density_veh_km_lane
        exit_room = math.inf if math.isnan(beyond) else model.exit_room(beyond, model.equilibrium_speed(beyond, -1))
        ramps = np.append(demand.joining_veh, -demand.exit_share * vehicles * speed / crossing_pace)[None]
        inflow = np.array([demand.entering_veh])
        boundary = Boundary(inflow, ramps, entry_speed, self._inflow_is_forced, exit_room, beyond)
        outcome = model.step(vehicles[None], speed[None], boundary, sending_noise)

        self.vehicles = outcome.vehicles[0]
        noisy_speed = outcome.speed_km_h[0] + values["speed_sd_km_h"] * speed_noise[0]
        self.speed_km_h = np.clip(noisy_speed, 0.0, np.minimum(conditions.speed_limit_km_h, self._grid.top_speed_km_h))
        # Eq. 13 reads the speed of the cell that vehicles leave.
        crossing_speed = np.append(entry_speed, self.speed_km_h)
        return Moves(outcome.crossing_veh[0], crossing_speed, outcome.ramp_veh[0, :cells], -outcome.ramp_veh[0, cells:])
