"""Where traffic joins and leaves the mainline, by ramps or by trips that begin and end on it.

Estimators are told of each such place as a ramp. Stations keep clear of them, so each lies plainly on one side.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from cosim.sources.sumo.files.demand import EdgePart, TripLayout
from cosim.sources.sumo.files.mainline import LANE_END_MARGIN_M, Mainline
from cosim.sources.traffic import Site
from estimators.corridor import Ramp

# A loop miscounts within a lorry's length of where vehicles appear or vanish.
_VEHICLE_M = 20.0
# A vehicle may overshoot the end of its trip by what it drives in a second.
_OVERSHOOT_M = 40.0
# Trips that begin or end this near the mainline on a ramp are miscounted at the usual offset of 30 m.
_UNCOUNTED_RAMP_M = 30.0 + _VEHICLE_M
_SAME_PLACE_M = 50.0
# Trips that begin or end all along a stretch get a ramp this often, so that one lies between any two stations.
_RAMP_SPACING_M = 400.0
_INSIDE_M = 0.5  # trips nearer than this to an end of the road are its inflow or outflow

Kind = Literal["on", "off"]
_VERBS = {"on": "begin", "off": "end"}


class Span(NamedTuple):
    """A stretch of the corridor."""

    first_m: float
    last_m: float


@dataclass(frozen=True)
class Access:
    """The places where traffic joins and leaves the road, and those where a station would miscount."""

    ramps: tuple[Ramp, ...]  # those within the road, upstream first
    trip_ramps: tuple[Ramp, ...]  # those of them that stand for trips, and are no roads
    road: Span
    unfit: tuple[Span, ...]  # for a station
    farthest_offsets_m: dict[str, float]  # by ramp: a station beyond this would miss trips that begin or end on it

    def usable_site(self, site: Site) -> Site:
        """The nearest site at which loops count all that passes. Raises ValueError, with the cause, if none does."""
        if site.ramp is not None:
            if site.ramp not in self.farthest_offsets_m:
                raise ValueError(f"{site.ramp!r} stands for trips that begin or end there, and has no lane for a loop")
            return site._replace(position_m=min(site.position_m, self.farthest_offsets_m[site.ramp]))
        for span in self.unfit:
            if span.first_m < site.position_m < span.last_m:
                ends_m = [at_m for at_m in reversed(span) if self.road.first_m <= at_m <= self.road.last_m]
                if not ends_m:
                    raise ValueError("trips begin or end all along the road, and loops miscount there")
                return Site(min(ends_m, key=lambda at_m: round(abs(at_m - site.position_m), 2)))
        return site


def find_access(network: Any, mainline: Mainline, demand: TripLayout, start_m: float, end_m: float) -> Access:
    """Finds the ramps, and the ends of trips that act as ramps, between `start_m` and `end_m`."""
    road = Span(start_m, end_m)
    origins, destinations = spans_of(mainline, demand.origins), spans_of(mainline, demand.destinations)
    # Those who take an exit at the road's very end are not in its last flow.
    ramps = [r for r in mainline.ramps if start_m < r.position_m < end_m or (r.position_m, r.kind) == (end_m, "off")]
    trip_ramps = [*_trip_ramps(mainline, road, origins, "on"), *_trip_ramps(mainline, road, destinations, "off")]
    offsets_m = {}
    for ramp in ramps:
        offsets_m[ramp.name] = math.inf
        for kind, nearest_m in _unseen_changes_m(network, mainline, demand, ramp).items():
            if nearest_m < _UNCOUNTED_RAMP_M:
                trip_ramps.append(Ramp(f"trips {_VERBS[kind]} on {ramp.name}", kind, ramp.position_m, ramp.lanes))
            else:
                offsets_m[ramp.name] = min(offsets_m[ramp.name], nearest_m - _VEHICLE_M)
    return Access(
        ramps=tuple(sorted([*ramps, *trip_ramps], key=lambda ramp: ramp.position_m)),
        trip_ramps=tuple(sorted(trip_ramps, key=lambda ramp: ramp.position_m)),
        road=road,
        unfit=_unfit_spans(mainline, origins, destinations),
        farthest_offsets_m=offsets_m,
    )


def spans_of(mainline: Mainline, stretches: Iterable[EdgePart]) -> list[Span]:
    """Returns those parts of edges that lie on the mainline, as spans of the corridor, upstream first."""
    starts_m = {edge.name: edge.start_m for edge in mainline.edges}
    return sorted(
        Span(starts_m[edge] + first_m, starts_m[edge] + last_m)
        for edge, first_m, last_m in stretches
        if edge in starts_m
    )


def _trip_ramps(mainline: Mainline, road: Span, spans: list[Span], kind: Kind) -> list[Ramp]:
    inner = Span(road.first_m + _INSIDE_M, road.last_m - _INSIDE_M)
    within = [
        Span(max(span.first_m, inner.first_m), min(span.last_m, inner.last_m))
        for span in spans
        if span.last_m > inner.first_m and span.first_m < inner.last_m
    ]
    ramps = []
    for first_m, last_m in _merged(within, _SAME_PLACE_M):
        count = 1 if last_m - first_m < _VEHICLE_M else 1 + math.ceil((last_m - first_m) / _RAMP_SPACING_M)
        for position_m in np.linspace(first_m, last_m, count).tolist():
            name = f"trips {_VERBS[kind]} at {position_m:.0f}"
            ramps.append(Ramp(name, kind, round(position_m, 2), len(mainline.edge_at(position_m)[0].lanes)))
    return ramps


def _unseen_changes_m(network: Any, mainline: Mainline, demand: TripLayout, ramp: Ramp) -> dict[Kind, float]:
    """How near the mainline traffic joins the ramp's own edge, and how near it leaves it."""
    edge, is_on = mainline.ramp_edges[ramp.name], ramp.kind == "on"
    nearest_m: dict[Kind, float] = {}
    ends: dict[Kind, set[EdgePart]] = {"on": demand.origins, "off": demand.destinations}
    for kind, stretches in ends.items():
        distances_m = [edge.length_m - s.last_m if is_on else s.first_m for s in stretches if s.edge == edge.name]
        # The ramp's far end is where its traffic is expected to come from, or go to.
        nearest_m[kind] = min((at_m for at_m in distances_m if at_m < edge.length_m), default=math.inf)
    # At a crossing, the edge also serves roads that are neither the mainline nor counted as its ramps.
    own = {each.name for each in (*mainline.edges, *mainline.ramp_edges.values())}
    links = network.getEdge(edge.name).getOutgoing() if is_on else network.getEdge(edge.name).getIncoming()
    if any(other.getID() not in own and not other.isSpecial() and other.allows("passenger") for other in links):
        nearest_m["off" if is_on else "on"] = 0.0
    return nearest_m


def _unfit_spans(mainline: Mainline, origins: list[Span], destinations: list[Span]) -> tuple[Span, ...]:
    junctions = [
        Span(before.end_m - LANE_END_MARGIN_M, after.start_m + LANE_END_MARGIN_M)
        for before, after in pairwise(mainline.edges)
    ]
    # Where trips spread along an edge, few of them begin or end on any one loop.
    origins, destinations = (_lone_points(spans) for spans in (origins, destinations))
    miscounting = [
        *(Span(span.first_m - _VEHICLE_M, span.last_m + _VEHICLE_M) for span in origins),
        *(Span(span.first_m - _VEHICLE_M, span.last_m + _OVERSHOOT_M) for span in destinations),
    ]
    places_m = [*(ramp.position_m for ramp in mainline.ramps), *(span.first_m for span in origins + destinations)]
    return tuple(
        Span(round(first_m, 2), round(last_m, 2))
        for first_m, last_m in _merged(junctions + miscounting, 0.0)
        if any(first_m < position_m < last_m for position_m in places_m)
    )


def _lone_points(spans: list[Span]) -> list[Span]:
    points = _merged([span for span in spans if span.first_m == span.last_m], _SAME_PLACE_M)
    return [span for span in points if span.last_m - span.first_m <= 2 * _SAME_PLACE_M]


def _merged(spans: Sequence[Span], gap_m: float) -> list[Span]:
    merged: list[Span] = []
    for span in sorted(spans):
        if merged and span.first_m <= merged[-1].last_m + gap_m:
            merged[-1] = Span(merged[-1].first_m, max(merged[-1].last_m, span.last_m))
        else:
            merged.append(span)
    return merged
