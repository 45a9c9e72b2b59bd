"""What the files themselves say of the way that positions run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cosim.errors import InputError
from cosim.importers.detectors.roles.compass import COMPASS, DIRECTION_COLUMNS, compass_point, milepost_direction
from cosim.importers.detectors.roles.coordinates import offsets_m
from cosim.importers.detectors.stations.index import DetectorStation
from cosim.importers.detectors.units import MILES
from cosim.tables.table import squashed

_WORDS = {
    "rising": ("rising", "increasing", "ascending", "inc"),
    "falling": ("falling", "decreasing", "descending", "dec"),
}
_LEAST_COSINE = 0.5  # between the road and its nominal heading, for the coordinates to settle it


class StatedDirection(NamedTuple):
    """Whether positions rise or fall downstream by the files' own word, and what says so."""

    direction: str
    reason: str
    is_certain: bool = True  # if not, it is a custom, which clear readings overrule


def heading_of(stations: Sequence[DetectorStation]) -> str | None:
    """Finds the one point of the compass that the stations' directions name."""
    points = set(map(compass_point, _stated_directions(stations))) - {None}
    return points.pop() if len(points) == 1 else None


def stated_direction(stations: Sequence[DetectorStation]) -> StatedDirection | None:
    """Finds the direction by an agency's convention, a column's words, coordinates, or the custom of mileposts."""
    if direction := _by_agency(stations):
        return StatedDirection(direction, "the agency counts so on this carriageway")
    stated = set(map(squashed, _stated_directions(stations)))
    for direction, words in _WORDS.items():
        if stated and stated <= set(words):
            return StatedDirection(direction, "the files say so")
    if not (heading := heading_of(stations)):
        return None
    if direction := _by_coordinates(stations, heading):
        return StatedDirection(direction, f"the road runs {heading}, and the stations' coordinates show it")
    if all(station.marker.unit == MILES for station in stations):
        reason = f"the road runs {heading}, and mileposts rise north and east"
        return StatedDirection(milepost_direction(heading), reason, is_certain=False)
    return None


def _stated_directions(stations: Sequence[DetectorStation]) -> set[str]:
    columns = (item for station in stations for item in station.carriageways.items())
    return {text for heading, texts in columns if squashed(heading) in DIRECTION_COLUMNS for text in texts if text}


def _by_agency(stations: Sequence[DetectorStation]) -> str | None:
    counted = [(*station.agency_count, station.marker.metres) for station in stations if station.agency_count]
    if len(directions := {direction for direction, _, _ in counted}) > 1:
        raise InputError("the files hold both directions of the road; import them apart")
    if not directions:
        return None
    # A user's own list may count the other way than the agency does.
    places = sorted((theirs_m, ours_m) for _, theirs_m, ours_m in counted if np.isfinite(theirs_m))
    is_reversed = len(places) > 1 and places[-1][1] < places[0][1]
    return "rising" if (directions == {"rising"}) != is_reversed else "falling"


def _by_coordinates(stations: Sequence[DetectorStation], heading: str) -> str | None:
    in_order = sorted(stations, key=lambda station: station.marker.metres)
    if len(points := np.array([station.degrees for station in in_order if station.degrees])) < 2:
        return None
    rise_m = offsets_m(points[0], points[-1])
    along_m = rise_m @ COMPASS[heading]
    return None if abs(along_m) <= _LEAST_COSINE * np.hypot(*rise_m) else "rising" if along_m > 0 else "falling"
