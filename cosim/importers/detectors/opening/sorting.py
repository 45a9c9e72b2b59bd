"""Tells what a table holds: loop readings, a list of stations, probes, or notes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from cosim import limits
from cosim.importers.detectors.agencies import dialect_of
from cosim.importers.detectors.columns import Dialect
from cosim.importers.detectors.options import MEASURES, PROBE_PREFIX, DetectorOptions
from cosim.importers.detectors.roles.compass import DIRECTION_COLUMNS
from cosim.importers.detectors.roles.coordinates import coordinate_columns
from cosim.importers.detectors.roles.headings import meaning
from cosim.importers.detectors.roles.lane_names import direction_in_name
from cosim.importers.detectors.roles.table import RoleTable, with_roles
from cosim.tables.table import Table

Holds = Literal["readings", "stations", "probes", "notes"]


def sort_table(
    table: Table, beside: Sequence[Table], of_probes: bool, options: DetectorOptions
) -> tuple[Holds, RoleTable]:
    """Finds what a table holds, and gives its columns the roles of that. `of_probes` says that --probes named it."""
    dialect = table_dialect(table, beside)
    as_readings, as_probes = with_roles(table, dialect, options), with_roles(table, dialect, options, PROBE_PREFIX)
    vehicle = as_probes.first("vehicle")
    names_vehicles = vehicle and (meaning(vehicle.column.name, "station") is None) and not as_readings.first("flow")
    # A column's number is meant for the readings, and would be another column in a station list.
    by_name = {role: name for role, name in options.columns.items() if not name.replace(",", "").isdecimal()}
    list_dialect = replace(dialect, label="station list") if dialect.label == "table" else dialect
    as_list = with_roles(table, list_dialect, replace(options, columns=by_name))
    if of_probes or dialect.holds == "probes" or (not dialect.holds and (names_vehicles or _is_gps_trace(as_probes))):
        return "probes", as_probes
    if dialect.holds == "stations" or (not dialect.holds and _is_list(as_list, by_name != options.columns)):
        return "stations", as_list
    return dialect.holds or "readings", as_readings


def table_dialect(table: Table, beside: Sequence[Table]) -> Dialect:
    """Finds what is known of a table beyond its headings."""
    dialect = dialect_of(table, beside)
    if table.has("kind") and not any(meaning(column.name, "station") for column in table.columns):
        dialect.take(table, "station", "ramp", "ramp_id", "ramp_name")
    # Lanes called NB1 and SB1 are on two carriageways, which --only direction=VALUE then tells apart.
    lanes = next((column for column in table.columns if meaning(column.name, "lane")), None)
    if lanes and not any(map(table.column, DIRECTION_COLUMNS)):
        directions = lanes.derived("direction", direction_in_name)
        if len(set(directions.texts) - {""}) > 1:
            dialect.carriageways.append(directions)
    return dialect


def _is_list(source: RoleTable, columns_are_numbered: bool) -> bool:
    names = source.first("detector") or source.first("station")
    is_timed = source.first("time") or source.first("end")
    if not names and source.first("position") and not (is_timed or any(map(source.first, ("date", *MEASURES)))):
        # Its refusal then asks for the stations' names, and not for times.
        return (
            not columns_are_numbered
            and len(source.table.columns[0].texts) == len(source.table.lines)
            and "station" in source.stated
        )
    if not names or source.first("flow") or source.first("occupancy") or (is_timed and source.first("speed")):
        return False
    rows = len(source.table.lines)
    is_placed = bool(source.first("position") or coordinate_columns(source))
    if len(names.column.texts) == rows:  # its times may say since when a station has been in use
        return is_placed or not is_timed
    has_few_rows_each = len(names.column.texts) > rows / limits.LANES / 2
    return is_placed and has_few_rows_each and not is_timed and not columns_are_numbered


def _is_gps_trace(source: RoleTable) -> bool:
    """Whether a table that names no vehicle is a recorded drive: it has times, and its coordinates keep changing."""
    columns = coordinate_columns(source)
    if not columns or not source.first("time") or any(map(source.first, ("flow", "occupancy"))):
        return False
    return max(len(column.texts) for column in columns.values()) > len(source.table.lines) / 2
