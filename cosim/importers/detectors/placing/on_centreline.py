"""Makes the centreline count positions as the other files do, and places the stations that have only coordinates."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.importers.detectors.columns import Dialect
from cosim.importers.detectors.gps.centreline import MapCentreline
from cosim.importers.detectors.gps.reading import points_beside_line, read_centreline, stated_positions_m
from cosim.importers.detectors.opening.files import OpenedFiles
from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.roles.coordinates import REACH_M, coordinate_columns, read_coordinates
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.roles.table import RoleTable, with_roles
from cosim.importers.detectors.stations.lists import own_name
from cosim.importers.detectors.stations.register import key
from cosim.importers.detectors.stations.row_filter import filtered
from cosim.importers.detectors.summary import ImportSummary, listed
from cosim.importers.detectors.units import METRES
from cosim.tables.table import Column, column_of

_LARGEST_MISFIT_M = 100.0


def with_points_that_are_stations(files: OpenedFiles, options: DetectorOptions) -> OpenedFiles:
    """Takes points beside a line for a station list, if they bear the names of stations that nothing else places."""
    sources = (*files.loops, *(large.first_rows for large in files.large), *files.lists)
    if any(_has_position(source) or coordinate_columns(source) for source in sources):
        return files
    wanted = set()
    for source in sources:
        station = source.first("station")
        headings = [own_name(source.table), *(column.name for column in source.table.columns)]
        wanted |= set(map(key, station.column.texts if station else headings))
    beside = (*points_beside_line(Path(options.centreline or ""), options), *files.waypoints)
    lists = list(files.lists)
    for table in {table.name: table for table in beside}.values():
        points = with_roles(table, Dialect("station list"), replace(options, columns={}))
        if (names := points.first("station")) and not wanted.isdisjoint(map(key, filter(None, names.column.texts))):
            lists.append(points)
    return replace(files, lists=lists)


def on_centreline(
    files: OpenedFiles, options: DetectorOptions, summary: ImportSummary
) -> tuple[OpenedFiles, MapCentreline]:
    """Reads the centreline, and returns it with the files in which it has placed the stations."""
    line = read_centreline(Path(options.centreline or ""), options, summary)
    first_rows = [large.first_rows for large in files.large]
    lists, loops, large, probes = (
        [RoleReader(filtered(source)) for source in sources]
        for sources in (files.lists, files.loops, first_rows, files.probes)
    )
    line = _counting_as_the_files(line, [*lists, *loops, *large], probes, summary)
    placed_lists, placed_loops = ([placed_on(line, each.result(), summary) for each in own] for own in (lists, loops))
    return replace(files, lists=placed_lists, loops=placed_loops, probes=[each.result() for each in probes]), line


def placed_on(line: MapCentreline, source: RoleTable, summary: ImportSummary) -> RoleTable:
    """Gives a table's stations their positions on the line. One with a position of its own keeps it."""
    if _has_position(source) or not source.kept.any() or not (columns := coordinate_columns(source)):
        return source
    reader = RoleReader(source)
    positions_m = line.positions_m(line.locate(read_coordinates(reader, columns)).along_m)
    if not np.isfinite(positions_m).any():
        raise InputError(
            f"{source.table.name}: no station lies within {REACH_M:g} m of the centreline {line.name}; check that both "
            "give latitude and longitude the right way round"
        )
    if (away := reader.kept & np.isnan(positions_m)).any():
        station = source.first("station")
        if names := listed(filter(None, station.column.taken(away).texts)) if station else "some stations":
            summary.note("Left out", f"{names}, with no coordinates within {REACH_M:g} m of the centreline")
    return reader.result().where(~away).with_position(column_of("along the centreline", positions_m.round(1)), METRES)


def _has_position(source: RoleTable) -> bool:
    """A column such as "location", with no unit, may hold a street's name."""
    found = source.first("position")
    return found is not None and (found.unit is not None or "position" in source.stated)


def _counting_as_the_files(
    line: MapCentreline, stations: Sequence[RoleReader], probes: Sequence[RoleReader], summary: ImportSummary
) -> MapCentreline:
    located = [(reader, columns) for reader in stations if (columns := coordinate_columns(reader.source))]
    raw_probes = [
        (each, c) for each in probes if (c := coordinate_columns(each.source)) and "position" not in each.stated
    ]
    if not located and not raw_probes:
        if any(reader.dialect.label == "SUMO FCD" for reader in probes):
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
        return line
    placed = [(reader, columns) for reader, columns in located if _has_position(reader.source)]
    if (tied := _tied(line, placed, summary)) or len(placed) < len(located):
        return tied or line
    if tied := _tied(line, raw_probes, summary):
        return tied
    advice = "give the stations a latitude and longitude, or the centreline's table a column such as position_km"
    stated_m = np.concatenate([np.empty(0), *(each for each in map(stated_positions_m, stations) if each is not None)])
    if len(stated_m) and not ((stated_m >= 0) & (stated_m <= line.length_m)).any():
        raise InputError(f"{line.name}: nothing says where on this centreline the stations lie; {advice}")
    summary.suspect(f"the stations' positions are taken to count from the centreline's first point; if not, {advice}")
    return line


def _tied(
    line: MapCentreline, tables: Sequence[tuple[RoleReader, dict[str, Column]]], summary: ImportSummary
) -> MapCentreline | None:
    """Fits the centreline's count to the rows that have both coordinates and a position, if there are any."""
    pairs = [np.empty((0, 2))]
    for reader, columns in tables:
        if (markers_m := stated_positions_m(reader)) is not None:
            rows = np.column_stack([line.locate(read_coordinates(reader, columns)).along_m, markers_m])
            pairs.append(np.unique(rows[np.isfinite(rows).all(axis=1)], axis=0))
    along_m, markers_m = np.concatenate(pairs).T
    if not len(along_m):
        return None
    line = line.tied_to(along_m, markers_m)
    misfit_m = np.median(np.abs(line.positions_m(along_m) - markers_m))
    names = listed((reader.table.name for reader, _ in tables), 3)
    summary.note("Road", f"it counts positions as in {names}, which it meets to {misfit_m:.0f} m at the median")
    if misfit_m > _LARGEST_MISFIT_M:
        summary.suspect(f"{names}: positions and coordinates disagree; --column position=none goes by the coordinates")
    return line
