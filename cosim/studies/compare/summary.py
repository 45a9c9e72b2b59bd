"""What each test of a comparison has found: the rows of summary.csv."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cosim.studies.compare.plan import BASELINE, ScenarioPlan
from cosim.studies.compare.ratios import ErrorTable, Ratio
from cosim.studies.error_sums import ERRORS, QUANTITIES
from cosim.studies.sweep.store import CaseResult

RANKED, PARTIAL, FAILED_TO_RUN, SKIPPED = "ok", "partial", "failed", "skipped"
Row = dict[str, Any]


@dataclass
class Finding:
    """One test on one scenario."""

    plan: ScenarioPlan
    test: str
    results: Sequence[CaseResult]  # of its cases
    comparisons: int = 1  # with the baseline, in the whole comparison

    @cached_property
    def errors(self) -> ErrorTable:
        return ErrorTable([row for result in self.results for row in result.tables.get(ERRORS, ())])

    @property
    def ranked(self) -> list[str]:
        """The estimators that were scored on every cell."""
        return [name for name in self.plan.estimators if self.status(name)[0] == RANKED]

    def status(self, estimator: str) -> tuple[str, str]:
        """Returns an estimator's status and its cause.

        One failure leaves it unranked, as its other cases would flatter it.
        """
        scores = [score for result in self.results for score in result.scores if score["estimator"] == estimator]
        if not scores:
            return FAILED_TO_RUN, next((result.failure for result in self.results), "")
        for status in (FAILED_TO_RUN, SKIPPED):
            if causes := [score["cause"] for score in scores if score["status"] == status]:
                return status, causes[0]
        return (PARTIAL, "it covers only part of the road") if any(s["covered"] < 1 for s in scores) else (RANKED, "")

    def ratio(self, estimator: str, quantity: str) -> Ratio:
        """Returns an estimator's error over the baseline's."""
        if self.status(estimator)[0] != RANKED:
            return Ratio(math.nan)
        return self.errors.ratio(estimator, BASELINE, quantity, self.comparisons)

    @cached_property
    def rows(self) -> list[Row]:
        """The rows of summary.csv, one for each estimator."""
        return [self._row(name) for name in self.plan.estimators]

    def _row(self, estimator: str) -> Row:
        status, cause = self.status(estimator)
        has_errors = status in (RANKED, PARTIAL)
        row: Row = {"scenario": self.plan.name, "test": self.test, "estimator": estimator}
        for quantity in QUANTITIES:
            row[f"{quantity}_rmse"] = self.errors.rmse(estimator, quantity) if has_errors else math.nan
            columns = (f"{quantity}_ratio{end}" for end in ("", "_low", "_high"))
            row |= dict(zip(columns, self.ratio(estimator, quantity), strict=True))
        row["speed_coverage"] = self.errors.coverage(estimator) if has_errors else math.nan
        counts = {"seeds": self.errors.time_count, "days": None, "places": None}
        if not self.errors.is_simulated:
            counts = {"seeds": None, "days": self.errors.time_count, "places": self.errors.place_count}
        return row | counts | {"status": status, "cause": cause}


def with_shared_comparisons(findings: list[Finding]) -> list[Finding]:
    """Tells each finding how many estimators are held against the baseline in all, and returns them."""
    comparisons = sum(name != BASELINE for finding in findings for name in finding.ranked)
    for finding in findings:
        finding.comparisons = comparisons
    return findings
