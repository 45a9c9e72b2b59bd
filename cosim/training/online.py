"""Training the online network and its forecasts."""

import jax
import jax.numpy as jnp
import numpy as np

from cosim.training.batch import Batch, Mix, batch_of
from cosim.training.loss import loss
from cosim.training.trainer import Objective
from estimators.learned import forecast_network, network
from estimators.learned.forecast_network import PointForecast
from estimators.learned.network import Array, Neighbours, Prediction, Weights


def hidden_states(
    weights: Weights, projections: Array, has_neighbour: Array, neighbours: Neighbours = network.NEIGHBOURS
) -> Array:
    """Runs the recurrent layer, and returns (updates + 1, cells, values): blank, then after each update."""

    def update(state: Array, projection: Array) -> tuple[Array, Array]:
        state = network.updated_state(jnp, weights, state, projection, has_neighbour, neighbours)
        return state, state

    blank = jnp.zeros((projections.shape[1], weights["update"].shape[1] // 2))
    return jnp.concatenate([blank[None], jax.lax.scan(update, blank, projections)[1]])


def predictions(weights: Weights, batch: Batch) -> tuple[Prediction, PointForecast]:
    """Runs the online network over a batch, and returns its predictions and forecasts."""
    road = batch.road
    state = hidden_states(weights, network.layer(weights, "cell", road.cell_rows), road.has_neighbour)
    beneath = network.state_beneath(state.reshape(-1, network.STATE_SIZE), road.before, road.after, road.progress)
    now = network.predict(jnp, weights, road.rows, beneath[:, 0])
    return now, forecast_network.forecast(jnp, weights, now, beneath[:, 1:], road.is_on_road, batch.average)


def online_objective(mix: Mix) -> Objective:
    """Returns the batches and the loss that train the online network."""

    def draw(rng: np.random.Generator, number: int) -> Batch:
        drawn_from, shape = mix.for_batch(number)
        return batch_of(drawn_from.draw(rng, shape), shape)

    return Objective(draw, _loss)


def _loss(weights: Weights, batch: Batch, prices: Array) -> tuple[Array, Array]:
    return loss(*predictions(weights, batch), batch, prices)
