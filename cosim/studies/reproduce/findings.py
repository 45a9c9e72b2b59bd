"""What a reproduction is given, and what it returns.

def reproduce(options):
    errors = options.run_cases(errors_on_seed, range(101, 103 if options.quick else 111))
    gain = mean_interval(100 * (1 - piukf / ekf) for ekf, piukf in errors)
    findings = Findings("Risso (2020)")
    findings.table("errors", "Speed errors", [{"filter": "ekf", "speed_rmse": mean_interval(...)}, ...])
    findings.claim("PIUKF beats EKF in speed", "22%", f"{gain:.0f}%", holds=gain.low > 0, cause="...")
    return findings
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cosim.report.page import Page
from cosim.scenario import Scenario
from cosim.store.cells import write_rows
from cosim.studies.cases import Case, Pool, Result, run_cases
from cosim.studies.intervals import Interval, mean_interval

__all__ = ["Claim", "Findings", "Interval", "Options", "mean_interval"]

QUICK_NOTE = "This is the quick form: its runs are too few and too short to judge a claim."


@dataclass(frozen=True)
class Options:
    """How a reproduction is to run."""

    quick: bool = False  # a small form of every experiment, to show that it runs
    pool: Pool = field(default_factory=lambda: Pool(workers=1))
    scenario: Scenario | None = None  # imported real data, if the user names any; a case takes it as a PackedScenario

    def run_cases(self, function: Callable[[Case], Result], cases: Iterable[Case]) -> list[Result]:
        """Returns `function(case)` for each case, in order."""
        return run_cases(function, cases, self.pool)


class Claim(NamedTuple):
    """A statement of the paper, beside what was found here."""

    claim: str
    paper: str
    ours: str
    verdict: str
    likely_cause: str


class FindingsTable(NamedTuple):
    """A table of a reproduction, for its report and as a CSV file."""

    name: str
    title: str
    header: list[str]
    rows: list[list[Any]]
    caption: str

    def shown_rows(self) -> list[list[Any]]:
        """Returns the rows with their intervals as text."""
        return [[_shown(value) if isinstance(value, Interval) else value for value in row] for row in self.rows]

    def write(self, folder: Path) -> None:
        """A column of intervals becomes two: NAME and NAME_ci95, the half width."""
        columns: dict[str, list[Any]] = {}
        for place, name in enumerate(self.header):
            cells = [row[place] for row in self.rows]
            columns[name] = [cell.mean if isinstance(cell, Interval) else cell for cell in cells]
            if any(isinstance(cell, Interval) for cell in cells):
                columns[f"{name}_ci95"] = [cell.half_width if isinstance(cell, Interval) else None for cell in cells]
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        write_rows(folder / f"{self.name}.csv", rows)


class Chart(NamedTuple):
    """A figure of a reproduction's report."""

    title: str
    figure: Any
    caption: str


class Findings:
    """Collects a reproduction's claims, tables and figures.

    The report shows the notes and the claims first, then the tables and figures in the order they were added.
    """

    def __init__(self, title: str, subtitle: str = "") -> None:
        self.title, self.subtitle = title, subtitle
        self.claims: list[Claim] = []
        self.notes: list[str] = []
        self.tables: dict[str, FindingsTable] = {}
        self._parts: list[FindingsTable | Chart] = []

    def claim(self, claim: str, paper: str, ours: str, holds: bool | np.bool_ | None, cause: str = "") -> None:
        """Records one of the paper's claims beside our result.

        `holds` is None for a claim that could not be tested. `cause` shows only beside one that does not hold.
        """
        verdict = "not tested" if holds is None else "holds" if holds else "does not hold"
        self.claims.append(Claim(claim, paper, ours, verdict, "" if holds else cause))

    def note(self, text: str) -> None:
        """What a reader must know, such as data that stands in for the paper's."""
        self.notes.append(text)

    def table(self, name: str, title: str, rows: Iterable[Mapping[str, Any]], caption: str = "") -> None:
        """Becomes NAME.csv. A cell is text, a number, None or an `Interval`. With no title it stays off the page."""
        if name in self.tables or name == "claims":
            raise ValueError(f"there is a table called {name!r} already")
        rows = list(rows)
        header = list(dict.fromkeys(key for row in rows for key in row))
        self.tables[name] = FindingsTable(
            name, title, header, [[row.get(key) for key in header] for row in rows], caption
        )
        if title:
            self._parts.append(self.tables[name])

    def figure(self, title: str, figure: Any, caption: str = "") -> None:
        """Takes what `Page.figure` does: a plotly Figure, or a dict of `data` and `layout`."""
        self._parts.append(Chart(title, figure, caption))

    def write(self, folder: Path, quick: bool = False) -> None:
        """Writes the tables and the report."""
        write_rows(folder / "claims.csv", [claim._asdict() for claim in self.claims], Claim._fields)
        for table in self.tables.values():
            table.write(folder)
        page = Page(self.title, self.subtitle)
        page.warnings([QUICK_NOTE] * quick + self.notes)
        page.heading("Claims")
        page.table(["Claim", "Paper", "Here", "Verdict", "Likely cause"], self.claims)
        for part in self._parts:
            page.heading(part.title)
            if isinstance(part, FindingsTable):
                page.table(part.header, part.shown_rows(), part.caption)
            else:
                page.figure(part.figure, part.caption)
        page.write(folder / "report.html")


def _shown(interval: Interval) -> str:
    size = abs(interval.mean)
    return format(interval, ".0f" if size >= 100 else ".1f" if size >= 10 else ".2f" if size >= 0.1 else ".2g")
