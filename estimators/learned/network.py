"""The network, as pure functions of its weights. `xp` is NumPy in a run, and jax.numpy in training.

A gated recurrent layer (Cho et al. 2014) holds a hidden state for each cell of the road, and updates it from that
cell's inputs and the hidden states of cells up and down the road. A feed-forward part predicts for any stretch at any
tick, from its own inputs and the hidden state beneath it. All cells share their weights, so one network serves every
road.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints, consecutive_slices
from estimators.learned.inputs import CANDIDATE_SPEEDS, INTERPOLATED_FLOW
from estimators.learned.scales import (
    DENSITY_UNIT_VEH_KM_LANE,
    FLOW_UNIT_VEH_H_LANE,
    MIDDLE_FLOW_VEH_H_LANE,
    MIDDLE_SPEED_KM_H,
    SPEED_UNIT_KM_H,
)

Array = Any  # of NumPy or JAX
Weights = Mapping[str, Array]
Neighbours = tuple[tuple[int, slice], ...]

CELL_M = 400.0
UPDATE_TICKS = 3  # between two updates of the hidden state
STATE_SIZE = 72
# How many cells away a neighbour lies, and which part of its hidden state a cell sees.
NEIGHBOURS: Neighbours = (
    (-1, slice(0, 32)),
    (1, slice(16, 48)),
    (-3, slice(48, 60)),
    (3, slice(54, 66)),
    (-7, slice(64, 72)),
    (7, slice(64, 72)),
)
INCIDENT_RANGES_M = (400.0, 1500.0)
HIDDEN_SIZE = 128

_OUTPUT_SIZES = (len(CANDIDATE_SPEEDS), 6, len(INCIDENT_RANGES_M))
_MIX, _NOW, _INCIDENT = consecutive_slices(*_OUTPUT_SIZES)
_CONTEXT_SIZE = STATE_SIZE + sum(seen.stop - seen.start for _, seen in NEIGHBOURS)


def layer_shapes(inputs: int) -> dict[str, tuple[int, int]]:
    """Each layer's inputs and outputs. It has a matrix of that shape, and as its last row a bias."""
    return {
        "cell": (inputs, 96),
        "context": (_CONTEXT_SIZE, 96),
        "update": (96, 2 * STATE_SIZE),
        "point": (inputs + STATE_SIZE, 144),
        "hidden": (144, HIDDEN_SIZE),
        "output": (HIDDEN_SIZE, sum(_OUTPUT_SIZES)),
    }


class Prediction(NamedTuple):
    """The network's output. One entry or row for each point. Values are not yet held to their bounds."""

    speed_km_h: Array
    density_veh_km_lane: Array
    flow_veh_h_lane: Array
    speed_sd: Array
    density_sd: Array
    flow_sd: Array
    incident_log_odds: Array  # that a lane is blocked within each of INCIDENT_RANGES_M
    hidden: Array  # the last hidden layer, which the forecast goes on from


def cell_centres_m(start_m: float, end_m: float) -> Floats:
    """Lays cells of CELL_M over a road, and returns their centres."""
    return start_m + CELL_M * (np.arange(max(np.ceil((end_m - start_m) / CELL_M - 0.25), 1)) + 0.5)


def cells_around(centres_m: Floats, positions_m: Floats) -> tuple[Ints, Ints, Floats]:
    """The cell on either side of each position, and how far it lies from the one to the other."""
    place = np.clip((positions_m - centres_m[0]) / CELL_M, 0, len(centres_m) - 1)
    before = place.astype(np.int64)
    return before, np.minimum(before + 1, len(centres_m) - 1), (place - before).astype(np.float32)


def state_beneath(state: Array, before: Array, after: Array, progress: Array) -> Array:
    """Interpolates the hidden state between the cells either side of each point."""
    return state[before] + progress[..., None] * (state[after] - state[before])


def layer(weights: Weights, name: str, values: Array) -> Array:
    """Applies the named layer's matrix and bias."""
    return values @ weights[name][:-1] + weights[name][-1]


def updated_state(
    xp: Any,
    weights: Weights,
    state: Array,
    projection: Array,
    has_neighbour: Array,
    neighbours: Neighbours = NEIGHBOURS,
) -> Array:
    """Updates the hidden state once.

    `state` has a row for each cell, `projection` comes from the "cell" layer, `has_neighbour` from `neighbour_mask`.
    """
    context = [state]
    for number, (offset, seen) in enumerate(neighbours):
        offset %= len(state)
        shifted = xp.concatenate([state[offset:, seen], state[:offset, seen]])
        context.append(shifted * has_neighbour[number])
    hidden = xp.maximum(projection + layer(weights, "context", xp.concatenate(context, axis=1)), 0)
    gate_and_proposal = xp.tanh(layer(weights, "update", hidden))
    size = state.shape[1]
    gate = 0.5 + 0.5 * gate_and_proposal[:, :size]
    return state + gate * (gate_and_proposal[:, size:] - state)


def neighbour_mask(cell_count: int, neighbours: Neighbours = NEIGHBOURS) -> np.ndarray:
    """Returns 1 where a cell has that neighbour and 0 elsewhere, as (neighbours, cells, 1)."""
    places = np.arange(cell_count) + np.array([[offset] for offset, _ in neighbours])
    return ((places >= 0) & (places < cell_count)).astype(np.float32)[:, :, None]


def predict(xp: Any, weights: Weights, rows: Array, state: Array) -> Prediction:
    """Predicts the state of points with these inputs, and this hidden state beneath them."""
    hidden = xp.maximum(layer(weights, "point", xp.concatenate([rows, state], axis=1)), 0)
    hidden = xp.maximum(layer(weights, "hidden", hidden), 0)
    outputs = layer(weights, "output", hidden)
    now = outputs[:, _NOW]
    speed = weighted_mean(xp, outputs[:, _MIX], rows[:, np.array(CANDIDATE_SPEEDS)]) + now[:, 0]
    return Prediction(
        MIDDLE_SPEED_KM_H + SPEED_UNIT_KM_H * speed,
        DENSITY_UNIT_VEH_KM_LANE * softplus(xp, 2 * now[:, 1]),
        MIDDLE_FLOW_VEH_H_LANE + FLOW_UNIT_VEH_H_LANE * (rows[:, INTERPOLATED_FLOW] + now[:, 2]),
        *spreads(xp, now[:, 3:]),
        4 * outputs[:, _INCIDENT] - 4,
        hidden,
    )


def spreads(xp: Any, outputs: Array) -> tuple[Array, Array, Array]:
    """The standard deviations of speed, density and flow."""
    positive = softplus(xp, 2 * outputs) / 3 + 0.005
    return (
        SPEED_UNIT_KM_H * positive[:, 0],
        DENSITY_UNIT_VEH_KM_LANE * positive[:, 1],
        FLOW_UNIT_VEH_H_LANE * positive[:, 2],
    )


def weighted_mean(xp: Any, log_weights: Array, values: Array) -> Array:
    """Returns each row's mean under the softmax of twice its `log_weights`."""
    shares = xp.exp(2 * (log_weights - log_weights.max(axis=1, keepdims=True)))
    return (shares * values).sum(axis=1) / shares.sum(axis=1)


def softplus(xp: Any, values: Array) -> Array:
    """Returns log(1 + exp(values))."""
    return xp.logaddexp(values, 0)
