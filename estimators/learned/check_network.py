"""The small recurrent network that checks the stations. Its cells are the mainline's stations."""

from typing import Any

from estimators.learned import network
from estimators.learned.check_inputs import CHECK_INPUTS
from estimators.learned.network import Array, Neighbours, Weights

STATE_SIZE = 40
NEIGHBOURS: Neighbours = ((-1, slice(0, 20)), (1, slice(0, 20)))
# What it tells apart, after a healthy station.
FAULTS = ("miscounts", "misreads speeds", "sends wild readings", "repeats one reading")
MISCOUNTS, MISREADS_SPEEDS, IS_WILD, IS_STUCK = range(1, len(FAULTS) + 1)
LAYERS = {
    "first": (CHECK_INPUTS, 96),
    "cell": (96, 64),
    "context": (STATE_SIZE + 40, 64),
    "update": (64, 2 * STATE_SIZE),
    "output": (STATE_SIZE, 1 + len(FAULTS)),
}


def input_projection(xp: Any, weights: Weights, rows: Array) -> Array:
    """Projects the stations' inputs to what updates their hidden state."""
    return network.layer(weights, "cell", xp.maximum(network.layer(weights, "first", rows), 0))


def log_weights(weights: Weights, state: Array) -> Array:
    """Returns the log-probability of a healthy station and each of FAULTS, to within a constant."""
    return 3 * network.layer(weights, "output", state)
