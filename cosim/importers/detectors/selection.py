"""Which rows make the road: those that --only leaves, in the readings themselves or through a station list."""

import math
import shlex
from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from cosim.errors import InputError, suggestion
from cosim.importers.detectors.columns import Layout
from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.stated_direction import compass_point
from cosim.importers.detectors.station_lists import detector_field
from cosim.importers.detectors.stations import Stations, key
from cosim.importers.detectors.summary import listed
from cosim.tables.table import Column, cleaned, squashed
from estimators.arrays import Ints

Picks = dict[int, Callable[[str], bool]]


class Selection:
    def __init__(self, options: DetectorOptions) -> None:
        self._only = options.only
        self._headings: dict[str, None] = {}
        self._refused: dict[str, dict[str, None]] = {}  # by column, once a file has it: the texts that did not match
        self._matched: set[str] = set()
        self._in_lists: set[str] = set()

    def apply(self, layout: Layout, is_list: bool = False) -> None:
        self._headings |= dict.fromkeys(column.name for column in (*layout.table.columns, *layout.dialect.ways))
        for name in self._only:
            if column := _column(layout, name):
                layout.table.kept &= column.mapped(partial(self._wants, name), bool)
                self._in_lists |= {name} if is_list else set()

    def apply_lists(self, layout: Layout, numbers: Ints, stations: Stations) -> None:
        """What --only says of a list's columns holds for the readings of its stations."""
        if self._goes_by_lists(layout):
            layout.table.kept &= np.isin(numbers, list(_chosen(stations)))
        elif not layout.first("position"):
            layout.table.kept &= ~np.isin(numbers, list(stations.ruled_out - _chosen(stations)))

    def picks(self, layout: Layout, stations: Stations) -> Picks:
        """For a large file, of which `layout` has the first rows: what rules out a line before it is split."""
        columns, picks = layout.table.columns, Picks()
        if stations.lists and (found := detector_field(layout, stations)) and found.column in columns:
            picks[columns.index(found.column)] = partial(_is_chosen_detector, stations)
        elif stations.lists and (found := layout.first("station")) and found.column in columns:
            chosen = _chosen(stations)
            wanted = chosen - set(stations.off_mainline_among(chosen))
            if self._goes_by_lists(layout):
                picks[columns.index(found.column)] = lambda text: stations.find(text) in wanted
            elif not layout.first("position"):
                picks[columns.index(found.column)] = partial(_is_wanted_station, stations, wanted)
        for name in self._only:
            if column := layout.table.column(name):
                picks.setdefault(columns.index(column), partial(self._wants, name))
        return picks

    def check(self) -> None:
        """Call it when every file has been seen."""
        for name, value in self._only.items():
            if name not in self._refused:
                raise InputError(
                    f"--only {name}={value}: no file has a column {name!r}{suggestion(name, self._headings)}"
                )
            if name not in self._matched:
                raise InputError(
                    f"--only {name}={value}: no row has that value; there are {listed(self._refused[name])}"
                )

    def _goes_by_lists(self, layout: Layout) -> bool:
        return any(not _column(layout, name) for name in self._in_lists)

    def _wants(self, name: str, text: str) -> bool:
        refused, value = self._refused.setdefault(name, {}), self._only[name]
        if is_wanted := is_chosen(text, value):
            self._matched.add(name)
        elif text:
            refused[text] = None
        return is_wanted


def check_one_road(file: str, stations: Stations, numbers: Collection[int], options: DetectorOptions) -> None:
    numbers = [number for number in numbers if number in stations.sites] or numbers  # a list may choose the road
    stated = set(map(squashed, options.only))
    differing: dict[str, list[str]] = {}
    groupings = []
    for column, ways in stations.ways.items():
        grouping = [{compass_point(way) or way for way in ways.get(number, ()) if way} for number in numbers]
        if grouping in groupings:  # the readings and the list each have such a column
            continue
        if squashed(column) in stated or len(set().union(*grouping)) > 1:
            groupings.append(grouping)
            differing[column] = sorted({way for number in numbers for way in ways.get(number, ()) if way})
    if differing := {column: ways for column, ways in differing.items() if squashed(column) not in stated}:
        found = " and in ".join(f"{column}: {listed(ways, 20)}" for column, ways in differing.items())
        advice = " ".join(f"--only {shlex.quote(f'{column}=VALUE')}" for column in differing)
        raise InputError(
            f"{file}: the stations differ in {found}; choose with {advice}, with commas between the values that make "
            "one road"
        )


def _chosen(stations: Stations) -> set[int]:
    return set().union(*stations.lists.values()) - stations.ruled_out


def _is_wanted_station(stations: Stations, wanted: set[int], text: str) -> bool:
    if (number := stations.find(text)) is None:
        stations.unlisted.add(text)
    return number in wanted


def _is_chosen_detector(stations: Stations, text: str) -> bool:
    if (detector := stations.detectors.get(key(text))) is None:
        stations.unlisted_detectors.add(text)
    return bool(detector and detector.station)


def _column(layout: Layout, name: str) -> Column | None:
    derived = (column for column in layout.dialect.ways if squashed(column.name) == squashed(name))
    if not layout.table.has_header and name.isdecimal() and 0 < int(name) <= len(layout.table.columns):
        return layout.table.columns[int(name) - 1]
    return layout.table.column(name) or next(derived, None)


def is_chosen(text: str, values: str) -> bool:
    """`values` is what --only gives a column: one value, or several with commas between."""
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
