"""Running means of terms, which need no more memory in a long run than in a short one."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from estimators.arrays import Floats


class RunningMeans:
    """A term whose name holds "rmse" is a square, and its score is the root of its mean."""

    def __init__(self) -> None:
        self._totals: defaultdict[str, float] = defaultdict(float)
        self.counts: defaultdict[str, int] = defaultdict(int)

    def add(self, terms: Mapping[str, Floats]) -> None:
        """Adds each term's values to its mean. NaN does not count."""
        for name, values in terms.items():
            known = values[~np.isnan(values)]
            self._totals[name] += float(known.sum())
            self.counts[name] += len(known)

    def scores(self) -> dict[str, float]:
        """Returns the mean of each term that has counted, or its root for a term named rmse."""
        means = {name: total / self.counts[name] for name, total in self._totals.items() if self.counts[name]}
        return {name: round(math.sqrt(mean) if "rmse" in name else mean, 6) for name, mean in means.items()}
