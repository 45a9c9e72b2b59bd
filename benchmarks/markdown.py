"""Tables as the docs have them."""

from collections.abc import Iterable, Sequence


def table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Returns a Markdown table."""
    return "\n".join(_line(cells) for cells in (titles, ["---"] * len(titles), *rows))


def print_row(*cells: object) -> None:
    """Prints one row of a Markdown table."""
    print(_line(cells), flush=True)


def print_header(*titles: str) -> None:
    """Prints the heading of a Markdown table."""
    print(table(titles, []), flush=True)


def _line(cells: Sequence[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"
