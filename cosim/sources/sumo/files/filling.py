"""Tells the vehicles that only fill the road at its start from traffic that joins it."""

import math
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from cosim.sources.sumo.files.options import parse_number
from cosim.sources.sumo.files.schedule import Schedule

_AT_ONCE_S = 1.0
_PLACED_SPACING_M = 25.0  # on a lane. Any closer, and they wait their turn, which is an inflow


@dataclass(frozen=True)
class TripStarts:
    """How many vehicles depart, and when the last does. A flow that lasts counts as infinitely many."""

    vehicles: float = 0.0
    last_s: float = -math.inf

    def __add__(self, other: "TripStarts") -> "TripStarts":
        return TripStarts(self.vehicles + other.vehicles, max(self.last_s, other.last_s))

    def only_fill(self, lanes: int, length_m: float, start_s: float) -> bool:
        """Whether all depart at the start, and find room at once on such a stretch."""
        return self.last_s <= start_s + _AT_ONCE_S and self.vehicles <= lanes * (1 + length_m / _PLACED_SPACING_M)


def departures_of(element: Element, top: Element, schedule: Schedule) -> TripStarts:
    """Those of a vehicle, a trip or a flow, which lies within `top`."""
    first_s, last_s = schedule.departures_s(element, top)
    vehicles = parse_number(element.get("number", "1"))
    return TripStarts(vehicles if last_s - first_s <= _AT_ONCE_S else math.inf, last_s)
