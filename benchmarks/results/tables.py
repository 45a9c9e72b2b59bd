"""The tables of errors and coverage. Each function gives the text between one pair of markers."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from statistics import fmean
from typing import Any

from benchmarks.markdown import table
from benchmarks.results import blend_tables, cells, control_room_tables, plan
from benchmarks.results.control_room_tables import CONGESTED_ROAD_SHARE, smoothed_camera_error_km_h
from benchmarks.results.page import Tables
from benchmarks.results.pieces import Piece
from benchmarks.results.plan import CAMERA_FIELD, FREEWAY14, LOOPS, MOTORWAYS, SUMO_I24
from benchmarks.results.store import RECORDING
from benchmarks.results.stored import Results
from cosim.motorways import draw_motorway
from estimators.registry import BUILT_IN, built_in

Split = Callable[[Results], dict[str, list[Piece]]]

_SPACINGS_M = {"Under 1 km": (0, 1000), "1 to 2 km": (1000, 2000), "2 km or more": (2000, math.inf)}


def simulated_errors(group: str, results: Results) -> str:
    pieces = results.pieces(group)

    def row(name: str) -> list[str]:
        return [
            cells.errors(results.scores(pieces, setup, name), cells.SIMULATED_ERRORS) for setup in plan.SETUP_TITLES
        ]

    return _by_estimator(plan.SETUP_TITLES.values(), row)


def simulated_coverage(group: str, results: Results) -> str:
    pieces = results.pieces(group)
    columns = [(setup, regime) for setup in plan.SETUP_TITLES for regime in ("", *cells.REGIMES)]

    def row(name: str) -> list[str]:
        return [
            cells.percents(*(cells.coverage(results, pieces, setup, name, of, regime) for of in ("speed", "density")))
            for setup, regime in columns
        ]

    return _by_estimator((regime or plan.SETUP_TITLES[setup] for setup, regime in columns), row)


def split_errors(split: Split, results: Results) -> str:
    """A table for each set-up, of the estimators that cover the whole road."""
    groups = {f"{title} ({len(pieces)})": pieces for title, pieces in split(results).items() if pieces}

    def row(setup: str, name: str) -> list[str]:
        if getattr(built_in(name), "partial", False):
            return []
        return [cells.errors(results.scores(pieces, setup, name), cells.SIMULATED_ERRORS) for pieces in groups.values()]

    return "\n\n".join(_by_estimator(groups, partial(row, setup), title) for setup, title in plan.SETUP_TITLES.items())


def by_cause(results: Results) -> dict[str, list[Piece]]:
    groups = _grouped(results, lambda piece: draw_motorway(piece.seed).cause.capitalize())
    return dict(sorted(groups.items(), key=lambda group: group[0] == "None"))


def by_drivers(results: Results) -> dict[str, list[Piece]]:
    return _grouped(results, lambda piece: draw_motorway(piece.seed).drivers.model)


def by_spacing(results: Results) -> dict[str, list[Piece]]:
    roads = [(piece, results.facts(piece)["station_spacing_m"]) for piece in results.pieces(MOTORWAYS)]
    return {
        title: [piece for piece, spacing_m in roads if low_m <= spacing_m < high_m]
        for title, (low_m, high_m) in _SPACINGS_M.items()
    }


def congestion(results: Results) -> str:
    rows = []
    for title, pieces in (by_cause(results) | {"**All**": results.pieces(MOTORWAYS)}).items():
        shares = [results.facts(piece)["congested_share"] for piece in pieces]
        congested = sum(share >= CONGESTED_ROAD_SHARE for share in shares)
        rows.append([title, len(pieces), f"{congested} ({congested / len(pieces):.0%})", f"{fmean(shares):.0%}"])
    return table(["Cause", "Roads", "Congested roads", "Congested cells"], rows)


def congested_cells(group: str, results: Results) -> str:
    shares = [results.facts(piece)["congested_share"] for piece in results.pieces(group)]
    return f"On these seeds {min(shares):.0%} to {max(shares):.0%} of the scored cells are congested."


def real_errors(results: Results) -> str:
    columns = plan.real_columns(results.plan)

    def row(name: str) -> list[str]:
        scores = (results.scores(results.pieces(group), setup, name) for group, setup in columns.values())
        return [cells.errors(each, cells.REAL_ERRORS, with_intervals=False) for each in scores]

    return _by_estimator(columns, row)


def real_coverage(results: Results) -> str:
    columns = plan.real_columns(results.plan)

    def cell(name: str, group: str, setup: str) -> str:
        pieces = results.pieces(group)
        return cells.percents(*(cells.coverage(results, pieces, setup, name, "speed", each) for each in cells.REGIMES))

    return _by_estimator(columns, lambda name: [cell(name, *column) for column in columns.values()])


def camera_field(results: Results) -> str:
    pieces = results.pieces(CAMERA_FIELD)

    def row(name: str) -> list[str]:
        shares = (cells.coverage(results, pieces, LOOPS, name, "speed", regime) for regime in cells.REGIMES)
        return [cells.errors(results.scores(pieces, LOOPS, name), {"speed_rmse": ".2f"}), cells.percents(*shares)]

    offline = [
        [f"`asm`, **smoothed**, {kind} settings", f"{error_km_h:.2f}", ""]
        for kind, error_km_h in results.measured(plan.OFFLINE_SMOOTHING).items()
    ]
    offline.append(["`learned`, **smoothed**", f"{smoothed_camera_error_km_h(results):.2f}", ""])
    return table(["Estimator", "Speed error, km/h", "Coverage, free / congested"], [*_rows(row), *offline])


def learned_cost(results: Results) -> str:
    ratios = results.measured(plan.SPEED)
    return (
        f"On `freeway14` with 5% probes, `learned` takes {ratios['of_sumo']:.3f} of the processor time of plain SUMO. "
        f"On 140 segments it takes {ratios['growth']:.1f} times as long as on 14."
    )


def cost(results: Results) -> str:
    seconds: dict[str, Any] = {}
    for piece in results.plan.pieces:
        part = f"`{piece.group}`" if piece.is_simulated else "Real days"
        for name, cpu_s in results.cpu_s(piece).items():
            seconds.setdefault(part, Counter())[RECORDING if name == RECORDING else "estimators"] += cpu_s
    seconds["Forecasts, suspects, hindsight and timings"] = Counter({"estimators": results.measurements_cpu_s()})
    seconds["**All**"] = sum(seconds.values(), Counter())
    rows = [[part, *(f"{each[kind] / 60:.1f}" for kind in (RECORDING, "estimators"))] for part, each in seconds.items()]
    return table(["Minutes of one core", "Simulating or importing", "Estimating"], rows)


def _grouped(results: Results, title_of: Callable[[Piece], str]) -> dict[str, list[Piece]]:
    groups: dict[str, list[Piece]] = {}
    for piece in results.pieces(MOTORWAYS):
        groups.setdefault(title_of(piece), []).append(piece)
    return dict(sorted(groups.items()))


def _by_estimator(titles: Iterable[str], row: Callable[[str], Sequence[str]], corner: str = "Estimator") -> str:
    return table([corner, *titles], _rows(row))


def _rows(row: Callable[[str], Sequence[str]]) -> list[list[str]]:
    return [[f"`{name}`", *filled] for name in BUILT_IN if any(filled := row(name))]


TABLES: Tables = {
    "motorways": partial(simulated_errors, MOTORWAYS),
    "motorways-coverage": partial(simulated_coverage, MOTORWAYS),
    "motorways-congestion": congestion,
    "motorways-causes": partial(split_errors, by_cause),
    "motorways-spacing": partial(split_errors, by_spacing),
    "motorways-drivers": partial(split_errors, by_drivers),
    "real": real_errors,
    "real-coverage": real_coverage,
    "camera-field": camera_field,
    "freeway14": partial(simulated_errors, FREEWAY14),
    "freeway14-coverage": partial(simulated_coverage, FREEWAY14),
    "freeway14-congestion": partial(congested_cells, FREEWAY14),
    "sumo-i24": partial(simulated_errors, SUMO_I24),
    "sumo-i24-coverage": partial(simulated_coverage, SUMO_I24),
    "learned-cost": learned_cost,
    **blend_tables.TABLES,
    **control_room_tables.TABLES,
    "cost": cost,
}
