"""Collects rows into a table, and decides which rows of another length than the header's are whole."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count, islice, zip_longest

import numpy as np
from numpy.typing import NDArray

from cosim import limits
from cosim.errors import InputError
from cosim.tables.header import find_header, holds_units, take_head
from cosim.tables.numbers import split_unit
from cosim.tables.table import Column, HeaderScore, Row, Table, as_written, cleaned
from estimators.arrays import Flags, Ints

_CHUNK_ROWS = 20_000
# Short rows are the writer's habit if this share of all rows has their length, or the larger one any shorter length.
_SHARE_OF_ONE_LENGTH, _SHARE_OF_ALL_LENGTHS = 0.0005, 0.2


def build_table(name: str, rows: Iterable[Row], score: HeaderScore, faults: dict[int, str], ragged: bool) -> Table:
    """Builds a table from rows, with the header found among them.

    `rows` holds no empty ones. `ragged` rows lack their empty cells at the end, as in a workbook.
    """
    return TableBuilder(name, rows, score, faults, ragged).table()


class TableBuilder:
    """Finds the header in a file's first rows, and collects the rest as they come."""

    def __init__(
        self, name: str, rows: Iterable[Row], score: HeaderScore, faults: dict[int, str], ragged: bool = False
    ) -> None:
        self.name, self.faults = name, faults
        self._score, self._ragged = score, ragged
        rows = iter(rows)
        if not (head := take_head(rows)):
            raise InputError(f"{name}: is empty")
        top, self.has_header = find_header(head, score)
        self._remarks = [cells for _, cells in head[:top]]
        self.typed_header = head[top][1] if self.has_header else ()
        self.header = list(map(cleaned, self.typed_header))
        while self.header and not self.header[-1]:
            self.header.pop()
        body = head[top + self.has_header :]
        self._units = list(map(cleaned, body.pop(0)[1])) if self.has_header and body and holds_units(body[0][1]) else []

        self._places: list[dict[str, int]] = []  # for each column, the code of each text
        self._codes: list[list[NDArray[np.int32]]] = []
        self._lines: list[Ints] = [np.empty(0, np.int64)]
        self._widths: list[NDArray[np.int32]] = [np.empty(0, np.int32)]
        self._rows = 0
        self._widen(len(self.header))
        self.add_rows(body)
        self.add_rows(rows)

    def add_rows(self, rows: Iterable[Row]) -> None:
        """Adds rows that were split already."""
        rows = iter(rows)
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            if fitting := list(self._fitting(chunk)):
                lines, cells = zip(*fitting, strict=True)
                widths = np.fromiter(map(len, cells), np.int64, len(cells))
                self.add_columns(
                    np.array(lines), widths, [(texts, None) for texts in zip_longest(*cells, fillvalue="")]
                )
            self._check_size()

    def add_columns(self, lines: Ints, widths: Ints, columns: Sequence[tuple[Sequence[str], Ints | None]]) -> None:
        """Adds rows a column at a time.

        Each column is its rows' texts; or its distinct texts, and each row's place among them.
        """
        if not self.has_header:
            self._widen(len(columns))
        for place, (codes, parts) in enumerate(zip(self._places, self._codes, strict=True)):
            texts, rows = columns[place] if place < len(columns) else ([""], np.zeros(len(lines), np.int64))
            own = np.fromiter(map(codes.__getitem__, texts), np.int32, len(texts))
            parts.append(own if rows is None else own[rows])
        self._lines.append(lines)
        self._widths.append(widths.astype(np.int32))
        self._rows += len(lines)
        self._check_size()

    def table(self, favours_point: bool = True) -> Table:
        """Finishes the table, without the rows that are damaged."""
        columns = []
        names = self.header or [str(number + 1) for number in range(len(self._places))]
        units = self._units + [""] * len(names)
        for name, texts, parts, unit in zip(names, self._places, self._codes, units, strict=False):
            columns.append(Column(name, list(map(cleaned, texts)), np.concatenate(parts), unit.strip("-[]() ")))
            columns[-1].written = as_written(texts)
            parts.clear()  # so that a large table is not held twice
        lines, widths = np.concatenate(self._lines), np.concatenate(self._widths)
        if (damaged := self._damaged(columns, widths)).any():
            expected = f"the header has {len(names)}" if self.has_header else "no other row has as many"
            for line, width in zip(lines[damaged].tolist(), widths[damaged].tolist(), strict=True):
                self.faults[line] = f"has {width} field{'s' * (width != 1)} where {expected}"
            columns = [column.taken(~damaged) for column in columns]
        short_rows = int(np.sum(~damaged & (widths < len(names)))) if self.has_header and not self._ragged else 0
        return Table(
            self.name,
            columns,
            lines[~damaged],
            self.faults,
            favours_point,
            self._remarks,
            has_header=self.has_header,
            short_rows=short_rows,
        )

    def _fitting(self, rows: list[Row]) -> Iterable[Row]:
        width = len(self.header)
        for row in rows:
            line, cells = row
            if cells == self.typed_header:  # files joined end to end
                continue
            if len(cells) != width and cells[0].startswith("#"):
                continue
            if len(cells) <= width or not self.has_header:
                yield row
            elif self._ragged or not "".join(cells[width:]).strip():
                yield line, cells[:width]
            else:
                self.faults[line] = f"has {len(cells)} fields where the header has {width}"

    def _damaged(self, columns: list[Column], widths: NDArray[np.int32]) -> Flags:
        """A row whose length is a slip may have lost any of its fields, not just the last ones."""
        if self._ragged:
            return np.zeros(len(widths), dtype=bool)
        rows = np.bincount(widths, minlength=len(columns) + 1)
        is_whole = rows >= max(2, _SHARE_OF_ONE_LENGTH * len(widths))
        if not self.has_header:
            is_whole[rows.argmax()] = True
            return ~is_whole[widths]
        if rows[: len(columns)].sum() >= max(2, _SHARE_OF_ALL_LENGTHS * len(widths)):
            is_whole[:] = True
        remarks_from = len(columns)
        while remarks_from and self._holds_remarks(columns[remarks_from - 1]):
            remarks_from -= 1
        is_whole[remarks_from:] = True
        is_whole[1] = len(columns) == 1
        return ~is_whole[widths]

    def _holds_remarks(self, column: Column) -> bool:
        return not self._score([column.name]) and not any(split_unit(text)[0] for text in column.texts[:100])

    def _widen(self, width: int) -> None:
        if width > limits.TABLE_COLUMNS:
            raise InputError(f"{self.name}: has more than the limit of {limits.TABLE_COLUMNS:,} columns")
        while len(self._places) < width:
            codes: dict[str, int] = defaultdict(count().__next__)
            self._places.append(codes)
            self._codes.append([np.full(self._rows, codes[""] if self._rows else 0, np.int32)])

    def _check_size(self) -> None:
        most = min(limits.TABLE_ROWS, limits.TABLE_CELLS // max(len(self._places), 1))
        if self._rows + len(self.faults) > most:
            raise InputError(
                f"{self.name}: has more than the limit of {most:,} rows; choose among them with --only COLUMN=VALUE"
            )
