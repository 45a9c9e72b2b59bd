"""Numbers the stations and lanes of all files alike, whatever the spelling, and learns where each station lies."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cosim import limits
from cosim.errors import InputError
from cosim.importers.detectors.columns import Field, Layout
from cosim.importers.detectors.gps.coordinates import coordinate_columns, doubt_map_axis, plain_degrees
from cosim.importers.detectors.lane_kinds import ramp_kind, ramp_kind_in_name
from cosim.importers.detectors.summary import listed
from cosim.importers.detectors.units import Unit
from cosim.store.cells import plain_text
from cosim.tables.table import Column, cleaned, squashed
from estimators.arrays import Floats, Ints

# The loops of one station are staggered, and agencies round.
_SAME_PLACE_M = 50.0
_WITH_POINT = re.compile(r"^(-?\d+)\.0+$")
DIRECTION_COLUMNS = ("direction", "dir", "directionoftravel", "traveldirection", "bound", "carriageway")
_WAY_COLUMNS = (*DIRECTION_COLUMNS, "fwy", "freeway", "road", "route", "highway")
_TYPE_COLUMNS = (
    *("type", "kind", "category", "lanetype", "lanekind", "lanename", "laneuse", "lanedescription"),
    *("stationtype", "sitetype", "detectortype", "sensortype", "roadtype", "linktype", "facilitytype", "ramptype"),
)
_OTHER_COUNT_M = 1000.0  # two files that disagree so much on every station count from different points
_STRAY_SHARE = 0.1  # of a station's rows, up to which another direction is a slip of the hand


@lru_cache(maxsize=50_000)
def tidy_name(text: str) -> str:
    """Undoes what a spreadsheet does to a name that looks like a number."""
    text = " ".join(plain_text(cleaned(text)).split())[:200]
    if re.fullmatch(r"\d(\.\d+)?E[+-]\d\d", text):
        return f"{float(text):.15g}"
    if re.fullmatch(r"\d{1,3}([., ]\d{3}){2,}", text):
        return re.sub(r"\D", "", text)
    return text.replace(",", ".") if re.fullmatch(r"-?\d+,\d+", text) else text


@lru_cache(maxsize=50_000)
def key(text: str) -> str:
    """The same for every spelling of a name."""
    return _WITH_POINT.sub(r"\1", tidy_name(text)).casefold().rstrip(".")


class Register:
    """Gives each name a number. Of several spellings, the commonest stands."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._spellings: dict[int, Counter[str]] = defaultdict(Counter)
        self._all_have_points = True  # as when a column of whole numbers was saved as 1.0, 2.0
        self._exact: set[str] = set()  # keys whose spellings are different names

    def __len__(self) -> int:
        return len(self._numbers)

    def find(self, text: str) -> int | None:
        return self._numbers.get(self._key(text))

    def numbers(self, column: Column) -> Ints:
        """For each row; -1 for an empty cell."""
        rows = np.bincount(column.codes, minlength=len(column.texts)).tolist()
        texts = [column.written.get(text, text) for text in column.texts]
        return np.array(list(map(self.number, texts, rows)), dtype=np.int64)[column.codes]

    def number(self, text: str, rows: int = 1) -> int:
        if not (name := tidy_name(text)):
            return -1
        number = self._numbers.setdefault(self._key(text), len(self._numbers))
        self._spellings[number][self._spelling(text)] += rows
        self._all_have_points &= bool(_WITH_POINT.match(name))
        return number

    def name(self, number: int) -> str:
        name = self._spellings[number].most_common(1)[0][0]
        return _WITH_POINT.sub(r"\1", name) if self._all_have_points or len(name) > 6 else name

    def _key(self, text: str) -> str:
        return f"exactly {text}" if key(text) in self._exact else key(text)

    def _spelling(self, text: str) -> str:
        return tidy_name(text)


@dataclass
class Site:
    name: str
    marker: float  # its position in the file's unit
    unit: Unit
    lanes: int | None = None

    @property
    def marker_m(self) -> float:
        return self.marker * self.unit.factor

    @property
    def label(self) -> str:
        marker = f"{self.marker:g}"
        return self.name if self.name == marker else f"{self.name} (at {marker})"


class Detector(NamedTuple):
    station: str  # empty if --only rules it out
    lane: str  # empty if it covers its whole station


class Stations(Register):
    def __init__(self) -> None:
        super().__init__()
        self.sites: dict[int, Site] = {}
        self.ways: dict[str, dict[int, set[str]]] = {}  # by column, then by station
        self.off_mainline: set[int] = set()
        self.are_segments = False  # whether they are the middles of segments that were laid end to end
        self.are_downstream = False  # whether their positions are known to rise downstream
        # As an agency counts: "rising" or "falling", and the station's position in that count, in m or NaN.
        self.counted: dict[int, tuple[str, float]] = {}
        self.degrees: dict[int, tuple[float, float]] = {}  # north and east
        self.lists: dict[str, set[int]] = {}  # by file: its stations that --only has left
        self.ruled_out: set[int] = set()  # in a list, by --only
        self.detectors: dict[str, Detector] = {}  # by `key`
        self.unlisted: set[str] = set()  # stations of large files, whose lines were skipped
        self.unlisted_detectors: set[str] = set()
        self.same_lane_as: dict[str, str] = {}  # detectors that count other vehicles on another detector's lane
        self._lane_counts: dict[int, int] = {}

    def name(self, number: int) -> str:
        """As the files write it. Where they differ, a spelling that no spreadsheet has touched comes first."""
        rows = self._spellings[number]
        return max(rows, key=lambda name: (name == _WITH_POINT.sub(r"\1", tidy_name(name)), rows[name]))

    def _spelling(self, text: str) -> str:
        # An apostrophe that keeps a spreadsheet from reading a number or a formula is no part of the name.
        return re.sub(r"^'(?=[\d=+\-@'])", "", text)[:200]

    def read(self, layout: Layout, names: Column | None = None) -> Ints:
        """Each row's station: by `names`, else by its column. With neither, its position is its name."""
        table, station, position = layout.table, layout.first("station"), layout.first("position")
        if station and not names:
            layout.used.append(station)
            names = station.column
        if position and not position.unit and self.sites and names and "position" not in layout.stated:
            position = None  # a station list has said where they are
        self.are_segments |= layout.dialect.segments is not None
        markers = None
        if position:
            layout.required_unit(position)
            markers = layout.numbers(position)
            doubt_map_axis(layout, position, markers)
            _doubt_offsets_on_links(layout, position)
        if names:
            if position and markers is not None:
                self._tell_apart(names, markers, layout.required_unit(position))
            numbers = self.numbers(names)
            table.reject(numbers < 0, names, "is empty")
        elif position and markers is not None:
            table.reject(np.isnan(markers), position.column, "is not a number")
            codes, distinct = pd.factorize(np.nan_to_num(markers))
            numbers = self.numbers(Column("", [f"{marker:.10g}" for marker in distinct], codes.astype(np.int32)))
        else:
            raise layout.missing(
                "station",
                ", or, if positions name the stations, with --column position=NAME; or, if each file is one "
                "station, add a table with the columns station and position_km that has the files' names in it",
            )
        if len(pd.unique(numbers[table.kept])) > 50 * limits.STATIONS:
            raise InputError(f"{table.name}: has far more than the limit of {limits.STATIONS:,} stations")
        self._set_ramps_aside(layout, numbers)
        self._sort_ways(layout, numbers)
        self._note_coordinates(layout, numbers)
        usual = self._place(layout, position, numbers, markers) if position and markers is not None else {}
        if lanes := layout.first("lanes"):
            self._count_lanes(layout, lanes, numbers)
        self._note_direction(layout, numbers, usual)
        return numbers

    def give_lanes(self, number: int, count: int) -> None:
        """The first file to count a station's lanes holds."""
        self._lane_counts.setdefault(number, count)
        if site := self.sites.get(number):
            site.lanes = site.lanes or count

    def off_mainline_among(self, numbers: Collection[int]) -> list[int]:
        """None if they all are, since a user who picks only the HOV lanes wants them."""
        aside = [number for number in numbers if number in self.off_mainline]
        return aside if len(aside) < len(numbers) else []

    def _sort_ways(self, layout: Layout, numbers: Ints) -> None:
        table = layout.table
        for column in way_columns(layout):
            ways = self.ways.setdefault(column.name, {})
            stations, codes, rows = _pairs(numbers[table.kept], column.codes[table.kept])
            is_usual = rows > _STRAY_SHARE * np.bincount(stations, rows)[stations]
            for number, code in zip(stations[is_usual].tolist(), codes[is_usual].tolist(), strict=True):
                ways.setdefault(number, set()).add(column.texts[code].upper())

    def _set_ramps_aside(self, layout: Layout, numbers: Ints) -> None:
        """Within a mainline station, an HOV lane is one of its lanes, and a ramp's detector is not."""
        table = layout.table
        if layout.dialect.off_mainline is not None:
            self.off_mainline |= set(pd.unique(numbers[layout.dialect.off_mainline & table.kept]).tolist())
        is_ramp, is_hov, has_ramps_name = (np.zeros(len(numbers), bool) for _ in range(3))
        known = layout.dialect.fields.get("type")
        for column in filter(None, [*map(table.column, _TYPE_COLUMNS), known and known[0]]):
            is_ramp |= column.mapped(ramp_kind, bool)
            is_hov |= column.is_among(["hov"])
        if lane := layout.first("lane"):
            is_ramp |= lane.column.mapped(ramp_kind, bool)
        if marks := table.column("is_ramp"):
            is_ramp |= marks.is_among(["1", "true", "yes", "y"])
        labels = [found.column for found in (lane, layout.first("detector")) if found]
        for column in [*labels, *filter(None, map(table.column, ("description", "name", "label")))]:
            has_ramps_name |= column.mapped(ramp_kind_in_name, bool)
        if not (is_ramp | is_hov | has_ramps_name).any():
            return
        # All of a station's detectors may be named after the ramp beside them.
        is_ramp |= has_ramps_name & np.isin(numbers, pd.unique(numbers[table.kept & ~has_ramps_name]))
        is_aside = (is_ramp | is_hov) & table.kept
        on_mainline = np.isin(numbers, pd.unique(numbers[table.kept & ~is_aside]))
        self.off_mainline |= set(pd.unique(numbers[is_aside & ~on_mainline]).tolist())
        if rows := np.sum(is_ramp & on_mainline & table.kept):
            table.doubts.append(f"{table.name}: {rows:,} rows of ramps at mainline stations are left out")
            table.kept &= ~(is_ramp & on_mainline)

    def _note_coordinates(self, layout: Layout, numbers: Ints) -> None:
        if columns := coordinate_columns(layout):
            points = plain_degrees(layout.table, columns)
            rows = np.flatnonzero(layout.table.kept & np.isfinite(points[:, 0]))
            for row in rows[np.unique(numbers[rows], return_index=True)[1]].tolist():
                self.degrees.setdefault(int(numbers[row]), (points[row, 0], points[row, 1]))

    def _tell_apart(self, names: Column, markers: Floats, unit: Unit) -> None:
        """Names such as 1a and 1A are two stations if each has a place of its own."""
        places: dict[str, dict[str, float]] = defaultdict(dict)
        rows = np.bincount(names.codes)
        for code, marker in commonest(names.codes.astype(np.int64), markers).items():
            if rows[code] >= rows.max() / 4:  # a slip of the hand is rare
                places[key(names.texts[code])][names.texts[code]] = marker * unit.factor
        self._exact |= {name for name, own in places.items() if np.ptp(list(own.values())) > _SAME_PLACE_M}

    def _place(self, layout: Layout, position: Field, numbers: Ints, markers: Floats) -> dict[int, float]:
        """Returns where this table has each station, in m."""
        table, unit = layout.table, layout.required_unit(position)
        usual = commonest(numbers[table.kept], markers[table.kept])
        usual_at = np.full(len(self) + 1, np.nan)
        usual_at[list(usual)] = list(usual.values())
        astray = table.kept & (np.abs(markers - usual_at[numbers]) > _SAME_PLACE_M / unit.factor)
        if astray.any():
            shares = np.bincount(numbers[table.kept], astray[table.kept]) / np.bincount(numbers[table.kept]).clip(1)
            if shares.max() > 0.25:
                raise InputError(
                    f"{table.name}: the station {self.name(int(shares.argmax()))!r} has several positions; name the "
                    "column that tells the stations apart with --column station=NAME, or use --column station=none"
                )
        table.reject(astray, position.column, "is not where this station lies on other lines")
        apart_m = [abs(self.sites[n].marker_m - at * unit.factor) for n, at in usual.items() if n in self.sites]
        if 1 < len(apart_m) < len(usual) and min(apart_m) > _OTHER_COUNT_M:
            table.doubts.append(
                f"{table.name}: counts positions from another point than the station list, and places "
                f"{listed(self.name(n) for n in usual if n not in self.sites)}; add those to the list"
            )
        for number, marker in usual.items():
            # The first file to place a station holds, so a station list can correct an export.
            if number not in self.sites:
                self.sites[number] = Site(self.name(number), marker, unit, self._lane_counts.get(number))
        return {number: marker * unit.factor for number, marker in usual.items()}

    def _count_lanes(self, layout: Layout, lanes: Field, numbers: Ints) -> None:
        counts, table = layout.numbers(lanes), layout.table
        wrong = (counts > np.floor(counts)) | (counts < 0) | (counts > limits.LANES)
        table.reject(wrong, lanes.column, f"is not a number of lanes up to {limits.LANES}; see --column lanes=none")
        valid = table.kept & (counts > 0)
        for number, count in commonest(numbers[valid], counts[valid]).items():
            self.give_lanes(number, int(count))

    def _note_direction(self, layout: Layout, numbers: Ints, positions_m: dict[int, float]) -> None:
        table, direction = layout.table, layout.dialect.direction
        if direction:
            column = table.constant("", direction) if isinstance(direction, str) else direction
            for number, code in commonest(numbers[table.kept], column.codes[table.kept]).items():
                if text := column.texts[int(code)]:
                    self.counted.setdefault(number, (text, positions_m.get(number, np.nan)))


def _doubt_offsets_on_links(layout: Layout, position: Field) -> None:
    table = layout.table
    if re.match("offset|pos(?!t)|distance", squashed(position.column.name)) and "position" not in layout.stated:
        for column in (
            column for column in table.columns if re.fullmatch("(link|edge)(id|no)?", squashed(column.name))
        ):
            if len(np.unique(column.codes[table.kept])) > 1:
                table.doubts.append(
                    f"{table.name}: {position.column.name!r} is taken to count along the whole road; if it starts "
                    f"afresh on each {column.name!r}, add a table with the columns station and position_km"
                )


def way_columns(layout: Layout) -> list[Column]:
    """Those that tell one road, or one carriageway, from another."""
    known = layout.dialect.ways
    return [
        column for column in layout.table.columns if squashed(column.name) in _WAY_COLUMNS and column not in known
    ] + known


def commonest(groups: Ints, values: NDArray[np.number]) -> dict[int, float]:
    """Each group's commonest value; of equals, the smallest."""
    codes, distinct = pd.factorize(values, sort=True)
    group, code, rows = _pairs(groups[codes >= 0], codes[codes >= 0])
    best_last = np.lexsort((-code, rows))
    return dict(zip(group[best_last].tolist(), distinct[code[best_last]].tolist(), strict=True))


def _pairs(groups: Ints, codes: NDArray[np.integer]) -> tuple[Ints, Ints, Ints]:
    """The distinct pairs of a group and a code, and how often each occurs."""
    width = int(codes.max(initial=0)) + 1
    pairs, rows = np.unique(groups.astype(np.int64) * width + codes, return_counts=True)
    return pairs // width, pairs % width, rows
