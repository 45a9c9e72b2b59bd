"""The tables of forecasts, travel times, alarms, suspects and hindsight."""

import math
from collections.abc import Iterable
from statistics import fmean
from typing import Any

from benchmarks.markdown import table
from benchmarks.results import plan
from benchmarks.results.faults import FAULTS
from benchmarks.results.page import Tables
from benchmarks.results.pieces import Piece
from benchmarks.results.plan import ALL_FED, FORECASTS, LEARNED, LOOPS, MOTORWAYS, PROBES, SETUP_TITLES
from benchmarks.results.stored import Results
from cosim.scoring import california
from cosim.scoring.incidents import pooled

Row = dict[str, Any]
CONGESTED_ROAD_SHARE = 0.1  # of its cells


def _measured(results: Results, kind: str, pieces: Iterable[Piece], estimator: str) -> list[Row]:
    return [results.measured(plan.measurement_name(kind, piece, estimator)) for piece in pieces]


def _roads(results: Results, estimator: str) -> list[Piece]:
    return [piece for piece in results.pieces(MOTORWAYS) if plan.is_measured(piece, estimator)]


def _rows(runs: Iterable[Row], setup: str, name: str, **wanted: Any) -> list[Row]:
    """Those rows of a table of scores, in all runs, that have the wanted values."""
    rows = (row for run in runs for row in run[setup].get(name, ()))
    return [row for row in rows if all(row[column] == value for column, value in wanted.items())]


def _mean(rows: list[Row], column: str) -> float:
    return fmean(known) if (known := [row[column] for row in rows if not math.isnan(row[column])]) else math.nan


def _ratio(rows: list[Row], column: str, baseline: str) -> float:
    return _mean(rows, column) / _mean(rows, baseline)


def _beside(rows: list[Row], column: str, baseline: str, spec: str = ".1f") -> str:
    return f"{_mean(rows, column):{spec}} ({_ratio(rows, column, baseline):.2f})"


def _simulated_forecasts(results: Results, name: str, setup: str, horizon_s: float) -> list[Row]:
    runs = _measured(results, FORECASTS, _roads(results, name), name)
    return _rows(runs, setup, "forecast_scores", horizon_s=horizon_s)


def simulated_forecasts(results: Results) -> str:
    rows = []
    for name, horizons_s in plan.FORECASTERS.items():
        for horizon_s in horizons_s:
            row = [f"`{name}`", f"{horizon_s / 60:g}"]
            for setup in SETUP_TITLES:
                own = _simulated_forecasts(results, name, setup, horizon_s)
                speed, density = (_beside(own, f"{of}_rmse", f"held_{of}_rmse") for of in ("speed", "density"))
                row += [f"{speed} / {density}", f"{_mean(own, 'speed_coverage'):.0%}"]
            rows.append(row)
    return table(
        ["Estimator", "Minutes", *(cell for title in SETUP_TITLES.values() for cell in (title, "Coverage"))], rows
    )


def _real_runs(results: Results, name: str) -> dict[str, list[Row]]:
    corridors = {title: group for title, (group, setup) in plan.real_columns(results.plan).items() if setup == LOOPS}
    return {title: _measured(results, FORECASTS, results.pieces(group), name) for title, group in corridors.items()}


def _at_stations(runs: list[Row], horizon_s: float) -> list[Row]:
    return _rows(runs, ALL_FED, "forecast_scores", horizon_s=horizon_s, against="stations")


def _of_persistence(runs: list[Row]) -> list[float]:
    return [_ratio(_at_stations(runs, each), "speed_rmse", "persistence_speed_rmse") for each in plan.REAL_HORIZONS_S]


def _adapted_runs(results: Results) -> list[Row]:
    has_it = any(each.name == plan.ADAPTED_FORECASTS for each in results.plan.measurements)
    return results.measured(plan.ADAPTED_FORECASTS)["days"] if has_it else []


def real_forecasts(results: Results) -> str:
    def cells(runs: list[Row]) -> str:
        return " / ".join(f"{ratio:.2f}" for ratio in _of_persistence(runs))

    rows, of_fusion, of_blend = [], _real_runs(results, "fusion"), _real_runs(results, plan.BLEND)
    for title, runs in _real_runs(results, LEARNED).items():
        by_horizon = [_at_stations(runs, horizon_s) for horizon_s in plan.REAL_HORIZONS_S]
        persistence = " / ".join(f"{_mean(own, 'persistence_speed_rmse'):.1f}" for own in by_horizon)
        coverage = " / ".join(f"{_mean(own, 'speed_coverage'):.0%}" for own in by_horizon)
        adapted = cells(days) if title == "I-405" and (days := _adapted_runs(results)) else ""
        rows.append(
            [title, persistence, cells(of_fusion[title]), cells(runs), coverage, adapted, cells(of_blend[title])]
        )
    return table(
        ["Corridor", "Persistence, km/h", "`fusion`", "`learned`", "Its coverage", "After `cosim train`", "`blend`"],
        rows,
    )


def _travel_times(results: Results, name: str, setup: str) -> list[Row]:
    roads = [each for each in _roads(results, name) if results.facts(each)["congested_share"] >= CONGESTED_ROAD_SHARE]
    return _rows(_measured(results, FORECASTS, roads, name), setup, "travel_time_scores")


def travel_times(results: Results) -> str:
    rows = []
    for name in plan.FORECASTERS:
        by_setup = [_travel_times(results, name, setup) for setup in SETUP_TITLES]
        cells = (
            [_beside(own, "rmse_s", "instantaneous_rmse_s", ".0f"), f"{_mean(own, 'coverage'):.0%}"] for own in by_setup
        )
        rows.append([f"`{name}`", *(cell for pair in cells for cell in pair)])
    return table(["Estimator", *(cell for title in SETUP_TITLES.values() for cell in (title, "Coverage"))], rows)


def _alarms(results: Results, name: str, setup: str) -> Row:
    runs = _measured(results, FORECASTS, results.pieces(MOTORWAYS), LEARNED)
    return pooled(_rows(runs, setup, "incident_scores", estimator=name))


def alarms(results: Results) -> str:
    rows = []
    for title, name, setup in (
        ("California, loops only", california.NAME, LOOPS),
        ("`learned`, loops only", LEARNED, LOOPS),
        ("`learned`, 5% probes", LEARNED, PROBES),
    ):
        own = _alarms(results, name, setup)
        counts = (own[column] for column in ("with_queue", "found_in_5_min", "found_in_10_min", "found"))
        means = ("–" if math.isnan(own[each]) else f"{own[each]:.0f}" for each in ("mean_delay_s", "mean_distance_m"))
        rows.append([title, *counts, *means, f"{own['false_alarms']} in {own['hours']:.0f} hours"])
    header = ["Alarms of", "Incidents with a queue", "Found in 5 min", "In 10 min", "At all", "Delay, s", "Distance, m"]
    return table([*header, "False alarms"], rows)


def real_alarms(results: Results) -> str:
    rows = []
    for title, runs in _real_runs(results, LEARNED).items():
        own = [pooled(_rows(runs, ALL_FED, "incident_scores", estimator=name)) for name in (california.NAME, LEARNED)]
        rows.append([title, f"{own[0]['hours']:.1f}", *(f"{each['alarms'] / each['hours']:.2f}" for each in own)])
    return table(["Alarms per hour", "Hours", "California", "`learned`"], rows)


def _blamed(results: Results, name: str, setups: Iterable[str], verdict: str) -> list[bool]:
    runs = _measured(results, plan.BLAME, _roads(results, name), name)
    return [run[setup][verdict] for setup in setups for run in runs]


def suspects(results: Results) -> str:
    groups = {title: [title] for title in FAULTS} | {"**All faults**": list(FAULTS), "No fault": list(SETUP_TITLES)}
    rows = []
    for title, setups in groups.items():
        shares = [fmean(_blamed(results, name, setups, of)) for name in plan.CHECKERS for of in ("right", "wrong")]
        cells = ["" if place % 2 == 0 and LOOPS in setups else f"{share:.0%}" for place, share in enumerate(shares)]
        rows.append([title, *cells])
    return table(["Fault", *(f"`{name}`, {of}" for name in plan.CHECKERS for of in ("right", "wrong"))], rows)


def _smoothed(results: Results, group: str, name: str, setup: str) -> list[Row]:
    """Each row has the online errors too."""
    pieces = results.pieces(group)
    pairs = zip(_measured(results, plan.HINDSIGHT, pieces, name), results.scores(pieces, setup, name), strict=True)
    return [run[setup] | {f"online_{column}": value for column, value in online.items()} for run, online in pairs]


def hindsight(results: Results) -> str:
    def cell(own: list[Row], *quantities: str) -> str:
        return " / ".join(_beside(own, f"{each}_rmse", f"online_{each}_rmse") for each in quantities)

    rows = []
    for name in plan.SMOOTHERS:
        by_setup = [_smoothed(results, MOTORWAYS, name, setup) for setup in SETUP_TITLES]
        cells = ([cell(own, "speed", "density"), f"{_mean(own, 'speed_coverage'):.0%}"] for own in by_setup)
        rows.append([f"`{name}`, smoothed", *(each for pair in cells for each in pair)])
    return table(["Estimator", *(each for title in SETUP_TITLES.values() for each in (title, "Coverage"))], rows)


def smoothed_camera_error_km_h(results: Results) -> float:
    return _mean(_smoothed(results, plan.CAMERA_FIELD, LEARNED, LOOPS), "speed_rmse")


TABLES: Tables = {
    "forecasts": simulated_forecasts,
    "real-forecasts": real_forecasts,
    "travel-times": travel_times,
    "alarms": alarms,
    "real-alarms": real_alarms,
    "suspects": suspects,
    "hindsight": hindsight,
}
