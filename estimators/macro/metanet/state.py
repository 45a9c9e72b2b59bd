"""METANET as a state-space model, with its boundary conditions in the state (Wang and Papageorgiou 2005).

The state holds, in this order:

- the density and the speed of each cell;
- the boundary conditions, which are slow random walks: the inflow, the speed before the entry, the density beyond the
  exit, each on-ramp's flow, each off-ramp's share, and the net share that joins between stations by unlisted ramps;
- on a real road, the factor by which the desired speed near each station differs from the diagram's;
- the fundamental diagram's three parameters, if they are estimated;
- the counts: the flow that passed each station during the last tick. A count's noise is the very noise that moves
  vehicles between the cells on its two sides, so what a station counts is what the filter conserves.
"""

from dataclasses import fields
from typing import Any

import numpy as np

from estimators.arrays import Floats, consecutive_slices
from estimators.corridor import Corridor
from estimators.failure import EstimatorFailure
from estimators.filters.gaussian import Bounds, Gaussian
from estimators.macro.metanet.settings import MetanetSettings, model_grid
from estimators.macro.metanet.transition import Relaxing, StateLayout, advanced, flows_of
from estimators.models import metanet
from estimators.sensing.grid import ModelGrid, interpolation_weights
from estimators.speed_limits import highest_factor

DIAGRAM = metanet.MetanetDiagram._fields

NOISE_PERIOD_S = 10.0
# Unobserved boundary conditions return to their starting values over this time, which keeps their variance finite.
_BOUNDARY_MEMORY_S = 7200.0
# At the start, speeds this far apart are alike, so that the first readings set the whole road.
_START_RANGE_M = 3000.0
# The state before any reading, each with its standard deviation.
_START_SHARE_OF_CRITICAL = 0.25  # the density, and its standard deviation too
_START_SPEED_SD_KM_H = 15.0
_START_INFLOW_SD_VEH_H_LANE = 500.0
_START_RAMP_VEH_H = (300.0, 200.0)
_START_EXIT_SHARE = (0.1, 0.05)
_START_UNLISTED_SHARE = (0.0, 0.1)
# Bounds.
_MOST_FLOW_VEH_H_LANE = 3600.0
_UNLISTED_SHARE_BOUNDS = (-0.9, 3.0)
_LOCAL_SPEED_FACTOR_BOUNDS = (0.0, 3.0)
_DIAGRAM_BOUNDS = (0.4, 2.5)  # as shares of the starting values
_LONGEST_TICK_S = 10.0


class MetanetStateSpace:
    """The layout of METANET's state vector, with its bounds and transition."""

    def __init__(self, corridor: Corridor, settings: MetanetSettings) -> None:
        self.corridor = corridor
        self.settings = settings.for_corridor(corridor)
        self.parameters = model_parameters(corridor, settings)
        self.grid = grid = _grid(corridor, self.settings)
        grid.require_dense_fit()
        self.road = metanet.Cells(grid.lengths_km, grid.lanes)
        self.max_density = self.settings.max_density_veh_km_lane

        self._on_ramps = [ramp for ramp in corridor.ramps if ramp.kind == "on"]
        self._off_ramps = [ramp for ramp in corridor.ramps if ramp.kind == "off"]
        on_cells, off_cells = (
            np.array([grid.ramp_cell(ramp) for ramp in ramps], int) for ramps in (self._on_ramps, self._off_ramps)
        )
        self.on_cells, self.off_cells = np.eye(grid.cell_count)[on_cells], np.eye(grid.cell_count)[off_cells]
        self.station_boundary = {station.name: grid.station_boundary(station) for station in corridor.mainline_stations}
        self.counted_boundaries = sorted(set(self.station_boundary.values()))
        self._unlisted_cells = grid.shares_between(self.counted_boundaries if corridor.unlisted_ramps else [])
        self._local_cells = np.empty((0, grid.cell_count))
        if corridor.unlisted_ramps and self.counted_boundaries:
            self._local_cells = interpolation_weights(grid.centres_m, grid.boundaries_m[self.counted_boundaries]).T

        # A flow is numbered by its boundary; the on-ramps follow, and then the off-ramps.
        flow_of_ramp = {r.name: grid.cell_count + 1 + i for i, r in enumerate(self._on_ramps + self._off_ramps)}
        flow_of = self.station_boundary | {s.name: flow_of_ramp[s.ramp] for s in corridor.stations if s.ramp}
        self.counted_flows = np.array(sorted(set(flow_of.values())), dtype=int)

        sizes = [grid.cell_count, grid.cell_count, 3, len(self._on_ramps), len(self._off_ramps)]
        sizes += [len(self._unlisted_cells), len(self._local_cells), 3 * settings.estimate_parameters]
        blocks = consecutive_slices(*sizes, len(self.counted_flows))
        self.density, self.speed, ends, self.on_flow, self.off_share = blocks[:5]
        self.unlisted_share, self.local_speed, self.diagram, self.counts = blocks[5:]
        self.inflow, self.entry_speed, self.exit_density = range(ends.start, ends.stop)
        self.size = self.counts.stop
        self.count_of = {
            name: self.counts.start + int(self.counted_flows.searchsorted(flow)) for name, flow in flow_of.items()
        }

        mean, sd, self.noise_sd, lower, upper = self._component_table()
        self.start = Gaussian(mean, np.outer(sd, sd) * self.speed_correlation(_START_RANGE_M))
        self.bounds = Bounds(lower, upper)
        kept = np.ones(self.size)
        kept[self.inflow] = kept[ends.stop : self.diagram.start] = 1.0 - grid.tick_s / _BOUNDARY_MEMORY_S
        kept[self.local_speed] = 1.0 - grid.tick_s / settings.local_speed_memory_s
        self._relaxing = Relaxing(kept, (1.0 - kept) * mean, grid.tick_s / self.settings.end_memory_s)
        starts = self.inflow, self.on_flow.start, self.off_share.start, self.counts.start
        self._layout = StateLayout(*starts, on_cells, off_cells, self.counted_flows)
        self._cells = metanet.cell_table(self.road, self.parameters)
        self._diagrams = metanet.diagrams_of(self._cells)
        self._no_limits = np.ones(grid.cell_count)

    def transition(self, states: Floats, speed_factors: Floats | None = None) -> Floats:
        """A batch of states (batch, size) one tick later."""
        states = np.ascontiguousarray(self._within_domain(states))
        flows, cells = self.flows(states), self.grid.cell_count
        diagrams = np.empty((len(states), cells, len(DIAGRAM)), states.dtype)
        diagrams[:] = self._diagrams
        if self.settings.estimate_parameters:
            diagrams[:] = np.maximum(states[:, None, self.diagram], self.bounds.lower[self.diagram])
        if len(self._local_cells):
            diagrams[:, :, 0] *= states[:, self.local_speed] @ self._local_cells
        leaving = np.zeros((len(states), cells), states.dtype)
        if len(self._unlisted_cells):
            leaving -= (states[:, self.unlisted_share] @ self._unlisted_cells) * flows[:, :cells]
        factors = self._no_limits if speed_factors is None else speed_factors
        return advanced(
            states, flows, leaving, diagrams, self._layout, self._cells, self._relaxing, factors, self.grid.tick_s
        )

    def _within_domain(self, states: Floats) -> Floats:
        """A negative density or speed counts as zero, as the equations would let it run away."""
        if not states[:, : self.speed.stop].real.min() < 0:
            return states
        least = states[:, self.density].real.min(axis=0)
        if self.settings.strict_domain and least.min() < 0:
            place_m = self.grid.centres_m[least.argmin()]
            raise EstimatorFailure(f"a negative density at {place_m:.0f} m left the model's domain")
        return np.maximum(states, np.where(np.arange(self.size) < self.speed.stop, 0.0, -np.inf))

    def flows(self, states: Floats) -> Floats:
        """Across each boundary, on each on-ramp and on each off-ramp, for one state or a batch."""
        flows = flows_of(np.ascontiguousarray(states).reshape(-1, self.size), self._layout, self._cells)
        return flows if states.ndim > 1 else flows[0]

    def boundary_flows(self, states: Floats) -> Floats:
        """The mean flow across each boundary, from the states (ticks + 1, size) before and after each tick."""
        flows = self.flows(states)[:, : self.grid.cell_count + 1]
        mean = (flows[1:] + flows[:-1]).sum(axis=0) / 2.0
        mean[self.counted_boundaries] = states[1:, self.counts].sum(axis=0)[: len(self.counted_boundaries)]
        return mean / (len(states) - 1)

    def speed_correlation(self, range_m: float) -> Floats:
        """Returns a (size, size) matrix in which speeds are correlated over the given distance, and nothing else is."""
        speeds = [self.entry_speed, *range(self.speed.start, self.speed.stop)]
        places_m = np.append(2.0 * self.grid.boundaries_m[0] - self.grid.centres_m[0], self.grid.centres_m)
        correlation = np.eye(self.size)
        correlation[np.ix_(speeds, speeds)] = np.exp(-np.abs(places_m[:, None] - places_m) / max(range_m, 1e-9))
        return correlation

    def boundary_speed_rows(self) -> Floats:
        """Returns the (cells + 1, size) matrix that gives the speed at a station on each boundary."""
        sides = [self.entry_speed, *range(self.speed.start, self.speed.stop), self.speed.stop - 1]
        return self._across_boundaries(sides, np.ones(len(sides)))

    def boundary_density_rows(self) -> Floats:
        """Returns the (cells + 1, size) matrix that gives the density over all lanes at a station on each boundary."""
        lanes = self.grid.lanes
        return self._across_boundaries([0, *range(self.density.stop), self.density.stop - 1], np.pad(lanes, 1, "edge"))

    def _across_boundaries(self, sides: list[int], factors: Floats) -> Floats:
        rows = np.eye(self.size)[sides] * factors[:, None]
        share = self.settings.station_downstream_share
        return (1.0 - share) * rows[:-1] + share * rows[1:]

    def _component_table(self) -> Floats:
        """(5, size): each component's starting mean and spread, its own process noise, and its bounds."""
        settings, top_speed, jam = self.settings, self.grid.top_speed_km_h, self.max_density
        diagram = np.array([getattr(self.parameters, name) for name in DIAGRAM])
        light = min(_START_SHARE_OF_CRITICAL * diagram[1], jam)
        speed = min(float(metanet.desired_speed(np.array(light), self.parameters)), top_speed)
        lanes = self.grid.lanes[0]

        table = np.empty((self.size, 5))
        table[self.density] = light, light, settings.density_noise_veh_km_lane, 0.0, jam
        table[self.speed] = table[self.entry_speed] = (
            speed,
            _START_SPEED_SD_KM_H,
            settings.speed_noise_km_h,
            0.0,
            top_speed,
        )
        inflow_sd = _START_INFLOW_SD_VEH_H_LANE * lanes
        inflow_noise = settings.inflow_noise_veh_h_lane * lanes
        table[self.inflow] = light * speed * lanes, inflow_sd, inflow_noise, 0.0, _MOST_FLOW_VEH_H_LANE * lanes
        table[self.exit_density] = light, light, settings.exit_density_noise_veh_km_lane, 0.0, jam
        table[self.on_flow] = *_START_RAMP_VEH_H, settings.ramp_noise_veh_h, 0.0, _MOST_FLOW_VEH_H_LANE
        table[self.on_flow, 4] *= [ramp.lanes for ramp in self._on_ramps]
        table[self.off_share] = *_START_EXIT_SHARE, settings.exit_share_noise, 0.0, 1.0
        table[self.unlisted_share] = *_START_UNLISTED_SHARE, settings.unlisted_share_noise, *_UNLISTED_SHARE_BOUNDS
        local_noise = settings.local_speed_sd * (2.0 * NOISE_PERIOD_S / settings.local_speed_memory_s) ** 0.5
        table[self.local_speed] = 1.0, settings.local_speed_sd, local_noise, *_LOCAL_SPEED_FACTOR_BOUNDS
        if settings.estimate_parameters:
            table[self.diagram] = np.outer(
                diagram, [1, settings.parameter_start_sd, settings.parameter_noise, *_DIAGRAM_BOUNDS]
            )
        table[self.counts] = 0.0, 1.0, 1.0, -np.inf, np.inf
        return table.T.copy()


def _grid(corridor: Corridor, settings: Any) -> ModelGrid:
    """With the longest tick in which relaxation and convection together do not overshoot, which makes speeds zigzag."""
    shortest_km = model_grid(corridor, settings.longest_cell_m).lengths_km.min()
    free_speed = max(corridor.free_speed_km_h, settings.free_speed_km_h) * highest_factor(corridor)
    stable_s = 1.0 / (0.5 / settings.relaxation_s + free_speed / 3600.0 / shortest_km)
    return model_grid(
        corridor,
        settings.longest_cell_m,
        longest_tick_s=min(_LONGEST_TICK_S, stable_s),
        top_speed_km_h=settings.max_speed_km_h,
    )


def model_parameters(corridor: Corridor, settings: MetanetSettings) -> metanet.Parameters:
    """Returns METANET's parameters from the settings, with the corridor's defaults."""
    full = settings.for_corridor(corridor)
    return metanet.Parameters(*(getattr(full, entry.name) for entry in fields(metanet.Parameters)))
