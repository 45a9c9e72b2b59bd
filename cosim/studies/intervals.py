"""Means over seeds, with their uncertainty."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit


class Interval(NamedTuple):
    """A mean and the half width of its 95% confidence interval, which one value alone leaves NaN."""

    mean: float
    half_width: float

    @property
    def low(self) -> float:
        return self.mean - self.half_width

    @property
    def high(self) -> float:
        return self.mean + self.half_width

    def __format__(self, spec: str) -> str:
        spec = spec or ".2f"
        if math.isnan(self.mean):
            return "–"
        spread = "" if math.isnan(self.half_width) else f" ± {self.half_width:{spec.lstrip('+')}}"
        return f"{self.mean:{spec}}{spread}"

    def __str__(self) -> str:
        return format(self)


def mean_interval(values: Iterable[float]) -> Interval:
    """Student's t interval. A NaN makes the mean NaN, so that a failed run is never dropped unnoticed.

    To compare two methods on the same seeds, give it their differences.
    """
    sample = np.array(list(values), dtype=float)
    if len(sample) < 2:
        return Interval(float(sample[0]) if len(sample) else math.nan, math.nan)
    standard_error = sample.std(ddof=1) / math.sqrt(len(sample))
    return Interval(float(sample.mean()), float(stdtrit(len(sample) - 1, 0.975) * standard_error))
