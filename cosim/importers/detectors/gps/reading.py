"""Reads --centreline, and any stations that its file holds beside the line."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.importers.detectors.columns import Dialect, RoleColumn
from cosim.importers.detectors.gps.centreline import MapCentreline
from cosim.importers.detectors.gps.geojson import read_geojson
from cosim.importers.detectors.gps.gpx import is_gpx, read_gpx
from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.roles.coordinates import Coordinates, coordinate_columns, is_coordinate, read_coordinates
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.roles.table import RoleTable, with_roles
from cosim.importers.detectors.summary import ImportSummary
from cosim.tables.files import read_contents
from cosim.tables.read import tables_in
from cosim.tables.records import is_json
from cosim.tables.table import Table, fault_messages, squashed
from cosim.text import decode
from estimators.arrays import Floats

_ORDER = re.compile(r"(point|pt|shapept|vertex)?(seq|sequence|order|index)")
_LARGEST_MISFIT_M = 100.0


def read_centreline(path: Path, options: DetectorOptions, summary: ImportSummary) -> MapCentreline:
    """Reads a centreline from GeoJSON, GPX or a table of points."""
    content, *others = read_contents(path)
    if others:
        raise InputError(f"{path}: holds several files, and a centreline is one")
    if is_gpx(content):
        table = read_gpx(content)[0]
    elif not content.is_workbook and (text := decode(content.data, content.name, options.encoding).lstrip())[:1] == "{":
        return MapCentreline(content.name, read_geojson(content.name, text))
    else:
        table = tables_in(content, lambda cells: sum(map(is_coordinate, cells)), options.encoding)[0]
    reader = RoleReader(_with_roles_of_points(table, replace(options, columns={}, units={})))
    line = _of_table(reader)
    summary.malformed += fault_messages(table.name, reader.faults)
    return line


def points_beside_line(path: Path, options: DetectorOptions) -> list[Table]:
    """Finds the GPX waypoints or GeoJSON points that a centreline's file holds beside its line.

    They may be stations.
    """
    content = read_contents(path)[0]
    if is_gpx(content):
        return read_gpx(content)[1:]
    if is_json(content.head) and re.search(rb'"Point"', content.data) and re.search(rb'LineString"', content.data):
        with suppress(InputError):  # a bare geometry has no records
            return tables_in(content, len, options.encoding)
    return []


def _with_roles_of_points(table: Table, options: DetectorOptions) -> RoleTable:
    source = with_roles(table, Dialect(), options)
    if coordinate_columns(source) or not (east := table.column("x")) or not (north := table.column("y")):
        return source
    # As a GIS exports points. Its x would pass for a position.
    table = replace(table, columns=[column for column in table.columns if column is not east])
    return with_roles(table, Dialect(fields={"latitude": (north, None), "longitude": (east, None)}), options)


def _of_table(reader: RoleReader) -> MapCentreline:
    table, columns = reader.table, coordinate_columns(reader.source)
    if not len(table.lines) or not columns:
        raise InputError(f"{table.name}: a centreline is GeoJSON, GPX, or a table with the columns latitude, longitude")
    points = read_coordinates(reader, columns)
    reader.reject(np.isnan(points.latitude), columns["latitude"], "gives no point")
    rows = np.flatnonzero(reader.kept)
    if order := next((column for column in table.columns if _ORDER.fullmatch(squashed(column.name))), None):
        rows = rows[np.argsort(reader.numbers(RoleColumn("order", order, None))[rows], kind="stable")]
    markers_m = stated_positions_m(reader)
    if markers_m is None or len(np.unique(markers_m[rows])) < 2 or np.isnan(markers_m[rows]).any():
        return MapCentreline(table.name, Coordinates(points.latitude[rows], points.longitude[rows]))
    sign = 1 if np.sign(np.diff(markers_m[rows])).sum() >= 0 else -1
    rows = rows[np.argsort(sign * markers_m[rows], kind="stable")]
    return MapCentreline(table.name, Coordinates(points.latitude[rows], points.longitude[rows]), markers_m[rows])


def stated_positions_m(reader: RoleReader) -> Floats | None:
    """Finds the positions that a table gives beside its coordinates."""
    found = reader.first("position")
    return found.unit.factor * reader.numbers(found) if found and found.unit else None
