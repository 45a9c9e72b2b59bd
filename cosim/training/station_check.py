"""Training the network that checks the stations, on samples in which one of them may have been made faulty."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import optax

from cosim.training.batch import Mix, history_of
from cosim.training.online import hidden_states
from cosim.training.sample import SampleLimits
from cosim.training.trainer import Objective
from estimators.learned import check_network, network
from estimators.learned.check_inputs import CHECK_INPUTS, CHECK_TICKS, check_inputs_at
from estimators.learned.network import Array, Weights
from estimators.learned.road_inputs import geometry_of

_CHECKS, _STATIONS = 90, 96  # of a batch
_LIMITS = SampleLimits(length_m=15000.0, ticks=_CHECKS * CHECK_TICKS, points_per_km=0.1)
_MOST_DRAWS = 40
_RECOVERY_TICKS = 60  # after a fault, in which either label is right
_UNKNOWN = -1


class CheckBatch(NamedTuple):
    """The inputs of many stations at each check, and their true faults."""

    rows: np.ndarray  # (checks, stations, CHECK_INPUTS)
    has_neighbour: np.ndarray
    kinds: np.ndarray  # (checks, stations): 0 for a healthy one, and else as in `check_network`


def check_batch(mix: Mix, rng: np.random.Generator) -> CheckBatch:
    """Draws samples until their stations fill a batch."""
    batch = CheckBatch(
        np.zeros((_CHECKS, _STATIONS, CHECK_INPUTS), np.float32),
        np.zeros((len(check_network.NEIGHBOURS), _STATIONS, 1), np.float32),
        np.full((_CHECKS, _STATIONS), _UNKNOWN, np.int32),
    )
    first = 0
    for _ in range(_MOST_DRAWS):
        sample = mix.draw_one(rng, _LIMITS)
        if sample is None or not (count := len(sample.corridor.mainline_stations)):
            continue
        if first + count > _STATIONS:
            break
        history = history_of(sample)
        ticks = np.arange(sample.state_from + CHECK_TICKS, sample.last_tick + 1, CHECK_TICKS)
        rows = check_inputs_at(geometry_of(sample.corridor, history.stations), history, ticks)
        kinds = np.zeros(rows.shape[:2], np.int32)
        for fault in (fault for fault in sample.faults if fault.station < count):
            kinds[(fault.first_tick <= ticks) & (ticks <= fault.last_tick + _RECOVERY_TICKS), fault.station] = _UNKNOWN
            kinds[(fault.first_tick <= ticks) & (ticks <= fault.last_tick), fault.station] = fault.kind
        stations = slice(first, first + count)
        batch.rows[: len(ticks), stations] = rows
        batch.has_neighbour[:, stations] = network.neighbour_mask(count, check_network.NEIGHBOURS)
        batch.kinds[: len(ticks), stations] = np.where(rows.any(axis=2), kinds, _UNKNOWN)
        first += count
    return batch


def log_weights(weights: Weights, batch: CheckBatch) -> Array:
    """Runs the check network over a batch, and returns the log-weights of health and of each fault."""
    projections = check_network.input_projection(jnp, weights, batch.rows)
    return check_network.log_weights(
        weights, hidden_states(weights, projections, batch.has_neighbour, check_network.NEIGHBOURS)[1:]
    )


def check_objective(mix: Mix) -> Objective:
    """Returns the batches and the loss that train the station check."""
    return Objective(lambda rng, _: check_batch(mix, rng), _loss)


def _loss(weights: Weights, batch: CheckBatch, prices: Array) -> tuple[Array, Array]:
    entropy = optax.softmax_cross_entropy_with_integer_labels(log_weights(weights, batch), jnp.maximum(batch.kinds, 0))
    is_known = batch.kinds != _UNKNOWN
    return (entropy * is_known).sum() / jnp.maximum(is_known.sum(), 1), jnp.zeros_like(prices)
