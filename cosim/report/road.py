"""A sketch of the road with its lanes, ramps and sensors."""

from itertools import pairwise
from typing import Any

from cosim.report.colours import SERIES
from cosim.store import RunFolder
from estimators.corridor import Station

_LABEL_ROOM = 150  # characters across the figure
_GREY, _SCORED = "#d5d9dd", "#a9d1ea"


def road_sketch(folder: RunFolder) -> dict[str, Any]:
    """Draws the road's segments, ramps and stations as a Plotly figure."""
    corridor = folder.corridor
    start_km, end_km = corridor.boundaries_m[0] / 1000, corridor.boundaries_m[-1] / 1000
    length_km = end_km - start_km
    return {
        "data": [*_segments(folder), *_ramps(folder, length_km), *_stations(folder, length_km)],
        "layout": {
            "height": 230,
            "barmode": "overlay",
            "margin": {"t": 28, "b": 44, "l": 16},
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
            "showlegend": True,
            "xaxis": {
                "title": {"text": "Position (km); traffic runs from left to right"},
                "range": [start_km - 0.03 * length_km, end_km + 0.03 * length_km],
                "showgrid": False,
            },
            "yaxis": {"visible": False, "range": [-1.15, 2.1], "fixedrange": True},
        },
    }


def _segments(folder: RunFolder) -> list[dict[str, Any]]:
    corridor, most = folder.corridor, max(folder.corridor.lanes)
    spans_km = list(pairwise(edge_m / 1000 for edge_m in corridor.boundaries_m))
    recorded = folder.scenario.recorded
    scored_name = "Held out and scored" if recorded is not None and recorded.truth is None else "Scored segment"
    traces = []
    for scored, name, colour in ((True, scored_name, _SCORED), (False, "Segment not scored", _GREY)):
        if chosen := [i for i in range(corridor.segment_count) if folder.clock.scored[i] == scored]:
            traces.append(
                {
                    "type": "bar",
                    "name": name,
                    "x": [sum(spans_km[i]) / 2 for i in chosen],
                    "y": [corridor.lanes[i] / most for i in chosen],
                    "width": corridor.lengths_km[chosen],
                    "text": [str(i + 1) for i in chosen],
                    "textposition": "inside" if corridor.segment_count <= 45 else "none",
                    "insidetextanchor": "start",
                    "textangle": 0,
                    "customdata": [[i + 1, corridor.lanes[i], *spans_km[i]] for i in chosen],
                    "marker": {"color": colour, "line": {"color": "#fff", "width": int(corridor.segment_count < 200)}},
                    "hovertemplate": "Segment %{customdata[0]}, %{customdata[2]:.2f} to %{customdata[3]:.2f} km"
                    "<br>Lanes: %{customdata[1]}<extra></extra>",
                }
            )
    return traces


def _ramps(folder: RunFolder, length_km: float) -> list[dict[str, Any]]:
    traces = []
    for kind, side, colour in (("on", -1, SERIES[2]), ("off", 1, SERIES[3])):
        if ramps := [ramp for ramp in folder.corridor.ramps if ramp.kind == kind]:
            ends = [(ramp.position_m / 1000, ramp.position_m / 1000 + side * 0.035 * length_km) for ramp in ramps]
            traces.append(
                {
                    "name": f"{kind.capitalize()}-ramp",
                    "mode": "lines",
                    "x": [x for pair in ends for x in (*pair, None)],
                    "y": [0, -0.7, None] * len(ramps),
                    "text": [ramp.name for ramp in ramps for _ in range(3)],
                    "line": {"color": colour, "width": 5},
                    "hovertemplate": "%{fullData.name} %{text}<extra></extra>",
                }
            )
    return traces


def _stations(folder: RunFolder, length_km: float) -> list[dict[str, Any]]:
    corridor, suspects = folder.corridor, set(folder.table("suspects").station)

    def place(station: Station) -> tuple[float, float]:
        if station.ramp is None:
            return station.position_m / 1000, 1.25
        ramp = corridor.ramp[station.ramp]
        return ramp.position_m / 1000 + (-1 if ramp.kind == "on" else 1) * 0.02 * length_km, -0.4

    # A name that would cover its neighbour's shows only on hover.
    labels, taken_km = {}, {True: -float("inf"), False: -float("inf")}
    for station in sorted(corridor.stations, key=place):
        x_km, width_km = place(station)[0], (len(station.name) + 2) * length_km / _LABEL_ROOM
        if x_km - width_km / 2 >= taken_km[station.ramp is None]:
            labels[station.name], taken_km[station.ramp is None] = station.name, x_km + width_km / 2
    traces = []
    for suspect, name, symbol, colour in ((False, "Loop", "triangle-down", "#000"), (True, "Suspect", "x", SERIES[1])):
        if stations := [station for station in corridor.stations if (station.name in suspects) == suspect]:
            traces.append(
                {
                    "name": f"{name} station",
                    "mode": "markers+text",
                    "x": [place(station)[0] for station in stations],
                    "y": [place(station)[1] for station in stations],
                    "text": [labels.get(station.name, "") for station in stations],
                    "textposition": [_label_side(folder, station) for station in stations],
                    "hovertext": [f"{each.name} at {each.position_m / 1000:g} km" for each in stations],
                    "hoverinfo": "text",
                    "cliponaxis": False,
                    "marker": {"symbol": symbol, "color": colour, "size": 11},
                }
            )
    return traces


def _label_side(folder: RunFolder, station: Station) -> str:
    if station.ramp is None:
        return "top center"
    return "bottom right" if folder.corridor.ramp[station.ramp].kind == "on" else "bottom left"
