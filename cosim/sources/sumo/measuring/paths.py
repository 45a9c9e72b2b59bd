"""The edges that a vehicle drove between two places."""

from collections import deque
from collections.abc import Sequence
from typing import Any


def along_route(route: Sequence[str], index: int, start: str, is_behind_start: bool) -> Sequence[str] | None:
    """Returns the edges from the last pass of `start` to `route[index]`, or None if the route has not passed it.

    A vehicle that is behind its start has driven round.
    """
    for first in range(index - is_behind_start, -1, -1):
        if route[first] == start:
            return route[first : index + 1]
    return None


def fewest_edges(api: Any, start: str, end: str) -> Sequence[str] | None:
    """Returns the way of fewest edges, for a vehicle whose route no longer tells.

    SUMO's own router would draw random numbers and change the traffic.
    """
    paths = deque([[start]])
    reached = {start}
    while paths:
        path = paths.popleft()
        if path[-1] == end:
            return path
        for edge in next_edges(api, path[-1]):
            if edge not in reached:
                reached.add(edge)
                paths.append([*path, edge])
    return None


def next_edges(api: Any, edge: str) -> list[str]:
    """Returns the edges that `edge` leads to, beyond its junction."""
    lanes = [f"{edge}_{index}" for index in range(api.edge.getLaneNumber(edge))]
    return sorted({edge_of(link[0]) for lane in lanes for link in api.lane.getLinks(lane)})


def edge_of(lane: str) -> str:
    """Returns the edge that a lane belongs to."""
    return lane.rpartition("_")[0]
