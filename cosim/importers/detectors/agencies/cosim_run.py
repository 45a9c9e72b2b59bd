"""cosim's own loops.csv, from a run folder or an earlier import. Its `time_s` is the end of the interval."""

from collections.abc import Sequence

from cosim.importers.detectors.columns import Dialect
from cosim.tables.table import Table


def recognise(table: Table, beside: Sequence[Table]) -> Dialect | None:
    """Recognises a loops.csv that cosim wrote."""
    if not table.has("time_s", "station", "interval_s"):
        return None
    dialect = Dialect("cosim loops, timed at the interval's end", {"time": None})
    dialect.take(table, "end", "time_s")
    return dialect
