"""The optimiser's steps, and its state between them."""

import io
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from cosim.store.files import replace_file
from cosim.training.loss import FAIR_PRICE, PRICES_SHAPE
from cosim.training.soap import scale_by_soap
from estimators.learned.weights import NETWORKS, Layers, as_stored
from estimators.streams import stream

_WEIGHT_DECAY = 0.03
_AVERAGE_DECAY = 0.995
_PRICE_RATE = 0.3  # the change in a price's logarithm, for each share of the points that lie outside too often
_PRICE_RANGE = (0.25 * FAIR_PRICE, 6 * FAIR_PRICE)
_WARMUP_STEPS = 40
# Drawing a batch takes longer than a step, so most steps take one of the last batches again (Choi et al. 2019).
_STEPS_PER_DRAW = 3
_BATCHES_KEPT = 60
_DIRECTION = optax.chain(optax.clip_by_global_norm(1.0), scale_by_soap())


class Objective(NamedTuple):
    """What a network is trained on: its batches and its loss."""

    draw: Callable[[np.random.Generator, int], Any]  # the batch of that number
    loss: Callable[..., tuple[jax.Array, jax.Array]]  # of weights, a batch and prices; returns as `loss.loss` does


class _State(NamedTuple):
    weights: Any
    averaged: Any  # over the last steps, which evens out their noise
    optimiser: Any
    prices: jax.Array
    steps: jax.Array


def blank_layers(network: str) -> Layers:
    """Draws the random weights of an untrained network."""
    rng = stream(0, "training", network)
    layers = {}
    for name, (inputs, outputs) in NETWORKS[network].items():
        gain = {"output": 0.05, "forecast": 0.05, "blend": 0.05, "update": 0.7, "cell": 0.8}.get(name, 1.2)
        layers[name] = np.pad(gain / np.sqrt(inputs) * rng.standard_normal((inputs, outputs)), ((0, 1), (0, 0)))
    # Hidden states start with time constants from half a minute to half an hour.
    size = layers["update"].shape[1] // 2
    layers["update"][-1, :size] = rng.uniform(-2.0, 0.5, size)
    return as_stored(layers)


class Trainer:
    """Takes gradient steps on an objective, and averages the weights over the last ones."""

    def __init__(self, layers: Layers, objective: Objective, seed: int) -> None:
        self._objective, self._seed = objective, seed
        weights = jax.tree.map(jnp.asarray, layers)
        prices = jnp.full(PRICES_SHAPE, FAIR_PRICE, jnp.float32)
        self._state = _State(weights, weights, _DIRECTION.init(weights), prices, jnp.zeros((), jnp.int32))
        self._batches: deque[Any] = deque(maxlen=_BATCHES_KEPT)
        self.steps = 0

    @property
    def layers(self) -> Layers:
        """The averaged weights, rounded as a file holds them."""
        return as_stored(self._state.averaged)

    def step(self, learning_rate: float) -> None:
        """Takes one gradient step. It returns while JAX works, so the next batch is drawn on another core."""
        rng = stream(self._seed, "training", str(self.steps))
        if self.steps % _STEPS_PER_DRAW == 0 or len(self._batches) < _BATCHES_KEPT // 2:
            batch = self._objective.draw(rng, self.steps // _STEPS_PER_DRAW)
            self._batches.append(batch)
        else:
            batch = self._batches[rng.integers(len(self._batches))]
        self.steps += 1
        jax.block_until_ready(self._state)
        self._state = _stepped(
            self._objective.loss, self._state, batch, learning_rate * min(self.steps / _WARMUP_STEPS, 1)
        )

    def save(self, path: Path) -> None:
        """Writes the weights and the optimiser's state."""
        np.savez(content := io.BytesIO(), *jax.tree.leaves(self._state))
        replace_file(path, content.getvalue())

    def resume(self, path: Path) -> None:
        """Goes on from the state that `save` wrote."""
        with np.load(path) as file:
            leaves = [jnp.asarray(file[name]) for name in file.files]
        self._state = jax.tree.unflatten(jax.tree.structure(self._state), leaves)
        self.steps = int(self._state.steps)


@partial(jax.jit, static_argnums=0)
def _stepped(loss: Callable[..., Any], state: _State, batch: Any, learning_rate: float) -> _State:
    gradients, excess = jax.grad(loss, has_aux=True)(state.weights, batch, state.prices)
    gradients = jax.tree.map(lambda gradient: jnp.where(jnp.isfinite(gradient), gradient, 0), gradients)
    directions, optimiser = _DIRECTION.update(gradients, state.optimiser)
    weights = jax.tree.map(lambda w, d: w - learning_rate * (d + _WEIGHT_DECAY * w), state.weights, directions)
    steps = state.steps + 1
    averaged = optax.incremental_update(weights, state.averaged, jnp.maximum(1 - _AVERAGE_DECAY, 8 / (steps + 8)))
    prices = jnp.clip(state.prices * jnp.exp(_PRICE_RATE * excess), *_PRICE_RANGE)
    return _State(weights, averaged, optimiser, prices, steps)
