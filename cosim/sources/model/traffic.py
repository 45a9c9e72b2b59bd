"""Steps a model through the scenario, and shows its traffic to loops and probes."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from cosim.records import Truth
from cosim.scenario import Scenario
from cosim.sources.model.dynamics import Dynamics, dynamics_of
from cosim.sources.model.loops import ModelLoops
from cosim.sources.model.origins import Origins
from cosim.sources.model.probes import ModelProbes
from cosim.sources.model.schedule import ConditionSchedule, checked_parameters, ramp_profiles
from cosim.sources.road import build_clock, stated_road
from cosim.sources.traffic import SensorPlan, Site, TrafficStep
from estimators.arrays import Floats
from estimators.sensing.grid import TOP_SPEED_FACTOR, ModelGrid
from estimators.speed_limits import highest_factor
from estimators.streams import stream

_NOTABLE_BACKLOG_VEH = 10
# A fluid never quite drains. Below this, a segment is empty and has no speed.
_EMPTY_VEH_KM_LANE = 1e-3


class ModelTraffic:
    """The traffic of a scenario with a [model] table."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.model is not None
        self._scenario, self._section = scenario, scenario.model
        if scenario.duration_s is None:
            raise scenario.error("duration_s", "is required with a [model] table, whose traffic never ends")
        self.road = stated_road(scenario)
        self.clock = build_clock(scenario, self.road)
        self.tick_s = scenario.step_s / math.ceil(scenario.step_s)
        self.notes: list[str] = []

        fastest = replace(self.road, free_speed_km_h=self.road.free_speed_km_h * highest_factor(self.road))
        parameters = checked_parameters(scenario, self._section, dynamics_of(self._section.kind).parameters(fastest))
        tables = [parameters, *(change.parameters for change in self._section.changes)]
        free_speeds = [table.get("free_speed_km_h", 0.0) for table in tables]
        free_speeds += [vehicles.free_speed_km_h or 0.0 for vehicles in self.road.classes]
        self._grid = ModelGrid(self.road, top_speed_km_h=TOP_SPEED_FACTOR * max(free_speeds))
        self._schedule = ConditionSchedule(scenario, self._section, self._grid, parameters)
        self._ramps = ramp_profiles(scenario, self._section, self.road)

    def usable_site(self, site: Site) -> Site:
        return site

    def lanes_at(self, site: Site) -> int:
        if site.ramp is not None:
            return self.road.ramp[site.ramp].lanes
        # A loop on a boundary counts the lanes that vehicles come from.
        return self.road.lanes[int(self.road.segment_at(site.position_m - 1e-3))]

    def steps(self, plan: SensorPlan) -> Generator[TrafficStep, None, None]:
        grid, section, seed, begin_s = self._grid, self._section, self._scenario.seed, self.clock.begin_s
        model = dynamics_of(section.kind)(section, grid, self._schedule.at(begin_s), stream(seed, "traffic"))
        origins = Origins(section, grid, self._ramps, stream(seed, "demand"))
        loops = ModelLoops(grid, {site: self.lanes_at(site) for site in plan.sites})
        tracks = ModelProbes(grid, plan, seed, begin_s, self.tick_s, model.vehicles)
        lane_km, backlog = grid.lengths_km * grid.lanes, (0.0, 0.0)
        for step in range(self.clock.step_count or 0):
            crossed = np.zeros(grid.cell_count + 1)
            for tick in range(step * grid.ticks_per_step, (step + 1) * grid.ticks_per_step):
                middle_s = begin_s + (tick + 0.5) * grid.tick_s
                density, speed = model.vehicles / lane_km, model.speed_km_h.copy()
                moves = model.tick(self._schedule.at(middle_s), origins.demand(middle_s, density[0]))
                ramp_veh = origins.settle(moves)
                loops.observe(moves, ramp_veh, density, speed)
                tracks.observe(moves, ramp_veh, model.speed_km_h)
                crossed += moves.crossing_veh
            time_s = round(begin_s + (step + 1) * self._scenario.step_s, 3)
            backlog = max(backlog, (origins.waiting_veh, time_s))
            if backlog[0] >= _NOTABLE_BACKLOG_VEH:
                self.notes = [f"Up to {backlog[0]:.0f} vehicles waited to enter the road (at {backlog[1]:g} s)."]
            yield TrafficStep(time_s, self._truth(model, crossed), loops.take(), *tracks.take())

    def _truth(self, model: Dynamics, crossed_veh: Floats) -> Truth:
        grid = self._grid

        def density_of(vehicles: Floats) -> Floats:
            return grid.density_weights @ (vehicles / (grid.lengths_km * grid.lanes))

        density = density_of(model.vehicles)
        speed = np.full_like(density, np.nan)
        np.divide(density_of(model.vehicles * model.speed_km_h), density, out=speed, where=density > _EMPTY_VEH_KM_LANE)
        flow = grid.flow_weights @ crossed_veh * 3600.0 / self._scenario.step_s
        return Truth(density, speed, flow, {name: density_of(held) for name, held in model.class_vehicles.items()})
