"""Training the network that runs back in time, on the predictions of an online network that stays as it is."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from cosim.training.batch import Batch, Mix, RoadArrays, Shape, batch_of, centres_m, empty_road, places_of, put_road
from cosim.training.loss import loss
from cosim.training.online import hidden_states
from cosim.training.sample import Sample
from cosim.training.trainer import Objective
from estimators.learned import network, smoothing_network
from estimators.learned.input_names import INPUTS
from estimators.learned.network import Array, Prediction, Weights
from estimators.learned.smoothing_network import online_inputs
from estimators.learned.weights import Layers


class SmoothingBatch(NamedTuple):
    """A batch, with the same roads reversed in space and time."""

    online_weights: Weights
    batch: Batch
    reversed_road: RoadArrays  # with its points in the order of the batch
    online_cell: np.ndarray  # (updates, cells): the place of each reversed cell among all of the online network's


def smoothing_batch(online: Weights, samples: Sequence[Sample], shape: Shape) -> SmoothingBatch:
    """Lays the samples into a batch, forwards and reversed."""
    road, online_cell = empty_road(shape), np.zeros((shape.updates, shape.cells), np.int32)
    for sample, place in zip(samples, places_of(samples), strict=True):
        corridor, last_tick, ticks = sample.corridor, sample.last_tick, sample.last_tick - sample.state_from
        history = smoothing_network.reversed_history(
            corridor, sample.readings, sample.probes, sample.limits_km_h, last_tick
        )
        points = smoothing_network.reversed_points(sample.points, last_tick)
        turned = smoothing_network.reversed_corridor(corridor)
        put_road(road, place, turned, history, -centres_m(sample)[::-1], range(ticks), points)
        for by_point in (road.rows, road.before, road.after, road.progress):
            by_point[place.rows] = by_point[place.rows][::-1]
        updates = smoothing_network.online_update_of(np.arange(shape.updates), ticks)
        online_cell[:, place.cells] = shape.cells * updates[:, None] + np.arange(shape.cells)[place.cells][::-1]
    return SmoothingBatch(online, batch_of(samples, shape), road, online_cell)


def predictions(weights: Weights, given: SmoothingBatch) -> Prediction:
    """Runs the online network forwards and the smoothing network backwards, and returns the latter's predictions."""
    online, road, turned = given.online_weights, given.batch.road, given.reversed_road
    state = hidden_states(online, network.layer(online, "cell", road.cell_rows), road.has_neighbour)
    of_cells = state[1:].reshape(-1, network.STATE_SIZE)
    at_cells = online_inputs(jnp, network.predict(jnp, online, road.cell_rows.reshape(-1, INPUTS), of_cells))
    at_points = online_inputs(jnp, network.predict(jnp, online, road.rows, _beneath_points(state, road)))

    cell_rows = jnp.concatenate([turned.cell_rows, at_cells[given.online_cell]], axis=2)
    state = hidden_states(weights, network.layer(weights, "cell", cell_rows), turned.has_neighbour)
    return smoothing_network.predict(jnp, weights, turned.rows, at_points, _beneath_points(state, turned))


def _beneath_points(state: Array, road: RoadArrays) -> Array:
    of_cells = state.reshape(-1, network.STATE_SIZE)
    return network.state_beneath(of_cells, road.before[:, 0], road.after[:, 0], road.progress[:, 0])


def smoothing_objective(mix: Mix, online: Layers) -> Objective:
    """Returns the batches and the loss that train the smoothing network."""

    def draw(rng: np.random.Generator, number: int) -> SmoothingBatch:
        drawn_from, shape = mix.for_batch(number)
        return smoothing_batch(online, drawn_from.draw(rng, shape), shape)

    return Objective(draw, _loss)


def _loss(weights: Weights, given: SmoothingBatch, prices: Array) -> tuple[Array, Array]:
    return loss(predictions(weights, given), None, given.batch, prices)
