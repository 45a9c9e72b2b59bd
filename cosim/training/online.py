"""Training the online network and its forecasts."""

import jax
import jax.numpy as jnp
import numpy as np

from cosim.training.batch import Batch, Mix, batch_of
from cosim.training.loss import loss
from cosim.training.trainer import Objective
from estimators.learned import forecast_network, network
from estimators.learned.forecast_network import Later
from estimators.learned.network import Answer, Array, Neighbours, Weights


def memories(
    weights: Weights, drives: Array, has_neighbour: Array, neighbours: Neighbours = network.NEIGHBOURS
) -> Array:
    """(updates + 1, cells, values): blank, and then after each update."""

    def update(memory: Array, drive: Array) -> tuple[Array, Array]:
        memory = network.updated_memory(jnp, weights, memory, drive, has_neighbour, neighbours)
        return memory, memory

    blank = jnp.zeros((drives.shape[1], weights["update"].shape[1] // 2))
    return jnp.concatenate([blank[None], jax.lax.scan(update, blank, drives)[1]])


def answers(weights: Weights, batch: Batch) -> tuple[Answer, Later]:
    road = batch.road
    memory = memories(weights, network.layer(weights, "cell", road.cell_rows), road.has_neighbour)
    beneath = network.memory_beneath(memory.reshape(-1, network.MEMORY_SIZE), road.before, road.after, road.progress)
    now = network.answer(jnp, weights, road.rows, beneath[:, 0])
    return now, forecast_network.later(jnp, weights, now, beneath[:, 1:], road.is_on_road, batch.usual)


def online_objective(mix: Mix) -> Objective:
    def draw(rng: np.random.Generator, number: int) -> Batch:
        drawn_from, shape = mix.for_batch(number)
        return batch_of(drawn_from.draw(rng, shape), shape)

    return Objective(draw, _loss)


def _loss(weights: Weights, batch: Batch, prices: Array) -> tuple[Array, Array]:
    return loss(*answers(weights, batch), batch, prices)
