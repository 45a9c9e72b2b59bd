"""Finds a table's latitude and longitude, and reads them as degrees."""

import re
from typing import NamedTuple

import numpy as np

from cosim.errors import InputError
from cosim.importers.detectors.columns import RoleColumn
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.roles.table import NONE, RoleTable, named_columns
from cosim.tables.numbers import plain_numbers, read_numbers
from cosim.tables.table import Column, Table, squashed
from estimators.arrays import Floats

REACH_M = 100.0  # from a centreline and beyond its ends; a point further away gets no position
_METRES_PER_DEGREE = 111_189.577
_MOST_SLOPE = 0.15  # of a road against x, at which x is 1% short
_OWNER = "(?:gps|wgs84|geo|position|location|pos|vehicle|station|site)?"
_IN_DEGREES = "(?:deg|degrees?|dd|wgs84)?"
_NAMES = {
    "latitude": re.compile(f"{_OWNER}(?:lat|latitude|breite|breitengrad){_IN_DEGREES}"),
    "longitude": re.compile(f"{_OWNER}(?:lon|long|lng|longitude|länge|längengrad){_IN_DEGREES}"),
}
_LARGEST = {"latitude": 90, "longitude": 180}
_NUMBER = r"(\d+(?:[.,]\d+)?)"
# 37.5 N, W122.05 or 37°30'15.2"N
_WITH_SIGNS = re.compile(
    rf"([-NSEW]?) ?{_NUMBER} ?[°o]? ?(?:{_NUMBER} ?['′’] ?)?(?:{_NUMBER} ?(?:\"|''|′′|”) ?)?([NSEW]?)"
)
_WKT_POINT = re.compile(r"POINT ?Z? ?\( ?(\S+) ([^ )]+)[^)]*\)", re.IGNORECASE)


class Coordinates(NamedTuple):
    """Points in degrees (WGS 84), NaN where a row has none."""

    latitude: Floats
    longitude: Floats


def is_coordinate(name: str) -> bool:
    """Tells whether a heading names a latitude or a longitude."""
    return any(pattern.fullmatch(squashed(name)) for pattern in _NAMES.values())


def coordinate_columns(source: RoleTable) -> dict[str, Column] | None:
    """Finds the columns of latitude and longitude, by role."""
    table, columns = source.table, {}
    for role, pattern in _NAMES.items():
        if (stated := source.stated.get(role)) is not None and stated.casefold() == NONE:
            return None
        named = named_columns(table, stated) if stated else []
        named = named or ([known[0]] if (known := source.dialect.fields.get(role)) else [])
        if fitting := named or [c for c in table.columns if pattern.fullmatch(squashed(c.name)) and any(c.texts)]:
            columns[role] = fitting[0]
    if len(columns) == 2:
        return columns
    for column in table.columns:
        if any(map(_WKT_POINT.fullmatch, column.texts[:5])):
            points = list(map(_WKT_POINT.fullmatch, column.texts))
            return {
                role: Column(column.name, [point[part] if point else "" for point in points], column.codes)
                for role, part in (("latitude", 2), ("longitude", 1))
            }
    return None


def read_coordinates(reader: RoleReader, columns: dict[str, Column]) -> Coordinates:
    """Reads each row's point, and rejects the rows that are not in degrees."""
    table, degrees = reader.table, {}
    for role, column in columns.items():
        reader.used.append(RoleColumn(role, column, None))
        plain = Column(column.name, list(map(_in_decimals, column.texts)), column.codes)
        degrees[role] = values = read_numbers(reader, plain, reader.options.decimal_mark, large=False)
        outside = np.abs(values) > _LARGEST[role]
        if outside[reader.kept].mean() > 0.5:
            raise InputError(
                f"{table.name}: {column.name}: {column.text(int(outside.argmax()))!r} is no {role} in degrees; if the "
                "two columns are swapped, swap their headings, and if they are projected, convert them to WGS 84"
            )
        reader.reject(outside, column, f"is no {role} in degrees")
    no_fix = (degrees["latitude"] == 0) & (degrees["longitude"] == 0)  # as receivers write it
    unknown = no_fix | ~reader.kept | np.isnan(degrees["latitude"] + degrees["longitude"])
    return Coordinates(**{role: np.where(unknown, np.nan, values) for role, values in degrees.items()})


def plain_degrees(table: Table, columns: dict[str, Column]) -> Floats:
    """Finds each row's latitude and longitude, (rows, 2), without rejecting a row: NaN where they are none."""
    degrees = np.column_stack([plain_numbers(table, columns[role].derived(role, _in_decimals)) for role in _NAMES])
    is_known = (np.abs(degrees) <= [90, 180]).all(axis=1) & degrees.any(axis=1)
    return np.where(np.reshape(is_known, (-1, 1)), degrees, np.nan)


def warn_of_map_axis(reader: RoleReader, position: RoleColumn, values: Floats) -> None:
    """Names a position that is a map's x as a suspect, if the y beside it shows that the road does not run along x."""
    table, name = reader.table, squashed(position.column.name)
    if not name.startswith("x") or not (across := table.column(f"y{name[1:]}")):
        return
    points = np.column_stack([values, plain_numbers(table, across.name)])[reader.kept]
    if len(points := points[np.isfinite(points).all(axis=1)]):
        x_span, y_span = np.ptp(np.quantile(points, [0.05, 0.95], axis=0), axis=0)
        if y_span > _MOST_SLOPE * x_span:
            reader.warnings.append(
                f"{table.name}: the road does not run along {position.column.name!r}, as {across.name!r} changes too, "
                "so distances come out short; give positions along the road, or degrees and --centreline FILE"
            )


def offsets_m(first: Floats, second: Floats) -> Floats:
    """Measures north and east from each first point to its second, for points in degrees that lie near each other."""
    north, east = np.moveaxis(second - first, -1, 0)
    return _METRES_PER_DEGREE * np.stack([north, east * np.cos(np.radians(first[..., 0]))], axis=-1)


def metres_apart(first: Floats, second: Floats) -> Floats:
    """Finds the straight distance between points in degrees that lie near each other."""
    return np.linalg.norm(offsets_m(first, second), axis=-1)


def _in_decimals(text: str) -> str:
    if text[-1:].isdigit() and text[0] in "-0123456789":
        return text
    if not (match := _WITH_SIGNS.fullmatch(text)):
        return text
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.group(2, 3, 4))
    sign = -1 if set(match[1] + match[5]) & set("-SW") else 1
    return f"{sign * (degrees + minutes / 60 + seconds / 3600):.8f}"
