"""The tables of `blend` beside its members, of the real corridors, and of what is learnt from a road's past."""

import math
from statistics import fmean

from benchmarks.markdown import table
from benchmarks.results import cells, plan
from benchmarks.results.archives import CHANGES
from benchmarks.results.page import Tables
from benchmarks.results.pieces import Piece
from benchmarks.results.plan import BLEND, FREEWAY14, LEARNED, LOOPS, MOTORWAYS, SETUP_TITLES, SUMO_I24
from benchmarks.results.stored import Results
from estimators.blend.shares import default_members
from estimators.registry import DEFAULTS

_BASELINE = "interp"


def error_ratio(results: Results, group: str, setup: str, column: str, name: str, rival: str) -> float:
    """The mean error of one estimator over a rival's, on the runs that the rival finished. NaN if it failed one."""
    pieces = results.pieces(group)
    pairs = zip(results.scores(pieces, setup, name), results.scores(pieces, setup, rival), strict=True)
    finished = [(own.get(column, math.nan), other[column]) for own, other in pairs if cells.has_errors(other)]
    return fmean(own for own, _ in finished) / fmean(other for _, other in finished) if finished else math.nan


def beside_members(results: Results) -> str:
    """The error of `blend` over each member's, in simulation."""
    members, rows = default_members(None), []
    groups = dict.fromkeys(piece.group for piece in results.plan.pieces)
    for group in (group for group in (MOTORWAYS, FREEWAY14, SUMO_I24) if group in groups):
        for setup, title in SETUP_TITLES.items():
            for column in cells.SIMULATED_ERRORS:
                ratios = (error_ratio(results, group, setup, column, BLEND, member) for member in members)
                quantity = column.removesuffix("_rmse")
                rows.append([f"`{group}`", title, quantity.capitalize(), *(f"{ratio:.3f}" for ratio in ratios)])
    return table(["Road", "Readings", "Error in", *(f"Over `{member}`" for member in members)], rows)


def corridors(results: Results) -> str:
    """Each estimator's speed error at the hidden stations, over interpolation's. The least of a row is bold."""
    names = [name for name in DEFAULTS if name not in (_BASELINE, "micro-pf")]
    groups = plan.corridor_groups(results.plan)
    ratios = [[error_ratio(results, group, LOOPS, "speed_rmse", name, _BASELINE) for name in names] for group in groups]

    def marked(values: list[float]) -> list[str]:
        least = min(value for value in (1.0, *values) if not math.isnan(value))
        return ["" if math.isnan(v) else f"**{v:.3f}**" if v == least else f"{v:.3f}" for v in (1.0, *values)]

    rows = [
        [f"`{group}`", f"{results.scores(results.pieces(group), LOOPS, _BASELINE)[0]['speed_rmse']:.1f}", *marked(own)]
        for group, own in zip(groups, ratios, strict=True)
    ]
    by_estimator = list(zip(*ratios, strict=True))
    rows.append(["Mean", "", *marked([fmean(own) for own in by_estimator])])
    rows.append(["Worst", "", *marked([math.nan if math.isnan(sum(own)) else max(own) for own in by_estimator])])
    return table(["Corridor", "`interp`, km/h", *(f"`{name}`" for name in (_BASELINE, *names))], rows)


def corridors_coverage(results: Results) -> str:
    def row(group: str) -> list[str]:
        pieces = results.pieces(group)
        by_name = ((cells.coverage(results, pieces, LOOPS, n, "speed", r) for r in cells.REGIMES) for n in plan.QUICK)
        return [
            f"`{group}`",
            f"{results.facts(pieces[0])['congested_share']:.0%}",
            *(cells.percents(*s) for s in by_name),
        ]

    titles = ["Corridor", "Congested cells", *(f"`{name}`" for name in plan.QUICK)]
    return table(titles, map(row, plan.corridor_groups(results.plan)))


def failed_stations(results: Results) -> str:
    names, rows = [name for name in plan.QUICK if name != _BASELINE], []
    for title, found in _of_archives(results, plan.FAILED_STATIONS):
        ratios = (f"{found[name]['speed_ratio']:.2f}" for name in names)
        own = found[BLEND]
        error = f"{found[_BASELINE]['speed_rmse']:.1f}"
        rows.append([title, own["days"], error, *ratios, f"{own['flow_ratio']:.2f}", f"{own['speed_coverage']:.0%}"])
    titles = ["Corridor", "Days scored", "`interp`, km/h", *(f"`{name}`" for name in names)]
    return table([*titles, "`blend`, flow", "`blend`, coverage"], rows)


def changed_stations(results: Results) -> str:
    rows = []
    for (title, found), (_, later) in zip(
        _of_archives(results, plan.CHANGED_STATIONS), _of_archives(results, plan.LATER_DAYS), strict=True
    ):
        shares = (f"{found[change]['named'] / found[change]['cases']:.0%}" for change in CHANGES)
        unchanged = f"{100 * later['names'] / later['station_days']:.1f} ({later['names']} in {later['station_days']})"
        rows.append([title, *shares, unchanged])
    return table(["Corridor", *CHANGES, "Names in 100 station-days without a change"], rows)


def later_forecasts(results: Results) -> str:
    rows = []
    for title, found in _of_archives(results, plan.LATER_DAYS):
        scores = [row for row in found["forecast_scores"] if row["against"] == "stations"]
        for horizon_s in plan.REAL_HORIZONS_S:
            by_name = {row["estimator"]: row for row in scores if row["horizon_s"] == horizon_s}
            own = by_name[BLEND]
            errors = (own["usual_day_speed_rmse"], by_name[LEARNED]["speed_rmse"], own["speed_rmse"])
            persistence_km_h = own["persistence_speed_rmse"]
            ratios = (f"{error / persistence_km_h:.2f}" for error in errors)
            rows.append(
                [title, f"{horizon_s / 60:g}", f"{persistence_km_h:.1f}", *ratios, f"{own['speed_coverage']:.0%}"]
            )
    titles = ["Corridor", "Minutes", "Persistence, km/h", "Historical average", "`learned`", "`blend`", "Its coverage"]
    return table(titles, rows)


def _of_archives(results: Results, kind: str) -> list[tuple[str, dict]]:
    pieces: list[Piece] = [each.pieces[0] for each in results.plan.measurements if each.name.startswith(f"{kind}/")]
    return [(f"`{piece.group}`", results.measured(plan.measurement_name(kind, piece, BLEND))) for piece in pieces]


TABLES: Tables = {
    "blend": beside_members,
    "corridors": corridors,
    "corridors-coverage": corridors_coverage,
    "failed-stations": failed_stations,
    "changed-stations": changed_stations,
    "later-forecasts": later_forecasts,
}
