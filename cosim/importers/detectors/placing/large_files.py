"""Reads the large files of readings, of which the station lists and --only leave few lines."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cosim import limits
from cosim.errors import InputError
from cosim.importers.detectors.opening.files import OpenedFiles, note_encoding, read_text_tables
from cosim.importers.detectors.opening.sorting import table_dialect
from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.roles.table import RoleTable, with_roles
from cosim.importers.detectors.stations.index import StationIndex
from cosim.importers.detectors.stations.lists import stations_of_readings
from cosim.importers.detectors.stations.row_filter import (
    check_one_road,
    chosen_by_lists,
    filtered,
    line_filter,
    with_skipped_names,
)
from cosim.importers.detectors.summary import ImportSummary

if TYPE_CHECKING:
    from cosim.importers.detectors.gps.centreline import MapCentreline


def read_large_files(
    files: OpenedFiles,
    index: StationIndex,
    line: "MapCentreline | None",
    options: DetectorOptions,
    summary: ImportSummary,
) -> tuple[list[RoleTable], StationIndex]:
    """Reads their wanted lines, and returns the tables with an index that names the stations which no list has."""
    if files.large and files.large[0].first_rows.first("station"):
        _refuse_several_roads(files.large[0].first_rows, files, index, options)
    sources: list[RoleTable] = []
    for content, first_rows in files.large:
        (table,) = read_text_tables(content, options, line_filter(first_rows, files.lists, index))
        note_encoding(table, summary)
        source = with_roles(table, table_dialect(table, files.tables), options)
        source = replace(source, stated_units=first_rows.stated_units)
        index = with_skipped_names(source, files.lists, index)
        if line:
            from cosim.importers.detectors.placing.on_centreline import placed_on

            source = placed_on(line, source, summary)
        sources.append(source)
        if sum(len(each.table.lines) for each in (*files.loops, *sources)) > limits.TABLE_ROWS:
            raise InputError(
                f"{content.name}: brings the files above the limit of {limits.TABLE_ROWS:,} rows; give fewer files, or "
                "choose among their rows with --only COLUMN=VALUE"
            )
    return sources, index


def _refuse_several_roads(
    first_rows: RoleTable, files: OpenedFiles, index: StationIndex, options: DetectorOptions
) -> None:
    """From the first rows, so that a district's month is not read just to be refused."""
    reader, index = RoleReader(filtered(first_rows)), index.copy()
    numbers, _ = stations_of_readings(reader, index)
    present = np.unique(numbers[reader.kept & chosen_by_lists(first_rows, numbers, files.lists, index)])
    check_one_road(first_rows.table.name, index, set(present.tolist()) - index.kinds.keys(), options)
