"""CSV cells: numbers that read back exactly, and names that a spreadsheet will not take for formulas."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_json

from cosim.store.files import replace_file

_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?$)\s*[=+\-@]|['\t]")
_PLAIN_NAMES = re.compile(r"[\w.\0]*", re.ASCII)  # which need no care


@lru_cache(maxsize=4096)
def text_cell(text: str) -> str:
    """A leading apostrophe marks text; `plain_text` takes it off again."""
    text = text.replace("\r", " ").replace("\n", " ")
    if _FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\t') else text


def plain_text(cell: str) -> str:
    """Removes the quote that keeps a spreadsheet from taking a cell for a formula."""
    return cell.removeprefix("'")


def exact_floats() -> dict[str, Any]:
    """The arguments with which `pandas.read_csv` reads floats exactly. From version 3.1 it does so unasked."""
    import pandas as pd

    is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    return {"float_precision": "round_trip"} if is_old else {}


def cell(value: Any) -> str:
    """Formats one value as a CSV cell. NaN and None are empty."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int | float):
        return repr(value) if value == value else ""
    return "" if value is None else text_cell(str(value))


def column_cells(values: np.ndarray) -> list[str]:
    """Formats an array as CSV cells."""
    if values.dtype.kind not in "fi":
        texts = values.tolist()
        return texts if _PLAIN_NAMES.fullmatch("\0".join(texts)) else list(map(text_cell, texts))
    # The same shortest digits as `repr` gives, in a fifth of the time.
    return to_json(values.tolist())[1:-1].decode().replace("NaN", "").split(",") if len(values) else []


def write_rows(path: Path, rows: Sequence[Mapping[str, Any]], first_columns: Iterable[str] = ()) -> None:
    """Writes a small table whole. Its columns are `first_columns`, then any others that the rows have."""
    columns = list(dict.fromkeys([*first_columns, *(column for row in rows for column in row)]))
    lines: list[Any] = [columns, *([row.get(column) for column in columns] for row in rows)]
    replace_file(path, "".join(",".join(map(cell, line)) + "\n" for line in lines))
