"""What a configuration's demand says of the road: which vehicles use it, when, and where their trips begin and end.

How many they are is not told, as no estimator may know it. A value that cannot be read is left for SUMO to refuse.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from cosim.sources.sumo.files.config import SumoConfig, top_elements
from cosim.sources.sumo.files.filling import TripStarts, departures_of
from cosim.sources.sumo.files.options import is_true, parse_number, parse_seconds
from cosim.sources.sumo.files.schedule import NEVER_S, Schedule
from estimators.arrays import Floats

Edges = tuple[str, ...]
_BUILT_IN_CLASSES = {"DEFAULT_BIKETYPE": "bicycle", "DEFAULT_TAXITYPE": "taxi", "DEFAULT_RAILTYPE": "rail"}
_FACILITIES = ("parkingArea", "busStop", "containerStop", "chargingStation")


class EdgePart(NamedTuple):
    """A part of an edge, such as where vehicles appear or vanish. For a single place, both positions are the same."""

    edge: str
    first_m: float
    last_m: float


@dataclass
class TripLayout:
    """Where and when a configuration's trips begin, drive and end, and with which classes of vehicle."""

    origins: set[EdgePart] = field(default_factory=set)  # without those that only fill the road at the start
    destinations: set[EdgePart] = field(default_factory=set)
    route_edges: set[str] = field(default_factory=set)  # of the routes that the files spell out
    legs: set[tuple[Edges, Edges]] = field(default_factory=set)  # that SUMO routes, from one of these edges to those
    vehicle_classes: set[str] = field(default_factory=set)
    schedule: Schedule = field(default_factory=Schedule)
    # The edges that a spelled-out route drives onto from another, and those that it leaves for another.
    entered_edges: set[str] = field(default_factory=set)
    left_edges: set[str] = field(default_factory=set)
    usual_starts_m: dict[str, float] = field(default_factory=dict)  # by edge: where trips begin, at the earliest


class _TripPlace(NamedTuple):
    """An end of a trip as the file states it, since zones and routes may be defined in another file."""

    kind: str  # "" for an edge, or "Taz", "Junction", "XY", "LonLat"
    name: str


class _Trip(NamedTuple):
    route: str | Edges | None
    places: tuple[_TripPlace, ...]  # without a route: the origin, those on the way, and the destination
    depart_edge: str
    depart_pos: str | None  # None: the vehicle is under way already
    arrival_edge: str
    arrival_pos: str


class _Break(NamedTuple):
    """A stop at which a vehicle leaves the lanes, as the file states it."""

    facility: tuple[str, str] | None  # its kind and name, such as a parkingArea's
    edge: str
    position: str


def read_demand(config: SumoConfig, network: Any) -> TripLayout:
    """Reads the trips of a configuration's route files, additional files and saved state."""
    reader = _DemandReader(network, config)
    for _, element in top_elements(config.files("additional-files", "route-files")):
        reader.take_in(element, under_way=False)
    for _, element in top_elements(config.files("load-state")):
        reader.take_in(element, under_way=True)
    return reader.finish()


class _DemandReader:
    def __init__(self, network: Any, config: SumoConfig) -> None:
        self._network, self._zones_first = network, config.is_set("device.rerouting.with-taz")
        self._demand = TripLayout(schedule=Schedule(config.begin_s))
        self._end_s = config.end_s
        self._reroutes: list[tuple[Edges, Edges]] = []  # a rerouter's edges, and where it may send vehicles
        self._diverting: list[tuple[Edges, float]] = []  # the rerouters that send all onwards, and from when
        self._trips: defaultdict[_Trip, TripStarts] = defaultdict(TripStarts)
        self._breaks: set[_Break] = set()
        self._facilities: dict[tuple[str, str], tuple[str, str]] = {}  # the edge and the end of each
        self._used_types: set[str] = set()
        self._classes = dict(_BUILT_IN_CLASSES)
        self._routes: dict[str, Edges] = {}
        # The members of each distribution.
        self._type_groups: dict[str, list[str]] = {}
        self._route_groups: dict[str, list[str | Edges]] = {}
        self._zones: defaultdict[tuple[str, bool], list[str]] = defaultdict(list)  # by name, and whether as origin

    def take_in(self, top: Element, under_way: bool) -> None:
        if not under_way:
            self._demand.schedule.take_in(top)
        for element in top.iter():
            name = element.get("id", "")
            match element.tag:
                case "vType":
                    self._classes[name] = element.get("vClass", "passenger")
                case "vTypeDistribution":
                    self._type_groups[name] = element.get("vTypes", "").split() + [e.get("id", "") for e in element]
                case "route":
                    self._routes[name] = _route_edges(element)
                case "routeDistribution":
                    self._route_groups[name] = [*element.get("routes", "").split(), *map(_route_of, element)]
                case "taz":
                    for tag, is_origin in (("tazSource", True), ("tazSink", False)):
                        listed = [each.get("id", "") for each in element.iter(tag)]
                        self._zones[name, is_origin] += element.get("edges", "").split() + listed
                case "flow" if top.tag == "calibrator" and "vehsPerHour" not in element.attrib:
                    self._used_types.add(element.get("type", "DEFAULT_VEHTYPE"))  # it sets a type or a speed alone
                case "vehicle" | "trip" | "flow":
                    self._add_vehicles(element, top, under_way or top.tag == "calibrator")
                case "calibrator" if not len(element) or any("vehsPerHour" in each.attrib for each in element):
                    self._add_calibrator(element)
                case tag if tag in _FACILITIES:
                    self._facilities[tag, name] = _edge_of(element), element.get("endPos", "max")
                case "stop":
                    self._add_stop(element)
                case "parkingAreaReroute":
                    self._breaks.add(_Break(("parkingArea", name), "", ""))
                case "vaporizer":
                    self._demand.destinations.update(self._stretches([name], "0"))
                case "destProbReroute":
                    self._reroutes.append((_edges_of(top), _edges_of(top) if name == "terminateRoute" else (name,)))
                case "rerouter" if (since_s := _diverts_all_from_s(element, self._end_s)) is not None:
                    self._diverting.append((_edges_of(element), since_s))
                case "routeProbReroute":
                    self._trips[_Trip(name, (), "", None, "", "max")] = TripStarts()

    def finish(self) -> TripLayout:
        demand = self._demand
        start_s = max(demand.schedule.begin_s, demand.schedule.first_departure_s)
        diverting = {edge for edges, since_s in self._diverting if since_s <= start_s for edge in edges}
        origins: defaultdict[EdgePart, TripStarts] = defaultdict(TripStarts)
        for trip, departures in self._trips.items():
            for firsts, passed, lasts in self._ends(trip):
                if trip.depart_pos is not None:
                    for origin in self._stretches(firsts, trip.depart_pos):
                        origins[origin] += departures
                        self._add_usual_start(origin, trip.depart_pos)
                # A route that a rerouter hands out begins on the rerouter's own edge.
                if diverting.isdisjoint(passed if trip.depart_pos is not None else passed[1:]):
                    ends = tuple(edge for edge in lasts if edge not in diverting)
                    demand.destinations.update(self._stretches(ends, trip.arrival_pos))
        for origin, departures in origins.items():
            lanes = self._network.getEdge(origin.edge).getLaneNumber()
            if not departures.only_fill(lanes, origin.last_m - origin.first_m, start_s):
                demand.origins.add(origin)
        for edges, ends in self._reroutes:
            demand.legs.add((edges, ends))
            demand.destinations.update(self._stretches([edge for edge in ends if edge not in diverting], "max"))
        for facility, *place in self._breaks:
            edge, position = self._facilities.get(facility, ("", "")) if facility else place
            demand.destinations.update(self._stretches([edge], position))
            demand.origins.update(self._stretches([edge], position))
        types = [member for name in self._used_types for member in self._type_groups.get(name, [name])]
        demand.vehicle_classes = {self._classes.get(name, "passenger") for name in types}
        return demand

    def _add_usual_start(self, origin: EdgePart, position: str) -> None:
        starts_m = self._demand.usual_starts_m
        # "last" is behind the lane's last vehicle, which outside a queue is at its far end.
        start_m = origin.last_m if position == "last" else origin.first_m
        starts_m[origin.edge] = min(start_m, starts_m.get(origin.edge, math.inf))

    def _add_vehicles(self, element: Element, top: Element, under_way: bool) -> None:
        self._used_types.add(element.get("type", "DEFAULT_VEHTYPE"))
        self._demand.schedule.has_vehicles_under_way |= under_way
        routes = [element.get("route")] if "route" in element.attrib else list(map(_route_of, element.iter("route")))
        stops = [_TripPlace("", edge) for stop in element.iter("stop") if (edge := _edge_of(stop))]
        vias = [_TripPlace("", edge) for edge in element.get("via", "").split()]
        places = (*self._place(element, "from"), *(vias or stops), *self._place(element, "to"))
        is_mapped = [bool(places) and places[end].kind in ("XY", "LonLat") for end in (0, -1)]
        for route in routes or [None]:
            trip = _Trip(
                route=route,
                places=places if route is None else (),
                depart_edge=element.get("departEdge", ""),
                depart_pos=None if under_way else element.get("departPos", "random" if is_mapped[0] else "base"),
                arrival_edge=element.get("arrivalEdge", ""),
                arrival_pos=element.get("arrivalPos", "random" if is_mapped[1] else "max"),
            )
            self._trips[trip] += departures_of(element, top, self._demand.schedule)

    def _add_stop(self, stop: Element) -> None:
        """Vehicles that park leave the traffic and join it again later, as at a rest area."""
        if "parkingArea" in stop.attrib or is_true(stop.get("parking", "")):
            facility = next(((kind, stop.attrib[kind]) for kind in _FACILITIES if kind in stop.attrib), None)
            self._breaks.add(_Break(facility, _edge_of(stop), stop.get("endPos", "max")))

    def _add_calibrator(self, element: Element) -> None:
        """It removes vehicles as they enter its edge, and inserts others."""
        for stretch in self._stretches([_edge_of(element)], element.get("pos", "0")):
            self._demand.origins.add(stretch._replace(first_m=0.0))
            self._demand.destinations.add(stretch._replace(first_m=0.0))

    def _place(self, element: Element, end: str) -> list[_TripPlace]:
        kinds = (
            ("Taz", "Junction", "", "XY", "LonLat") if self._zones_first else ("", "Taz", "Junction", "XY", "LonLat")
        )
        return [_TripPlace(kind, element.attrib[end + kind]) for kind in kinds if end + kind in element.attrib][:1]

    def _ends(self, trip: _Trip) -> Iterator[tuple[Edges, Edges, Edges]]:
        """For each way that the trip may take: the edges on which it may begin, surely drives, and may end."""
        if trip.route is None and trip.places:
            stages = [self._edges_at(place, is_origin=number == 0) for number, place in enumerate(trip.places)]
            self._demand.legs.update(pairwise(stages))
            yield stages[0], tuple(stage[0] for stage in stages if len(stage) == 1), stages[-1]
        elif trip.route is not None:
            members = self._route_groups.get(trip.route, [trip.route]) if isinstance(trip.route, str) else [trip.route]
            for member in members:
                if edges := self._routes.get(member, ()) if isinstance(member, str) else member:
                    self._demand.route_edges.update(edges)
                    self._demand.entered_edges.update(edges[1:])
                    self._demand.left_edges.update(edges[:-1])
                    yield _chosen(edges, trip.depart_edge, 0), edges, _chosen(edges, trip.arrival_edge, -1)

    def _edges_at(self, place: _TripPlace, is_origin: bool) -> Edges:
        if place.kind == "":
            return (place.name,)
        if place.kind in ("XY", "LonLat"):
            return self._nearest_edge(place)
        if place.kind == "Taz" and (place.name, is_origin) in self._zones:
            return tuple(self._zones[place.name, is_origin])
        if not self._network.hasNode(place.name):  # with junction-taz, each junction is a zone
            return ()
        junction = self._network.getNode(place.name)
        edges = junction.getOutgoing() if is_origin else junction.getIncoming()
        return tuple(edge.getID() for edge in edges if not edge.isSpecial())

    def _nearest_edge(self, place: _TripPlace) -> Edges:
        try:
            x, y = map(float, place.name.split(",")[:2])
            point = complex(*self._network.convertLonLat2XY(x, y)) if place.kind == "LonLat" else complex(x, y)
        except (ValueError, RuntimeError, ImportError):
            return ()
        names, starts, vectors = self._lines
        along = np.clip(((point - starts) / vectors).real, 0.0, 1.0)
        return (names[np.abs(starts + along * vectors - point).argmin()],)

    @cached_property
    def _lines(self) -> tuple[list[str], Floats, Floats]:
        """The straight pieces of all lanes in the complex plane: their edges, starts and vectors."""
        pieces = [
            (edge.getID(), complex(*start), complex(*end) - complex(*start))
            for edge in self._network.getEdges(withInternal=False)
            for lane in edge.getLanes()
            for start, end in pairwise(lane.getShape())
            if start != end
        ]
        names, starts, vectors = zip(*pieces, strict=True)
        return list(names), np.array(starts), np.array(vectors)

    def _stretches(self, edges: Edges | list[str], position: str) -> Iterator[EdgePart]:
        for edge in filter(self._network.hasEdge, edges):
            length_m = self._network.getEdge(edge).getLength()
            at_m = {"base": 0.0, "center": length_m / 2, "max": length_m}.get(position, parse_number(position))
            if math.isnan(at_m):  # such as random, free or last
                yield EdgePart(edge, 0.0, length_m)
            else:
                at_m = min(max(at_m if at_m >= 0 else length_m + at_m, 0.0), length_m)
                yield EdgePart(edge, at_m, at_m)


def _route_of(element: Element) -> str | Edges:
    return element.get("refId") or _route_edges(element)


def _route_edges(route: Element) -> Edges:
    """A route that repeats is given twice, which holds every pair of edges that it drives."""
    return _edges_of(route) * (2 if parse_number(route.get("repeat", "0")) > 0 else 1)


def _edges_of(element: Element) -> Edges:
    return tuple(element.get("edges", "").replace(";", " ").split())


def _edge_of(element: Element) -> str:
    return element.get("edge") or element.get("lane", "").rpartition("_")[0]


def _chosen(route: Edges, index: str, default: int) -> Edges:
    """The edges that a departEdge or arrivalEdge may mean."""
    if index == "random":
        return route
    return (route[int(index) if index.isdecimal() and int(index) < len(route) else default],)


def _diverts_all_from_s(rerouter: Element, end_s: float | None) -> float | None:
    """From when on a rerouter gives every vehicle another way, up to the run's end. None if some keep their own."""
    is_for_all = parse_number(rerouter.get("probability", "1")) >= 1 and not rerouter.get("vTypes")
    if not is_for_all or is_true(rerouter.get("off", "")) or is_true(rerouter.get("optional", "")):
        return None
    staying = {"keepDestination", "terminateRoute", *_edges_of(rerouter)}
    spans_s = []
    for interval in rerouter.iter("interval"):
        ways = {each.get("id") for each in interval if each.tag in ("destProbReroute", "routeProbReroute")}
        if ways and ways.isdisjoint(staying):
            begin_s, until_s = (parse_seconds(interval.get(key, "")) for key in ("begin", "end"))
            spans_s.append((begin_s or 0.0, math.inf if until_s is None else until_s))
    since_s = run_end_s = NEVER_S if end_s is None else end_s
    for begin_s, until_s in sorted(spans_s, reverse=True):
        if until_s >= since_s:
            since_s = min(since_s, begin_s)
    return since_s if since_s < run_end_s else None
