"""Gives a table's columns their roles, by the user's word, else the agency's, else their names; and reads them."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Literal, NamedTuple

import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.clock import named_zone
from cosim.importers.detectors.dates import with_dates, with_zone
from cosim.importers.detectors.names import Meaning, meaning
from cosim.importers.detectors.options import PROBE_PREFIX, TRUTH_PREFIX, DetectorOptions
from cosim.importers.detectors.units import UNIT_EXAMPLES, Unit, parse_unit
from cosim.tables.numbers import read_numbers, typed_unit
from cosim.tables.table import Column, Table, squashed
from cosim.tables.times import DateOrder, Times, read_times
from cosim.tables.zones import ZONE_OFFSETS_S, offsets_with
from estimators.arrays import Flags, Floats

NONE, ROWS = "none", "rows"


class Field(NamedTuple):
    role: str
    column: Column
    unit: Unit | None
    lane: str = ""
    odd_unit: str = ""


class Flagged(NamedTuple):
    """Values that their maker does not trust."""

    rows: Flags
    roles: Sequence[str]
    heading: str  # of the column that says so


@dataclass
class Dialect:
    """What is known of a table beyond its names, because its maker is known."""

    label: str = "table"
    fields: dict[str, tuple[Column, Unit | None] | None] = field(default_factory=dict)  # None: the role has no column
    rows_are_lanes: bool = False
    direction: str | Column | None = None  # "rising" or "falling" downstream, of the table's own positions
    date_order: DateOrder | None = None  # where the dates themselves do not show it
    day_s: float | None = None  # the midnight, since 1970, from which times of day count
    day_of_year: int | None = None  # likewise, if the year is unknown
    # "notes" are of no use by themselves. None: the columns' names tell.
    holds: Literal["readings", "stations", "probes", "notes"] | None = None
    units: dict[str, Unit] = field(default_factory=dict)  # by role, where a heading gives none
    interval_s: float | None = None  # None: the stamps tell
    # Where in its interval a stamp lies. "within": anywhere. "polled": at each station's own second, give or take.
    stamp: Literal["start", "end", "within", "polled"] | None = None
    timezone: str | None = None  # whose midnight the clock counts from, if the stamps have offsets from UTC
    flagged: list[Flagged] = field(default_factory=list)
    ways: list[Column] = field(default_factory=list)  # further columns that tell roads apart; --only takes them too
    off_mainline: Flags | None = None  # the rows of ramps and the like
    retired: Flags | None = None  # in a list of detectors: those that are no longer one of their station's lanes
    # In a list of road segments: each row's name, miles, order, and the coordinates of its ends. See `segments.py`.
    segments: pd.DataFrame | None = None
    station_list: str = ""  # the agency's file that places the stations, for the message if it is missing

    def take(self, table: Table, role: str, *names: str, unit: Unit | None = None) -> Column | None:
        """Gives the role to the first of the named columns that the table has."""
        column = next(filter(None, map(table.column, names)), None)
        if column:
            self.fields[role] = (column, unit)
        return column


def named_columns(table: Table, reference: str) -> list[Column]:
    """A name, a pattern such as flow*, a number from 1, or several with commas between."""
    if "*" not in reference and (exact := table.column(reference)):
        return [exact]
    if "," in reference:
        return [column for part in reference.split(",") for column in named_columns(table, part.strip())]
    if reference.isdecimal():
        return table.columns[int(reference) - 1 : int(reference)]
    return [column for column in table.columns if fnmatchcase(column.name.casefold(), reference.casefold())]


class Layout:
    def __init__(
        self, table: Table, dialect: Dialect, options: DetectorOptions, of_probes: bool = False, prefix: str = ""
    ) -> None:
        self.table, self.dialect, self.options = table, dialect, options
        self.prefix = PROBE_PREFIX if of_probes else prefix
        self._stated_units = _own(options.units, self.prefix)
        self.stated = _own(options.columns, self.prefix)
        self._chosen = {
            role: [] if name.casefold() in (NONE, ROWS) else columns
            for role, name in self.stated.items()
            if (columns := named_columns(table, name)) or name.casefold() in (NONE, ROWS)
        }
        self._taken = [column for columns in self._chosen.values() for column in columns]
        self.used: list[Field] = []
        self.has_numeric_times = False
        self.derived: dict[str, Field] = {}  # worked out from other columns, and in a unit that no option changes

    def candidates(self, role: str) -> list[Field]:
        """The columns that could have the role, the likeliest first."""
        if role in self.derived:
            return [self.derived[role]]
        if role in self._chosen:
            columns = self._chosen[role]
            lanes = [str(number + 1) if len(columns) > 1 else "" for number in range(len(columns))]
            columns = [self._as_the_agency_reads(column, role) for column in columns]
            found = [(c, self._said(c, role)._replace(lane=lane)) for c, lane in zip(columns, lanes, strict=True)]
        elif role in self.dialect.fields:
            known = self.dialect.fields[role]
            found = [(known[0], Meaning(0, known[1]))] if known else []
        else:
            free = [column for column in self.table.columns if column not in self._taken]
            found = [(column, said) for column in free if (said := meaning(column.name, role))]
            found.sort(key=lambda pair: (role in ("position", "speed", "flow") and not pair[1].unit, pair[1].rank))
        return [self._field(role, column, said) for column, said in found if any(column.texts)]

    def _as_the_agency_reads(self, column: Column, role: str) -> Column:
        known = self.dialect.fields.get(role)
        return known[0] if known and known[0].name == column.name else column

    def _said(self, column: Column, role: str) -> Meaning:
        """Naming an agency's own column changes nothing of what is known about it."""
        known = self.dialect.fields.get(role)
        return Meaning(0, known[1]) if known and known[0] is column else meaning(column.name, role) or Meaning(0)

    def first(self, role: str) -> Field | None:
        return next(iter(self.candidates(role)), None)

    def _field(self, role: str, column: Column, said: Meaning) -> Field:
        quantity = {"harmonic": "speed", "end": "time"}.get(role, role)
        typed = typed_unit(column)
        unit = parse_unit(role, self._stated_units.get(quantity, "")) or said.unit or parse_unit(role, typed)
        unit = unit or (None if said.odd_unit else self.dialect.units.get(role))
        return Field(role, column, unit, said.lane, said.odd_unit or typed)

    def required_unit(self, found: Field) -> Unit:
        if found.unit:
            return found.unit
        quantity = "speed" if found.role == "harmonic" else found.role
        as_degrees = (
            f"; if x and y are degrees, add --column {self.prefix}longitude={found.column.name} --column "
            f"{self.prefix}latitude=y --centreline FILE"
        ) * (squashed(found.column.name) == "x" and self.table.has("y"))
        raise InputError(
            f"{self.table.name}: the unit of the column {found.column.name!r} is unknown; add --unit {self.prefix}"
            f"{quantity}=UNIT ({UNIT_EXAMPLES[quantity]}), or name another with --column {self.prefix}{found.role}=NAME"
            + as_degrees
        )

    def missing(self, role: str, advice: str = "") -> InputError:
        filled = [column for column in self.table.columns[:30] if any(column.texts)]
        names = ", ".join(repr(column.name[:40]) for column in filled)
        if not self.table.has_header:
            numbered = ", ".join(f"{column.name} ({column.text(0)[:30]})" for column in filled)
            names = f"without a header, so NAME is a number: {numbered}"
            names += ". A list of stations needs a header, such as station,position_km" * (role == "time")
        option = role.partition(",")[0]
        # The option is given once, so it also names the other files' column.
        others = f"{stated}," if (stated := self.stated.get(option, NONE)).casefold() != NONE else ""
        return InputError(
            f"{self.table.name}: no column was recognised as the {role}; name it with --column "
            f"{shlex.quote(f'{self.prefix}{option}={others}NAME')}{advice}. The columns are {names}"
        )

    def numbers(self, found: Field) -> Floats:
        """In the column's own unit."""
        self.used.append(found)
        name = squashed(found.column.name)
        small = found.role in ("speed", "harmonic", "occupancy", "observed", "lanes")
        small |= found.role == "position" and found.unit is not None and found.unit.factor >= 1000

        def fits(unit: str) -> bool:
            return name.endswith(squashed(unit)) or (
                found.unit is not None and parse_unit(found.role, unit) == found.unit
            )

        return read_numbers(self.table, found.column, self.options.decimal_mark, large=not small, fits_unit=fits)

    def times(self, found: Field) -> Times:
        """A time of day is joined to the table's date, where it has one."""
        times = self.own_times(found)
        if (day := self.first("date")) and day.column is not found.column and times.kind in ("day", "seconds"):
            times = with_dates(self, found, times, day)
        if times.kind == "day" and self.dialect.day_s is not None:
            times = Times(self.dialect.day_s + times.seconds, "local")
        return with_zone(self, found, times, self._zones()) if times.kind == "local" else times

    def _zones(self) -> Mapping[str, float | None]:
        return offsets_with(named_zone(self.options.timezone)) if self.options.timezone else ZONE_OFFSETS_S

    def own_times(self, found: Field) -> Times:
        times = read_times(
            self.table,
            found.column,
            self.options.date_order,  # type: ignore[arg-type]
            self.options.decimal_mark,
            unit_s=found.unit.factor if found.unit else None,
            usual_order=self.dialect.date_order,
            zones=self._zones(),
        )
        self.has_numeric_times |= any(
            text.replace(",", "").replace(".", "").isdigit() for text in found.column.texts[:9]
        )
        return times

    def description(self) -> str:
        """The columns that were read, and the others."""
        by_role: dict[str, list[Field]] = {}
        for found in self.used:
            by_role.setdefault(found.role, []).append(found)
        parts = [
            f"{role} = {' to '.join(dict.fromkeys(f.column.name for f in (fields[0], fields[-1])))}"
            + (f" [{fields[-1].unit.label}]" if fields[-1].unit else "")
            for role, fields in by_role.items()
        ]
        read = {found.column.name for found in self.used} | {flag.heading for flag in self.dialect.flagged}
        unused = [c.name[:40] for c in self.table.columns if c.name and c.name not in read and any(c.texts)]
        more = f" and {len(unused) - 8} more" if len(unused) > 8 else ""
        return ", ".join(parts) + (f"; not used: {', '.join(unused[:8])}{more}" if unused else "")


def keep_stated_units_apart(layouts: Sequence[Layout]) -> None:
    """Where some files do not say a quantity's unit, --unit is meant for those, and the others keep their own."""
    for quantity in {quantity for layout in layouts for quantity in layout._stated_units} - {"time"}:
        stated = [(layout, layout._stated_units.pop(quantity, "")) for layout in layouts]
        own = [layout.first(quantity) for layout in layouts]
        is_needed = any(found and not found.unit for found in own)
        for (layout, unit), found in zip(stated, own, strict=True):
            if unit and not (is_needed and found and found.unit):
                layout._stated_units[quantity] = unit


def _own(stated: Mapping[str, str], prefix: str) -> dict[str, str]:
    if not prefix:
        return {role: value for role, value in stated.items() if not role.startswith((PROBE_PREFIX, TRUTH_PREFIX))}
    return {role.removeprefix(prefix): value for role, value in stated.items() if role.startswith(prefix)}
