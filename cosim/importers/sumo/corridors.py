"""Finds motorways in a SUMO network that may also hold the other carriageway, ramps and town streets."""

import heapq
from dataclasses import dataclass
from typing import Any

from cosim.errors import InputError, suggestion
from cosim.sources.sumo.files.mainline import turns_round

_MOTORWAY_M_S = 19.4  # 70 km/h
_SHORTEST_M = 500.0


@dataclass(frozen=True)
class Candidate:
    """A chain of edges that may be a motorway's carriageway."""

    first: str
    last: str
    length_m: float
    lanes: tuple[int, int]  # fewest and most
    speed_limit_km_h: float
    street: str
    edges: tuple[str, ...]


def find_mainline(network: Any, first: str, last: str) -> list[str]:
    """Finds the edges from `first` to `last` over the biggest roads.

    A shortest path could leave by one ramp and return by the next.
    """
    roads = {edge.getID(): edge for edge in _roads(network)}
    for option, name in (("--from", first), ("--to", last)):
        if name not in roads:
            raise InputError(f"{option}: the network has no edge {name!r} for cars{suggestion(name, roads)}")
    if path := _cheapest_path(roads, first, last):
        return path
    hint = "; they are swapped" if _cheapest_path(roads, last, first) else "; are they on different carriageways?"
    raise InputError(f"no road leads from {first!r} to {last!r} without turning round{hint}")


def candidate_corridors(network: Any) -> list[Candidate]:
    """Finds the chains of fast edges that are each other's main continuation, the biggest first."""
    roads = _roads(network)
    slowest_m_s = min(_MOTORWAY_M_S, max((edge.getSpeed() for edge in roads), default=0.0))
    fast = {edge.getID(): edge for edge in roads if edge.getSpeed() >= slowest_m_s}
    links = [(edge, after) for edge in fast.values() for after in _successors(edge) if after.getID() in fast]
    following: dict[str, str] = {}
    followers: set[str] = set()
    for edge, after in sorted(links, key=lambda link: _importance(*link), reverse=True):
        if edge.getID() not in following and after.getID() not in followers:
            following[edge.getID()] = after.getID()
            followers.add(after.getID())
    chains = []
    # Those with a predecessor come last, and are left over only on a ring road.
    for name in sorted(fast, key=followers.__contains__):
        chain = []
        while name in fast:
            chain.append(fast.pop(name))
            name = following.get(name, "")
        if chain:
            chains.append(_describe(chain))
    chains.sort(key=lambda chain: -chain.length_m * chain.lanes[1])
    return [chain for chain in chains if chain.length_m >= _SHORTEST_M] or chains


def _roads(network: Any) -> list[Any]:
    return [edge for edge in network.getEdges(withInternal=False) if not edge.isSpecial() and edge.allows("passenger")]


def _successors(edge: Any) -> list[Any]:
    return [after for after, connections in edge.getOutgoing().items() if not all(map(turns_round, connections))]


def _is_link(edge: Any) -> bool:
    return "_link" in (edge.getType() or "")  # OpenStreetMap's word for a ramp


def _importance(edge: Any, after: Any) -> tuple[bool, int, float, bool]:
    connections = edge.getConnections(after)
    straight = any(connection.getDirection() == "s" for connection in connections)
    return not (_is_link(edge) or _is_link(after)), len(connections), min(edge.getSpeed(), after.getSpeed()), straight


def _cheapest_path(roads: dict[str, Any], first: str, last: str) -> list[str]:
    came_from: dict[str, str] = {}
    frontier = [(0.0, first, "")]
    while frontier and last not in came_from:
        cost, name, before = heapq.heappop(frontier)
        if name in came_from or name not in roads:
            continue
        came_from[name] = before
        for after in _successors(roads[name]):
            size = max(after.getSpeed(), 1.0) * after.getLaneNumber() / (4 if _is_link(after) else 1)
            heapq.heappush(frontier, (cost + after.getLength() / size, after.getID(), name))
    path = [last] if last in came_from else []
    while path and path[-1] != first:
        path.append(came_from[path[-1]])
    return path[::-1]


def _describe(chain: list[Any]) -> Candidate:
    lanes = [sum(lane.allows("passenger") for lane in edge.getLanes()) for edge in chain]
    longest = max(chain, key=lambda edge: edge.getLength())
    length_m = sum(edge.getLength() for edge in chain)
    ends = chain[0].getID(), chain[-1].getID()
    names = tuple(edge.getID() for edge in chain)
    return Candidate(*ends, length_m, (min(lanes), max(lanes)), 3.6 * longest.getSpeed(), longest.getName(), names)
