"""Opens the user's files, and sorts their tables into loop readings, station lists and probes."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cosim import limits
from cosim.errors import InputError, suggestion
from cosim.importers.detectors.agencies import agency_headings, dialect_of, is_agency_note, is_agency_table
from cosim.importers.detectors.columns import NONE, ROWS, Dialect, Layout, keep_stated_units_apart, named_columns
from cosim.importers.detectors.gps.coordinates import coordinate_columns, is_coordinate
from cosim.importers.detectors.gps.gpx import is_gpx, read_gpx
from cosim.importers.detectors.gps.places import has_position, place_stations
from cosim.importers.detectors.lane_kinds import direction_in_name
from cosim.importers.detectors.movement import take_frame_rate
from cosim.importers.detectors.names import is_known, meaning
from cosim.importers.detectors.options import MEASURES, DetectorOptions
from cosim.importers.detectors.probes import is_gps_trace
from cosim.importers.detectors.segments import place_segments
from cosim.importers.detectors.selection import Selection, check_one_road
from cosim.importers.detectors.station_lists import own_name, read_list, read_stations
from cosim.importers.detectors.stations import DIRECTION_COLUMNS, Stations, key
from cosim.importers.detectors.summary import Summary, listed
from cosim.importers.detectors.sumo_output import SumoFile, is_xml, read_sumo_file, sumo_table
from cosim.importers.detectors.wide import with_stations_as_rows
from cosim.tables.files import Content, read_contents
from cosim.tables.read import first_rows, is_large_text, tables_in
from cosim.tables.table import HeaderScore, Table, squashed

if TYPE_CHECKING:
    from cosim.importers.detectors.gps.centreline import Centreline
    from cosim.importers.detectors.sumo_places import SumoPlaces

_SUMO_INPUTS = ("net", "additional", "additionals", "add", "detectors", "configuration", "sumoConfiguration")


@dataclass
class Gathered:
    selection: Selection
    loops: list[Layout] = field(default_factory=list)
    probes: list[Layout] = field(default_factory=list)
    station_lists: list[Layout] = field(default_factory=list)
    stations: Stations = field(default_factory=Stations)
    has_text: bool = False  # as against workbooks and XML
    has_positions_in_names: bool = False
    centreline: "Centreline | None" = None

    @property
    def layouts(self) -> list[Layout]:
        return [*self.loops, *self.station_lists, *self.probes]


def gather(files: Sequence[Path], options: DetectorOptions, summary: Summary) -> Gathered:
    """Large files of readings come last, when the station lists tell which of their lines are wanted."""
    found, score = Gathered(Selection(options)), _header_score(options)
    tables: list[tuple[Table, bool]] = []
    archives: list[tuple[Content, Layout]] = []  # each with its first rows
    sumo_files: list[tuple[Path, SumoFile]] = []
    waypoints: list[Table] = []  # beside a track, and so perhaps no stations
    members: list[Table] = []  # of zip archives and workbooks, which may hold more than readings
    for path in dict.fromkeys(map(Path, [*files, *options.probes])):
        of_probes = path in map(Path, options.probes)
        for content in read_contents(path):
            if is_gpx(content):
                first_table, *beside = read_gpx(content)
                waypoints += beside
                is_timed = any((first_table.column("time") or first_table.constant("", "")).texts)
                if of_probes or not beside or (is_timed and path != Path(options.centreline or "")):
                    tables.append((first_table, of_probes))
                else:
                    summary.note("Probes", f"the line in {content.name} is no probe, unless --probes names the file")
            elif is_xml(content):
                sumo_files.append((path, read_sumo_file(content)))
            elif not is_agency_note(content):
                found.has_text |= not content.is_workbook
                first = _first_rows(content, of_probes, score, options)
                if first and not first.prefix:
                    archives.append((content, first))
                    continue
                picks = found.selection.picks(first, found.stations) if first else None
                own = tables_in(content, score, options.encoding, picks)
                members += own if content.is_member or len(own) > 1 else []
                for table in own:
                    if written_by_sumo := sumo_table(table, bool(options.columns)):
                        sumo_files.append((path, written_by_sumo))
                    else:
                        tables.append((table, of_probes))

    whole = [table for table, _ in tables]
    for table, of_probes in tables:
        if len(table.lines) or table not in members or len(members) == 1:
            _sort(table, of_probes, whole, found, options, summary)
        else:
            summary.note("Left out", f"{table.name}, which has no rows")
    _check_columns(
        [*whole, *(first.table for _, first in archives), *(f.table for _, f in sumo_files if f.table)], options
    )
    keep_stated_units_apart([*found.station_lists, *found.loops, *(first for _, first in archives)])
    places = _sumo_places(sumo_files) if sumo_files else None
    if options.centreline is not None:
        _add_points_that_are_stations(waypoints, [first for _, first in archives], found, options)
    for layout in found.station_lists:
        found.selection.apply(layout, is_list=True)
        place_segments(layout, summary)
    if places and options.centreline is not None:
        _add_fcd(sumo_files, places, found, options, summary)
    if options.centreline is not None:
        _add_centreline(Path(options.centreline), [first for _, first in archives], found, options, summary)
    for layout in found.station_lists:
        read_list(layout, found.stations)
    _add_archives(archives, whole, found, score, options, summary)
    found.loops = [with_stations_as_rows(layout, found.stations) for layout in found.loops]
    if places:
        _add_e1(sumo_files, places, found, options, summary)
    if places and options.centreline is None:
        _add_fcd(sumo_files, places, found, options, summary)
    _pass_over_members_without_readings(members, found, summary)
    _select(found, summary)
    for layout in found.probes:
        take_frame_rate(layout, summary)
    if not (found.loops or found.probes):
        cause = "--only leaves no reading" if options.only else "no readings; a table of them needs a column of times"
        raise InputError(f"{listed(files) or 'no file was given'}: {cause}")
    return found


def _header_score(options: DetectorOptions) -> HeaderScore:
    stated = {squashed(part) for name in options.columns.values() for part in name.split(",")} | agency_headings()

    def score(cells: Sequence[str]) -> int:
        words = (cell for cell in set(cells) if any(map(str.isalpha, cell[:100])))
        return sum(is_known(cell) or is_coordinate(cell) or squashed(cell) in stated for cell in words)

    return score


def _check_columns(tables: list[Table], options: DetectorOptions) -> None:
    names = list(dict.fromkeys(column.name for table in tables for column in table.columns))
    for role, name in options.columns.items():
        if name.casefold() not in (NONE, ROWS) and not any(named_columns(table, name) for table in tables):
            raise InputError(f"--column {role}={name}: no file has a column {name!r}{suggestion(name, names)}")


def _first_rows(content: Content, of_probes: bool, score: HeaderScore, options: DetectorOptions) -> Layout | None:
    """Of a large file, if it holds loop readings or probes."""
    if not is_large_text(content):
        return None
    trial = Gathered(Selection(options))
    if sumo_table(table := first_rows(content, score, options.encoding), bool(options.columns)):
        return None
    _sort(table, of_probes, [], trial, options, Summary())
    return next(iter(trial.loops + trial.probes), None)


def _add_centreline(
    path: Path, first_rows: list[Layout], found: Gathered, options: DetectorOptions, summary: Summary
) -> None:
    """`first_rows` stand for the large files, which are yet to be read."""
    from cosim.importers.detectors.gps.road import count_as_the_files, read_centreline

    for layout in (*found.loops, *first_rows, *found.probes):
        found.selection.apply(layout)
    found.centreline = read_centreline(path, options, summary)
    count_as_the_files(found.centreline, [*found.station_lists, *found.loops, *first_rows], found.probes, summary)
    for layout in (*found.station_lists, *found.loops):
        place_stations(layout, found.centreline, summary)


def _add_archives(
    archives: list[tuple[Content, Layout]],
    beside: list[Table],
    found: Gathered,
    score: HeaderScore,
    options: DetectorOptions,
    summary: Summary,
) -> None:
    for place, (content, first) in enumerate(archives):
        if place == 0 and first.first("station"):
            _refuse_several_roads(first, found, options)
        (table,) = tables_in(content, score, options.encoding, found.selection.picks(first, found.stations))
        _note_encoding(table, summary)
        found.loops.append(Layout(table, _dialect(table, beside), options))
        found.loops[-1]._stated_units = first._stated_units
        if found.centreline:
            place_stations(found.loops[-1], found.centreline, summary)
        if sum(len(layout.table.lines) for layout in found.loops) > limits.TABLE_ROWS:
            raise InputError(
                f"{content.name}: brings the files above the limit of {limits.TABLE_ROWS:,} rows; give fewer files, or "
                "choose among their rows with --only COLUMN=VALUE"
            )


def _refuse_several_roads(first: Layout, found: Gathered, options: DetectorOptions) -> None:
    """From the first rows, so that a district's month is not read just to be refused."""
    stations = deepcopy(found.stations)
    found.selection.apply(first)
    numbers, _ = read_stations(first, stations)
    found.selection.apply_lists(first, numbers, stations)
    present = set(np.unique(numbers[first.table.kept]).tolist())
    check_one_road(first.table.name, stations, present - stations.off_mainline, options)


def _sort(
    table: Table, of_probes: bool, beside: list[Table], found: Gathered, options: DetectorOptions, summary: Summary
) -> None:
    if not len(table.lines) and not is_agency_table(table):
        raise InputError("\n".join([f"{table.name}: has no rows below its header", *table.fault_messages()[:3]]))
    if not len(table.lines):
        return
    _note_encoding(table, summary)
    dialect = _dialect(table, beside)
    layout, as_probes = Layout(table, dialect, options), Layout(table, dialect, options, of_probes=True)
    vehicle = as_probes.first("vehicle")
    names_vehicles = vehicle and (meaning(vehicle.column.name, "station") is None) and not layout.first("flow")
    # A column's number is meant for the readings, and would be another column in a station list.
    by_name = {role: name for role, name in options.columns.items() if not name.replace(",", "").isdecimal()}
    list_dialect = replace(dialect, label="station list") if dialect.label == "table" else dialect
    as_list = Layout(table, list_dialect, replace(options, columns=by_name))
    if of_probes or dialect.holds == "probes" or (not dialect.holds and (names_vehicles or is_gps_trace(as_probes))):
        found.probes.append(as_probes)
    elif dialect.holds == "stations" or (not dialect.holds and _is_list(as_list, by_name != options.columns)):
        found.station_lists.append(as_list)
    elif dialect.holds != "notes":
        found.loops.append(layout)
    else:
        summary.note("Read", f"{table.name} ({dialect.label})")


def _dialect(table: Table, beside: list[Table]) -> Dialect:
    """Lanes called NB1 and SB1 are on two carriageways, which --only direction=VALUE then tells apart."""
    dialect = dialect_of(table, beside)
    lanes = next((column for column in table.columns if meaning(column.name, "lane")), None)
    if lanes and not any(map(table.column, DIRECTION_COLUMNS)):
        directions = lanes.derived("direction", direction_in_name)
        if len(set(directions.texts) - {""}) > 1:
            dialect.ways.append(directions)
    return dialect


def _is_list(layout: Layout, columns_are_numbered: bool) -> bool:
    names = layout.first("detector") or layout.first("station")
    is_timed = layout.first("time") or layout.first("end")
    if not names and layout.first("position") and not (is_timed or any(map(layout.first, ("date", *MEASURES)))):
        # Its refusal then asks for the stations' names, and not for times.
        return (
            not columns_are_numbered
            and len(layout.table.columns[0].texts) == len(layout.table.lines)
            and "station" in layout.stated
        )
    if not names or layout.first("flow") or layout.first("occupancy") or (is_timed and layout.first("speed")):
        return False
    rows = len(layout.table.lines)
    is_placed = bool(layout.first("position") or coordinate_columns(layout))
    if len(names.column.texts) == rows:  # its times may say since when a station has been in use
        return is_placed or not is_timed
    has_few_rows_each = len(names.column.texts) > rows / limits.LANES / 2
    return is_placed and has_few_rows_each and not is_timed and not columns_are_numbered


def _note_encoding(table: Table, summary: Summary) -> None:
    if table.guessed_encoding:
        guess = f"is not Unicode, and was read as {table.guessed_encoding}"
        summary.suspect(f"{table.name}: {guess}; if names look wrong, add --encoding NAME")


def _select(found: Gathered, summary: Summary) -> None:
    for layouts in (found.loops, found.probes):
        for layout in layouts:
            found.selection.apply(layout)
        if empty := [layout for layout in layouts if not layout.table.kept.any()]:
            summary.note("Left out", f"{listed(each.table.name for each in empty)}: no row is on the chosen road")
        layouts[:] = [layout for layout in layouts if layout not in empty]
    found.selection.check()


def _pass_over_members_without_readings(members: list[Table], found: Gathered, summary: Summary) -> None:
    """A download may hold a table of remarks, exclusions or incidents beside its readings."""
    others = [each for each in found.loops if each.table in members and not any(map(each.first, MEASURES))]
    if len(others) < len(found.loops):
        for layout in others:
            found.loops.remove(layout)
            summary.suspect(f"{layout.table.name}: has no column of flow, speed or occupancy, and is passed over")


def _add_points_that_are_stations(
    waypoints: list[Table], first_rows: list[Layout], found: Gathered, options: DetectorOptions
) -> None:
    """Points beside a line are a station list if they bear the names of stations that nothing else places."""
    from cosim.importers.detectors.gps.road import points_beside_line

    readings = [*found.loops, *first_rows]
    if any(has_position(layout) or coordinate_columns(layout) for layout in (*readings, *found.station_lists)):
        return
    wanted = set()
    for layout in (*readings, *found.station_lists):
        station = layout.first("station")
        headings = [own_name(layout.table), *(column.name for column in layout.table.columns)]
        wanted |= set(map(key, station.column.texts if station else headings))
    tables = {table.name: table for table in (*points_beside_line(Path(options.centreline or ""), options), *waypoints)}
    for table in tables.values():
        layout = Layout(table, Dialect("station list"), replace(options, columns={}))
        if (names := layout.first("station")) and not wanted.isdisjoint(map(key, filter(None, names.column.texts))):
            found.station_lists.append(layout)


def _sumo_places(files: list[tuple[Path, SumoFile]]) -> "SumoPlaces":
    from cosim.importers.detectors.sumo_places import SumoPlaces

    for path, file in files:
        if file.table is None and file.root not in _SUMO_INPUTS:
            raise InputError(
                f"{path}: is XML, but no E1 output, FCD, network, additional file or configuration of SUMO, and no "
                f"GPX: it begins with <{file.root}>. Convert its readings to CSV"
            )
    given = [(path, file.root) for path, file in files if file.table is None]
    return SumoPlaces(given, [(path, file.inputs) for path, file in files if file.table])


def _add_e1(
    files: list[tuple[Path, SumoFile]],
    places: "SumoPlaces",
    found: Gathered,
    options: DetectorOptions,
    summary: Summary,
) -> None:
    from cosim.importers.detectors.sumo_places import e1_dialect

    if e1 := [file.table for _, file in files if file.table and file.root == "detector"]:
        station_of = places.place_loops(e1, found.stations, options.units.get("position", ""), summary)
        station_of = places.share_lanes(station_of, found.stations, summary)
        found.has_positions_in_names = places.took_unit
        found.loops += [Layout(table, e1_dialect(table, station_of), options) for table in e1]
        if found.centreline:
            summary.suspect("the detectors' positions are taken to count from the centreline's first point")


def _add_fcd(
    files: list[tuple[Path, SumoFile]],
    places: "SumoPlaces",
    found: Gathered,
    options: DetectorOptions,
    summary: Summary,
) -> None:
    from cosim.importers.detectors.sumo_fcd import fcd_dialect

    for table in (file.table for _, file in files if file.table and file.root == "fcd-export"):
        found.selection.apply(Layout(table, Dialect(), options, of_probes=True))
        dialect = fcd_dialect(table, places, options, summary) if table.kept.any() else Dialect()
        found.probes.append(Layout(table, dialect, options, of_probes=True))
