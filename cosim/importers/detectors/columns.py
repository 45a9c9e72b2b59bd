"""What is known of a table's columns: the role that one has, and all that a known maker's files leave unsaid."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd

from cosim.importers.detectors.units import Unit
from cosim.tables.table import Column, Table
from cosim.tables.times import DateOrder
from estimators.arrays import Flags

# The columns of `Dialect.segments` that hold a segment's two ends.
SEGMENT_START, SEGMENT_END = ["start_latitude", "start_longitude"], ["end_latitude", "end_longitude"]


class RoleColumn(NamedTuple):
    """A column in its role, such as speed, with its unit."""

    role: str
    column: Column
    unit: Unit | None
    lane: str = ""  # in a table with a column for each lane
    odd_unit: str = ""  # what stands where a unit would, and is no known one


class Flagged(NamedTuple):
    """Values that their maker does not trust."""

    rows: Flags
    roles: Sequence[str]
    heading: str  # of the column that says so


@dataclass
class Dialect:
    """What is known of a table beyond its names, because its maker is known."""

    label: str = "table"
    fields: dict[str, tuple[Column, Unit | None] | None] = field(default_factory=dict)  # None: the role has no column
    rows_are_lanes: bool = False
    direction: str | Column | None = None  # "rising" or "falling" downstream, of the table's own positions
    date_order: DateOrder | None = None  # where the dates themselves do not show it
    day_s: float | None = None  # the midnight, since 1970, from which times of day count
    day_of_year: int | None = None  # likewise, if the year is unknown
    # "notes" are of no use by themselves. None: the columns' names tell.
    holds: Literal["readings", "stations", "probes", "notes"] | None = None
    units: dict[str, Unit] = field(default_factory=dict)  # by role, where a heading gives none
    interval_s: float | None = None  # None: the stamps tell
    # Where in its interval a stamp lies. "within": anywhere. "polled": at each station's own second, give or take.
    stamp: Literal["start", "end", "within", "polled"] | None = None
    timezone: str | None = None  # whose midnight the clock counts from, if the stamps have offsets from UTC
    flagged: list[Flagged] = field(default_factory=list)
    skipped: Flags | None = None  # rows that are no readings, such as totals
    carriageways: list[Column] = field(default_factory=list)  # further columns that tell roads apart, for --only too
    off_mainline: Flags | None = None  # the rows of ramps and the like
    ramp_kinds: Column | None = None  # "on" or "off", in the rows of ramps
    ramps_carriageway: Column | None = None  # in those rows: the carriageway that the ramp joins, under that heading
    retired: Flags | None = None  # in a list of detectors: those that are no longer one of their station's lanes
    # In a list of road segments: each row's name, miles, order, and the coordinates of its ends.
    segments: pd.DataFrame | None = None
    station_list: str = ""  # the agency's file that places the stations, for the message if it is missing

    def take(self, table: Table, role: str, *names: str, unit: Unit | None = None) -> Column | None:
        """Gives the role to the first of the named columns that the table has."""
        column = next(filter(None, map(table.column, names)), None)
        if column:
            self.fields[role] = (column, unit)
        return column
