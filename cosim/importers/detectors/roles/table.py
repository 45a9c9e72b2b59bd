"""Gives a table's columns their roles: by the user's word, else by the agency's, else by their headings."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Self

import numpy as np

from cosim.errors import InputError
from cosim.importers.detectors.columns import Dialect, RoleColumn
from cosim.importers.detectors.options import PROBE_PREFIX, TRUTH_PREFIX, DetectorOptions
from cosim.importers.detectors.roles.headings import Meaning, meaning
from cosim.importers.detectors.units import UNIT_EXAMPLES, Unit, parse_unit
from cosim.tables.numbers import typed_unit
from cosim.tables.table import Column, Table, squashed
from estimators.arrays import Flags

NONE, ROWS = "none", "rows"  # what --column takes in place of a name


@dataclass(frozen=True)
class ReadRecord:
    """What has been read of a table so far, for import.txt and for finding options that changed nothing."""

    used: tuple[RoleColumn, ...] = ()
    faults: Mapping[int, str] = field(default_factory=dict)  # why each line was left out
    warnings: tuple[str, ...] = ()
    decimal_marks: frozenset[str] = frozenset()
    needed_date_order: bool = False
    has_numeric_times: bool = False


def named_columns(table: Table, reference: str) -> list[Column]:
    """Finds the columns that a user means by a name, a pattern such as flow*, a number from 1, or a list of those."""
    if "*" not in reference and (exact := table.column(reference)):
        return [exact]
    if "," in reference:
        return [column for part in reference.split(",") for column in named_columns(table, part.strip())]
    if reference.isdecimal():
        return table.columns[int(reference) - 1 : int(reference)]
    return [column for column in table.columns if fnmatchcase(column.name.casefold(), reference.casefold())]


def with_roles(table: Table, dialect: Dialect, options: DetectorOptions, prefix: str = "") -> "RoleTable":
    """Starts a table's way through the stages. `prefix` marks the options that are meant for it, as "probe-" does."""
    kept = np.ones(len(table.lines), bool) if dialect.skipped is None else ~dialect.skipped
    return RoleTable(
        table, dialect, options, prefix, kept, ReadRecord(faults=table.faults), _own(options.units, prefix)
    )


@dataclass(frozen=True, eq=False)
class RoleTable:
    """A table with the roles of its columns, the rows that are still wanted, and the record of what has been read."""

    table: Table
    dialect: Dialect
    options: DetectorOptions
    prefix: str
    kept: Flags
    record: ReadRecord
    stated_units: Mapping[str, str]  # by quantity, from --unit
    derived: Mapping[str, RoleColumn] = field(default_factory=dict)  # worked out, in a unit that no option changes

    def where(self, rows: Flags) -> Self:
        """Returns the table with only these of its rows still wanted."""
        return replace(self, kept=self.kept & rows)

    def with_position(self, column: Column, unit: Unit) -> Self:
        """Returns the table with positions that were worked out from its other columns."""
        return replace(self, derived={**self.derived, "position": RoleColumn("position", column, unit)})

    def with_faults(self, faults: Mapping[int, str]) -> Self:
        """Returns the table with further lines on record as left out."""
        return replace(self, record=replace(self.record, faults={**self.record.faults, **faults}))

    @cached_property
    def stated(self) -> dict[str, str]:
        """Gives the names that --column states for this table, by role."""
        return _own(self.options.columns, self.prefix)

    @cached_property
    def _chosen(self) -> dict[str, list[Column]]:
        return {
            role: [] if name.casefold() in (NONE, ROWS) else columns
            for role, name in self.stated.items()
            if (columns := named_columns(self.table, name)) or name.casefold() in (NONE, ROWS)
        }

    def candidates(self, role: str) -> list[RoleColumn]:
        """Finds the columns that could have the role, the likeliest first."""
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
            taken = [column for columns in self._chosen.values() for column in columns]
            free = [column for column in self.table.columns if column not in taken]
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

    def first(self, role: str) -> RoleColumn | None:
        """Finds the likeliest column for a role."""
        return next(iter(self.candidates(role)), None)

    def _field(self, role: str, column: Column, said: Meaning) -> RoleColumn:
        quantity = {"harmonic": "speed", "end": "time"}.get(role, role)
        typed = typed_unit(column)
        unit = parse_unit(role, self.stated_units.get(quantity, "")) or said.unit or parse_unit(role, typed)
        unit = unit or (None if said.odd_unit else self.dialect.units.get(role))
        return RoleColumn(role, column, unit, said.lane, said.odd_unit or typed)

    def required_unit(self, found: RoleColumn) -> Unit:
        """Gives a column's unit, or raises InputError with the option that states it."""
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
        """Words the refusal of a table that has no column for a role."""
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


def _own(stated: Mapping[str, str], prefix: str) -> dict[str, str]:
    if not prefix:
        return {role: value for role, value in stated.items() if not role.startswith((PROBE_PREFIX, TRUTH_PREFIX))}
    return {role.removeprefix(prefix): value for role, value in stated.items() if role.startswith(prefix)}
