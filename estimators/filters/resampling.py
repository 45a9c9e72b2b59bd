"""Systematic resampling (Kitagawa 1996), which every particle filter here uses, and one paper's printed form."""

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.compiled import kernel, part


@part
def draw_systematic(weights: Floats, particles: Ints, offset: float, drawn: Ints) -> None:
    """Fills `drawn` from `particles`, at evenly spaced points along their cumulative weights.

    `offset` is a uniform draw from 0 to 1. Any run of `particles` is drawn in proportion to its weight, to within one.
    """
    total = 0.0
    for particle in particles:
        total += weights[particle]
    place = 0
    cumulative = weights[particles[0]]
    for draw in range(len(drawn)):
        point = total * (draw + offset) / len(drawn)
        while cumulative <= point and place + 1 < len(particles):
            place += 1
            cumulative += weights[particles[place]]
        drawn[draw] = particles[place]


@kernel
def systematic(weights: Floats, draws: int, offset: float) -> Ints:
    """The indices of so many draws, in rising order."""
    drawn = np.empty(draws, np.int64)
    draw_systematic(weights, np.arange(len(weights)), offset, drawn)
    return drawn


def residual(weights: Floats, rng: np.random.Generator) -> Ints:
    """Resamples as Mihaylova et al. (2007): ⌊Mw⌋ draws of each particle for certain, and the rest by what remains."""
    expected = len(weights) * weights
    copies = (expected + 1e-9).astype(np.int64)
    if places := len(weights) - copies.sum():
        remainders = np.maximum(expected - copies, 0.0)
        copies += rng.multinomial(places, remainders / remainders.sum())
    return np.arange(len(weights)).repeat(copies)
