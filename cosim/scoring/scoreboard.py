"""The scores of the estimated state: a row of scores.csv for each estimator."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.records import RunClock
from cosim.scoring.measures import cell_terms, road_terms
from cosim.scoring.sums import RunningMeans
from cosim.store.grids import Grids
from estimators.corridor import Corridor

SCORE_COLUMNS = (
    *("estimator", "density_rmse", "speed_rmse", "flow_rmse", "seconds", "covered", "status"),
    *("density_coverage", "speed_coverage", "density_crps", "speed_crps"),
    *("density_rmse_free", "density_rmse_congested", "speed_rmse_free", "speed_rmse_congested"),
    *("density_coverage_free", "density_coverage_congested", "speed_coverage_free", "speed_coverage_congested"),
    *("queue_length_rmse_m", "travel_time_rmse_s"),
)
SCORES_FILE = "scores.csv"
Score = dict[str, Any]  # a row of scores.csv; NaN where there is no score


class Scoreboard:
    """Adds up each estimator's errors over the scored cells."""

    def __init__(self, corridor: Corridor, clock: RunClock) -> None:
        self._clock, self._lengths_km = clock, corridor.lengths_km[clock.scored]
        self._means: defaultdict[str, RunningMeans] = defaultdict(RunningMeans)

    def add(self, grids: Grids) -> None:
        """Adds the errors of some steps."""
        cells = np.ix_(self._clock.after_warmup(grids.times_s), self._clock.scored)
        truth = {column: grid[cells] for column, grid in grids.truth.items()}
        for name, layers in grids.estimates.items():
            estimate = {column: grid[cells] for column, grid in layers.items()}
            with np.errstate(over="ignore", invalid="ignore"):
                self._means[name].add(cell_terms(truth, estimate) | road_terms(truth, estimate, self._lengths_km))

    def scores(self, outcomes: Mapping[str, Mapping[str, Any]]) -> list[Score]:
        """Returns a row of scores.csv for each estimator. `outcomes` is the `estimators` entry of run.json."""
        return [self._score(name, outcome) for name, outcome in outcomes.items()]

    def _score(self, name: str, outcome: Mapping[str, Any]) -> Score:
        means = self._means[name].scores()
        if outcome["partial"]:
            means = {column: mean for column, mean in means.items() if not column.startswith(("queue", "travel"))}
        if failed := outcome["failure"] is not None or (not outcome["partial"] and means.get("covered", 1) < 1):
            means = {}
        return (
            dict.fromkeys(SCORE_COLUMNS, math.nan)
            | means
            | {"estimator": name, "seconds": outcome["seconds"], "status": "failed" if failed else "ok"}
        )
