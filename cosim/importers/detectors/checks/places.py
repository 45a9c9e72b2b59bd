"""Checks the stations' positions against their coordinates."""

from collections.abc import Sequence

import numpy as np

from cosim.importers.detectors.roles.compass import compass_point
from cosim.importers.detectors.roles.coordinates import offsets_m
from cosim.importers.detectors.stations.index import DetectorStation
from cosim.importers.detectors.summary import ImportSummary, listed

_COORDINATE_ERROR_M = 200.0
_DETOUR = 1.2  # by which the straight line may pass the distance along the road, as markers are not quite true
_DOUBLING_BACK = -0.7  # the cosine of a turn by 135 degrees
_LEAST_STRAIGHTNESS, _MOST_STRAIGHTNESS = 0.7, 1.4  # km for miles give 0.62, and miles for km 1.61


def check_places(stations: Sequence[DetectorStation], are_segments: bool, summary: ImportSummary) -> None:
    """Names the stations whose positions disagree with their coordinates. They are in the order of travel."""
    located = [station for station in stations if station.degrees]
    if len(located) < 2:
        if not are_segments:
            _warn_of_several_roads(stations, summary)
        return
    points = np.array([station.degrees for station in located])
    legs_m = offsets_m(points[:-1], points[1:])
    straight_m = np.linalg.norm(legs_m, axis=1)
    along_m = np.abs(np.diff([station.marker.metres for station in located]))
    # No way is shorter than the straight line, and no motorway doubles back between two stations.
    is_astray = straight_m > _DETOUR * along_m + _COORDINATE_ERROR_M
    is_long = straight_m > _COORDINATE_ERROR_M
    turns_back = np.sum(legs_m[1:] * legs_m[:-1], axis=1) < _DOUBLING_BACK * straight_m[1:] * straight_m[:-1]
    is_astray[1:] |= turns_back & is_long[1:] & is_long[:-1]
    ratio = np.median(straight_m[is_long] / along_m[is_long]) if is_long.any() else 1.0
    advice = "with --centreline FILE, --column position=none goes by the coordinates"
    if len(located) > 2 and not _LEAST_STRAIGHTNESS < ratio < _MOST_STRAIGHTNESS:
        summary.suspect(
            f"by their coordinates the stations lie {ratio:.2g} times as far apart as by their positions, whose order "
            f"or unit may be wrong; see --unit position=UNIT, or {advice}"
        )
    elif is_astray.any():
        pairs = (f"{located[at].name} to {located[at + 1].name}" for at in np.flatnonzero(is_astray))
        summary.suspect(
            f"the order or spacing of the stations disagrees with their coordinates: {listed(pairs)}; {advice}"
        )


def _warn_of_several_roads(stations: Sequence[DetectorStation], summary: ImportSummary) -> None:
    for column in dict.fromkeys(column for station in stations for column in station.carriageways):
        names = sorted({name for station in stations for name in station.carriageways.get(column, ()) if name})
        if len(names) > 1 and not all(map(compass_point, names)):
            summary.suspect(
                f"positions are taken to count on across {column} {listed(names)}; if each has a count of its own, "
                "add a table with the columns station and position_km"
            )
