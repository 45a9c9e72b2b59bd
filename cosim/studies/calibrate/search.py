"""CMA-ES (Hansen 2016) within a fixed number of estimator runs."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.arrays import Floats

Settings = dict[str, Any]

_FIRST_STEP = 0.08  # of each range; a dozen generations are too few to recover from a wide one
_POPULATION = 6
_SIGNIFICANT_DIGITS = 4


@dataclass(frozen=True)
class Range:
    """One setting, mapped onto 0 to 1: in logarithms if it is positive."""

    low: float
    high: float
    whole: bool = False

    def place_of(self, value: float) -> float:
        """Maps a value onto 0 to 1."""
        value = min(max(value, self.low), self.high)
        if self.low > 0:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def value_at(self, place: float) -> float:
        """Maps a place from 0 to 1 back to a value."""
        place = min(max(place, 0.0), 1.0)
        span = self.high - self.low
        value = self.low * (self.high / self.low) ** place if self.low > 0 else self.low + place * span
        if self.whole:
            return round(value)
        return float(min(max(float(f"{value:.{_SIGNIFICANT_DIGITS}g}"), self.low), self.high))


def search(
    ranges: Mapping[str, Range],
    start: Mapping[str, float | None],
    costs: Callable[[int, Sequence[Settings]], Sequence[float]],
    candidates: int,
    rng: np.random.Generator,
) -> Settings:
    """Searches the ranges for the lowest cost, and returns the search's centre after at most `candidates` were tried.

    A start of None is the middle of its range.
    `costs(generation, settings)` may use other data for each generation: CMA-ES only ranks within one. For that reason
    the best candidate seen means little, while the centre has learnt from all the data.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it misses matplotlib
        import cma

    def settings_at(places: Floats) -> Settings:
        return {name: span.value_at(float(place)) for (name, span), place in zip(ranges.items(), places, strict=False)}

    centre = [0.5 if (value := start[name]) is None else span.place_of(value) for name, span in ranges.items()]
    options = {
        "bounds": [0, 1],
        "popsize": _POPULATION,
        "CMA_mirrors": _POPULATION // 2,  # candidates in opposite pairs, whose chance parts cancel
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": math.nan,  # leaves NumPy's global generator alone
        "verbose": -9,
    }
    # It needs two dimensions; a spare one is ignored.
    strategy = cma.CMAEvolutionStrategy(centre + [0.5] * (len(centre) == 1), _FIRST_STEP, options)
    for generation in range(candidates // _POPULATION):
        points = strategy.ask()
        strategy.tell(points, list(costs(generation, [settings_at(point) for point in points])))
    return settings_at(strategy.result.xfavorite)
