"""xlsx workbooks: each sheet with known column names is a table, and the others are remarks on them."""

import datetime
import io
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import openpyxl

from cosim import limits
from cosim.errors import InputError
from cosim.tables.build import build_table
from cosim.tables.table import HEAD_ROWS, HeaderScore, Row, Table


def read_workbook(name: str, data: bytes, score: HeaderScore) -> list[Table]:
    """Reads the tables of an xlsx workbook."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            # openpyxl parses with defusedxml, which refuses entities.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            return _tables(name, [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"], score)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own: a damaged part raises nearly anything
        cause = str(error.__cause__ or error).partition("\n")[0][:200]
        if cause.startswith("EntitiesForbidden"):
            raise InputError(f"{name}: declares XML entities, which cosim does not expand") from None
        raise InputError(f"{name}: is not a readable xlsx workbook: {cause}") from None


def _tables(name: str, sheets: list[Any], score: HeaderScore) -> list[Table]:
    rows = [_rows(name, sheet) for sheet in sheets]
    heads = [list(islice(sheet_rows, HEAD_ROWS)) for sheet_rows in rows]
    if not any(heads):
        raise InputError(f"{name}: is empty")
    wanted = [place for place, head in enumerate(heads) if any(score(cells) >= 2 for _, cells in head)]
    # Where stations are columns, only the time has a known name, and each sheet may hold one quantity.
    wanted = wanted or [place for place, head in enumerate(heads) if len(head) > 2 and score(head[0][1][:1])]
    wanted = wanted or [max(range(len(heads)), key=lambda place: len(heads[place]))]
    remarks = [cells for place, head in enumerate(heads) if place not in wanted for _, cells in head]
    tables = []
    for place in wanted:
        title = name if len(wanted) == 1 else f"{name}, sheet {sheets[place].title!r}"
        table = build_table(title, chain(heads[place], rows[place]), score, {}, ragged=True)
        tables.append(replace(table, remarks=[*table.remarks, *remarks]))
    return tables


def _rows(name: str, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state them wrongly
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > limits.TABLE_ROWS:
            raise InputError(f"{name}: has more than the limit of {limits.TABLE_ROWS:,} rows; split it")
        if len(values) > limits.TABLE_COLUMNS:
            raise InputError(f"{name}: has more than the limit of {limits.TABLE_COLUMNS:,} columns")
        cells: Sequence[str] = ["" if value is None else _text(value) for value in values]
        if any(map(str.strip, cells)):
            yield line, cells


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return f"{value:.15g}" if isinstance(value, float) else str(value)
