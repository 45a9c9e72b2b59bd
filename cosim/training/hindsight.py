"""Training the network that runs back in time, on the answers of an online network that stays as it is."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from cosim.training.batch import Batch, Mix, RoadArrays, Shape, batch_of, centres_m, empty_road, places_of, put_road
from cosim.training.loss import loss
from cosim.training.online import memories
from cosim.training.sample import Sample
from cosim.training.trainer import Objective
from estimators.learned import hindsight_network, network
from estimators.learned.hindsight_network import online_inputs
from estimators.learned.input_names import INPUTS
from estimators.learned.network import Answer, Array, Weights
from estimators.learned.weights import Layers


class HindsightBatch(NamedTuple):
    online_weights: Weights
    batch: Batch
    reversed_road: RoadArrays  # with its points in the order of the batch
    online_cell: np.ndarray  # (updates, cells): the place of each reversed cell among all of the online network's


def hindsight_batch(online: Weights, samples: Sequence[Sample], shape: Shape) -> HindsightBatch:
    road, online_cell = empty_road(shape), np.zeros((shape.updates, shape.cells), np.int32)
    for sample, place in zip(samples, places_of(samples), strict=True):
        corridor, last_tick, ticks = sample.corridor, sample.last_tick, sample.last_tick - sample.memory_from
        history = hindsight_network.reversed_history(
            corridor, sample.readings, sample.probes, sample.limits_km_h, last_tick
        )
        points = hindsight_network.reversed_points(sample.points, last_tick)
        turned = hindsight_network.reversed_corridor(corridor)
        put_road(road, place, turned, history, -centres_m(sample)[::-1], range(ticks), points)
        for by_point in (road.rows, road.before, road.after, road.progress):
            by_point[place.rows] = by_point[place.rows][::-1]
        updates = hindsight_network.online_update_of(np.arange(shape.updates), ticks)
        online_cell[:, place.cells] = shape.cells * updates[:, None] + np.arange(shape.cells)[place.cells][::-1]
    return HindsightBatch(online, batch_of(samples, shape), road, online_cell)


def answers(weights: Weights, given: HindsightBatch) -> Answer:
    online, road, turned = given.online_weights, given.batch.road, given.reversed_road
    memory = memories(online, network.layer(online, "cell", road.cell_rows), road.has_neighbour)
    of_cells = memory[1:].reshape(-1, network.MEMORY_SIZE)
    at_cells = online_inputs(jnp, network.answer(jnp, online, road.cell_rows.reshape(-1, INPUTS), of_cells))
    at_points = online_inputs(jnp, network.answer(jnp, online, road.rows, _beneath_points(memory, road)))

    cell_rows = jnp.concatenate([turned.cell_rows, at_cells[given.online_cell]], axis=2)
    memory = memories(weights, network.layer(weights, "cell", cell_rows), turned.has_neighbour)
    return hindsight_network.answer(jnp, weights, turned.rows, at_points, _beneath_points(memory, turned))


def _beneath_points(memory: Array, road: RoadArrays) -> Array:
    of_cells = memory.reshape(-1, network.MEMORY_SIZE)
    return network.memory_beneath(of_cells, road.before[:, 0], road.after[:, 0], road.progress[:, 0])


def hindsight_objective(mix: Mix, online: Layers) -> Objective:
    def draw(rng: np.random.Generator, number: int) -> HindsightBatch:
        drawn_from, shape = mix.for_batch(number)
        return hindsight_batch(online, drawn_from.draw(rng, shape), shape)

    return Objective(draw, _loss)


def _loss(weights: Weights, given: HindsightBatch, prices: Array) -> tuple[Array, Array]:
    return loss(answers(weights, given), None, given.batch, prices)
