"""Means over seeds, and differences that are paired by seed."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from cosim.scoring import incidents
from cosim.scoring.run_scores import Tables
from cosim.scoring.score_tables import ShownTable, shown_table
from cosim.studies.intervals import Interval, mean_interval
from estimators.arrays import Floats

MEASURES = {
    "speed_rmse": "Speed error (km/h)",
    "density_rmse": "Density error (veh/km/lane)",
    "flow_rmse": "Flow error (veh/h)",
}
Values = tuple[Any, ...]  # one for each varied key


class Comparison(NamedTuple):
    """Over the seeds on which every run in it has a score."""

    seeds: int
    intervals: dict[str, Interval]


class Summary:
    def __init__(self, rows: Sequence[Mapping[str, Any]], keys: Iterable[str]) -> None:
        self.keys = list(keys)
        self.levels = {key: list(dict.fromkeys(row[key] for row in rows)) for key in self.keys}
        self.setups: list[Values] = list(product(*self.levels.values()))
        self.estimators: list[str] = list(dict.fromkeys(row["estimator"] for row in rows))
        seeds = {seed: place for place, seed in enumerate(dict.fromkeys(row["seed"] for row in rows))}
        self.failures: Counter[tuple[Values, str]] = Counter()
        self._errors: dict[tuple[Values, str], Floats] = defaultdict(
            lambda: np.full((len(seeds), len(MEASURES)), np.nan)
        )
        self._covered = defaultdict(list)
        for row in rows:
            run = tuple(row[key] for key in self.keys), row["estimator"]
            self._errors[run][seeds[row["seed"]]] = [row.get(measure, math.nan) for measure in MEASURES]
            self.failures[run] += row["status"] == "failed"
            if not math.isnan(covered := row.get("covered", math.nan)):
                self._covered[row["estimator"]].append(covered)

    @property
    def partial(self) -> dict[str, float]:
        """The mean share of the road, for each estimator that is scored on only a part."""
        return {name: float(np.mean(shares)) for name, shares in self._covered.items() if min(shares) < 1}

    def mean(self, setup: Values, estimator: str) -> Comparison:
        return _over_seeds(self._errors[setup, estimator])

    def between_estimators(self) -> Iterator[tuple[Values, str, str, Comparison]]:
        """The second's error minus the first's, for each pair that is scored on the same cells."""
        partial = self.partial
        whole = [name for name in self.estimators if name not in partial]
        for setup, (first, second) in product(self.setups, combinations(whole, 2)):
            yield setup, first, second, _over_seeds(self._errors[setup, second] - self._errors[setup, first])

    def along(self, key: str) -> Iterator[tuple[Values, str, Comparison]]:
        """Each set-up's error minus that with the key's first value, all else being the same."""
        place, first = self.keys.index(key), self.levels[key][0]
        for setup, name in product(self.setups, self.estimators):
            if setup[place] != first:
                base = (*setup[:place], first, *setup[place + 1 :])
                yield setup, name, _over_seeds(self._errors[setup, name] - self._errors[base, name])


def tables_over_seeds(tables: Tables, keys: Sequence[str]) -> Iterator[ShownTable]:
    """Alarms are added up over the seeds, and errors are averaged."""
    for name, rows in tables.items():
        naming = [column for column in (*keys, "against", "estimator", "horizon_s") if column in rows[0]]
        groups = defaultdict(list)
        for row in rows:
            groups[tuple(row[column] for column in naming)].append(row)
        merge = incidents.pooled if name == "incident_scores" else _means
        merged = [merge(group) | dict(zip(naming, names, strict=True)) for names, group in groups.items()]
        yield shown_table(name, merged, keys)


def _means(rows: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    known = {column: [row[column] for row in rows if row[column] == row[column]] for column in rows[0]}
    return {column: float(np.mean(values)) for column, values in known.items() if set(map(type, values)) == {float}}


def _over_seeds(errors: Floats) -> Comparison:
    known = ~np.isnan(errors)
    intervals = {name: mean_interval(errors[known[:, column], column]) for column, name in enumerate(MEASURES)}
    return Comparison(int(known.any(axis=1).sum()), intervals)
