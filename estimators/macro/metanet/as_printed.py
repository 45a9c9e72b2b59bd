"""The inputs and measurements as Risso et al. (2020, eq. 6 and 7, and section 4) have them.

The readings at the entry and on the ramps are inputs, without error. Any other station's flow is read as ρvλ (eq. 2).
"""

import numpy as np

from estimators.arrays import Floats
from estimators.filters.gaussian import BatchFunction, Gaussian, with_known
from estimators.macro.metanet.sensors import MetanetSensors
from estimators.macro.metanet.state import MetanetStateSpace
from estimators.sensing.linear import Rows


def with_inputs(
    space: MetanetStateSpace, sensors: MetanetSensors, belief: Gaussian, rows: Rows
) -> tuple[Gaussian, Rows]:
    """The belief with the inputs put in, and the rows that are left as measurements."""
    first_ramp = space.grid.cell_count + 1  # among the flows
    crossing_veh_h = space.flows(belief.mean)[: first_ramp - 1]
    # By a row's number: the component that it gives, and the unit in which it does.
    inputs = {sensors.first_speed_row: (space.entry_speed, 1.0)}
    for number, flow in enumerate(space.counted_flows.tolist(), space.counts.start):
        on_ramp = flow - first_ramp
        off_ramp = on_ramp - len(space.on_cells)
        if flow == 0:
            inputs[number] = space.inflow, 1.0
        elif off_ramp >= 0:
            inputs[number] = space.off_share.start + off_ramp, max(space.off_cells[off_ramp] @ crossing_veh_h, 1.0)
        elif on_ramp >= 0:
            inputs[number] = space.on_flow.start + on_ramp, 1.0
    known = {}
    for number, value in zip(rows.numbers.tolist(), rows.values.tolist(), strict=True):
        if number in inputs:
            component, unit = inputs[number]
            known[component] = float(
                np.clip(value / unit, space.bounds.lower[component], space.bounds.upper[component])
            )
    return with_known(belief, known), rows.without(list(inputs))


def observation(space: MetanetStateSpace, sensors: MetanetSensors, rows: Rows) -> BatchFunction:
    """Returns the observation function h of eq. 7."""

    def observe(states: Floats) -> Floats:
        with_flows = states.copy()
        with_flows[:, space.counts] = space.flows(states)[:, space.counted_flows]
        return with_flows @ sensors.rows[rows.numbers].T

    return observe
