"""What each agency's files leave unsaid. To add an agency, put a module beside these; nothing else names it.

A module has a function `recognise(table, beside)`. It returns a `Dialect` (see `columns.py`) for a table of its agency,
and None for any other. `beside` holds the import's other tables. A module may also have:

- `HEADINGS`, names by which its header is found below any title rows;
- `NOTES`, the names of files in its downloads that hold no table;
- `with_headings(table)`, which returns a table of its agency that lacks a header with its columns named, or None;
- `may_be_empty(table)`, which tells the tables that are no fault if they have no rows.
"""

from collections.abc import Sequence
from functools import cache
from importlib import import_module
from pathlib import PurePath
from pkgutil import iter_modules
from types import ModuleType

from cosim.importers.detectors.columns import Dialect
from cosim.tables.files import Content
from cosim.tables.table import Table, squashed


def dialect_of(table: Table, beside: Sequence[Table] = ()) -> Dialect:
    """Asks each agency for the table's dialect, and gives a blank one if none knows it."""
    dialects = (agency.recognise(table, beside) for agency in _agencies())
    return next(filter(None, dialects), None) or Dialect()


def with_agency_headings(table: Table) -> Table:
    """Names the columns of an agency's file that has no header, or an odd one."""
    named = (agency.with_headings(table) for agency in _agencies() if hasattr(agency, "with_headings"))
    return next(filter(None, named), table)


def agency_headings() -> set[str]:
    """Collects the headings by which the agencies' headers are found."""
    return {squashed(name) for agency in _agencies() for name in getattr(agency, "HEADINGS", ())}


def is_agency_note(content: Content) -> bool:
    """Tells whether a file is one that comes with an agency's downloads and holds no table."""
    return any(PurePath(content.name).name in getattr(agency, "NOTES", ()) for agency in _agencies())


def is_agency_table(table: Table) -> bool:
    """Tells whether a table comes with an agency's downloads even when it has no rows."""
    return any(getattr(agency, "may_be_empty", lambda _: False)(table) for agency in _agencies())


@cache
def _agencies() -> list[ModuleType]:
    return [import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__)]
