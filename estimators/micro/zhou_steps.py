"""Steps 3 to 6 of Zhou, Yang and Mi (2012, section 3.2), for the particles of one gap.

A particle is a file of unequipped vehicles and, behind them, the following probe. Its kind is their number.
Both the paper's filter (`zhou_filter`) and `micro-pf` (`advance`, `census`) are made of these steps.
"""

import math

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.compiled import part
from estimators.filters.resampling import draw_systematic
from estimators.models.car_following import POSITION, SPEED, drive

GAUSSIAN = math.inf  # as degrees of freedom
HEAVY_TAILED = 4.0  # degrees of freedom with which no single error is decisive

predict = drive  # step 3


@part
def follower_misfit(follower: Floats, position: float, speed: float, position_var: float, speed_var: float) -> float:
    """Step 4: the squared distance, in standard deviations, from a particle's follower to the reported one."""
    return (follower[POSITION] - position) ** 2 / position_var + (follower[SPEED] - speed) ** 2 / speed_var


@part
def log_likelihood(misfit: float, measurements: int, degrees_of_freedom: float) -> float:
    """Eq. 2, relative to a perfect fit. Finite degrees of freedom put Student's law in the place of the normal."""
    if degrees_of_freedom == GAUSSIAN:
        return -0.5 * misfit
    return -0.5 * (degrees_of_freedom + measurements) * math.log1p(misfit / degrees_of_freedom)


@part
def kind_probability(weights: Floats, kinds: Ints, kind: int) -> float:
    """Step 5: the kind's share of the weight."""
    own = 0.0
    total = 0.0
    for particle in range(len(weights)):
        own += weights[particle] * (kinds[particle] == kind)
        total += weights[particle]
    return own / total


@part
def resample(weights: Floats, kinds: Ints, by_kind: Ints, ancestors: Ints, rng: np.random.Generator) -> None:
    """Step 6. Fills `ancestors`, in which each kind keeps its share of the weight to within one particle.

    `by_kind` is work space.
    """
    lowest = kinds[0]
    for kind in kinds:
        lowest = min(lowest, kind)
    listed = 0
    kind = lowest
    while listed < len(kinds):
        for particle in range(len(kinds)):
            if kinds[particle] == kind:
                by_kind[listed] = particle
                listed += 1
        kind += 1
    draw_systematic(weights, by_kind, rng.random(), ancestors)
    # Shuffled, since chains are joined particle by particle and must not pair like with like.
    for place in range(1, len(ancestors)):
        other = int(rng.random() * (place + 1))
        ancestors[place], ancestors[other] = ancestors[other], ancestors[place]
