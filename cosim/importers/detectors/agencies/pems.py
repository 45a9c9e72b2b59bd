"""Caltrans PeMS: the Clearinghouse's station files with their metadata, and the reports of its web pages.

Rests on the Clearinghouse's field specifications for "Station 5-Minute", "Station Raw" and "Station Metadata", as the
code of their users quotes them, and on real contour workbooks from 2019. A 5-minute stamp is its interval's start. A
raw stamp is only "the sample time", so the reading is taken for the 30 s in which that falls.
"""

import math
import re
from collections.abc import Sequence
from datetime import date
from pathlib import PurePath

from cosim.importers.detectors.columns import Dialect
from cosim.importers.detectors.roles.compass import milepost_direction
from cosim.importers.detectors.units import COUNT, FRACTION, MPH
from cosim.tables.table import Column, Table, cleaned, squashed
from cosim.tables.times import DAY_S, day_number, split_stamp

HEADINGS = ("5 Minutes", "VDS", "pems_id", "fk_pems_id", "# Lane Points")
_STATION_FIELDS = ("Timestamp", "Station", "District", "Freeway", "Direction", "Lane Type", "Station Length")
_TOTALS = ("Samples", "% Observed", "Total Flow", "Avg Occupancy", "Avg Speed")
_RAW_LANE_FIELDS = ("Flow", "Occupancy", "Speed")
_UNITS = {"flow": COUNT, "occupancy": FRACTION, "speed": MPH}
# Ramps on and off, HOV lanes, connectors and collectors. The mainline is ML, or CH on a conventional highway.
_OFF_MAINLINE = ("or", "fr", "hv", "ff", "cd")
_STATION_NUMBER = re.compile(r"\d{6,9}")


def recognise(table: Table, beside: Sequence[Table]) -> Dialect | None:
    """Recognises PeMS's files, and its station numbers and types in any table."""
    dialect = _clearinghouse(table) or _report(table)
    kind = table.column("Lane Type") or table.column("Type") or table.column("Station Type")
    if kind and kind.is_among(_OFF_MAINLINE).any():
        dialect = dialect or Dialect()
        dialect.off_mainline = kind.is_among(_OFF_MAINLINE)
    if any(map(table.column, ("VDS", "VDS ID", "pems_id", "fk_pems_id"))) and not table.has("Station"):
        dialect = dialect or Dialect()
        dialect.take(table, "station", "VDS", "VDS ID", "pems_id", "fk_pems_id")
    return dialect


def _clearinghouse(table: Table) -> Dialect | None:
    if table.has("ID", "Fwy", "Abs_PM") and (way := table.column("Dir")) and not table.has("Timestamp"):
        dialect = Dialect("PeMS station metadata", holds="stations")
        dialect.take(table, "station", "ID")
        dialect.direction = way.derived("", milepost_direction)
        return dialect
    dialect = Dialect("PeMS station data", holds="readings", date_order="mdy", units=dict(_UNITS))
    dialect.station_list = "the district's Station Metadata, such as d07_text_meta_2024_01_10.txt"
    if table.has("Station", "Lane Type", "% Observed", "Total Flow") or (
        not table.has_header and table.has("Lane Type")
    ):
        return dialect
    if table.has_header or not table.has("Timestamp", "Station", "Lane 1 Flow"):
        return None
    dialect.label, dialect.interval_s, dialect.stamp = "PeMS raw station data", 30.0, "polled"
    dialect.take(table, "time", "Timestamp")
    return dialect


def with_headings(table: Table) -> Table | None:
    """Names the columns of the Clearinghouse's station files, which have no header."""
    columns = table.columns
    if table.has_header or len(columns) < 3:
        return None
    if not _mostly(columns[0], r".+ \d+:\d\d.*") or not _mostly(columns[1], _STATION_NUMBER.pattern):
        return None
    if len(columns) >= 10 and _mostly(columns[4], "[NESW]") and _mostly(columns[5], "[A-Z]{2}"):
        # The lanes' own fields follow, and add nothing to these totals. The hourly files begin alike.
        return table.with_headings(_STATION_FIELDS + _TOTALS)
    is_named = "station_raw" in PurePath(table.name).name
    # Occupancy is a fraction, written with a point.
    if not is_named and not (len(columns) >= 8 and all(_mostly(each, r"0?[.,]\d+|[01]|") for each in columns[3::3])):
        return None
    names = [f"Lane {lane} {field}" for lane in range(1, len(columns)) for field in _RAW_LANE_FIELDS]
    return table.with_headings([*_STATION_FIELDS[:2], *names])


def _mostly(column: Column, pattern: str) -> bool:
    return column.mapped(lambda text: bool(re.fullmatch(pattern, text)), bool).mean() > 0.5


def _report(table: Table) -> Dialect | None:
    if not any(map(table.column, ("# Lane Points", "AggFlow", "AggSpeed", "AggOccupancy", "5 Minutes"))):
        return None
    dialect = Dialect("PeMS export", date_order="mdy")
    dialect.take(table, "time", "5 Minutes")
    dialect.take(table, "lanes", "# Lane Points")
    for role, unit in _UNITS.items():
        dialect.take(table, role, f"Agg{role}", unit=unit)
    remarks = [[text for text in map(cleaned, cells) if text] for cells in table.remarks]
    parameters = {squashed(cells[0]): cells[1] for cells in remarks if len(cells) > 1}
    place = parameters.get("segmentname", "")
    if heading := re.fullmatch(r"[A-Z]+\d+[A-Z]?-([NESW])", place.upper()):
        dialect.direction = milepost_direction(heading[1])
    elif number := _STATION_NUMBER.search(place):
        dialect.fields["station"] = (table.constant("Segment Name", number[0]), None)

    # A contour's rows hold times of day. The date is on the second sheet or, once that is lost, in the file's name.
    stem = PurePath(table.name).name
    stamp, full = split_stamp(parameters.get("startdate", "")), re.search(r"(20\d\d)[-_]?(\d\d)[-_]?(\d\d)", stem)
    parts = stamp.day if stamp else full and (full[1], full[2], full[3])
    if parts and math.isfinite(day := day_number(parts, "mdy")):
        dialect.day_s = day * DAY_S
    elif short := re.search(r"(?<!\d)(0[1-9]|1[0-2])[-_]?([0-2]\d|3[01])(?!\d)", stem):
        dialect.day_of_year = date(2001, int(short[1]), 1).timetuple().tm_yday + int(short[2])
    return dialect
