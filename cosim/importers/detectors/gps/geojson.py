"""The one line that a GeoJSON file describes, in one piece or several."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyproj import Geod, Transformer
from pyproj.exceptions import ProjError

from cosim.errors import InputError
from cosim.importers.detectors.roles.coordinates import Coordinates
from estimators.arrays import Floats

_WIDEST_JOINT_M = 50.0


def read_geojson(name: str, text: str) -> Coordinates:
    """Reads the points of the one line that a GeoJSON text describes."""
    try:
        document = json.loads(text)
        shapes = list(_shapes(document))
        lines = [line for kind, line in shapes if kind == "line" and len(line) > 1]
        if not lines and any(len(points) for _, points in shapes):
            lines = [np.concatenate([points for _, points in shapes])]
        if crs := (document.get("crs") or {}).get("properties", {}).get("name"):  # as before RFC 7946
            to_degrees = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
            lines = [np.column_stack(to_degrees.transform(*line.T)) for line in lines]
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError, ProjError) as error:
        raise InputError(f"{name}: is not valid GeoJSON: {error}") from None
    if not lines:
        raise InputError(f"{name}: holds no LineString and no points")
    if not all((np.abs(line) <= [180, 90]).all() for line in lines):
        raise InputError(f"{name}: its points are not longitude, then latitude, in degrees, as GeoJSON has them")
    longitude, latitude = _joined(name, lines).T
    return Coordinates(latitude, longitude)


def _shapes(node: dict[str, Any]) -> Iterator[tuple[str, Floats]]:
    """A feature without coordinates is passed over."""

    def flat(points: list[list[float]] | None) -> Floats:
        return np.array([(point[0], point[1]) for point in points or ()], float).reshape(-1, 2)

    for child in filter(None, [*(node.get("features") or ()), *(node.get("geometries") or ()), node.get("geometry")]):
        yield from _shapes(child)
    if not (coordinates := node.get("coordinates")):
        return
    match node.get("type"):
        case "LineString":
            yield "line", flat(coordinates)
        case "MultiLineString":
            yield from (("line", flat(line)) for line in coordinates)
        case "MultiPoint":
            yield "points", flat(coordinates)
        case "Point" if None not in coordinates[:2]:
            yield "points", flat([coordinates])


def _joined(name: str, lines: list[Floats]) -> Floats:
    """Pieces that meet end to end, in any order. Each may be drawn either way; most of the length says which holds."""
    geod = Geod(ellps="WGS84")
    chain, *rest = lines
    forward_m = geod.line_length(*chain.T)  # as drawn, less what is drawn against it
    while rest:
        tips = np.array([line[[0, -1]] for line in rest])  # (pieces, start and end, longitude and latitude)
        ours, theirs = np.broadcast_arrays(chain[[0, -1], None, None], tips)
        gaps_m = geod.inv(ours[..., 0], ours[..., 1], theirs[..., 0], theirs[..., 1])[2]
        if gaps_m.min() > _WIDEST_JOINT_M:
            raise InputError(
                f"{name}: holds {len(lines)} lines that do not all join end to end; keep those of one carriageway"
            )
        at_end, number, by_its_end = np.unravel_index(gaps_m.argmin(), gaps_m.shape)
        sign = -1 if at_end == by_its_end else 1
        piece = rest.pop(number)[::sign]
        chain = np.concatenate([chain, piece] if at_end else [piece, chain])
        forward_m += sign * geod.line_length(*piece.T)
    return chain if forward_m >= 0 else chain[::-1]
