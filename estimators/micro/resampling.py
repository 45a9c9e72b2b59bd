"""Zhou's step 6 for particles whose kind can change."""

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.compiled import part

TAIL = 4.0  # errors follow Student's law with these degrees of freedom, so that no single one is decisive


@part
def count_likelihood(count: int, counted: float, counted_sd: float) -> float:
    """Of a loop's count, relative to a perfect match."""
    error = (count - counted) / counted_sd
    return (1.0 + error * error / TAIL) ** (-0.5 * TAIL - 0.5)


@part
def resample(weights: Floats, kinds: Ints, ancestors: Ints, rng: np.random.Generator) -> None:
    """Systematic and kind by kind, so that each kind keeps its total weight to within one particle."""
    spacing, lowest, highest = 0.0, kinds[0], kinds[0]
    for particle in range(len(weights)):
        spacing += weights[particle] / len(weights)
        lowest, highest = min(lowest, kinds[particle]), max(highest, kinds[particle])
        ancestors[particle] = particle
    point, drawn = spacing * rng.random(), 0
    for kind in range(lowest, highest + 1):
        for particle in range(len(weights)):
            if kinds[particle] == kind:
                point -= weights[particle]
                while point < 0.0 and drawn < len(weights):
                    # Shuffled on the way in: chains are joined particle by particle, and must not pair like with like.
                    place = int(rng.random() * (drawn + 1))
                    ancestors[drawn] = ancestors[place]
                    ancestors[place] = particle
                    point, drawn = point + spacing, drawn + 1
