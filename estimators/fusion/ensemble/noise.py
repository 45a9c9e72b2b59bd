"""Cheap random fields for an ensemble, and the noise in its densities."""

import math

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.compiled import vector_kernel

_POOL_ROWS = 4096
_PICKS_AT_ONCE = 20_000

# Standard deviations in vehicles, each over the root of the vehicles that it is a share of.
_FREE_MOVES = 0.25  # across a face, of those within _NEAR_M
_QUEUE_MOVES = 0.08  # likewise, of those that would stand there
_NEAR_M = 100.0
_FEWEST_VEHICLES = 0.05
_LEAKS = 0.012  # of a cell's
_TAIL_LEAKS = 0.35
_TAIL_LOSS = 0.12  # the mean that is removed there
# The variance in a queue falls to this share at a standstill, over this last share of the jam density.
_STANDING_SHARE = 0.1
_STOPPING_SHARE = 1 / 3
# A cell is a queue's tail above this share of the critical density, if two cells upstream it is below the next.
_TAIL_ABOVE = 1.5
_UPSTREAM_BELOW = 0.8


class Noise:
    """Rows of standard normal draws, one per member, picked from a pool. Each row has mean 0 and variance 1 exactly."""

    def __init__(self, members: int, rng: np.random.Generator) -> None:
        self._rng = rng
        pool = rng.standard_normal((_POOL_ROWS, members))
        pool -= pool.mean(axis=1, keepdims=True)
        self._pool = pool / pool.std(axis=1, ddof=1, keepdims=True)
        self._picks = np.empty(0, np.int64)

    def rows(self, count: int) -> Floats:
        """Picks so many rows from the pool."""
        return self._pool[self._pick(count)]

    def field(self, count: int, correlation: float) -> Floats:
        """Returns rows with the given correlation between neighbours."""
        return _correlated(self._pool, self._pick(count), correlation)

    def wander(self, values: Floats, sd: Floats | float, memories: float) -> None:
        """One step, in place, of a process that returns to zero. `memories` is the step over its time constant."""
        keep = math.exp(-memories)
        values *= keep
        values += sd * math.sqrt(1.0 - keep**2) * self.rows(len(values))

    def _pick(self, count: int) -> Ints:
        if len(self._picks) < count:
            self._picks = self._rng.integers(0, _POOL_ROWS, count + _PICKS_AT_ONCE)
        picks, self._picks = self._picks[:count], self._picks[count:]
        return picks


@vector_kernel
def _correlated(pool: Floats, picks: Ints, correlation: float) -> Floats:
    field = np.zeros((len(picks), pool.shape[1]))
    for i in range(len(picks)):
        keep, before = (correlation, i - 1) if i else (0.0, 0)
        fresh = np.sqrt(1.0 - keep * keep)
        for m in range(pool.shape[1]):
            field[i, m] = keep * field[before, m] + fresh * pool[picks[i], m]
    return field


@vector_kernel
def wander_factors(factors: Floats, kept: Floats, sd: Floats, changes: Floats, least: float, most: float) -> None:
    """One step, in place, of factors that return to 1. `kept` and `sd` are by cell."""
    for i in range(factors.shape[0]):
        for m in range(factors.shape[1]):
            factors[i, m] = min(max(1.0 + (factors[i, m] - 1.0) * kept[i] + sd[i] * changes[i, m], least), most)


@vector_kernel
def disturb_density(
    density: Floats,
    critical: Floats,
    jam: Floats,
    lengths: Floats,
    moves: Floats,
    leaks: Floats,
    probed: Floats,
    time_share: float,
) -> None:
    """Moves vehicles at random across the faces, and adds or removes a few. `moves` and `leaks` are random fields.

    In free flow the variance grows with the vehicles near a face. In a queue it grows with the lanes, and all but
    vanishes at a standstill. Every error in what a queue holds ends up at its tail, so most vehicles leak there.
    That is so only where probes have been, as they alone can correct it. More leave than come, as probes in the slower
    lane keep pushing the tail upstream. `time_share` is the cycle over its usual length.
    """
    cells, members = density.shape
    moved = np.zeros((cells + 1, members))
    for j in range(1, cells):
        usual = 0.0
        for m in range(members):
            usual += min(density[j, m], density[j - 1, m]) / members
        free = _FREE_MOVES * np.sqrt(_NEAR_M * max(usual, 0.0) + _FEWEST_VEHICLES)
        for m in range(members):
            least = min(density[j, m], density[j - 1, m])
            mobile = min(_STANDING_SHARE + max(1.0 - least / jam[j, m], 0.0) / _STOPPING_SHARE, 1.0)
            queued = _QUEUE_MOVES * np.sqrt(_NEAR_M * jam[j, m] * mobile)
            moved[j, m] = moves[j, m] * (free if least < critical[j, m] else queued)
    for i in range(cells - 1, -1, -1):
        far = max(i - 2, 0)
        for m in range(members):
            is_tail = (
                density[i, m] > _TAIL_ABOVE * critical[i, m] and density[far, m] < _UPSTREAM_BELOW * critical[far, m]
            )
            tail = is_tail * probed[i]
            share = leaks[i, m] * (_LEAKS + tail * _TAIL_LEAKS) - tail * time_share * _TAIL_LOSS
            leaked = share * np.sqrt(max(density[i, m], 0.0) * lengths[i])
            density[i, m] += (moved[i, m] - moved[i + 1, m] + leaked) / lengths[i]
