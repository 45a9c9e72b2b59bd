"""Reads the columns of a table that have roles, as numbers and times."""

from collections.abc import Mapping
from dataclasses import replace

from cosim.importers.detectors.columns import RoleColumn
from cosim.importers.detectors.roles.table import ReadRecord, RoleTable
from cosim.importers.detectors.roles.zones import named_zone
from cosim.importers.detectors.units import parse_unit
from cosim.tables.cells import CellReader
from cosim.tables.numbers import read_numbers
from cosim.tables.table import squashed
from cosim.tables.times import Times, read_times
from cosim.tables.zones import ZONE_OFFSETS_S, offsets_with
from estimators.arrays import Floats


class RoleReader(CellReader):
    """Reads a `RoleTable` within one stage, and leaves it as it is."""

    def __init__(self, source: RoleTable) -> None:
        super().__init__(source.table, source.kept)
        self.source, self.dialect, self.options = source, source.dialect, source.options
        self.stated, self.prefix = source.stated, source.prefix
        self.first, self.candidates = source.first, source.candidates
        self.required_unit, self.missing = source.required_unit, source.missing
        record = source.record
        self.used, self.faults, self.warnings = list(record.used), dict(record.faults), list(record.warnings)
        self.decimal_marks, self.needed_date_order = set(record.decimal_marks), record.needed_date_order
        self.has_numeric_times = record.has_numeric_times

    def result(self) -> RoleTable:
        """Returns the table less the rows that were left out, with the record of this reading."""
        record = ReadRecord(
            tuple(self.used),
            dict(self.faults),
            tuple(self.warnings),
            frozenset(self.decimal_marks),
            self.needed_date_order,
            self.has_numeric_times,
        )
        return replace(self.source, kept=self.kept.copy(), record=record)

    def numbers(self, found: RoleColumn) -> Floats:
        """Reads a column's numbers, in its own unit."""
        self.used.append(found)
        name = squashed(found.column.name)
        small = found.role in ("speed", "harmonic", "occupancy", "observed", "lanes")
        small |= found.role == "position" and found.unit is not None and found.unit.factor >= 1000

        def fits(unit: str) -> bool:
            return name.endswith(squashed(unit)) or (
                found.unit is not None and parse_unit(found.role, unit) == found.unit
            )

        return read_numbers(self, found.column, self.options.decimal_mark, large=not small, fits_unit=fits)

    def own_times(self, found: RoleColumn) -> Times:
        """Reads a column's times as they stand, without a date or a zone from other columns."""
        self.has_numeric_times |= any(
            text.replace(",", "").replace(".", "").isdigit() for text in found.column.texts[:9]
        )
        return read_times(
            self,
            found.column,
            self.options.date_order,  # type: ignore[arg-type]
            self.options.decimal_mark,
            unit_s=found.unit.factor if found.unit else None,
            usual_order=self.dialect.date_order,
            zones=self.zones,
        )

    @property
    def zones(self) -> Mapping[str, float | None]:
        """Gives the offset from UTC of each zone's abbreviation."""
        return offsets_with(named_zone(self.options.timezone)) if self.options.timezone else ZONE_OFFSETS_S
