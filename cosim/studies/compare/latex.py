"""A comparison's errors as a LaTeX table, which needs no package."""

import math
from collections.abc import Sequence

from cosim.studies.compare.plan import BASELINE
from cosim.studies.compare.summary import RANKED, Finding, Row
from cosim.studies.compare.verdict import UNITS, scored_quantities

_WORDS = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "<": "textless", ">": "textgreater"}
_ESCAPES = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"\\{word}{{}}" for mark, word in (_WORDS | {"|": "textbar"}).items()}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # which would belong to the line break before them
    | dict.fromkeys("\n\r\t", " ")
)


def latex_table(findings: Sequence[Finding]) -> str:
    """Returns a LaTeX table of each test's and estimator's errors in speed and in density, or else flow."""
    scored = {name for finding in findings for name in scored_quantities(finding)}
    quantities = [name for name in UNITS if name in scored][:2]
    headings = [cell for name in quantities for cell in (f"{name.capitalize()} ({UNITS[name]})", "Ratio")]
    lines = [
        "% Root mean square errors, and their ratios to interpolation's with simultaneous 95% intervals.",
        f"\\begin{{tabular}}{{lll{'rl' * len(quantities)}}}",
        "\\hline",
        _line(["Scenario", "Test", "Estimator", *headings]),
    ]
    for finding in findings:
        lines.append("\\hline")
        for row in finding.rows:
            name = row["estimator"] if row["status"] == RANKED else f"{row['estimator']} ({row['status']})"
            names = (text.translate(_ESCAPES) for text in (row["scenario"], row["test"], name))
            lines.append(_line([*names, *(cell for quantity in quantities for cell in _cells(row, quantity))]))
    return "\n".join([*lines, "\\hline", "\\end{tabular}", ""])


def _cells(row: Row, quantity: str) -> tuple[str, str]:
    error, ratio, low, high = (row[f"{quantity}_{end}"] for end in ("rmse", "ratio", "ratio_low", "ratio_high"))
    interval = "" if math.isnan(high) or row["estimator"] == BASELINE else f" ({low:.2f}--{high:.2f})"
    return "--" if math.isnan(error) else f"{error:.1f}", "--" if math.isnan(ratio) else f"{ratio:.2f}{interval}"


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + " \\\\"
