"""Finds the station of each row of a table, and notes what the rows say of it."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from cosim import limits
from cosim.errors import InputError
from cosim.importers.detectors.columns import RoleColumn
from cosim.importers.detectors.roles.compass import DIRECTION_COLUMNS
from cosim.importers.detectors.roles.coordinates import coordinate_columns, plain_degrees, warn_of_map_axis
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.roles.table import RoleTable
from cosim.importers.detectors.stations.index import Marker, StationIndex
from cosim.importers.detectors.stations.kinds import with_ramps_apart
from cosim.importers.detectors.stations.register import commonest, counted_pairs, key
from cosim.importers.detectors.summary import listed
from cosim.tables.table import Column, squashed
from estimators.arrays import Flags, Floats, Ints

_SAME_PLACE_M = 50.0  # the loops of one station are staggered, and agencies round
_ROAD_COLUMNS = (*DIRECTION_COLUMNS, "fwy", "freeway", "road", "route", "highway")
_OTHER_COUNT_M = 1000.0  # two files that disagree so much on every station count from different points
_STRAY_SHARE = 0.1  # of a station's rows, up to which another direction is a slip of the hand


def read_station_rows(
    reader: RoleReader, index: StationIndex, names: Column | None = None, is_list: bool = False
) -> Ints:
    """Numbers each row's station, by `names` or else by its column, and adds to `index` what the rows say of it.

    With neither, a station's position is its name.
    """
    station, position = reader.first("station"), reader.first("position")
    if station and not names:
        reader.used.append(station)
        names = station.column
    if position and not position.unit and index.markers and names and "position" not in reader.stated:
        position = None  # a station list has said where they are
    index.are_segments |= reader.dialect.segments is not None
    markers = np.empty(0)
    if position:
        reader.required_unit(position)
        markers = reader.numbers(position)
        warn_of_map_axis(reader, position, markers)
        _warn_of_offsets_on_links(reader, position)
    named = _numbers(reader, index, names, position, markers)
    numbers = with_ramps_apart(reader, named, index, is_list)
    _note_carriageways(reader, index, numbers)
    _note_coordinates(reader, index, numbers)
    positions_m = _note_positions(reader, index, position, numbers, markers) if position else {}
    if lanes := reader.first("lanes"):
        # Beside a ramp's row that bears a mainline station's name, the lanes may well be that station's.
        _note_lanes(reader, index, lanes, numbers, numbers == named)
    _note_direction(reader, index, numbers, positions_m)
    return numbers


def carriageway_columns(source: RoleTable) -> list[Column]:
    """Finds the columns that tell one road, or one carriageway, from another."""
    known = source.dialect.carriageways
    return [each for each in source.table.columns if squashed(each.name) in _ROAD_COLUMNS and each not in known] + known


def _numbers(
    reader: RoleReader, index: StationIndex, names: Column | None, position: RoleColumn | None, markers: Floats
) -> Ints:
    if names:
        if position:
            index.names.tell_apart(_keys_of_several_stations(names, markers * reader.required_unit(position).factor))
        numbers = index.names.numbers(names)
        reader.reject(numbers < 0, names, "is empty")
    elif position:
        reader.reject(np.isnan(markers), position.column, "is not a number")
        codes, distinct = pd.factorize(np.nan_to_num(markers))
        numbers = index.names.numbers(Column("", [f"{marker:.10g}" for marker in distinct], codes.astype(np.int32)))
    else:
        raise reader.missing(
            "station",
            ", or, if positions name the stations, with --column position=NAME; or, if each file is one "
            "station, add a table with the columns station and position_km that has the files' names in it",
        )
    if len(pd.unique(numbers[reader.kept])) > 50 * limits.STATIONS:
        raise InputError(f"{reader.table.name}: has far more than the limit of {limits.STATIONS:,} stations")
    return numbers


def _keys_of_several_stations(names: Column, positions_m: Floats) -> set[str]:
    """Names such as 1a and 1A are two stations if each has a place of its own."""
    places_m: dict[str, dict[str, float]] = defaultdict(dict)
    rows = np.bincount(names.codes)
    for code, position_m in commonest(names.codes.astype(np.int64), positions_m).items():
        if rows[code] >= rows.max() / 4:  # a slip of the hand is rare
            places_m[key(names.texts[code])][names.texts[code]] = position_m
    return {name for name, own in places_m.items() if np.ptp(list(own.values())) > _SAME_PLACE_M}


def _note_carriageways(reader: RoleReader, index: StationIndex, numbers: Ints) -> None:
    joined = reader.dialect.ramps_carriageway
    for column in carriageway_columns(reader.source):
        column = joined if joined and joined.name == column.name else column
        by_station = index.carriageways.setdefault(column.name, {})
        stations, codes, rows = counted_pairs(numbers[reader.kept], column.codes[reader.kept])
        is_usual = rows > _STRAY_SHARE * np.bincount(stations, rows)[stations]
        for number, code in zip(stations[is_usual].tolist(), codes[is_usual].tolist(), strict=True):
            by_station.setdefault(number, set()).add(column.texts[code].upper())


def _note_coordinates(reader: RoleReader, index: StationIndex, numbers: Ints) -> None:
    if columns := coordinate_columns(reader.source):
        points = plain_degrees(reader.table, columns)
        rows = np.flatnonzero(reader.kept & np.isfinite(points[:, 0]))
        for row in rows[np.unique(numbers[rows], return_index=True)[1]].tolist():
            index.degrees.setdefault(int(numbers[row]), (points[row, 0], points[row, 1]))


def _note_positions(
    reader: RoleReader, index: StationIndex, position: RoleColumn, numbers: Ints, markers: Floats
) -> dict[int, float]:
    """Returns where this table has each station, in m."""
    file, unit, kept = reader.table.name, reader.required_unit(position), reader.kept
    usual = commonest(numbers[kept], markers[kept])
    usual_at = np.full(len(index.names) + 1, np.nan)
    usual_at[list(usual)] = list(usual.values())
    astray = kept & (np.abs(markers - usual_at[numbers]) > _SAME_PLACE_M / unit.factor)
    if astray.any():
        astray &= ~np.isin(numbers, list(index.parents))  # a ramp's loops lie all along it
        shares = np.bincount(numbers[kept], astray[kept]) / np.bincount(numbers[kept]).clip(1)
        if shares.max() > 0.25:
            raise InputError(
                f"{file}: the station {index.names.name(int(shares.argmax()))!r} has several positions; name the "
                "column that tells the stations apart with --column station=NAME, or use --column station=none"
            )
    reader.reject(astray, position.column, "is not where this station lies on other lines")
    apart_m = [abs(index.markers[n].metres - at * unit.factor) for n, at in usual.items() if n in index.markers]
    if 1 < len(apart_m) < len(usual) and min(apart_m) > _OTHER_COUNT_M:
        reader.warnings.append(
            f"{file}: counts positions from another point than the station list, and places "
            f"{listed(index.names.name(n) for n in usual if n not in index.markers)}; add those to the list"
        )
    for number, marker in usual.items():
        index.markers.setdefault(number, Marker(marker, unit))
    return {number: marker * unit.factor for number, marker in usual.items()}


def _note_lanes(reader: RoleReader, index: StationIndex, lanes: RoleColumn, numbers: Ints, are_own: Flags) -> None:
    counts = reader.numbers(lanes)
    wrong = (counts > np.floor(counts)) | (counts < 0) | (counts > limits.LANES)
    reader.reject(wrong, lanes.column, f"is not a number of lanes up to {limits.LANES}; see --column lanes=none")
    valid = reader.kept & (counts > 0)
    if not are_own.all():
        valid &= are_own | ~np.isin(index.as_listed(numbers), pd.unique(numbers[are_own]))
    for number, count in commonest(numbers[valid], counts[valid]).items():
        index.lanes.setdefault(number, int(count))


def _note_direction(reader: RoleReader, index: StationIndex, numbers: Ints, positions_m: dict[int, float]) -> None:
    if direction := reader.dialect.direction:
        column = reader.table.constant("", direction) if isinstance(direction, str) else direction
        for number, code in commonest(numbers[reader.kept], column.codes[reader.kept]).items():
            if text := column.texts[int(code)]:
                index.agency_counts.setdefault(number, (text, positions_m.get(number, np.nan)))


def _warn_of_offsets_on_links(reader: RoleReader, position: RoleColumn) -> None:
    table = reader.table
    if re.match("offset|pos(?!t)|distance", squashed(position.column.name)) and "position" not in reader.stated:
        for column in (
            column for column in table.columns if re.fullmatch("(link|edge)(id|no)?", squashed(column.name))
        ):
            if len(np.unique(column.codes[reader.kept])) > 1:
                reader.warnings.append(
                    f"{table.name}: {position.column.name!r} is taken to count along the whole road; if it starts "
                    f"afresh on each {column.name!r}, add a table with the columns station and position_km"
                )
