"""The targets that were set for `learned` before it was trained, each beside what is measured."""

import math
from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from benchmarks.markdown import table
from benchmarks.results import cells, plan
from benchmarks.results.plan import FREEWAY14, LEARNED, LOOPS, MOTORWAYS, PROBES, SETUP_TITLES, SUMO_I24
from benchmarks.results.stored import Results
from estimators.registry import BUILT_IN

# These are from no paper, or do not cover the whole road.
_NO_RIVALS = ("interp", "fusion", "micro-pf", LEARNED)
_OF_BEST_FILTER = {LOOPS: 0.7, PROBES: 0.8}
_A13_KM_H = 11.3
_I24_OF_INTERPOLATION = 0.88
_LEAST_COVERAGE, _MOST_COVERAGE = 0.85, 0.95
_OF_SUMO, _GROWTH = 0.15, 11


class Target(NamedTuple):
    work: str
    target: str
    measured: str
    is_met: bool


def learned_targets(results: Results) -> str:
    return target_table(target for part in (_simulated, _real, _coverage, _cost) for target in part(results))


def target_table(targets: Iterable[Target]) -> str:
    rows = [[each.work, each.target, each.measured, "yes" if each.is_met else "**no**"] for each in targets]
    return table(["Work", "Target", "Measured", "Met"], rows)


def error_ratio(results: Results, group: str, setup: str, column: str, rival: str) -> float:
    """The mean error of `learned` over the rival's, on the runs that the rival finished. NaN if it failed one."""
    pieces = results.pieces(group)
    pairs = zip(results.scores(pieces, setup, LEARNED), results.scores(pieces, setup, rival), strict=True)
    finished = [(own.get(column, math.nan), other[column]) for own, other in pairs if cells.has_errors(other)]
    return fmean(own for own, _ in finished) / fmean(other for _, other in finished) if finished else math.nan


def _simulated(results: Results) -> Iterator[Target]:
    roads = results.pieces(MOTORWAYS)
    for setup, limit in _OF_BEST_FILTER.items():
        filters = [name for name in BUILT_IN if name not in _NO_RIVALS]
        filters = [name for name in filters if any(map(cells.has_errors, results.scores(roads, setup, name)))]
        best = [
            max((error_ratio(results, MOTORWAYS, setup, column, name), name) for name in filters)
            for column in cells.SIMULATED_ERRORS
        ]
        measured = " / ".join(f"{ratio:.3f} of `{name}`" for ratio, name in best)
        is_met = all(ratio <= limit for ratio, _ in best)
        yield Target(titled(MOTORWAYS, setup), f"{limit} of the best paper's filter", measured, is_met)
    for group in (FREEWAY14, SUMO_I24):
        for setup in SETUP_TITLES:
            ratios = [error_ratio(results, group, setup, column, "fusion") for column in cells.SIMULATED_ERRORS]
            yield at_most(titled(group, setup), 1, "of `fusion`", ratios)


def _real(results: Results) -> Iterator[Target]:
    yield at_most("A13, speed", _A13_KM_H, "km/h", [_speed_error_km_h(results, plan.A13)], ".2f")
    ratio = error_ratio(results, plan.I24, LOOPS, "speed_rmse", "interp")
    yield at_most("I-24, speed", _I24_OF_INTERPOLATION, "of `interp`", [ratio])

    online_km_h = _speed_error_km_h(results, plan.CAMERA_FIELD)
    offline_km_h = min(results.measured(plan.OFFLINE_SMOOTHING).values())
    target = f"Below offline smoothing, {offline_km_h:.2f} km/h"
    yield Target("The I-24's camera field", target, f"{online_km_h:.2f}", online_km_h < offline_km_h)

    for title, (group, setup) in plan.real_columns(results.plan).items():
        ratios = [error_ratio(results, group, setup, column, "interp") for column in cells.REAL_ERRORS]
        yield at_most(f"{title}, speed / flow", 1, "of `interp`", ratios)


def _coverage(results: Results) -> Iterator[Target]:
    def target(work: str, shares: list[float]) -> Target:
        is_met = all(_LEAST_COVERAGE <= share <= _MOST_COVERAGE for share in shares)
        measured = " / ".join(f"{share:.1%}" for share in shares)
        return Target(work, f"{_LEAST_COVERAGE:.0%} to {_MOST_COVERAGE:.0%}", measured, is_met)

    roads = results.pieces(MOTORWAYS)
    for setup in SETUP_TITLES:
        for regime in cells.REGIMES:
            shares = [cells.coverage(results, roads, setup, LEARNED, each, regime) for each in ("speed", "density")]
            yield target(f"Coverage on {titled(MOTORWAYS, setup)}, {regime}", shares)
    for title, (group, setup) in plan.real_columns(results.plan).items():
        shares = [cells.coverage(results, results.pieces(group), setup, LEARNED, "speed", r) for r in cells.REGIMES]
        yield target(f"Coverage of speed on the {title}, free / congested", shares)


def _cost(results: Results) -> Iterator[Target]:
    ratios = results.measured(plan.SPEED)
    yield at_most("Time on `freeway14` with 5% probes", _OF_SUMO, "of plain SUMO", [ratios["of_sumo"]])
    yield at_most("Time on 140 segments", _GROWTH, "times that on 14", [ratios["growth"]], ".1f")


def _speed_error_km_h(results: Results, group: str) -> float:
    return fmean(score.get("speed_rmse", math.nan) for score in results.scores(results.pieces(group), LOOPS, LEARNED))


def at_most(work: str, limit: float, unit: str, values: Sequence[float], spec: str = ".3f") -> Target:
    measured = " / ".join("failed" if math.isnan(value) else format(value, spec) for value in values)
    return Target(work, f"{limit} {unit}", measured, all(value <= limit for value in values))


def titled(group: str, setup: str) -> str:
    return f"`{group}`, {SETUP_TITLES[setup].lower()}"
