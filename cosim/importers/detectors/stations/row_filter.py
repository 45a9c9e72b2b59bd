"""Which rows make the road: those that --only leaves, in the readings themselves or through a station list."""

import math
import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cosim.errors import InputError, suggestion
from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.roles.compass import compass_point
from cosim.importers.detectors.roles.table import RoleTable
from cosim.importers.detectors.stations.index import RAMP_KINDS, StationIndex
from cosim.importers.detectors.stations.lists import detector_column
from cosim.importers.detectors.stations.register import key
from cosim.importers.detectors.summary import listed
from cosim.tables.table import Column, LineFilter, cleaned, squashed
from estimators.arrays import Flags, Ints


def filtered(source: RoleTable) -> RoleTable:
    """Keeps the rows that --only chooses by the table's own columns, and the ramps of a chosen carriageway."""
    joined = source.dialect.ramps_carriageway
    for name, values in source.options.only.items():
        if column := _column(source, name):
            rows = column.mapped(partial(is_chosen, values=values), bool)
            if joined and joined.name == column.name:
                rows |= joined.mapped(partial(is_chosen, values=values), bool)
            source = source.where(rows)
    return source


def chosen_by_lists(source: RoleTable, numbers: Ints, lists: Sequence[RoleTable], index: StationIndex) -> Flags:
    """Marks the readings whose stations --only has left, where it goes by a list's columns."""
    if _goes_by_lists(source, lists):
        return np.isin(index.as_listed(numbers), list(_chosen(index))) | np.isin(numbers, list(_chosen(index)))
    if source.first("position"):
        return np.ones(len(numbers), bool)
    return ~np.isin(index.as_listed(numbers), list(index.ruled_out - _chosen(index)))


def line_filter(first_rows: RoleTable, lists: Sequence[RoleTable], index: StationIndex) -> LineFilter:
    """Tells what rules out a line of a large file before it is split."""
    columns = first_rows.table.columns
    wanted: dict[int, Callable[[str], bool]] = {}
    if found := _column_of_listed_detectors(first_rows, index):
        wanted[columns.index(found)] = lambda text: bool((known := index.detectors.get(key(text))) and known.station)
    elif found := _column_of_listed_stations(first_rows, lists, index):
        chosen = _chosen(index)
        chosen -= {number for number in index.off_mainline_among(chosen) if index.kinds[number] not in RAMP_KINDS}
        wanted[columns.index(found)] = lambda text: index.names.find(text) in chosen
    for name, values in first_rows.options.only.items():
        if column := first_rows.table.column(name):
            wanted.setdefault(columns.index(column), partial(is_chosen, values=values))
    return wanted


def with_skipped_names(source: RoleTable, lists: Sequence[RoleTable], index: StationIndex) -> StationIndex:
    """Adds to the index the stations and detectors whose lines were skipped because no list has them."""
    if found := _column_of_listed_detectors(source, index):
        unknown = {text for text in found.skipped if key(text) not in index.detectors}
        return replace(index, unlisted_detectors=index.unlisted_detectors | unknown)
    if (found := _column_of_listed_stations(source, lists, index)) and not _goes_by_lists(source, lists):
        return replace(
            index, unlisted=index.unlisted | {text for text in found.skipped if index.names.find(text) is None}
        )
    return index


def check_filter(only: Mapping[str, str], sources: Sequence[RoleTable]) -> None:
    """Raises InputError if --only names a column that no file has, or a value that no row has."""
    for name, values in only.items():
        if not (columns := [column for source in sources if (column := _column(source, name))]):
            headings = (
                each.name for source in sources for each in (*source.table.columns, *source.dialect.carriageways)
            )
            hint = suggestion(name, dict.fromkeys(headings))
            raise InputError(f"--only {name}={values}: no file has a column {name!r}{hint}")
        texts = dict.fromkeys(text for column in columns for text in (*column.texts, *column.skipped))
        if not any(is_chosen(text, values) for text in texts):
            raise InputError(f"--only {name}={values}: no row has that value; there are {listed(filter(None, texts))}")


def check_one_road(file: str, index: StationIndex, numbers: Collection[int], options: DetectorOptions) -> None:
    """Raises InputError if these stations are on several roads or carriageways, and --only has not joined them."""
    numbers = [number for number in numbers if number in index.markers] or numbers  # a list may choose the road
    stated = set(map(squashed, options.only))
    differing: dict[str, list[str]] = {}
    groupings = []
    for column, names in index.carriageways.items():
        grouping = [plain_carriageways(names.get(number, ())) for number in numbers]
        if grouping in groupings:  # the readings and the list each have such a column
            continue
        if squashed(column) in stated or len(set().union(*grouping)) > 1:
            groupings.append(grouping)
            differing[column] = sorted({name for number in numbers for name in names.get(number, ()) if name})
    if differing := {column: values for column, values in differing.items() if squashed(column) not in stated}:
        found = " and in ".join(f"{column}: {listed(values, 20)}" for column, values in differing.items())
        advice = " ".join(f"--only {shlex.quote(f'{column}=VALUE')}" for column in differing)
        raise InputError(
            f"{file}: the stations differ in {found}; choose with {advice}, with commas between the values that make "
            "one road"
        )


def plain_carriageways(names: Collection[str]) -> set[str]:
    """Spells the names of roads or directions alike, so that N and NORTHBOUND are one."""
    return {compass_point(name) or name for name in names if name}


def _chosen(index: StationIndex) -> set[int]:
    return set().union(*index.lists.values()) - index.ruled_out


def _goes_by_lists(source: RoleTable, lists: Sequence[RoleTable]) -> bool:
    return any(not _column(source, name) and any(_column(each, name) for each in lists) for name in source.options.only)


def _column_of_listed_detectors(source: RoleTable, index: StationIndex) -> Column | None:
    found = detector_column(source, index) if index.lists else None
    return found.column if found and found.column in source.table.columns else None


def _column_of_listed_stations(source: RoleTable, lists: Sequence[RoleTable], index: StationIndex) -> Column | None:
    """None unless the lists say which of its stations are wanted."""
    found = source.first("station") if index.lists else None
    if not found or found.column not in source.table.columns:
        return None
    return found.column if _goes_by_lists(source, lists) or not source.first("position") else None


def _column(source: RoleTable, name: str) -> Column | None:
    derived = (column for column in source.dialect.carriageways if squashed(column.name) == squashed(name))
    if not source.table.has_header and name.isdecimal() and 0 < int(name) <= len(source.table.columns):
        return source.table.columns[int(name) - 1]
    return source.table.column(name) or next(derived, None)


def is_chosen(text: str, values: str) -> bool:
    """Tells whether --only chooses a cell's text.

    `values` is what --only gives a column: one value, or several with commas between.
    """
    return any(_matches(text, cleaned(each)) for each in (values, *values.split(",")))


def _matches(text: str, value: str) -> bool:
    """A value is a text, a number, or a range such as 8.1..15."""
    if text.casefold() == value.casefold() or (compass_point(text) and compass_point(text) == compass_point(value)):
        return True
    first, _, last = value.partition("..")
    low, high = (math.nan if "," in end else _number(end) for end in (first, last or first))
    return low <= _number(text) <= high or high <= _number(text) <= low


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan
