"""One test's errors, and the ratio of two estimators' errors with its confidence interval."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cosim.studies.error_sums import SUMS
from cosim.studies.intervals import jackknife_half_width
from estimators.arrays import Floats

_CONFIDENCE = 0.95


class Ratio(NamedTuple):
    """A ratio of errors with its interval. `low` and `high` are NaN where the data cannot tell them."""

    value: float
    low: float = math.nan
    high: float = math.nan


class ErrorTable:
    """The sums of one scenario's test, by estimator, seed or day, and place. Seeds with the same data count once."""

    def __init__(self, rows: Sequence[Mapping[str, Any]]) -> None:
        self.is_simulated = any("seed" in row for row in rows)
        times = _numbered([row["data" if self.is_simulated else "day"] for row in rows])
        places = _numbered([row["place"] for row in rows])
        self.time_count, self.place_count = len(times), len(places)
        self.repeated_seeds = len({row["seed"] for row in rows}) - len(times) if self.is_simulated else 0
        traffics = {row.get("traffic") for row in rows}
        self.has_one_traffic = len(times) > 1 and len(traffics) == 1 and None not in traffics
        self._sums: dict[str, Floats] = {}
        for row in rows:
            sums = self._sums.setdefault(row["estimator"], np.zeros((len(SUMS), len(times), len(places))))
            time = times[row["data" if self.is_simulated else "day"]]
            sums[:, time, places[row["place"]]] += [row[column] for column in SUMS]

    def rmse(self, estimator: str, quantity: str) -> float:
        """Returns the error over all cells of recorded data. Over seeds it is the mean of each one's, as in a sweep."""
        return self._rmse(*self._cells_and_squares(estimator, quantity))

    def coverage(self, estimator: str) -> float:
        """How often the speed's 90% interval held."""
        cells, holds = self._of(estimator, "interval_cells").sum(), self._of(estimator, "interval_holds").sum()
        return float(holds / cells) if cells else math.nan

    def ratio(self, estimator: str, other: str, quantity: str, comparisons: int) -> Ratio:
        """Returns an estimator's error over another's.

        Its interval is so wide that those of so many `comparisons` all hold at once (Bonferroni).
        """
        sums = np.array([self._cells_and_squares(name, quantity) for name in (estimator, other)])
        sums = sums[:, :, sums[1, 0].any(axis=1)][..., sums[1, 0].any(axis=0)]
        value = self._ratio(sums)
        confidence = 1 - (1 - _CONFIDENCE) / max(comparisons, 1)
        reach = jackknife_half_width(lambda kept: float(np.log(self._ratio(kept))), sums, confidence)
        if math.isnan(reach):
            return Ratio(value)
        factor = math.exp(min(reach, math.log(1e6)))
        return Ratio(value, value / factor, value * factor)

    def _ratio(self, sums: Floats) -> float:
        own, other = (self._rmse(*each) for each in sums)
        return own / other if other > 0 else math.nan

    def _rmse(self, cells: Floats, squares: Floats) -> float:
        if not cells.any():
            return math.nan
        if not self.is_simulated:
            return math.sqrt(squares.sum() / cells.sum())
        has_cells = cells.any(axis=1)
        return float(np.sqrt(squares.sum(axis=1)[has_cells] / cells.sum(axis=1)[has_cells]).mean())

    def _cells_and_squares(self, estimator: str, quantity: str) -> tuple[Floats, Floats]:
        return self._of(estimator, f"{quantity}_cells"), self._of(estimator, f"{quantity}_squares")

    def _of(self, estimator: str, column: str) -> Floats:
        sums = self._sums.get(estimator)
        return np.zeros((self.time_count, self.place_count)) if sums is None else sums[SUMS.index(column)]


def _numbered(labels: Sequence[Any]) -> dict[Any, int]:
    return {label: number for number, label in enumerate(dict.fromkeys(labels))}
