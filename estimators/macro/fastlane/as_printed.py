"""One tick of the filter as van Lint et al. (2008, sections 3.4 and 4.1) print it."""

import numpy as np

from estimators.arrays import Floats
from estimators.filters.dual import DualBelief, Linearised
from estimators.filters.gaussian import with_known
from estimators.macro.fastlane.sensors import FastlaneSensors
from estimators.macro.fastlane.state import FastlaneStateSpace
from estimators.sensing.linear import Rows

_UNCOUNTED_RAMP_SHARE = 0.05  # of the mainline's flow (section 4.1)


def with_inputs(
    space: FastlaneStateSpace, sensors: FastlaneSensors, belief: DualBelief, rows: Rows
) -> tuple[DualBelief, Rows]:
    """Demands and turn fractions are inputs, without error. Returns the rows that are left as measurements too."""
    road, state = space.road, belief.state.mean
    read_veh_h = dict(zip(rows.numbers.tolist(), np.maximum(rows.values, 0.0).tolist(), strict=True))
    demand_veh_h = read_veh_h.get(sensors.entry_flow_row, state[space.demand.start])
    known = {space.demand.start: demand_veh_h}
    first_off_ramp_row = sensors.first_ramp_row + len(road.on_ramps)
    for ramp in range(len(road.on_ramps)):
        usual_veh_h = _UNCOUNTED_RAMP_SHARE * demand_veh_h
        known[space.ramp_demand.start + ramp] = read_veh_h.get(sensors.first_ramp_row + ramp, usual_veh_h)
    leaving_veh_h = state[space.ramp_flow][len(road.on_ramps) :]
    for ramp, arriving_veh_h in enumerate(np.maximum(road.off_nodes @ state[space.node_flow] + leaving_veh_h, 1.0)):
        turn = read_veh_h.get(first_off_ramp_row + ramp, _UNCOUNTED_RAMP_SHARE * arriving_veh_h) / arriving_veh_h
        known[space.turn.start + ramp] = min(turn, space.bounds.upper[space.turn.start + ramp])
    ramp_rows = range(sensors.first_ramp_row, first_off_ramp_row + len(road.off_ramps))
    return belief._replace(state=with_known(belief.state, known)), rows.without([sensors.entry_flow_row, *ramp_rows])


def single_class(space: FastlaneStateSpace, transition: Linearised, class_density: Floats) -> Linearised:
    """Gives the transition the paper's Jacobian, F ≈ C·df/dk, where C is one over the mean pce value."""
    effective = transition.value[space.density]
    by_state = transition.by_state.copy()
    by_state[space.density] *= np.where(effective > 1e-6, class_density.sum(axis=1) / (effective + 1e-12), 1.0)[:, None]
    return transition._replace(by_state=by_state)


def with_cell_flows(space: FastlaneStateSpace, values: Linearised) -> Linearised:
    """Returns `cell_values`, with q = k·V(K) of the cell before each node in place of the flow through that node."""
    cells, count = space.cell_before_node, space.grid.cell_count
    lanes = space.grid.lanes[cells]
    speed, density = values.value[cells], values.value[count + cells]
    nodes = slice(2 * count, 3 * count + 1)
    changed = Linearised(*(part.copy() for part in values))
    changed.value[nodes] = lanes * density * speed
    for derivative in (changed.by_state, changed.by_parameters):
        by_product = density[:, None] * derivative[cells] + speed[:, None] * derivative[count + cells]
        derivative[nodes] = lanes[:, None] * by_product
    return changed
