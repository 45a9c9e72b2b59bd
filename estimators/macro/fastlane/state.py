"""FASTLANE as a state-space model (van Lint et al. 2008, section 3.4). The state holds, in this order:

- the effective density of each cell;
- the boundary conditions, which are slow random walks: the demand at the entry and at each on-ramp, each off-ramp's
  turn fraction, and on a real road the net share that leaves between two stations;
- the flow through each node and on each ramp during the last tick. A flow's noise is the very noise that moves
  vehicles between the cells on its two sides, so what a station counts is what the filter conserves;
- the share by which each cell's speed strays from the diagram's.

The classes are no part of it: their proportions, the mix, ride along with the model.
"""

import numpy as np

from estimators.arrays import Flags, Floats, consecutive_slices
from estimators.corridor import Corridor
from estimators.filters.dual import DualBelief, Linearised, carried
from estimators.filters.gaussian import Bounds, Gaussian
from estimators.macro.fastlane.road import MOST_JAM_SHARE, FastlaneRoad
from estimators.macro.fastlane.settings import FastlaneSettings
from estimators.models import fastlane

_NOISE_PERIOD_S = 10.0
# Unobserved boundary conditions return to their starting values over this time, which keeps their variance finite.
_BOUNDARY_MEMORY_S = 14400.0
_HELD_DEMAND_MEMORY_S = 60.0
# A cell acts only on its neighbours within a tick, so every third can be perturbed in the same run of the model.
_STRIDE = 3
_LEAST_PERTURBATION = 1e-6
_TRACE_VEH_KM_LANE = 1e-6
_LEAST_FLOW_VEH_H = 100.0  # vehicles may move where the model has them stand
_QUEUED_FROM, _QUEUED_AT = 0.75, 1.25  # shares of the critical density, between which a queue's noise sets in
# The state before any reading, each with its standard deviation.
_START_DENSITY_SHARE = (0.25, 0.5)  # of the critical density
_START_DEMAND_SHARE = (0.3, 0.3)  # of capacity
_START_RAMP_VEH_H = (300.0, 200.0)
_START_TURN_FRACTION = (0.1, 0.05)
_START_UNLISTED_NOISES = 30.0  # that share's standard deviation, in units of its process noise
# Bounds.
_MOST_FLOW_VEH_H_LANE = 3600.0
_MOST_TURN_FRACTION = 0.95
_MOST_LEAVING_SHARE = 0.99  # by listed and unlisted ramps together
_UNLISTED_SHARE_BOUNDS = (-1.5, 0.9)
_SPEED_SCATTER_BOUNDS = (-0.9, 0.9)


class FastlaneStateSpace:
    """The layout of FASTLANE's state vector, with its transition and noise."""

    def __init__(self, corridor: Corridor, settings: FastlaneSettings) -> None:
        self.corridor = corridor
        self.settings = settings
        self.road = road = FastlaneRoad(corridor, settings)
        self.grid = grid = road.grid
        cells = grid.cell_count
        ons = len(road.on_ramps)
        offs = len(road.off_ramps)
        blocks = consecutive_slices(cells, 1, ons, offs, len(road.gap_nodes), cells + 1, ons + offs, cells)
        self.density, self.demand, self.ramp_demand, self.turn, self.unlisted = blocks[:5]
        self.node_flow, self.ramp_flow, self.scatter = blocks[5:]
        self.size = self.scatter.stop
        self._inputs = self.unlisted.stop
        self._flows = slice(self.node_flow.start, self.ramp_flow.stop)
        self.periods = grid.tick_s / _NOISE_PERIOD_S

        self._lane_use = road.lanes / grid.lanes
        self.cell_before_node = np.maximum(np.arange(cells + 1) - 1, 0)

        mean, sd, noise_sd, lower, upper = self._component_table()
        self.bounds = Bounds(lower, upper)
        self._kept = np.zeros(self.size)
        self._kept[cells : self._inputs] = 1.0 - grid.tick_s / _BOUNDARY_MEMORY_S
        scatter_sd, memory_s, range_m = (
            (settings.local_speed_sd, settings.local_speed_memory_s, settings.local_speed_range_m)
            if corridor.unlisted_ramps
            else (settings.speed_scatter, settings.speed_scatter_memory_s, settings.speed_scatter_range_m)
        )
        self._kept[self.scatter] = np.exp(-grid.tick_s / memory_s)
        self._restored = (1.0 - self._kept) * mean
        self._demand_pull = grid.tick_s / _HELD_DEMAND_MEMORY_S
        self._decay = np.diag(self._kept)
        covariance, self._steady_noise = np.diag(sd**2), np.diag(self.periods * noise_sd**2)
        distances_m = np.abs(grid.centres_m[:, None] - grid.centres_m)
        scatter = scatter_sd**2 * np.exp(-distances_m / range_m)
        covariance[self.scatter, self.scatter] = scatter
        self._steady_noise[self.scatter, self.scatter] = scatter * (1.0 - self._kept[-1] ** 2)
        self._unlisted_noise = self.periods * np.exp(-distances_m / settings.unlisted_range_m)
        self._unlisted_noise *= settings.unlisted_density_noise**2
        parameters = Gaussian(road.start, np.diag((settings.parameter_start_sd * road.start) ** 2))
        self.start = DualBelief(Gaussian(mean, covariance), parameters, np.zeros((self.size, len(road.start))))
        self.start_mix = np.tile(road.classes[fastlane.ORIGIN_SHARE], (cells, 1))
        self.parameter_noise = np.diag(self.periods * (settings.parameter_noise * road.start) ** 2)
        self._prepare_flow_noise()
        self._prepare_perturbations()

    def transition(self, belief: DualBelief, mix: Floats) -> tuple[Linearised, Floats]:
        """Evaluates eq. 10 with its derivatives, and the class densities a tick later."""
        inputs, cells = self._inputs, self.grid.cell_count
        point, down, up = self._perturbations(belief)
        batch = point + self._raised * up - self._lowered * down
        images, density = self._run(batch, mix)
        slopes = (images[1::2] - images[2::2])[self._run_of].T * self._depends_on / (up + down)

        value = belief.state.mean * self._kept + self._restored
        by_state = self._decay.copy()
        by_parameters = np.zeros_like(belief.sensitivity)
        for rows, block in ((slice(cells), self.density), (slice(cells, None), self._flows)):
            value[block], by_state[block, :inputs] = images[0, rows], slopes[rows, :inputs]
            by_parameters[block] = slopes[rows, inputs:]
        if images[0, cells] < point[cells] - 1.0 and not self.settings.as_printed:
            # Demand that a queue holds back shows in no reading, and must not keep that queue alive for ever.
            pull = self._demand_pull
            share = 1.0 - self.settings.end_relief
            for table in (value, by_state, by_parameters):
                table[cells] += pull * (share * table[self.node_flow.start] - table[cells])
        return Linearised(value, by_state, by_parameters), density

    def noise(self, state: Floats, parameters: Floats, class_density: Floats) -> Floats:
        """Returns the process noise Q of eq. 12, at the predicted state."""
        effective = state[self.density]
        critical = self.road.diagrams(parameters[None])[0, fastlane.CRITICAL_DENSITY]
        queued = ((effective / critical - _QUEUED_FROM) / (_QUEUED_AT - _QUEUED_FROM)).clip(0.0, 1.0)[
            self._upstream_cell
        ]
        variances = self._poisson * (state[self._flows] + _LEAST_FLOW_VEH_H) + self._queue_variance * queued
        effect = self._effect.copy()
        effect[:, self.density] *= (effective + _TRACE_VEH_KM_LANE) / (class_density.sum(axis=1) + _TRACE_VEH_KM_LANE)
        noise = carried(effect.T, np.diag(variances)) + self._steady_noise
        if self.corridor.unlisted_ramps:
            noise[self.density, self.density] += self._unlisted_noise * np.outer(effective, effective)
        return noise

    def cell_values(self, belief: DualBelief, mix: Floats) -> Linearised:
        """Each cell's mean speed (eq. 19), then its density in vehicles, then all flows; with their derivatives."""
        cells, inputs = self.grid.cell_count, self._inputs
        point, down, up = self._perturbations(belief)
        batch = point + self._raised_at_once * up - self._lowered_at_once * down
        effective = np.ascontiguousarray(batch[:, :cells])
        diagram = self.road.diagrams(batch[:, inputs:])
        density, speeds, _ = fastlane.with_effective_density(mix, effective, diagram, self.road.classes)
        speed = np.einsum("bcu,cu->bc", speeds, mix)
        state = belief.state.mean
        speed_factor = 1.0 + state[self.scatter]
        images = np.concatenate([speed * speed_factor, np.einsum("bcu,c->bc", density, self._lane_use)], axis=1)
        differences = images[1::2] - images[2::2]
        width = up + down

        by_state = self._flow_rows.copy()
        by_state.flat[self._own_cell] = differences[0].reshape(2, cells) / width[:cells]
        by_state.flat[self._own_scatter] = speed[0]
        by_parameters = np.zeros((len(by_state), len(point) - inputs))
        by_parameters[: 2 * cells] = differences[1:].T / width[inputs:]
        return Linearised(np.concatenate([images[0], state[self._flows]]), by_state, by_parameters)

    def reported_values(self, belief: DualBelief, mix: Floats) -> Linearised:
        """The cell values with the densities that go with their speeds and flows.

        Occupancy is not read against these, or an error in the vehicles' length would bend the speeds.
        """
        values, densities = self.cell_values(belief, mix), slice(self.grid.cell_count, 2 * self.grid.cell_count)
        crowding = self._crowding(1.0 + belief.state.mean[self.scatter])
        values.value[densities] *= crowding
        values.by_state[densities] *= np.reshape(crowding, (-1, 1))
        return values

    def advanced(self, states: Floats, diagram: Floats, mix: Floats) -> Floats:
        """A batch of states one tick later, without noise. Each has a diagram."""
        later = states * self._kept + self._restored
        later[:, self.density] = fastlane.effective_density(
            self._moved(states, diagram, mix)[0], diagram, self.road.classes
        )
        return later

    def speeds_and_densities(self, states: Floats, diagram: Floats, mix: Floats) -> tuple[Floats, Floats]:
        """Returns the speed and density of each cell, for a batch of states."""
        effective = np.ascontiguousarray(states[:, self.density])
        density, speeds, _ = fastlane.with_effective_density(mix, effective, diagram, self.road.classes)
        speed_factor = 1.0 + states[:, self.scatter]
        speed = np.einsum("bcu,cu->bc", speeds, mix) * speed_factor
        return speed, density.sum(axis=2) * self._lane_use * self._crowding(speed_factor)

    def _crowding(self, speed_factor: Floats) -> Floats | float:
        """The factor on a cell's density. On a real road speeds stray far, and the same flow then takes more room."""
        return 1.0 / speed_factor if self.corridor.unlisted_ramps else 1.0

    def bounded(self, belief: DualBelief) -> DualBelief:
        """Clips the state and the parameters to their bounds."""
        state, parameters, sensitivity = belief
        estimated = np.minimum(np.maximum(parameters.mean, self.road.lower), self.road.upper)
        mean = self.bounds.clip(state.mean)
        jam = self.road.diagrams(estimated[None])[0, fastlane.JAM_DENSITY]
        mean[self.density] = np.minimum(mean[self.density], jam)
        return DualBelief(Gaussian(mean, state.covariance), Gaussian(estimated, parameters.covariance), sensitivity)

    def jammed(self, belief: DualBelief, cells: Flags) -> DualBelief:
        """The belief with these cells at their jam density."""
        mean = belief.state.mean.copy()
        mean[self.density][cells] = self.road.diagrams(belief.parameters.mean[None])[0, fastlane.JAM_DENSITY, cells]
        mean[self.scatter][cells] = 0.0
        return belief._replace(state=Gaussian(mean, belief.state.covariance))

    def mix_of(self, class_density: Floats) -> Floats:
        """The classes' proportions. An empty cell has those of the origins."""
        mix = np.maximum(class_density, 0.0) + _TRACE_VEH_KM_LANE * self.start_mix
        return mix / mix.sum(axis=1, keepdims=True)

    def shared_correction(self, class_density: Floats, prior: DualBelief, posterior: DualBelief) -> Floats:
        """The mix after a correction of the effective density, shared by the prior pce values and flow shares."""
        effective = prior.state.mean[self.density]
        diagram = self.road.diagrams(prior.parameters.mean[None])
        (speeds,), (pces,) = fastlane.speeds_and_pces(effective[None], diagram, self.road.classes)
        flows = self.mix_of(class_density) * (speeds + 1e-9)
        # λᵤ/ηᵤ, with λᵤ of eq. 6.
        parts = flows / (pces * flows).sum(axis=1, keepdims=True)
        return self.mix_of(class_density + parts * (posterior.state.mean[self.density] - effective)[:, None])

    def _perturbations(self, belief: DualBelief) -> tuple[Floats, Floats, Floats]:
        """The model's inputs and parameters, and how far each is moved down and up for its derivative."""
        point = np.concatenate([belief.state.mean[: self._inputs], belief.parameters.mean])
        variances = [belief.state.covariance.diagonal()[: self._inputs], belief.parameters.covariance.diagonal()]
        width = self.settings.derivative_width * np.sqrt(np.abs(np.concatenate(variances))) + _LEAST_PERTURBATION
        return (
            point,
            np.minimum(width, point - self._least),
            np.minimum(width, self._most - point) + _LEAST_PERTURBATION,
        )

    def _run(self, batch: Floats, mix: Floats) -> tuple[Floats, Floats]:
        """The effective densities and the flows of a batch of inputs, and the class densities of the first."""
        road = self.road
        diagram = road.diagrams(batch[:, self._inputs :])
        density, flows, (_, ramp_demand, turn, _) = self._moved(batch, diagram, mix)
        through, joining, leaving = np.einsum("bknu->kbn", flows)
        # Ramps at the same node share its flow in proportion.
        on_flow = batch[:, self.ramp_demand] * ((joining / (ramp_demand + 1e-12)) @ road.on_nodes.T)
        off_flow = batch[:, self.turn] * (((leaving + 1e-12 * through) / (turn + 1e-12)) @ road.off_nodes.T)
        effective = fastlane.effective_density(density, diagram, road.classes)
        return np.concatenate([effective, through, on_flow, off_flow], axis=1), density[0]

    def _moved(self, batch: Floats, diagram: Floats, mix: Floats) -> tuple[Floats, Floats, fastlane.Boundary]:
        """The class densities a tick later, the flows at the nodes, and the boundary conditions that drove them."""
        road, cells = self.road, self.grid.cell_count
        effective = np.ascontiguousarray(batch[:, :cells])
        density, speeds, pces = fastlane.with_effective_density(mix, effective, diagram, road.classes)
        ramp_demand = batch[:, self.ramp_demand] @ road.on_nodes
        turn = np.minimum(
            batch[:, self.turn] @ road.off_nodes + batch[:, self.unlisted] @ road.gap_nodes, _MOST_LEAVING_SHARE
        )
        # The road goes on like its last cell, but a little emptier, so that a queue there does not last for ever.
        beyond = (1.0 - self.settings.end_relief) * effective[:, -1]
        exit_supply = road.lanes[-1] * fastlane.lane_supply(beyond, diagram[:, :, -1])
        boundary = fastlane.Boundary(batch[:, cells].copy(), ramp_demand, turn, exit_supply)
        density, flows = fastlane.transfer(
            density, speeds, pces, diagram, road.classes, road.model, boundary, self.grid.tick_s
        )
        return density, flows, boundary

    def _component_table(self) -> Floats:
        """(5, size): each component's starting mean and spread, its own process noise, and its bounds."""
        settings = self.settings
        road = self.road
        lanes = self.grid.lanes[0]
        speed, critical, jam = road.unlimited_diagrams(road.start[None])[0, :, 0]
        capacity = speed * critical
        table = np.empty((self.size, 5))
        start_density = np.multiply(_START_DENSITY_SHARE, critical)
        table[self.density] = *start_density, settings.density_noise_pce_km_lane, 0.0, MOST_JAM_SHARE * jam
        start_demand = np.multiply(_START_DEMAND_SHARE, capacity)
        table[self.demand] = *start_demand, settings.demand_noise_veh_h_lane, 0.0, _MOST_FLOW_VEH_H_LANE
        table[self.demand] *= lanes
        table[self.ramp_demand] = *_START_RAMP_VEH_H, settings.ramp_noise_veh_h, 0.0, _MOST_FLOW_VEH_H_LANE
        table[self.ramp_demand, 4] *= [ramp.lanes for ramp in road.on_ramps]
        table[self.turn] = *_START_TURN_FRACTION, settings.turn_fraction_noise, 0.0, _MOST_TURN_FRACTION
        unlisted_noise = settings.unlisted_share_noise
        table[self.unlisted] = 0.0, _START_UNLISTED_NOISES * unlisted_noise, unlisted_noise, *_UNLISTED_SHARE_BOUNDS
        table[self._flows] = 0.0, 0.0, 0.0, 0.0, np.inf
        table[self.scatter] = 0.0, 0.0, 0.0, *_SPEED_SCATTER_BOUNDS
        return table.T.copy()

    def _prepare_flow_noise(self) -> None:
        settings = self.settings
        grid = self.grid
        road = self.road
        cells = self.grid.cell_count
        nodes = np.eye(cells + 1, cells) - np.eye(cells + 1, cells, -1)
        moved = np.vstack([nodes, road.on_nodes[:, :-1], -road.off_nodes[:, 1:]])
        # What one more veh/h in each flow does to the state in a tick.
        self._effect = np.eye(self.size)[self._flows]
        self._effect[:, self.density] = moved * grid.tick_s / 3600.0 / (grid.lengths_km * road.lanes)

        dispersion = np.full(len(moved), settings.origin_flow_noise)
        dispersion[1 : cells + 1] = settings.free_flow_noise
        self._poisson = dispersion**2 * 3600.0 / grid.tick_s
        self._upstream_cell = np.clip(np.arange(len(moved)) - 1, 0, cells - 1)
        sd = np.full(cells + 1, settings.queue_flow_noise_veh_h_lane)
        sd[1:-1][np.diff(grid.lanes) < 0] = settings.lane_drop_flow_noise_veh_h_lane
        self._queue_variance = np.zeros(len(moved))
        self._queue_variance[: cells + 1] = sd**2 * grid.lanes[self._upstream_cell[: cells + 1]] / self.periods

    def _prepare_perturbations(self) -> None:
        road, cells, inputs = self.road, self.grid.cell_count, self._inputs
        self._least = np.concatenate([self.bounds.lower[:inputs], road.lower])
        self._most = np.concatenate([self.bounds.upper[:inputs], road.upper])
        others = np.arange(len(self._least) - cells)
        self._run_of = np.concatenate([np.arange(cells) % _STRIDE, _STRIDE + others])
        self._raised, self._lowered = _pairs_of_runs(self._run_of)
        at_once = np.concatenate([np.zeros(inputs, int), 1 + np.arange(len(road.start))])
        self._raised_at_once, self._lowered_at_once = _pairs_of_runs(at_once)

        # Which cells each density and each flow depends on.
        nodes = np.eye(cells + 1, cells) + np.eye(cells + 1, cells, -1)
        near = np.vstack([nodes.T @ nodes > 0, nodes, road.on_nodes @ nodes, road.off_nodes @ nodes])
        self._depends_on = np.hstack([near, np.ones((len(near), len(others)))])

        self._flow_rows = np.vstack([np.zeros((2 * cells, self.size)), np.eye(self.size)[self._flows]])
        self._own_cell = np.arange(2 * cells) * self.size + np.tile(np.arange(cells), 2)
        self._own_scatter = self._own_cell[:cells] + self.scatter.start


def _pairs_of_runs(pair_of: np.ndarray) -> tuple[Floats, Floats]:
    """Two masks (runs, inputs): run 0 is unchanged, run 2j + 1 raises the inputs of pair j, the next lowers them."""
    runs = np.arange(2 * pair_of.max() + 3)[:, None]
    return (runs == 2 * pair_of + 1).astype(float), (runs == 2 * pair_of + 2).astype(float)
