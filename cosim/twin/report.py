"""The report of a twin: measured and simulated traffic side by side."""

from pathlib import Path
from typing import Any

import numpy as np

from cosim.report.colours import SERIES, TRUTH
from cosim.report.page import Page, axes
from cosim.twin import findings
from cosim.twin.criteria import geh, travel_times_s
from cosim.twin.making import TwinMaker, TwinVerdict
from cosim.twin.station_table import StationTable
from estimators.arrays import Floats
from estimators.blend.gaps import known_mean

Figure = dict[str, Any]

_MOST_NAMES = 20  # along a map, or they would overlap
_TIME_AXIS = {"type": "date", "tickformat": "%H:%M", "hoverformat": "%H:%M"}
_ROW_HEIGHT_PX = 130
_TOP_KM_H = 130  # of the colour scale, whose lower end holds only if both are given


def write_report(maker: TwinMaker, verdict: TwinVerdict) -> Path:
    """Writes report.html into the twin's folder."""
    times, site = _clock_times(maker, verdict.measured), maker.survey.site
    page = Page(
        f"A twin of {maker.day.scenario.name}",
        f"{len(site.stations)} stations, {len(times) * verdict.measured.period_s / 3600:.1f} hours",
    )
    page.section(
        "verdict.html", headline=findings.headline(verdict), margins=findings.notes(maker, verdict), scores=None
    )
    page.heading("Speed, measured and simulated")
    page.figure(speed_maps(maker, verdict), "Traffic runs upwards. The twin is of one seed. A blank has no reading.")
    page.heading("Criteria")
    page.table(
        *findings.criteria_table(verdict),
        "The first two are those of FHWA (2004) and of TAG M3.1. A queue is under 60 km/h.",
    )
    if (bottlenecks := findings.bottleneck_table(maker, verdict))[1]:
        page.heading("Bottlenecks")
        rule = f"By the rule of Chen et al. (2004), from a rise in speed of {findings.FASTER_BY_KM_H:g} km/h"
        page.table(*bottlenecks, f"{rule}. The capacity is the flow out of the queue.")
    page.heading("Time to drive the road")
    minutes = [
        travel_times_s(t.speed_km_h, site.positions_m, t.period_s) / 60 for t in (verdict.measured, *verdict.simulated)
    ]
    layout = axes("Departure", "Minutes", showlegend=True, xaxis=_TIME_AXIS, yaxis={"rangemode": "tozero"})
    page.figure({"data": _curves(times, minutes, "", True), "layout": layout}, "Through the stations' speeds.")
    page.heading("Stations")
    page.table(*_station_table(maker, verdict))
    page.figure(_station_curves(maker, verdict, times), "Speed on the left and flow on the right, upstream first.")
    if site.ramps:
        page.heading("Ramps")
        page.table(*_ramp_table(maker))
    return page.write(maker.out / "report.html")


def speed_maps(maker: TwinMaker, verdict: TwinVerdict) -> Figure:
    """The two speed fields, on one colour scale."""
    stations = maker.day.stations
    shown = stations[:1]
    for station in stations:
        if station.position_m - shown[-1].position_m >= np.ptp(maker.day.positions_m) / _MOST_NAMES:
            shown.append(station)
    shared = {"type": "heatmap", "x": _clock_times(maker, verdict.measured), "y": maker.day.positions_m / 1000}
    shared |= {"coloraxis": "coloraxis", "hovertemplate": "%{x}<br>%{z:.0f} km/h<extra></extra>"}
    tables = verdict.measured, verdict.simulated[0]
    maps = [
        shared | {"z": table.speed_km_h.T.round(), "xaxis": axis}
        for table, axis in zip(tables, ("x", "x2"), strict=True)
    ]
    ticks = {"tickvals": [each.position_m / 1000 for each in shown], "ticktext": [each.name for each in shown]}
    layout = {
        "xaxis": _TIME_AXIS | {"domain": [0, 0.47], "title": {"text": "Measured"}},
        "xaxis2": _TIME_AXIS | {"domain": [0.53, 1], "title": {"text": "Twin"}, "matches": "x"},
        "yaxis": ticks | {"automargin": True},
        "coloraxis": {
            "colorscale": "Viridis",
            "cmin": 0,
            "cmax": _TOP_KM_H,
            "colorbar": {"title": {"text": "km/h"}, "thickness": 12},
        },
        "height": 420,
    }
    return {"data": maps, "layout": layout}


def _clock_times(maker: TwinMaker, table: StationTable) -> list[str]:
    """The middle of each period, in local time."""
    wall_s = maker.day.scenario.wall_clock.wall_s(table.ends_s - table.period_s / 2)
    return wall_s.astype("datetime64[s]").astype(str).tolist()


def _curves(times: list[str], series: list[Floats], axis: str, has_legend: bool) -> list[Figure]:
    """The first series is the measured one, and the others are the twin's seeds."""
    return [
        {"x": times, "y": values.round(1), "mode": "lines", "xaxis": f"x{axis}", "yaxis": f"y{axis}"}
        | {"name": "twin" if number else "measured", "showlegend": has_legend and number < 2}
        | {"line": {"color": SERIES[0] if number else TRUTH, "width": 1.5}}
        for number, values in enumerate(series)
    ]


def _station_curves(maker: TwinMaker, verdict: TwinVerdict, times: list[str]) -> Figure:
    stations, tables = maker.survey.site.stations, [maker.day.table.after(maker.day.warmup_periods), *verdict.simulated]
    grid = {"rows": len(stations), "columns": 2, "pattern": "independent", "ygap": 0.35, "xgap": 0.15}
    layout: Figure = {"grid": grid, "height": 80 + _ROW_HEIGHT_PX * len(stations), "showlegend": True}
    curves = []
    for place, station in enumerate(stations):
        for column, (quantity, title) in enumerate((("speed_km_h", f"{station.name}\nkm/h"), ("flow_veh_h", "veh/h"))):
            axis = str(number) if (number := 2 * place + column + 1) > 1 else ""
            curves += _curves(times, [getattr(table, quantity)[:, place] for table in tables], axis, not axis)
            layout[f"xaxis{axis}"] = _TIME_AXIS
            layout[f"yaxis{axis}"] = {"title": {"text": title}, "rangemode": "tozero", "nticks": 4, "automargin": True}
    return {"data": curves, "layout": layout}


def _station_table(maker: TwinMaker, verdict: TwinVerdict) -> findings.Table:
    own, counted = verdict.simulated[0], maker.day.table.after(maker.day.warmup_periods)
    columns = (
        [station.name for station in maker.survey.site.stations],
        maker.survey.site.positions_m.round().astype(int),
        [station.lanes for station in maker.survey.site.stations],
        known_mean(counted.flow_veh_h),
        known_mean(own.flow_veh_h),
        np.fmax.reduce(geh(own, counted)),
        np.sqrt(known_mean((own.speed_km_h - verdict.measured.speed_km_h) ** 2)),
    )
    headings = [
        "Station",
        "In the twin at, m",
        "Lanes",
        "Counted, veh/h",
        "Twin, veh/h",
        "Highest GEH",
        "Speed error, km/h",
    ]
    return headings, [list(row) for row in zip(*columns, strict=True)]


def _ramp_table(maker: TwinMaker) -> findings.Table:
    survey = maker.survey
    rows = [
        [
            ramp.edge,
            ramp.listed_as,
            "counted" if is_counted else "inferred",
            round(ramp.position_m),
            ramp.lanes,
            flow_veh_h,
        ]
        for ramp, is_counted, flow_veh_h in zip(
            survey.site.ramps, survey.is_counted, survey.ramp_veh_h.mean(axis=0), strict=True
        )
    ]
    return ["Edge", "In the files", "Its flow is", "In the twin at, m", "Lanes", "Mean flow, veh/h"], rows
