"""The road as a line on the map, and where points lie along it and beside it."""

from copy import copy
from typing import NamedTuple, Self

import numpy as np
import shapely
from pyproj import Geod, Proj

from cosim import limits
from cosim.errors import InputError
from cosim.importers.detectors.roles.coordinates import REACH_M, Coordinates
from estimators.arrays import Flags, Floats, Ints

_LEAST_SPACING_M = 20.0  # of the line's points, since a recorded drive's jitter at a standstill would lengthen the road
_SHARPEST_TURN_DEGREES = 120.0
_WIDEST_MEDIAN_M = 80.0  # between the middles of a road's two carriageways
_OPPOSITE_DEGREES = 160.0


class Located(NamedTuple):
    """Where points lie along a centreline and beside it. NaN for a point that is out of reach."""

    along_m: Floats  # from the line's first point
    aside_m: Floats  # positive on its left


class MapCentreline:
    """A road's centreline in degrees, which gives points their positions.

    `markers_m` holds the road's own position at each point, such as its postmile, where the file gives it.
    """

    def __init__(self, name: str, points: Coordinates, markers_m: Floats | None = None) -> None:
        self.name = name
        if len(points.latitude) < 2:
            raise InputError(f"{name}: a centreline needs at least two points")
        middle = len(points.latitude) // 2
        self._project = Proj(proj="aeqd", lat_0=points.latitude[middle], lon_0=points.longitude[middle], ellps="WGS84")
        corners = np.column_stack(self._project(points.longitude, points.latitude))
        kept = _spaced_out(corners)
        kept = kept[~_are_stray(corners[kept])]
        kept = kept[_spaced_out(corners[kept])]
        corners = corners[kept]
        lengths_m = Geod(ellps="WGS84").line_lengths(points.longitude[kept], points.latitude[kept])
        self._along_m = np.r_[0.0, np.cumsum(lengths_m)]
        self.length_m = float(self._along_m[-1])
        if not limits.SHORTEST_ROAD_M <= self.length_m <= limits.ROAD_M:
            allowed = f"{limits.SHORTEST_ROAD_M} m to {limits.ROAD_M // 1000:,} km"
            raise InputError(f"{name}: the centreline is {self.length_m:,.0f} m long, beyond the limit of {allowed}")
        self._starts, self._vectors = corners[:-1], np.diff(corners, axis=0)
        self._directions = self._vectors / np.linalg.norm(self._vectors, axis=1, keepdims=True)
        self._pieces = shapely.STRtree(shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)))
        if len(returning := self._returning_pieces()):
            at = kept[returning.min()]
            raise InputError(
                f"{name}: the centreline turns back at {points.latitude[at]:.5f}, {points.longitude[at]:.5f}; give "
                "the points of one carriageway, in the order in which traffic passes them"
            )
        self.has_markers = markers_m is not None
        self._markers_m = self._along_m if markers_m is None else markers_m[kept]

    def _returning_pieces(self) -> Ints:
        """Those after a sharp turn, and those that run back beside an earlier one, as the other carriageway does."""
        later, earlier = self._pieces.query(self._pieces.geometries, "dwithin", _WIDEST_MEDIAN_M)
        cosines = np.sum(self._directions[later] * self._directions[earlier], axis=1)
        most_degrees = np.where(later == earlier + 1, _SHARPEST_TURN_DEGREES, _OPPOSITE_DEGREES)
        return later[(later > earlier) & (cosines < np.cos(np.radians(most_degrees)))]

    @property
    def direction(self) -> str:
        """Tells whether positions rise or fall from its first point to its last."""
        return "rising" if self._markers_m[-1] > self._markers_m[0] else "falling"

    def locate(self, points: Coordinates) -> Located:
        """Finds where points lie along the line and beside it."""
        flat = np.column_stack(self._project(points.longitude, points.latitude))
        known = np.flatnonzero(np.isfinite(flat).all(axis=1))
        near, pieces = self._pieces.query_nearest(shapely.points(flat[known]), REACH_M, all_matches=False)
        offsets, directions = flat[known[near]] - self._starts[pieces], self._directions[pieces]
        shares = np.sum(offsets * directions, axis=1) / np.linalg.norm(self._vectors[pieces], axis=1)
        # The first and the last piece run on beyond the line's ends.
        shares = shares.clip(np.where(pieces == 0, -np.inf, 0), np.where(pieces == len(self._starts) - 1, np.inf, 1))
        side = np.sign(directions[:, 0] * offsets[:, 1] - directions[:, 1] * offsets[:, 0])
        along_m, aside_m = np.full((2, len(flat)), np.nan)
        along_m[known[near]] = self._along_m[pieces] + shares * np.diff(self._along_m)[pieces]
        aside_m[known[near]] = side * np.linalg.norm(offsets - shares[:, None] * self._vectors[pieces], axis=1)
        return Located(along_m, aside_m)

    def positions_m(self, along_m: Floats) -> Floats:
        """Turns distances along the line into the road's own count."""
        beyond_m = along_m - along_m.clip(0, self.length_m)
        return np.interp(along_m, self._along_m, self._markers_m) + beyond_m * (1 if self.direction == "rising" else -1)

    def tied_to(self, along_m: Floats, markers_m: Floats) -> Self:
        """Returns the line with the count of points whose position is known too, fitted by one offset."""
        misfits_m = {sign: markers_m - sign * along_m for sign in (1, -1)}
        sign = min(misfits_m, key=lambda sign: np.abs(misfits_m[sign] - np.median(misfits_m[sign])).mean())
        tied = copy(self)
        tied._markers_m, tied.has_markers = np.median(misfits_m[sign]) + sign * self._along_m, True
        return tied


def _spaced_out(corners: Floats) -> Ints:
    """Both ends stay."""
    flat, kept = (corners @ [1, 1j]).tolist(), [0]
    for index, corner in enumerate(flat):
        if abs(corner - flat[kept[-1]]) >= _LEAST_SPACING_M:
            kept.append(index)
    return np.array([*(kept[:-1] or kept), len(flat) - 1])


def _are_stray(corners: Floats) -> Flags:
    """The single points of a recorded drive that lie far off: the line goes there and comes straight back."""
    points = corners @ [1, 1j]
    out, back = points[1:-1] - points[:-2], points[2:] - points[1:-1]
    is_sharp = np.abs(np.angle(back * out.conj(), deg=True)) > _SHARPEST_TURN_DEGREES
    detours_m = np.r_[0.0, is_sharp * (np.abs(out) + np.abs(back)), 0.0][: len(points)]
    # A point beside a stray one may be a sharp corner too.
    return (detours_m > np.roll(detours_m, 1)) & (detours_m >= np.roll(detours_m, -1))
