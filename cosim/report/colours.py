"""Colours that readers with any common colour blindness can tell apart."""

from collections.abc import Iterable

TRUTH = "#000000"
# Okabe and Ito's palette without its yellow, which is faint on white, then four of Tol's muted colours.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#882255", "#999933", "#777777")
_DASHES = ("solid", "dash", "dot", "dashdot")


def line_styles(names: Iterable[str]) -> dict[str, dict[str, str]]:
    """A plotly `line` for each name. When the colours run out, they return with another dash."""
    return {
        name: {"color": SERIES[index % len(SERIES)], "dash": _DASHES[index // len(SERIES) % len(_DASHES)]}
        for index, name in enumerate(dict.fromkeys(names))
    }
