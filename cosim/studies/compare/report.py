"""A comparison's files: its tables, the record of how it was made, and its report."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cosim.report.colours import SERIES
from cosim.report.page import Page, axes, shown
from cosim.store.cells import write_rows
from cosim.store.files import replace_file
from cosim.store.info import versions
from cosim.studies.compare.latex import latex_table
from cosim.studies.compare.plan import BASELINE, FAILED, FOLDS
from cosim.studies.compare.run import Comparison
from cosim.studies.compare.summary import FAILED_TO_RUN, PARTIAL, RANKED, SKIPPED, Finding, Row
from cosim.studies.compare.verdict import UNITS, scored_quantities, title, verdict
from cosim.studies.error_sums import ERRORS, ONE_TRAFFIC
from cosim.studies.sweep.store import CODE, STUDY_FILE

SUMMARY_FILE, LATEX_FILE, PROVENANCE_FILE = "summary.csv", "summary.tex", "provenance.json"
_MOST_NOTES = 8  # of one scenario's runs
_WIDEST_RATIO = 3.0  # that a figure shows
_VERBS = {FAILED_TO_RUN: "failed, and is not ranked", SKIPPED: "was left out", PARTIAL: "is not ranked"}


def write_files(comparison: Comparison, findings: Sequence[Finding], command: str) -> Path:
    """Writes a comparison's tables and report, and returns the report's path."""
    folder = comparison.path
    write_rows(folder / SUMMARY_FILE, [row for finding in findings for row in finding.rows])
    errors = [
        {"scenario": finding.plan.name, "test": finding.test} | row
        for finding in findings
        for result in finding.results
        for row in result.tables.get(ERRORS, ())
    ]
    write_rows(folder / f"{ERRORS}.csv", errors, ["scenario", "test", "seed", "day", "place", "estimator"])
    replace_file(folder / LATEX_FILE, latex_table(findings))
    provenance = {"command": command, "versions": versions(), **comparison.identity}
    replace_file(folder / PROVENANCE_FILE, json.dumps(provenance, indent=1, ensure_ascii=False) + "\n")
    return _page(findings, provenance).write(folder / "report.html")


def warnings(findings: Sequence[Finding]) -> list[str]:
    """Returns what a reader must know before the numbers, each once for its scenario."""
    own: defaultdict[str, list[str]] = defaultdict(list)
    of_runs: defaultdict[str, list[str]] = defaultdict(list)
    for finding in findings:
        lines = own[finding.plan.name]
        lines += finding.plan.notes
        if failures := [result.failure for result in finding.results if result.failure]:
            lines.append(f"{len(failures)} of {len(finding.results)} {finding.test} cases did not run: {failures[0]}")
        if len(failures) < len(finding.results):
            unranked = (row for row in finding.rows if row["status"] != RANKED)
            lines += [f"{row['estimator']} {_VERBS[row['status']]}: {row['cause']}" for row in unranked]
        if repeats := finding.errors.repeated_seeds:
            lines.append(f"{repeats} seeds only repeated another one's traffic and readings, and add no evidence.")
        if finding.errors.has_one_traffic:
            lines.append(ONE_TRAFFIC)
        if finding.test != FAILED:  # whose notes are those of `hidden`, and of the silence that it makes itself
            of_runs[finding.plan.name] += [note for result in finding.results for note in result.notes]
    for name, notes in of_runs.items():
        # The cases' notes often differ only in the stations or figures that they list.
        distinct = list({re.sub(r"\d", "", note.partition(":")[0]): note for note in notes}.values())
        own[name] += distinct[:_MOST_NOTES]
        if len(distinct) > _MOST_NOTES:
            own[name].append(f"{len(distinct) - _MOST_NOTES} more notes stand in cases/.")
    return [f"{name}: {line}" if len(own) > 1 else line for name, lines in own.items() for line in dict.fromkeys(lines)]


def table_of(finding: Finding) -> tuple[list[str], list[list[str]]]:
    """Returns the headings and the cells of a test's errors."""
    quantities = scored_quantities(finding)
    headings = [cell for name in quantities for cell in (f"{name.capitalize()} error ({UNITS[name]})", "Ratio")]
    rows = [
        [
            row["estimator"] if row["status"] == RANKED else f"{row['estimator']} ({row['status']})",
            *(cell for name in quantities for cell in (shown(row[f"{name}_rmse"]), _ratio(row, name))),
            "–" if math.isnan(row["speed_coverage"]) else f"{row['speed_coverage']:.0%}",
        ]
        for row in finding.rows
        if row["status"] != SKIPPED
    ]
    return ["Estimator", *headings, "In band"], rows


def _ratio(row: Row, quantity: str) -> str:
    ratio, low, high = (row[f"{quantity}_ratio{end}"] for end in ("", "_low", "_high"))
    if math.isnan(ratio) or row["estimator"] == BASELINE:
        return "–" if math.isnan(ratio) else "1"
    return f"{ratio:.2f}" if math.isnan(high) else f"{ratio:.2f} ({low:.2f} to {high:.2f})"


def _page(findings: Sequence[Finding], provenance: dict[str, Any]) -> Page:
    page = Page("Which estimator to trust", ", ".join(dict.fromkeys(finding.plan.name for finding in findings)))
    page.warnings(warnings(findings))
    for finding in findings:
        page.heading(title(finding))
        headline, *details = verdict(finding)
        page.section("verdict.html", headline=headline, margins=details, scores=None)
        if quantities := scored_quantities(finding):
            headings, rows = table_of(finding)
            unbroken = ([name, *(cell.replace(" ", "\xa0") for cell in cells)] for name, *cells in rows)
            page.table(headings, unbroken, "“In band” is how often the true speed lay in the estimator's 90% interval.")
            _figure(page, finding, quantities[0])
    page.heading("How this was measured")
    page.text(
        "Errors are root mean squares. A ratio is to the error of interp, which draws straight lines between the "
        f"stations. In brackets is its interval. Those of all {findings[0].comparisons} ratios of one quantity hold "
        "together with 95% confidence. They come from leaving out each seed, or each day and each station."
    )
    if any(finding.plan.scenario.recorded for finding in findings):
        page.text(
            f"The stations fall into up to {FOLDS} groups, which are hidden or silenced in turn and then serve as the "
            "truth. So the input stations lie further apart than on the road itself, and a station's own noise counts "
            "as error. Of three or more stations, the first and the last are never hidden."
        )
    page.heading("To repeat it")
    page.code(provenance["command"])
    used = ", ".join(f"{name} {version}" for name, version in provenance["versions"].items())
    page.text(f"{used}; cosim's code has the hash {provenance[CODE]}.")
    page.text(
        f"{PROVENANCE_FILE} holds every case, setting and input file's hash, and {STUDY_FILE} keeps other results out "
        f"of this folder. {ERRORS}.csv has the sums behind {SUMMARY_FILE}, and {LATEX_FILE} is its table for LaTeX."
    )
    return page


def _figure(page: Page, finding: Finding, quantity: str) -> None:
    column = f"{quantity}_ratio"
    rivals = (row for row in finding.rows if row["estimator"] != BASELINE and not math.isnan(row[column]))
    if not (rows := sorted(rivals, key=lambda row: -row[column])):
        return
    ratios = {
        "x": [row[column] for row in rows],
        "y": list(range(len(rows))),
        "error_x": {
            "array": [row[f"{column}_high"] - row[column] for row in rows],
            "arrayminus": [row[column] - row[f"{column}_low"] for row in rows],
            "thickness": 1.5,
        },
        "mode": "markers",
        "marker": {"size": 9, "color": SERIES[0]},
        "hovertemplate": "%{x:.2f}<extra></extra>",
    }
    ends = [1.0, *(row[f"{column}{end}"] for row in rows for end in ("", "_low", "_high"))]
    known = [end for end in ends if not math.isnan(end)]
    layout = axes(
        f"{quantity.capitalize()} error over interpolation's",
        "",
        height=110 + 32 * len(rows),
        showlegend=False,
        shapes=[{"type": "line", "x0": 1, "x1": 1, "y0": 0, "y1": 1, "yref": "paper", "line": {"dash": "dot"}}],
        xaxis={"range": [min(known) - 0.05, min(max(known), _WIDEST_RATIO) + 0.05]},
        yaxis={"tickvals": ratios["y"], "ticktext": [row["estimator"] for row in rows], "zeroline": False},
    )
    page.figure({"data": [ratios], "layout": layout}, "An interval wholly left of the line beats interpolation.")
