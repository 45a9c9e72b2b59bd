"""A particle filter (Mihaylova et al. 2007, Algorithm 2) with log-weights.

The caller moves `states` as its model says, then calls `weigh`, reads `moments`, and calls `resample`.

The particles that one set of weights needs grow exponentially with the number of readings. So the state's components
may be split into blocks, each with weights and ancestors of its own (Rebeschini and van Handel 2015). With one block,
this is the ordinary filter.
"""

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.failure import EstimatorFailure
from estimators.filters.resampling import residual, systematic


class ParticleFilter:
    """Weighs and resamples particles, with weights of its own for each block of the state.

    `states` is (particles, components), and `blocks` gives each component's block, counted from 0.
    """

    def __init__(self, states: Floats, rng: np.random.Generator, blocks: Ints | None = None) -> None:
        self.states = states
        self._rng = rng
        self._blocks = np.zeros(states.shape[1], np.int64) if blocks is None else blocks
        self._components = [np.flatnonzero(self._blocks == block) for block in range(self._blocks.max() + 1)]
        self.log_weights = np.zeros((len(self._components), len(states)))  # the largest of each block is 0

    def weigh(self, log_likelihood: Floats) -> None:
        """Multiplies the weights by the likelihoods (eq. 18). The shape is (particles,), or (blocks, particles)."""
        self.log_weights += log_likelihood
        largest = self.log_weights.max(axis=1, keepdims=True)
        if not np.isfinite(largest).all():
            raise EstimatorFailure("no particle can explain the readings")
        self.log_weights -= largest

    @property
    def weights(self) -> Floats:
        """The weights as (blocks, particles); each row sums to one."""
        weights = np.exp(self.log_weights)
        return weights / weights.sum(axis=1, keepdims=True)

    def moments(self, components: slice = slice(None)) -> tuple[Floats, Floats]:
        """The mean (Algorithm 2, step 3) and the variance of each component."""
        weights, states = self.weights[self._blocks[components]], self.states[:, components]
        mean = np.einsum("cp,pc->c", weights, states)
        return mean, np.einsum("cp,pc->c", weights, np.square(states - mean))

    def drawn(self, count: int, rng: np.random.Generator) -> Floats:
        """Draws so many states, each block of them by its own weights."""
        chosen = np.array([rng.choice(len(weights), count, p=weights) for weights in self.weights])
        return np.take_along_axis(self.states, chosen[self._blocks].T, axis=0)

    def resample(self, below: float = 1.0, is_residual: bool = False) -> None:
        """Resamples each block whose effective share of particles is below the given one (step 4)."""
        weights = self.weights
        count = len(self.states)
        effective_share = 1.0 / (count * np.square(weights).sum(axis=1))
        for block in np.flatnonzero(effective_share < below - 1e-9):
            own = weights[block]
            drawn = residual(own, self._rng) if is_residual else systematic(own, count, self._rng.random())
            copies = np.bincount(drawn, minlength=count)
            # Survivors stay in place, so that most particles keep their neighbours in the other blocks.
            dead = np.flatnonzero(copies == 0)[:, None]
            parents = np.arange(len(copies)).repeat(np.maximum(copies - 1, 0))[:, None]
            self.states[dead, self._components[block]] = self.states[parents, self._components[block]]
            self.log_weights[block] = 0.0
