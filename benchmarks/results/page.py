"""Reads and writes results.csv, and rewrites the tables of the docs from it.

Each table stands between `<!-- table NAME -->` and `<!-- end -->`.
"""

import re
from pathlib import Path

import pandas as pd

from benchmarks.results.figures import KEYS
from benchmarks.results.tables import TABLES, Figures
from cosim.errors import InputError, suggestion
from cosim.store.files import replace_file

ROOT = Path(__file__).resolve().parents[2]
CSV_FILE = ROOT / "docs" / "results.csv"
PAGES = ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))

_BLOCK = re.compile(r"(<!-- table (?P<name>[\w-]+) -->\n)(?:(?!<!-- table ).)*?(<!-- end -->)", re.DOTALL)


def read_rows(file: Path) -> pd.DataFrame:
    """The rows of a results.csv. None, if there is no such file."""
    if not file.is_file():
        return pd.DataFrame(columns=[*KEYS, "value", "ci95", "runs"])
    return pd.read_csv(file, dtype=dict.fromkeys(KEYS, str)).fillna(dict.fromkeys(KEYS, ""))


def write_rows(file: Path, rows: pd.DataFrame) -> None:
    """Writes the rows as a CSV file, whole or not at all."""
    replace_file(file, rows.to_csv(index=False, lineterminator="\n"))


def with_tables(text: str, figures: Figures) -> str:
    """A page's text with each of its tables made anew."""

    def renewed(block: re.Match[str]) -> str:
        if (name := block["name"]) not in TABLES:
            raise InputError(f"no table is called {name!r}{suggestion(name, TABLES)}")
        return f"{block[1]}\n{TABLES[name](figures)}\n\n{block[3]}"

    return _BLOCK.sub(renewed, text)
