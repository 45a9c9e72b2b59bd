"""Reads one table's cells as values, and keeps account of the rows that give none."""

import numpy as np

from cosim.errors import InputError
from cosim.tables.table import Column, Table
from estimators.arrays import Flags


class CellReader:
    """Keeps account while a table's columns are read, so that the table itself stays as it is."""

    def __init__(self, table: Table, kept: Flags | None = None) -> None:
        self.table = table
        self.kept = np.ones(len(table.lines), bool) if kept is None else kept.copy()  # the rows that are still good
        self.faults = dict(table.faults)  # why each line was left out
        self.warnings: list[str] = []  # guesses that the user should hear of
        # What the cells have shown, by which an option can be found to have changed nothing.
        self.decimal_marks: set[str] = set()
        self.needed_date_order = False

    def keep(self, rows: Flags) -> None:
        """Passes over the other rows, which are no fault."""
        self.kept &= rows

    def reject(self, rows: Flags, column: Column, cause: str) -> None:
        """Leaves rows out for what a column holds. If that is most of them, the column is misunderstood."""
        faulty = np.flatnonzero(rows & self.kept)
        hopeless = len(faulty) > self.kept.sum() / 2
        for row in faulty.tolist():
            line = int(self.table.lines[row])
            self.faults[line] = f"{column.name}: {column.text(row)[:60]!r} {cause}"
            if hopeless:
                raise InputError(f"{self.table.name}, line {line}: {self.faults[line]}")
        self.kept[faulty] = False
