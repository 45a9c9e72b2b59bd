"""Lists of stations and of detectors, and how a table of readings finds its stations in them."""

import re
from pathlib import PurePath

import numpy as np

from cosim.importers.detectors.columns import NONE, Field, Layout
from cosim.importers.detectors.lane_kinds import is_shoulder
from cosim.importers.detectors.names import meaning
from cosim.importers.detectors.stations import Detector, Stations, key, way_columns
from cosim.tables.table import Column, Table, cleaned, column_of
from estimators.arrays import Flags, Ints

_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|dat|xlsx|json|gz))+$", re.IGNORECASE)
_SHEET = re.compile(r", sheet '(.*)'$")
_LAST_RANK_OF_A_STATION = 1  # "name" and "id" may be any label


def read_list(layout: Layout, stations: Stations) -> None:
    """`layout.table.kept` is what --only has left."""
    table, is_wanted = layout.table, layout.table.kept.copy()
    detector = layout.first("detector")
    # --column station may name the readings' column of detectors, which the list has too.
    if not detector and (station := layout.first("station")) and meaning(station.column.name, "detector"):
        detector = station if "station" in layout.stated else None
    names = _station_names(layout, detector) if detector else None
    if not (detector or layout.first("station")):
        raise layout.missing("station")
    numbers = stations.read(layout, names)
    stations.lists[table.name] = set(numbers[table.kept].tolist())
    stations.ruled_out |= set(numbers[~is_wanted].tolist()) - set(numbers[is_wanted].tolist())
    if detector and names:
        _join_detectors(layout, detector, names, numbers, stations)


def _station_names(layout: Layout, detector: Field) -> Column | None:
    """Each detector's station: by a column of its own, or else by where detectors of several lanes lie abreast."""
    named = [found.column for found in layout.candidates("station") if "station" in layout.stated]
    named += [
        column
        for column in layout.table.columns
        if (said := meaning(column.name, "station")) and said.rank <= _LAST_RANK_OF_A_STATION and any(column.texts)
    ]
    if names := next((column for column in named if column is not detector.column), None):
        layout.used.append(Field("station", names, None))
        return names
    position = layout.first("position")
    if not (position and layout.first("lane")) or len(position.column.texts) == len(detector.column.texts):
        return None
    places = position.column.mapped(str, object)
    for column in way_columns(layout):
        if len(np.unique(column.codes[layout.table.kept])) > 1:
            places = places + " " + column.mapped(str, object)
    return column_of(position.column.name, places)


def _join_detectors(layout: Layout, detector: Field, names: Column, numbers: Ints, stations: Stations) -> None:
    table, lane = layout.table, layout.first("lane")
    layout.used += [detector, lane] if lane else [detector]
    are_lanes = bool(lane) or len(names.texts) < len(detector.column.texts)
    lanes_at: dict[int, set[str]] = {}
    for row, is_kept in enumerate(table.kept.tolist()):
        name = detector.column.text(row)
        label = ((lane and lane.column.text(row)) or name) if are_lanes else ""
        if is_kept:
            stations.detectors[key(name)] = Detector(names.written.get(names.text(row), names.text(row)), label)
            if not (is_shoulder(label) or (layout.dialect.retired is not None and layout.dialect.retired[row])):
                lanes_at.setdefault(int(numbers[row]), set()).add(key(label))
        else:
            stations.detectors.setdefault(key(name), Detector("", ""))
    if are_lanes and layout.stated.get("lanes", "").casefold() != NONE:
        for number, labels in lanes_at.items():
            stations.give_lanes(number, len(labels))


def read_stations(layout: Layout, stations: Stations) -> tuple[Ints, Column | None]:
    """Each row's station in a table of readings; and its lane, if a list of detectors tells that."""
    table = layout.table
    if found := detector_field(layout, stations):
        layout.used.append(found)
        column = found.column
        members = [stations.detectors.get(key(text)) for text in column.texts]
        is_read: Flags = np.bincount(column.codes[table.kept], minlength=len(members)) > 0
        stations.unlisted_detectors |= {
            text for text, member, read in zip(column.texts, members, is_read, strict=True) if read and not member
        }
        table.kept &= np.array([bool(member and member.station) for member in members])[column.codes]
        names = Column(column.name, [member.station if member else "" for member in members], column.codes)
        lanes = Column(column.name, [member.lane if member else "" for member in members], column.codes)
        return stations.read(layout, names), lanes
    station, detector = layout.first("station"), layout.first("detector")
    if detector and "detector" in layout.stated:
        layout.used.append(detector)
        if station and station.column is not detector.column:
            return stations.read(layout), detector.column
        return stations.read(layout, detector.column), None
    if not station and not layout.first("position") and (name := station_of_file(table, stations)):
        layout.used.append(Field("station", column := table.constant("the file's name", name), None))
        return stations.read(layout, column), None
    return stations.read(layout), None


def detector_field(layout: Layout, stations: Stations) -> Field | None:
    """The column of a table of readings that names detectors of a list rather than stations."""
    for found in filter(None, map(layout.first, ("detector", "station"))) if stations.detectors else ():
        as_detectors = sum(key(text) in stations.detectors for text in found.column.texts)
        as_stations = sum(stations.find(text) in stations.sites for text in found.column.texts)
        if as_detectors > as_stations or (as_detectors and found.role == "detector"):
            return found
    return None


def own_name(table: Table) -> str:
    """The sheet's name, or the file's without its folder and its endings."""
    sheet = _SHEET.search(table.name)
    return sheet[1] if sheet else _SUFFIXES.sub("", PurePath(table.name).name)


def station_of_file(table: Table, stations: Stations) -> str | None:
    """The one listed station that the file's name has among its words; failing that, its title rows or folder."""
    titles = [cleaned(cell) for cells in table.remarks for cell in cells if cell]
    listed = stations.ruled_out.union(*stations.lists.values())
    for texts in ([own_name(table)], titles, [PurePath(table.name).parent.name]):
        named = {each for text in texts for each in _stretches(text) if stations.find(each) in listed}
        longest = [name for name in named if not any(name != other and name in other for other in named)]
        if len(longest) == 1:
            return longest[0]
    return None


def _stretches(text: str) -> list[str]:
    """Every run of whole words in a text."""
    words = list(re.finditer(r"[^\W_]+", text))[:12]
    return [text[first.start() : last.end()] for place, first in enumerate(words) for last in words[place:]]
