"""The charts of the docs, as plotly figures of the rows of docs/results.csv."""

from collections.abc import Callable
from typing import Any

from benchmarks.results import plan
from benchmarks.results.figures import STATE
from benchmarks.results.plan import BLEND, LEARNED, MOTORWAYS, PROBES
from benchmarks.results.tables import ESTIMATORS, HORIZONS, LAYOUTS, REAL, SETUPS, Figures
from cosim.report.colours import SERIES

Chart = dict[str, Any]

_COLOURS = dict(zip((BLEND, LEARNED, "fusion", "dekf", "pf", "asm", "ekf", "piukf", "interp"), SERIES, strict=False))
_GRID = {"gridcolor": "#e4e4e4", "zeroline": False, "automargin": True}


def _chart(traces: list[Chart], x_title: str, y_title: str, height: int = 380, **layout: Any) -> Chart:
    axes = {
        "xaxis": {"title": {"text": x_title}, **_GRID, **layout.pop("xaxis", {})},
        "yaxis": {"title": {"text": y_title}, "rangemode": "tozero", **_GRID, **layout.pop("yaxis", {})},
    }
    frame = {
        "width": 860,
        "height": height,
        "margin": {"t": 15, "r": 15},
        "font": {"size": 14},
        "plot_bgcolor": "white",
    }
    return {"data": traces, "layout": axes | frame | layout}


def _motorways(figures: Figures) -> Chart:
    traces = []
    for (setup, title), colour in zip(SETUPS.items(), SERIES, strict=False):
        means, half_widths = (
            [figures.get(STATE, MOTORWAYS, setup, name, "speed_rmse", column=column) for name in ESTIMATORS]
            for column in ("value", "ci95")
        )
        whiskers = {"array": half_widths, "color": "#555555", "thickness": 1}
        traces.append(
            {
                "type": "bar",
                "name": title,
                "x": ESTIMATORS,
                "y": means,
                "error_y": whiskers,
                "marker": {"color": colour},
            }
        )
    return _chart(traces, "", "Speed error (km/h)")


def _real_roads(figures: Figures) -> Chart:
    def ratios(name: str) -> list[float]:
        errors = (
            [figures.get(STATE, *road, each, "speed_rmse") for each in (name, "interp")] for road in REAL.values()
        )
        return [own / baseline for own, baseline in errors]

    symbols = {
        "asm": "x",
        "pf": "triangle-up",
        "dekf": "cross",
        "fusion": "square",
        LEARNED: "diamond",
        BLEND: "circle",
    }
    traces = [
        {"mode": "markers", "name": name, "x": ratios(name), "y": list(REAL)}
        | {"marker": {"color": _COLOURS[name], "symbol": symbol, "size": 14 if name == BLEND else 9}}
        for name, symbol in symbols.items()
    ]
    interpolation = {"type": "line", "x0": 1, "x1": 1, "yref": "paper", "y0": 0, "y1": 1, "line": {"width": 1}}
    title = "Speed error over that of interpolation"
    return _chart(traces, title, "", height=440, yaxis={"autorange": "reversed"}, shapes=[interpolation])


def _forecasts(figures: Figures) -> Chart:
    minutes = [int(horizon.split()[0]) for horizon in HORIZONS]
    traces = [
        {"name": name if name != "interp" else "interp, held", "x": minutes, "line": {"color": _COLOURS[name]}}
        | {"y": [figures.get(plan.FORECASTS, MOTORWAYS, PROBES, name, "speed_rmse", each) for each in HORIZONS]}
        for name in ("interp", "ekf", "pf", "dekf", "fusion", BLEND)
    ]
    return _chart(traces, "Minutes ahead", "Speed error (km/h)", xaxis={"tickvals": minutes})


def _probes_or_loops(figures: Figures) -> Chart:
    def errors(spacing_m: int) -> list[float]:
        setups = (plan.layout_name(share, spacing_m) for share in plan.PROBE_SHARES)
        return [figures.get(plan.PROBES_OR_LOOPS, plan.FREEWAY14, each, "fusion", "speed_rmse") for each in setups]

    percents = [100 * share for share in plan.PROBE_SHARES]
    traces = [
        {"name": title, "x": percents, "y": errors(spacing_m), "line": {"color": colour}}
        for (title, spacing_m), colour in zip(LAYOUTS.items(), SERIES, strict=False)
    ]
    return _chart(traces, "Probes (%)", "Speed error of fusion (km/h)", xaxis={"tickvals": percents})


CHARTS: dict[str, Callable[[Figures], Chart]] = {
    "motorways": _motorways,
    "real-roads": _real_roads,
    "forecasts": _forecasts,
    "probes-or-loops": _probes_or_loops,
}
