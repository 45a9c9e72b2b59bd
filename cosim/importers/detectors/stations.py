"""Numbers the stations and lanes of all files alike, whatever the spelling, and learns where each station lies."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cosim import limits
from cosim.errors import InputError
from cosim.importers.detectors.columns import Field, Layout
from cosim.importers.detectors.units import Unit
from cosim.store.cells import plain_text
from cosim.tables.table import Column, Table, squashed
from estimators.arrays import Floats, Ints

# The loops of one station are staggered, and agencies round.
_SAME_PLACE_M = 50.0
_WITH_POINT = re.compile(r"^(-?\d+)\.0+$")
# Columns that tell one road, or one carriageway, from another.
_WAY_COLUMNS = ("direction", "dir", "fwy", "freeway", "road", "route", "highway", "carriageway")
_NOT_MAINLINE = ("or", "fr", "hv", "ff", "cd", "onramp", "offramp", "ramp", "hov")


def tidy_name(text: str) -> str:
    """Undoes what a spreadsheet does to a name that looks like a number."""
    text = " ".join(plain_text(text).split())[:200]
    if re.fullmatch(r"\d(\.\d+)?E[+-]\d\d", text):
        return f"{float(text):.15g}"
    if re.fullmatch(r"\d{1,3}([., ]\d{3}){2,}", text):
        return re.sub(r"\D", "", text)
    return text.replace(",", ".") if re.fullmatch(r"-?\d+,\d+", text) else text


def _key(name: str) -> str:
    return _WITH_POINT.sub(r"\1", name).casefold().rstrip(".")


class Register:
    """Gives each name a number. Of several spellings, the commonest stands."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._spellings: dict[int, Counter[str]] = defaultdict(Counter)
        self._all_have_points = True  # as when a column of whole numbers was saved as 1.0, 2.0

    def numbers(self, column: Column) -> Ints:
        """For each row; -1 for an empty cell."""
        rows = np.bincount(column.codes, minlength=len(column.texts)).tolist()
        return np.array(list(map(self.number, column.texts, rows)), dtype=np.int64)[column.codes]

    def number(self, text: str, rows: int = 1) -> int:
        if not (name := tidy_name(text)):
            return -1
        number = self._numbers.setdefault(_key(name), len(self._numbers))
        self._spellings[number][name] += rows
        self._all_have_points &= bool(_WITH_POINT.match(name))
        return number

    def name(self, number: int) -> str:
        name = self._spellings[number].most_common(1)[0][0]
        return _WITH_POINT.sub(r"\1", name) if self._all_have_points or len(name) > 6 else name


@dataclass
class Site:
    name: str
    marker: float  # its position in the file's unit
    unit: Unit
    lanes: int | None = None

    @property
    def marker_m(self) -> float:
        return self.marker * self.unit.factor


class Stations(Register):
    def __init__(self) -> None:
        super().__init__()
        self.sites: dict[int, Site] = {}
        self.ways: dict[str, dict[int, str]] = {}  # by column, then by station
        self.off_mainline: set[int] = set()
        self.are_downstream = False  # whether their positions are known to rise downstream

    def read(self, layout: Layout) -> Ints:
        """Each row's station. A table without names has its stations named by their positions."""
        table, station, position = layout.table, layout.first("station"), layout.first("position")
        lanes = layout.first("lanes")
        if position and not position.unit and self.sites and station and "position" not in layout.stated:
            position = None  # a station list has said where they are
        if station:
            layout.used.append(station)
        markers = None
        if position:
            layout.required_unit(position)
            markers = layout.numbers(position)
        if station:
            numbers = self.numbers(station.column)
            table.reject(numbers < 0, station.column, "is empty")
        elif position and markers is not None:
            table.reject(np.isnan(markers), position.column, "is not a number")
            codes, distinct = pd.factorize(np.nan_to_num(markers))
            numbers = self.numbers(Column("", [f"{marker:.10g}" for marker in distinct], codes.astype(np.int32)))
        else:
            raise layout.missing("station")
        if len(np.unique(numbers[table.kept])) > 50 * limits.STATIONS:
            raise InputError(f"{table.name}: has far more than the limit of {limits.STATIONS:,} stations")
        if position and markers is not None:
            self._place(layout, position, numbers, markers)
        if lanes:
            self._count_lanes(layout, lanes, numbers)
        self._sort_ways(table, numbers)
        return numbers

    def _sort_ways(self, table: Table, numbers: Ints) -> None:
        for column in table.columns:
            name = squashed(column.name)
            if name in _WAY_COLUMNS:
                codes = commonest(numbers[table.kept], column.codes[table.kept].astype(float))
                ways = {number: column.texts[int(code)].upper() for number, code in codes.items()}
                self.ways[column.name] = self.ways.get(column.name, {}) | ways
            elif name in ("type", "lanetype", "stationtype"):
                aside = column.mapped(lambda text: squashed(text) in _NOT_MAINLINE, bool)
                self.off_mainline |= set(numbers[aside & table.kept].tolist())

    def _place(self, layout: Layout, position: Field, numbers: Ints, markers: Floats) -> None:
        table, unit = layout.table, layout.required_unit(position)
        usual = commonest(numbers[table.kept], markers[table.kept])
        astray = np.abs(markers - pd.Series(numbers).map(usual).to_numpy()) * unit.factor > _SAME_PLACE_M
        shares = pd.Series(astray[table.kept]).groupby(numbers[table.kept]).mean()
        if len(shares) and shares.max() > 0.25:
            worst = self.name(shares.index[int(shares.argmax())])
            raise InputError(
                f"{table.name}: the station {worst!r} has several positions; name the column "
                "that tells the stations apart with --column station=NAME, or use --column station=none"
            )
        table.reject(astray, position.column, "is not where this station lies on other lines")
        for number, marker in usual.items():
            # The first file to place a station holds, so a station list can correct an export.
            self.sites.setdefault(number, Site(self.name(number), marker, unit))

    def _count_lanes(self, layout: Layout, lanes: Field, numbers: Ints) -> None:
        counts, table = layout.numbers(lanes), layout.table
        wrong = (counts % 1 > 0) | (counts < 0) | (counts > limits.LANES)
        table.reject(wrong, lanes.column, f"is not a number of lanes up to {limits.LANES}; see --column lanes=none")
        valid = table.kept & (counts > 0)
        for number, count in commonest(numbers[valid], counts[valid]).items():
            if site := self.sites.get(number):
                site.lanes = site.lanes or int(count)


def commonest(groups: Ints, values: Floats) -> dict[int, float]:
    """Each group's commonest value; of equals, the smallest."""
    counts = pd.DataFrame({"group": groups, "value": values}).dropna().groupby(["group", "value"]).size()
    return dict(counts.sort_values(ascending=False, kind="stable").index[::-1])
