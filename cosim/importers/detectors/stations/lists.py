"""Lists of stations and of detectors, and how a table of readings finds its stations in them."""

import re
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from cosim.importers.detectors.columns import RoleColumn
from cosim.importers.detectors.roles.headings import meaning
from cosim.importers.detectors.roles.lane_names import is_shoulder
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.roles.table import NONE, RoleTable
from cosim.importers.detectors.stations.index import ListedDetector, StationIndex
from cosim.importers.detectors.stations.register import key
from cosim.importers.detectors.stations.rows import carriageway_columns, read_station_rows
from cosim.tables.table import Column, Table, cleaned, column_of
from estimators.arrays import Flags, Ints

_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|dat|xlsx|json|gz))+$", re.IGNORECASE)
_SHEET = re.compile(r", sheet '(.*)'$")
_LAST_RANK_OF_A_STATION = 1  # "name" and "id" may be any label


def read_lists(sources: Sequence[RoleTable]) -> tuple[list[RoleTable], StationIndex]:
    """Reads the lists of stations and detectors, as far as --only has left them, into a new index."""
    index, readers = StationIndex(), list(map(RoleReader, sources))
    for reader in readers:
        _read_list(reader, index)
    return [reader.result() for reader in readers], index


def _read_list(reader: RoleReader, index: StationIndex) -> None:
    table, is_wanted = reader.table, reader.kept.copy()
    detector = reader.first("detector")
    # --column station may name the readings' column of detectors, which the list has too.
    if not detector and (station := reader.first("station")) and meaning(station.column.name, "detector"):
        detector = station if "station" in reader.stated else None
    names = _station_names(reader, detector) if detector else None
    if not (detector or reader.first("station")):
        raise reader.missing("station")
    numbers = read_station_rows(reader, index, names, is_list=True)
    index.lists[table.name] = set(numbers[reader.kept].tolist())
    index.ruled_out |= set(numbers[~is_wanted].tolist()) - set(numbers[is_wanted].tolist())
    if detector and names:
        _join_detectors(reader, detector, names, numbers, index)


def _station_names(reader: RoleReader, detector: RoleColumn) -> Column | None:
    """Each detector's station: by a column of its own, or else by where detectors of several lanes lie abreast."""
    named = [found.column for found in reader.candidates("station") if "station" in reader.stated]
    named += [
        column
        for column in reader.table.columns
        if (said := meaning(column.name, "station")) and said.rank <= _LAST_RANK_OF_A_STATION and any(column.texts)
    ]
    if names := next((column for column in named if column is not detector.column), None):
        reader.used.append(RoleColumn("station", names, None))
        return names
    position = reader.first("position")
    if not (position and reader.first("lane")) or len(position.column.texts) == len(detector.column.texts):
        return None
    places = position.column.mapped(str, object)
    for column in carriageway_columns(reader.source):
        if len(np.unique(column.codes[reader.kept])) > 1:
            places = places + " " + column.mapped(str, object)
    return column_of(position.column.name, places)


def _join_detectors(
    reader: RoleReader, detector: RoleColumn, names: Column, numbers: Ints, index: StationIndex
) -> None:
    lane = reader.first("lane")
    reader.used += [detector, lane] if lane else [detector]
    are_lanes = bool(lane) or len(names.texts) < len(detector.column.texts)
    lanes_at: dict[int, set[str]] = {}
    for row, is_kept in enumerate(reader.kept.tolist()):
        name = detector.column.text(row)
        label = ((lane and lane.column.text(row)) or name) if are_lanes else ""
        if is_kept:
            index.detectors[key(name)] = ListedDetector(index.names.name(int(numbers[row])), label)
            if not (is_shoulder(label) or (reader.dialect.retired is not None and reader.dialect.retired[row])):
                lanes_at.setdefault(int(numbers[row]), set()).add(key(label))
        else:
            index.detectors.setdefault(key(name), ListedDetector("", ""))
    if are_lanes and reader.stated.get("lanes", "").casefold() != NONE:
        for number, labels in lanes_at.items():
            index.lanes.setdefault(number, len(labels))


def stations_of_readings(reader: RoleReader, index: StationIndex) -> tuple[Ints, Column | None]:
    """Finds each row's station in a table of readings; and its lane, if a list of detectors tells that."""
    table = reader.table
    if found := detector_column(reader.source, index):
        reader.used.append(found)
        column = found.column
        members = [index.detectors.get(key(text)) for text in column.texts]
        is_read: Flags = np.bincount(column.codes[reader.kept], minlength=len(members)) > 0
        index.unlisted_detectors |= {
            text for text, member, read in zip(column.texts, members, is_read, strict=True) if read and not member
        }
        reader.kept &= np.array([bool(member and member.station) for member in members])[column.codes]
        names = Column(column.name, [member.station if member else "" for member in members], column.codes)
        lanes = Column(column.name, [member.lane if member else "" for member in members], column.codes)
        return read_station_rows(reader, index, names), lanes
    station, detector = reader.first("station"), reader.first("detector")
    if detector and "detector" in reader.stated:
        reader.used.append(detector)
        if station and station.column is not detector.column:
            return read_station_rows(reader, index), detector.column
        return read_station_rows(reader, index, detector.column), None
    if not station and not reader.first("position") and (name := station_of_file(table, index)):
        reader.used.append(RoleColumn("station", column := table.constant("the file's name", name), None))
        return read_station_rows(reader, index, column), None
    return read_station_rows(reader, index), None


def detector_column(source: RoleTable, index: StationIndex) -> RoleColumn | None:
    """Finds the column of a table of readings that names detectors of a list rather than stations."""
    for found in filter(None, map(source.first, ("detector", "station"))) if index.detectors else ():
        as_detectors = sum(key(text) in index.detectors for text in found.column.texts)
        as_stations = sum(index.names.find(text) in index.markers for text in found.column.texts)
        if as_detectors > as_stations or (as_detectors and found.role == "detector"):
            return found
    return None


def own_name(table: Table) -> str:
    """Finds the sheet's name, or the file's without its folder and its endings."""
    sheet = _SHEET.search(table.name)
    return sheet[1] if sheet else _SUFFIXES.sub("", PurePath(table.name).name)


def station_of_file(table: Table, index: StationIndex) -> str | None:
    """Finds the one listed station that the file's name has among its words; failing that, its title rows or folder."""
    titles = [cleaned(cell) for cells in table.remarks for cell in cells if cell]
    listed = index.ruled_out.union(*index.lists.values())
    for texts in ([own_name(table)], titles, [PurePath(table.name).parent.name]):
        named = {each for text in texts for each in _stretches(text) if index.names.find(each) in listed}
        longest = [name for name in named if not any(name != other and name in other for other in named)]
        if len(longest) == 1:
            return longest[0]
    return None


def _stretches(text: str) -> list[str]:
    """Every run of whole words in a text."""
    words = list(re.finditer(r"[^\W_]+", text))[:12]
    return [text[first.start() : last.end()] for place, first in enumerate(words) for last in words[place:]]
