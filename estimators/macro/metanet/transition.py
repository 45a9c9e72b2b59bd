"""One tick of a batch of METANET's states, compiled. `state` describes their components."""

from typing import Any, NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.compiled import kernel, part
from estimators.models import metanet


class StateLayout(NamedTuple):
    """Where each block of a state begins, and the cells on which it acts. The densities and speeds come first."""

    inflow: int  # then the speed before the entry, and the density beyond the exit
    on_flow: int
    off_share: int
    counts: int
    on_cells: Ints  # by on-ramp
    off_cells: Ints
    counted_flows: Ints


class Relaxing(NamedTuple):
    """How the boundary conditions move by themselves in a tick."""

    kept: Floats  # by component: the share of its value,
    restored: Floats  # and what is added to that
    end_gain: float  # the share by which the values beyond the two ends follow their neighbouring cells


@kernel
def flows_of(states: Floats, at: StateLayout, cells: Any) -> Floats:
    """(batch, flows): across each boundary, on each on-ramp and on each off-ramp."""
    count, on_ramps = len(cells), len(at.on_cells)
    flows = np.empty((len(states), count + 1 + on_ramps + len(at.off_cells)), states.dtype)
    for m in range(len(states)):
        flows[m, 0] = states[m, at.inflow]
        for i in range(count):
            flows[m, i + 1] = metanet.flow(states[m, i], states[m, count + i], cells[i]["lanes"])
        for ramp in range(on_ramps):
            flows[m, count + 1 + ramp] = states[m, at.on_flow + ramp]
        for ramp in range(len(at.off_cells)):
            flows[m, count + 1 + on_ramps + ramp] = states[m, at.off_share + ramp] * flows[m, at.off_cells[ramp]]
    return flows


@kernel
def advanced(
    states: Floats,
    flows: Floats,
    leaving: Floats,
    diagrams: Floats,
    at: StateLayout,
    cells: Any,
    relaxing: Relaxing,
    speed_factors: Floats,
    tick_s: float,
) -> Floats:
    """The states one tick later. `diagrams` is (batch, cells, 3).

    `leaving` (batch, cells) holds the net flow of the unlisted ramps, and the off-ramps' is added to it.
    """
    count, on_ramps = len(cells), len(at.on_cells)
    entry_speed, exit_density = at.inflow + 1, at.inflow + 2
    after, joining = np.empty(states.shape, states.dtype), np.zeros(leaving.shape, states.dtype)
    for m in range(len(states)):
        state, later = states[m], after[m]
        density, speed = state[:count], state[count : 2 * count]
        _add_ramps(joining[m], at.on_cells, flows[m, count + 1 :])
        _add_ramps(leaving[m], at.off_cells, flows[m, count + 1 + on_ramps :])
        boundary = metanet.Boundary(state[at.inflow], state[entry_speed], state[exit_density], joining[m], leaving[m])
        metanet.advance(density, speed, boundary, cells, diagrams[m], speed_factors, tick_s, later)

        for component in range(at.inflow, at.counts):
            later[component] = state[component] * relaxing.kept[component] + relaxing.restored[component]
        later[entry_speed] += relaxing.end_gain * (speed[0] - state[entry_speed])
        open_road = np.minimum(density[-1], cells[-1]["critical_density_veh_km_lane"])
        later[exit_density] += relaxing.end_gain * (open_road - state[exit_density])
        for number in range(len(at.counted_flows)):
            later[at.counts + number] = flows[m, at.counted_flows[number]]
    return after


@part
def _add_ramps(by_cell: Floats, ramp_cells: Ints, ramp_flows: Floats) -> None:
    for ramp in range(len(ramp_cells)):
        by_cell[ramp_cells[ramp]] += ramp_flows[ramp]
