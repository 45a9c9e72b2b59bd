"""Which edges the demand drives on, as far as that can be told before SUMO runs."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from cosim.sources.sumo.files.demand import EdgePart, Edges, TripLayout

DrivenParts = dict[str, EdgePart]  # by edge
_MOST_LEGS = 500  # each costs a search of the whole network


def has_traffic(network: Any, demand: TripLayout, roads: list[Collection[str]]) -> list[bool | None]:
    """Tells for each road, given by its edges, whether a trip uses it. None where the trips are too many to route."""
    driven = demand.route_edges | {stretch.edge for stretch in demand.origins | demand.destinations}
    if any(map(driven.isdisjoint, roads)) and demand.legs:
        driven = driven.union(*_fastest_ways(network, sorted(demand.legs)[:_MOST_LEGS]))
    otherwise = False if len(demand.legs) <= _MOST_LEGS else None
    return [otherwise if driven.isdisjoint(road) else True for road in roads]


def driven_parts(network: Any, demand: TripLayout) -> DrivenParts | None:
    """Returns the part of each edge that some trip drives along. None where the files do not tell."""
    leg_count = sum(len(firsts) * len(lasts) for firsts, lasts in demand.legs)  # a zone may have several edges
    if leg_count > _MOST_LEGS or demand.schedule.has_vehicles_under_way or not demand.origins:
        return None
    legs = [((first,), (last,)) for firsts, lasts in demand.legs for first in firsts for last in lasts]
    ways = _fastest_ways(network, legs) if legs else []
    entered = demand.entered_edges.union(*(way[1:] for way in ways))
    left = demand.left_edges.union(*(way[:-1] for way in ways))
    parts = {}
    for edge in filter(network.hasEdge, entered | demand.usual_starts_m.keys()):
        length_m = network.getEdge(edge).getLength()
        ends_m = [end.last_m for end in demand.destinations if end.edge == edge]
        first_m = 0.0 if edge in entered else demand.usual_starts_m[edge]
        parts[edge] = EdgePart(edge, first_m, length_m if edge in left else max(ends_m, default=length_m))
    return parts


def _fastest_ways(network: Any, legs: Sequence[tuple[Edges, Edges]]) -> list[list[str]]:
    """The legs' routes on an empty network."""
    from scipy.sparse import csgraph, dok_array

    edges = network.getEdges(withInternal=False)
    numbers = {edge.getID(): number for number, edge in enumerate(edges)}
    links = dok_array((len(edges), len(edges)))
    for number, edge in enumerate(edges):
        for after in edge.getOutgoing():
            if after.getID() in numbers:
                links[number, numbers[after.getID()]] = after.getLength() / max(after.getSpeed(), 0.1)
    travel_times_s = links.tocsr()
    ways = []
    for leg in legs:
        origins, destinations = ([numbers[name] for name in names if name in numbers] for names in leg)
        if origins and destinations:
            times_s, before, _ = csgraph.dijkstra(
                travel_times_s, indices=origins, return_predecessors=True, min_only=True
            )
            number = destinations[np.argmin(times_s[destinations])]
            way = []
            while number >= 0:
                way.append(edges[number].getID())
                number = before[number]
            ways.append(way[::-1])
    return ways
