"""A table with a column for each station becomes one with a row for each station and time."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.roles.dates import holds_times_of_day
from cosim.importers.detectors.roles.headings import is_known, meaning
from cosim.importers.detectors.roles.table import RoleTable, with_roles
from cosim.importers.detectors.stations.index import StationIndex
from cosim.importers.detectors.stations.lists import own_name, station_of_file
from cosim.importers.detectors.stations.register import key
from cosim.importers.detectors.summary import listed
from cosim.importers.detectors.units import parse_unit
from cosim.tables.numbers import split_unit
from cosim.tables.table import Column, Table, squashed

_QUANTITIES = ("flow", "speed", "occupancy")


class _StationColumn(NamedTuple):
    station: str
    heading: str  # of its quantity; empty if the column's own heading does not say
    column: Column


def with_stations_as_rows(source: RoleTable, index: StationIndex) -> RoleTable:
    """Gives a table whose columns are stations a row for each station and time, and any other as it is."""
    table = source.table
    if not table.has_header or source.first("station") or source.first("position") or source.dialect.fields:
        return source
    series = [each for column in table.columns if (each := _listed_series(column, index))]
    if any(each.heading for each in series) and station_of_file(table, index):
        return source  # flow_1 and flow_2 are the lanes of this file's station
    if not series and not any(map(source.first, _QUANTITIES)) and not station_of_file(table, index):
        series = [
            _StationColumn(c.name, "", c) for c in table.columns if c.name and not is_known(c.name) and _is_numeric(c)
        ]
        if len(series) < 2 or not all(re.search(r"\d", each.station) for each in series):
            return source
    if not series:
        return source
    taken = [each.column for each in series]
    if not any(each.heading for each in series):
        # A station that the list lacks is then named as having no position.
        unlisted = [c for c in table.columns if c.name and c not in taken and not is_known(c.name) and _is_numeric(c)]
        stated = set(source.stated.values())
        series += [_StationColumn(column.name, "", column) for column in unlisted if column.name not in stated]
    if not all(each.heading for each in series):
        heading = _heading_of_all(source, [each.station for each in series])
        series = [each._replace(heading=each.heading or heading) for each in series]
    are_positions = not index.lists and "position" in source.options.units
    stacked = _stacked(table, series, "position" if are_positions else "station")
    kept = np.tile(source.kept, len(stacked.lines) // len(table.lines))
    return with_roles(stacked, source.dialect, source.options).where(kept).with_faults(source.record.faults)


def _listed_series(column: Column, index: StationIndex) -> _StationColumn | None:
    """A heading is a listed station, perhaps with a quantity before or after it."""

    def is_listed(text: str) -> bool:
        number = index.names.find(text)
        return number in index.markers or number in index.ruled_out or key(text) in index.detectors

    if is_listed(column.name) and not holds_times_of_day(column):
        return _StationColumn(column.name, "", column)
    for gap in re.finditer(r"[\W_]+", column.name[:100]):
        before, after = column.name[: gap.start()], column.name[gap.end() :]
        for station, heading in ((before, after), (after, before)):
            if is_listed(station) and any((said := meaning(heading, r)) and not said.odd_unit for r in _QUANTITIES):
                return _StationColumn(station, heading, column)
    return None


def _is_numeric(column: Column) -> bool:
    texts = [text for text in column.texts[:50] if text]
    return sum(bool(split_unit(text)[0]) for text in texts) > len(texts) / 2 and not holds_times_of_day(column)


def _heading_of_all(source: RoleTable, names: list[str]) -> str:
    """What the cells hold: as the file's or the sheet's name says, else the one quantity that has a --unit."""
    words = re.findall(r"[^\W\d_]+", own_name(source.table))
    named = {role: word for role in _QUANTITIES for word in words if len(word) > 2 and meaning(word, role)}
    stated = [role for role in _QUANTITIES if role in source.options.units]
    if len(named) == 1:
        ((role, word),) = named.items()
        after = ("".join(words[words.index(word) + 1 :][:count]) for count in (3, 2, 1))
        return f"{word} {next((unit for unit in after if parse_unit(role, unit)), '')}".strip()
    if len(stated) == 1:
        return stated[0]
    raise InputError(
        f"{source.table.name}: its columns {listed(names, 3)} seem to be stations, but nothing says what they hold; "
        "add just one of --unit speed=UNIT, --unit flow=UNIT and --unit occupancy=UNIT, or put speed, flow or "
        "occupancy into each file's name"
    )


def _stacked(table: Table, series: list[_StationColumn], label: str) -> Table:
    names = list(dict.fromkeys(each.station for each in series))
    taken, rows = [each.column for each in series], len(table.lines)
    columns = [Column(c.name, c.texts, np.tile(c.codes, len(names)), c.unit) for c in table.columns if c not in taken]
    columns.append(Column(label, names, np.repeat(np.arange(len(names), dtype=np.int32), rows)))
    for spelling, heading in {squashed(each.heading): each.heading for each in series}.items():
        own = {each.station: each.column for each in series if squashed(each.heading) == spelling}
        parts = [own.get(name) or table.constant(heading, "") for name in names]
        places, texts = pd.factorize(np.array([text for part in parts for text in part.texts], dtype=object))
        firsts = np.cumsum([0, *(len(part.texts) for part in parts[:-1])])
        codes = np.concatenate([places[first + part.codes] for first, part in zip(firsts, parts, strict=True)])
        columns.append(Column(heading, texts.tolist(), codes.astype(np.int32), parts[0].unit))
    return Table(table.name, columns, np.tile(table.lines, len(names)), table.faults, table.favours_point)
