"""PTV Vissim: the "Data Collection Results" of an attribute file (.att).

Rests on the headings and rows that its users' scripts read. Lines with a star are comments, which name each
attribute's unit; the header begins with the table's name. A measurement is a station, and `TIMEINT` a span of seconds.
"""

import re
from collections.abc import Sequence

from cosim.errors import InputError
from cosim.importers.detectors.columns import Dialect
from cosim.importers.detectors.summary import listed
from cosim.importers.detectors.units import COUNT, PERCENT, Unit, parse_unit
from cosim.tables.formats import not_read
from cosim.tables.table import Column, Table

HEADINGS = ("TIMEINT", "DATACOLLECTIONMEASUREMENT", "VEHS(ALL)")
_FIRST_HEADING = re.compile(r"\$([A-Z]+):(.+)")
_SPAN = re.compile(r"([\d:.]+) ?- ?([\d:.]+|MAX)")
_OVER_RUNS = ("avg", "stddev", "min", "max", "total", "sum")


def with_headings(table: Table) -> Table | None:
    """Takes the table's name off the first heading, and refuses Vissim's other tables by that name."""
    if any(cells[0].startswith("Data Collection (Raw Data)") for cells in table.remarks):
        raise not_read(table.name, "Vissim's raw data (.mer)", "give its Data Collection Results (.att)")
    if not (first := table.columns and _FIRST_HEADING.fullmatch(table.columns[0].name)):
        return None
    if first[1] != "DATACOLLECTIONMEASUREMENTEVALUATION":
        raise not_read(table.name, f"Vissim's table ${first[1]}", "give its Data Collection Results (.att)")
    return table.with_headings([first[2]])


def recognise(table: Table, beside: Sequence[Table]) -> Dialect | None:
    """Recognises Vissim's data collection results."""
    spans = table.column("TIMEINT")
    if not spans or not table.has("DATACOLLECTIONMEASUREMENT"):
        return None
    dialect = Dialect("Vissim data collection", holds="readings")
    dialect.station_list = "a table with the columns station and position_km, with each measurement's number"
    dialect.take(table, "station", "DATACOLLECTIONMEASUREMENT")
    dialect.take(table, "flow", "VEHS(ALL)", unit=COUNT)
    dialect.take(table, "occupancy", "OCCUPRATE(ALL)", unit=PERCENT)
    for role, names in (("speed", ["SPEEDAVGARITH(ALL)", "SPEED(ALL)"]), ("harmonic", ["SPEEDAVGHARM(ALL)"])):
        if column := dialect.take(table, role, *names):
            dialect.fields[role] = (column, _unit_in_comments(table, column))
    dialect.fields["time"] = (spans.extracted(spans.name, _SPAN, lambda span: span[1]), None)
    dialect.fields["end"] = (spans.extracted(spans.name, _SPAN, lambda span: span[2].replace("MAX", "")), None)
    dialect.skipped = spans.is_among(_OVER_RUNS)
    if runs := table.column("SIMRUN"):
        # The means and spreads over the runs are no readings, unless the file has only those.
        is_run = ~runs.is_among(_OVER_RUNS)
        dialect.skipped |= ~(is_run if is_run.any() else runs.is_among(["avg"]))
        dialect.carriageways = [runs]
        if dialect.skipped.all():
            raise InputError(f"{table.name}: has no simulation run's rows, only {listed(runs.texts)}")
    return dialect


def _unit_in_comments(table: Table, column: Column) -> Unit | None:
    for comment in map(",".join, table.remarks):
        if stated := re.match(rf"\W*{re.escape(column.name)}:.*\[(.+)\]", comment, re.IGNORECASE):
            return parse_unit("speed", stated[1])
    return None
