"""Reads --centreline, and makes it count positions as the other files do."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.importers.detectors.columns import Dialect, Field, Layout
from cosim.importers.detectors.gps.centreline import Centreline
from cosim.importers.detectors.gps.coordinates import Coordinates, coordinate_columns, is_coordinate, read_coordinates
from cosim.importers.detectors.gps.geojson import read_geojson
from cosim.importers.detectors.gps.gpx import is_gpx, read_gpx
from cosim.importers.detectors.gps.places import has_position
from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.summary import Summary, listed
from cosim.tables.files import read_contents
from cosim.tables.read import tables_in
from cosim.tables.records import is_json
from cosim.tables.table import Column, Table, squashed
from cosim.text import decode
from estimators.arrays import Floats

_ORDER = re.compile(r"(point|pt|shapept|vertex)?(seq|sequence|order|index)")
_LARGEST_MISFIT_M = 100.0


def read_centreline(path: Path, options: DetectorOptions, summary: Summary) -> Centreline:
    content, *others = read_contents(path)
    if others:
        raise InputError(f"{path}: holds several files, and a centreline is one")
    if is_gpx(content):
        table = read_gpx(content)[0]
    elif not content.is_workbook and (text := decode(content.data, content.name, options.encoding).lstrip())[:1] == "{":
        return Centreline(content.name, read_geojson(content.name, text))
    else:
        table = tables_in(content, lambda cells: sum(map(is_coordinate, cells)), options.encoding)[0]
    line = _of_table(Layout(table, Dialect(), replace(options, columns={}, units={})))
    summary.malformed += table.fault_messages()
    return line


def points_beside_line(path: Path, options: DetectorOptions) -> list[Table]:
    """The GPX waypoints or GeoJSON points that a centreline's file holds beside its line. They may be stations."""
    content = read_contents(path)[0]
    if is_gpx(content):
        return read_gpx(content)[1:]
    if is_json(content.head) and re.search(rb'"Point"', content.data) and re.search(rb'LineString"', content.data):
        with suppress(InputError):  # a bare geometry has no records
            return tables_in(content, len, options.encoding)
    return []


def _of_table(layout: Layout) -> Centreline:
    table = layout.table
    columns = coordinate_columns(layout)
    if not columns and (east := table.column("x")) and (north := table.column("y")):  # as a GIS exports points
        columns = {"latitude": north, "longitude": east}
        table.columns.remove(east)  # or it would pass for a position
    if not len(table.lines) or not columns:
        raise InputError(f"{table.name}: a centreline is GeoJSON, GPX, or a table with the columns latitude, longitude")
    points = read_coordinates(layout, columns)
    table.reject(np.isnan(points.latitude), columns["latitude"], "gives no point")
    rows = np.flatnonzero(table.kept)
    if order := next((column for column in table.columns if _ORDER.fullmatch(squashed(column.name))), None):
        rows = rows[np.argsort(layout.numbers(Field("order", order, None))[rows], kind="stable")]
    markers_m = _stated_m(layout)
    if markers_m is None or len(np.unique(markers_m[rows])) < 2 or np.isnan(markers_m[rows]).any():
        return Centreline(table.name, Coordinates(points.latitude[rows], points.longitude[rows]))
    sign = 1 if np.sign(np.diff(markers_m[rows])).sum() >= 0 else -1
    rows = rows[np.argsort(sign * markers_m[rows], kind="stable")]
    return Centreline(table.name, Coordinates(points.latitude[rows], points.longitude[rows]), markers_m[rows])


def _stated_m(layout: Layout) -> Floats | None:
    """The positions that a table gives beside its coordinates."""
    found = layout.first("position")
    return found.unit.factor * layout.numbers(found) if found and found.unit else None


def count_as_the_files(
    line: Centreline, stations: Sequence[Layout], probes: Sequence[Layout], summary: Summary
) -> None:
    located = [(layout, columns) for layout in stations if (columns := coordinate_columns(layout))]
    raw_probes = [(each, c) for each in probes if (c := coordinate_columns(each)) and "position" not in each.stated]
    if not located and not raw_probes:
        if any(layout.dialect.label == "SUMO FCD" for layout in probes):
            raise InputError(
                "--centreline: has no use, as the FCD is placed without it; leave the option out, or write the FCD "
                "with --fcd-output.geo"
            )
        raise InputError(
            "--centreline: has no use, as no probe and no station is placed by latitude and longitude; name those "
            "with --column probe-latitude=NAME --column probe-longitude=NAME, or --column latitude=NAME --column "
            "longitude=NAME for stations; or leave the option out"
        )
    summary.note("Road", f"{line.name}: a centreline of {line.length_m / 1000:.4g} km")
    if line.has_markers or not stations:
        return
    placed = [(layout, columns) for layout, columns in located if has_position(layout)]
    if _tie(line, placed, summary) or len(placed) < len(located) or _tie(line, raw_probes, summary):
        return
    advice = "give the stations a latitude and longitude, or the centreline's table a column such as position_km"
    stated_m = np.concatenate([np.empty(0), *(each for each in map(_stated_m, stations) if each is not None)])
    if len(stated_m) and not ((stated_m >= 0) & (stated_m <= line.length_m)).any():
        raise InputError(f"{line.name}: nothing says where on this centreline the stations lie; {advice}")
    summary.suspect(f"the stations' positions are taken to count from the centreline's first point; if not, {advice}")


def _tie(line: Centreline, tables: Sequence[tuple[Layout, dict[str, Column]]], summary: Summary) -> bool:
    """Fits the centreline's count to the rows that have both coordinates and a position, if there are any."""
    pairs = [np.empty((0, 2))]
    for layout, columns in tables:
        if (markers_m := _stated_m(layout)) is not None:
            rows = np.column_stack([line.locate(read_coordinates(layout, columns)).along_m, markers_m])
            pairs.append(np.unique(rows[np.isfinite(rows).all(axis=1)], axis=0))
    along_m, markers_m = np.concatenate(pairs).T
    if not len(along_m):
        return False
    misfit_m = np.median(line.tie_to(along_m, markers_m))
    names = listed((layout.table.name for layout, _ in tables), 3)
    summary.note("Road", f"it counts positions as in {names}, which it meets to {misfit_m:.0f} m at the median")
    if misfit_m > _LARGEST_MISFIT_M:
        summary.suspect(f"{names}: positions and coordinates disagree; --column position=none goes by the coordinates")
    return True
