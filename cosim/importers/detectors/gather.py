"""Opens the user's files, and sorts their tables into loop readings, station lists and probes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from cosim import limits
from cosim.errors import InputError, suggestion
from cosim.importers.detectors.agencies import AGENCY_NAMES, dialect_of
from cosim.importers.detectors.columns import NONE, ROWS, Dialect, Layout, named_columns
from cosim.importers.detectors.names import is_known, meaning
from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.stations import Stations
from cosim.importers.detectors.summary import Summary, listed
from cosim.importers.detectors.sumo_output import SumoFile, is_xml, read_sumo_file
from cosim.tables.files import read_contents
from cosim.tables.read import tables_in
from cosim.tables.table import Table, squashed

_SUMO_INPUTS = ("net", "additional", "additionals", "add", "detectors", "configuration", "sumoConfiguration")


@dataclass
class Gathered:
    loops: list[Layout] = field(default_factory=list)
    probes: list[Layout] = field(default_factory=list)
    station_lists: list[Layout] = field(default_factory=list)
    stations: Stations = field(default_factory=Stations)

    @property
    def layouts(self) -> list[Layout]:
        return [*self.loops, *self.station_lists, *self.probes]


def gather(files: Sequence[Path], options: DetectorOptions, summary: Summary) -> Gathered:
    stated = {squashed(part) for name in options.columns.values() for part in name.split(",")} | AGENCY_NAMES

    def score(cells: Sequence[str]) -> int:
        return sum(is_known(cell) or (not cell.isdigit() and squashed(cell) in stated) for cell in set(cells) if cell)

    found, tables = Gathered(), []
    sumo_files: list[tuple[Path, SumoFile]] = []
    for path in dict.fromkeys(map(Path, [*files, *options.probes])):
        for content in read_contents(path):
            if is_xml(content):
                sumo_files.append((path, read_sumo_file(content)))
            else:
                tables += [
                    (table, path in map(Path, options.probes)) for table in tables_in(content, score, options.encoding)
                ]
    _check_options([table for table, _ in tables] + [f.table for _, f in sumo_files if f.table], options)
    for table, of_probes in tables:
        _sort(table, of_probes, found, options, summary)
    for layout in found.station_lists:
        found.stations.read(layout)
    if sumo_files:
        _add_sumo(sumo_files, found, options, summary)
    if not (found.loops or found.probes):
        raise InputError(
            f"{listed(files) or 'no file was given'}: no readings; a table of them needs a column of times"
        )
    return found


def _check_options(tables: list[Table], options: DetectorOptions) -> None:
    names = list(dict.fromkeys(column.name for table in tables for column in table.columns))
    wanted = [(f"--column {role}={name}", name) for role, name in options.columns.items()]
    wanted += [(f"--only {name}={value}", name) for name, value in options.only.items()]
    for option, name in wanted:
        is_keyword = name.casefold() in (NONE, ROWS, "carriageway")
        if not is_keyword and not any(named_columns(table, name) for table in tables):
            raise InputError(f"{option}: no file has a column {name!r}{suggestion(name, names)}")


def _sort(table: Table, of_probes: bool, found: Gathered, options: DetectorOptions, summary: Summary) -> None:
    if not len(table.lines):
        raise InputError("\n".join([f"{table.name}: has no rows below its header", *table.fault_messages()[:3]]))
    if table.guessed_encoding:
        guess = f"is not Unicode, and was read as {table.guessed_encoding}"
        summary.suspect(f"{table.name}: {guess}; if names look wrong, add --encoding NAME")
    dialect = dialect_of(table, options, summary)
    if not table.kept.any():
        summary.note("Left out", f"{table.name}, since --only leaves none of its rows")
        return
    layout, as_probes = Layout(table, dialect, options), Layout(table, dialect, options, of_probes=True)
    vehicle = as_probes.first("vehicle")
    names_vehicles = vehicle and (meaning(vehicle.column.name, "station") is None) and not layout.first("flow")
    # A column's number is meant for the readings, and would be another column in a station list.
    by_name = {role: name for role, name in options.columns.items() if not name.replace(",", "").isdecimal()}
    as_list = Layout(table, Dialect("station list"), replace(options, columns=by_name))
    station = as_list.first("station")
    if of_probes or names_vehicles:
        found.probes.append(as_probes)
    elif (
        station
        and as_list.first("position")
        and not any(map(as_list.first, ("time", "end", "flow", "occupancy")))
        and (by_name == options.columns or len(station.column.texts) == len(table.lines))
        and len(station.column.texts) > len(table.lines) / limits.LANES / 2
    ):
        found.station_lists.append(as_list)
    else:
        found.loops.append(layout)


def _add_sumo(files: list[tuple[Path, SumoFile]], found: Gathered, options: DetectorOptions, summary: Summary) -> None:
    from cosim.importers.detectors.sumo_places import SumoPlaces, e1_dialect

    for path, file in files:
        if file.table is None and file.root not in _SUMO_INPUTS:
            raise InputError(
                f"{path}: is XML, but no E1 output, FCD, network, additional file or configuration of SUMO"
            )
    given = [(path, file.root) for path, file in files if file.table is None]
    places = SumoPlaces(given, [(path, file.inputs) for path, file in files if file.table])
    if e1 := [file.table for _, file in files if file.table and file.root == "detector"]:
        station_of = places.place_loops(e1, found.stations, options.units.get("position", ""), summary)
        found.loops += [Layout(table, e1_dialect(table, station_of), options) for table in e1]
    for _, file in files:
        if file.table and file.root == "fcd-export":
            stated = "probe-position" in options.columns
            dialect = places.fcd_dialect(file.table, stated, summary)
            found.probes.append(Layout(file.table, dialect, options, of_probes=True))
