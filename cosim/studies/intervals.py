"""Confidence intervals: over seeds, and over the days and places of recorded data."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from estimators.arrays import Floats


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
    """Returns the mean with Student's t interval. A NaN makes it NaN, so that no failed run is dropped unnoticed.

    To compare two methods on the same seeds, give it their differences.
    """
    sample = np.array(list(values), dtype=float)
    if len(sample) < 2:
        return Interval(float(sample[0]) if len(sample) else math.nan, math.nan)
    standard_error = sample.std(ddof=1) / math.sqrt(len(sample))
    return Interval(float(sample.mean()), float(stdtrit(len(sample) - 1, 0.975) * standard_error))


def jackknife_half_width(statistic: Callable[[Floats], float], sums: Floats, confidence: float = 0.95) -> float:
    """Returns the half width of an interval for `statistic(sums)`, or NaN where the data cannot tell it.

    The last two axes of `sums` are the seeds or days, and the places. Errors in one day or at one place hang together,
    so the variance is the sum of two jackknives (Efron and Stein 1981), which leave out each along one of those axes.
    """
    for axis in (-2, -1):  # an exact copy of a day or a place is no more evidence
        sums = np.take(sums, np.sort(np.unique(sums, axis=axis, return_index=True)[1]), axis) if sums.size else sums
    variances, degrees = [], []
    for axis in (-2, -1):
        if (count := sums.shape[axis]) > 1:
            with np.errstate(divide="ignore", invalid="ignore"):
                values = np.array([statistic(np.delete(sums, left_out, axis)) for left_out in range(count)])
                variances.append((count - 1) * values.var())
            degrees.append(count - 1)
    if not variances or not math.isfinite(variance := sum(variances)):
        return math.nan
    if variance == 0:
        return 0.0
    pooled_degrees = variance**2 / np.sum(np.square(variances) / degrees)  # Satterthwaite (1946)
    return float(stdtrit(pooled_degrees, (1 + confidence) / 2) * math.sqrt(variance))
