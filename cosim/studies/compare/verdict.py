"""Says in plain words what a test has found."""

import math
from collections.abc import Sequence

from cosim.studies.compare.plan import BASELINE, HIDDEN, TRUTH
from cosim.studies.compare.summary import Finding, Row
from cosim.studies.error_sums import QUANTITIES

UNITS = {"speed": "km/h", "density": "veh/km/lane", "flow": "veh/h"}
_SLIGHT_ABOVE = 0.95  # a ratio that is hardly worth an estimator
_HONEST_COVERAGE = (0.85, 0.95)


def title(finding: Finding) -> str:
    """Says what was tested, and on how much data."""
    errors, plan = finding.errors, finding.plan
    if plan.scenario.recorded is None:
        return f"{plan.name}: against the truth, on {_counted(errors.time_count, 'seed')}"
    days = _counted(errors.time_count, "day")
    if finding.test == TRUTH:
        return f"{plan.name}: against the measured truth, on {days}"
    stations = _counted(errors.place_count, "station")
    if finding.test == HIDDEN:
        return f"{plan.name}: where there is no station ({stations} hidden in turn, on {days})"
    silenced = f"{stations} silenced in turn after {_counted(plan.learning_days, 'day')}, scored on {days}"
    return f"{plan.name}: where a station has failed ({silenced})"


def scored_quantities(finding: Finding) -> list[str]:
    """Returns the quantities that the data has a truth for."""
    return [name for name in QUANTITIES if any(not math.isnan(row[f"{name}_rmse"]) for row in finding.rows)]


def verdict(finding: Finding) -> list[str]:
    """Returns the verdict on one test as sentences, of which the first is the answer."""
    if not (quantities := scored_quantities(finding)):
        return ["Nothing was scored, so there is no verdict."]
    quantity, *others = quantities
    rivals = _by_error(finding, quantity)
    if not rivals:
        return [
            f"No other estimator was scored on the whole road beside interpolation, whose {quantity} error is shown."
        ]
    best = rivals[0]
    name, better = best["estimator"], [row for row in rivals if row[f"{quantity}_ratio_high"] < 1]
    if math.isnan(best[f"{quantity}_ratio_high"]):
        return [
            "There is too little independent data for a verdict, so take them as no better than interpolation.",
            f"The least {quantity} error among the others is that of {name}: {_share(best, quantity)}.",
        ]
    if not better:
        sentences = [
            f"For {quantity}, the estimators are no better than interpolation here, as far as this data can tell.",
            f"The closest is {name}, whose {quantity} error is {_share(best, quantity)}.",
        ]
    else:
        best, name = better[0], better[0]["estimator"]
        is_slight = best[f"{quantity}_ratio"] > _SLIGHT_ABOVE
        answer = f"{name} is only slightly better than interpolation" if is_slight else f"Trust {name}"
        sentences = [f"{answer}: its {quantity} error is {_share(best, quantity)}."]
        if close := _as_good_as(finding, name, better[1:], quantity):
            sentences.append(f"The data cannot tell it from {_listed(close)}.")
    if worse := [row["estimator"] for row in rivals if row[f"{quantity}_ratio_low"] > 1]:
        sentences.append(f"Worse than interpolation: {_listed(worse)}.")
    for other in others:
        if better := [row for row in _by_error(finding, other) if row[f"{other}_ratio_high"] < 1]:
            sentences.append(
                f"For {other}, {better[0]['estimator']} beats interpolation: its error is {_share(better[0], other)}."
            )
    return sentences + _on_coverage(best) + _on_evidence(finding)


def _by_error(finding: Finding, quantity: str) -> list[Row]:
    rivals = [row for row in finding.rows if row["estimator"] != BASELINE and not math.isnan(row[f"{quantity}_ratio"])]
    return sorted(rivals, key=lambda row: row[f"{quantity}_ratio"])


def _as_good_as(finding: Finding, name: str, rows: Sequence[Row], quantity: str) -> list[str]:
    count = len(finding.ranked)
    pairs = count * (count - 1) // 2  # any of which might have been the one to look at
    names = (row["estimator"] for row in rows)
    return [other for other in names if not finding.errors.ratio(other, name, quantity, pairs).low > 1]


def _share(row: Row, quantity: str) -> str:
    ratio, low, high = (row[f"{quantity}_ratio{end}"] for end in ("", "_low", "_high"))
    interval = "" if math.isnan(high) else f" ({low:.2f} to {high:.2f})"
    error = row[f"{quantity}_rmse"]
    return f"{error:,.{0 if error >= 100 else 1}f} {UNITS[quantity]}, or {ratio:.2f} of interpolation's{interval}"


def _on_coverage(row: Row) -> list[str]:
    (least, most), coverage = _HONEST_COVERAGE, row["speed_coverage"]
    if math.isnan(coverage):
        return []
    judged = ", so they are too narrow" if coverage < least else ", so they are too wide" if coverage > most else ""
    return [f"The 90% intervals of {row['estimator']} held {coverage:.0%} of the speeds{judged}."]


def _on_evidence(finding: Finding) -> list[str]:
    errors = finding.errors
    if errors.is_simulated:
        return []
    if errors.time_count == 1:
        return ["This rests on one day, and may not hold on others."]
    return ["This rests on one place, and may not hold at others."] if errors.place_count == 1 else []


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
