"""Opens each file as tables. Of a large file of readings it reads only the first rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from cosim.errors import InputError, suggestion
from cosim.importers.detectors.agencies import agency_headings, is_agency_note, is_agency_table, with_agency_headings
from cosim.importers.detectors.gps.gpx import is_gpx, read_gpx
from cosim.importers.detectors.opening.sorting import sort_table
from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.roles.coordinates import is_coordinate
from cosim.importers.detectors.roles.headings import is_known
from cosim.importers.detectors.roles.table import NONE, ROWS, RoleTable, named_columns
from cosim.importers.detectors.stations.index import StationIndex
from cosim.importers.detectors.stations.row_filter import line_filter
from cosim.importers.detectors.summary import ImportSummary
from cosim.importers.detectors.sumo.outputs import SumoFile, is_xml, read_sumo_file, sumo_table
from cosim.tables.files import Content, read_contents
from cosim.tables.read import first_rows, is_large_text, tables_in
from cosim.tables.table import HeaderScore, LineFilter, Table, squashed


class LargeFile(NamedTuple):
    """A large file of readings. It is read when the station lists have told which of its lines are wanted."""

    content: Content
    first_rows: RoleTable


@dataclass(frozen=True)
class OpenedFiles:
    """The tables of the user's files, by what they hold."""

    names: Sequence[Path]  # of the files that were given without an option
    loops: list[RoleTable] = field(default_factory=list)
    large: list[LargeFile] = field(default_factory=list)
    lists: list[RoleTable] = field(default_factory=list)
    probes: list[RoleTable] = field(default_factory=list)
    sumo: list[tuple[Path, SumoFile]] = field(default_factory=list)  # its inputs and its outputs
    waypoints: list[Table] = field(default_factory=list)  # beside a track, and so perhaps no stations
    tables: list[Table] = field(default_factory=list)  # all that are read whole, but SUMO's
    members: list[Table] = field(default_factory=list)  # those from zip archives and workbooks of several sheets
    has_text: bool = False  # as against workbooks and XML


def open_files(paths: Sequence[Path], options: DetectorOptions, summary: ImportSummary) -> OpenedFiles:
    """Opens the files and those of --probes, and sorts their tables."""
    files, has_text = OpenedFiles(paths), False
    of_probes: list[Table] = []
    for path in dict.fromkeys(map(Path, [*paths, *options.probes])):
        is_probes, before = path in map(Path, options.probes), len(files.tables)
        for content in read_contents(path):
            if is_gpx(content):
                _add_gpx(content, path, is_probes, files, options, summary)
            elif is_xml(content):
                files.sumo.append((path, read_sumo_file(content)))
            elif not is_agency_note(content):
                has_text |= not content.is_workbook
                _add_tables(content, path, is_probes, files, options)
        of_probes += files.tables[before:] * is_probes
    for table in files.tables:
        _add_sorted(table, table in of_probes, files, options, summary)
    _check_stated_columns(files, options)
    return replace(files, has_text=has_text)


def read_text_tables(content: Content, options: DetectorOptions, wanted: LineFilter | None = None) -> list[Table]:
    """Reads the tables of a text file or a workbook, with the headings that an agency's file lacks."""
    return list(map(with_agency_headings, tables_in(content, _header_score(options), options.encoding, wanted)))


def note_encoding(table: Table, summary: ImportSummary) -> None:
    """Names a code page that had to be guessed as a suspect."""
    if table.guessed_encoding:
        guess = f"is not Unicode, and was read as {table.guessed_encoding}"
        summary.suspect(f"{table.name}: {guess}; if names look wrong, add --encoding NAME")


def _add_gpx(
    content: Content, path: Path, is_probes: bool, files: OpenedFiles, options: DetectorOptions, summary: ImportSummary
) -> None:
    table, *waypoints = read_gpx(content)
    files.waypoints.extend(waypoints)
    is_timed = any((table.column("time") or table.constant("", "")).texts)
    if is_probes or not waypoints or (is_timed and path != Path(options.centreline or "")):
        files.tables.append(table)
    else:
        summary.note("Probes", f"the line in {content.name} is no probe, unless --probes names the file")


def _add_tables(content: Content, path: Path, is_probes: bool, files: OpenedFiles, options: DetectorOptions) -> None:
    wanted = None
    if is_large_text(content):
        head = with_agency_headings(first_rows(content, _header_score(options), options.encoding))
        if not sumo_table(head, bool(options.columns)):
            head.require_rows()
            holds, first = sort_table(head, [], is_probes, options)
            if holds == "readings":
                files.large.append(LargeFile(content, first))
                return
            wanted = line_filter(first, [], StationIndex()) if holds == "probes" else None
    tables = read_text_tables(content, options, wanted)
    files.members.extend(tables if content.is_member or len(tables) > 1 else [])
    for table in tables:
        if written_by_sumo := sumo_table(table, bool(options.columns)):
            files.sumo.append((path, written_by_sumo))
        else:
            files.tables.append(table)


def _add_sorted(
    table: Table, is_probes: bool, files: OpenedFiles, options: DetectorOptions, summary: ImportSummary
) -> None:
    if not len(table.lines):
        if table in files.members and len(files.members) > 1:
            summary.note("Left out", f"{table.name}, which has no rows")
        elif not is_agency_table(table):
            table.require_rows()
        return
    note_encoding(table, summary)
    holds, source = sort_table(table, files.tables, is_probes, options)
    if holds == "notes":
        summary.note("Read", f"{table.name} ({source.dialect.label})")
    else:
        {"readings": files.loops, "stations": files.lists, "probes": files.probes}[holds].append(source)


def _header_score(options: DetectorOptions) -> HeaderScore:
    stated = {squashed(part) for name in options.columns.values() for part in name.split(",")} | agency_headings()

    def score(cells: Sequence[str]) -> int:
        words = (cell for cell in set(cells) if any(map(str.isalpha, cell[:100])))
        return sum(is_known(cell) or is_coordinate(cell) or squashed(cell) in stated for cell in words)

    return score


def _check_stated_columns(files: OpenedFiles, options: DetectorOptions) -> None:
    tables = [*files.tables, *(large.first_rows.table for large in files.large)]
    tables += [file.table for _, file in files.sumo if file.table]
    names = list(dict.fromkeys(column.name for table in tables for column in table.columns))
    for role, name in options.columns.items():
        if name.casefold() not in (NONE, ROWS) and not any(named_columns(table, name) for table in tables):
            raise InputError(f"--column {role}={name}: no file has a column {name!r}{suggestion(name, names)}")
