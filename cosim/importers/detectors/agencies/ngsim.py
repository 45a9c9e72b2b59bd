"""NGSIM, of the United States' Federal Highway Administration: every vehicle's trajectory, ten times a second.

Rests on the data dictionaries of US-101 and I-80. `Global_Time` is in milliseconds since 1970, `Local_Y` is the front
of the vehicle in feet along the section, and `v_Vel` is in feet per second. Lanes count from 1 on the left; those
above 6 are ramps or the shoulder. Each quarter of an hour numbers its vehicles afresh.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cosim.importers.detectors.columns import Dialect
from cosim.importers.detectors.units import FEET, FEET_S, Unit
from cosim.tables.numbers import plain_numbers
from cosim.tables.table import Column, Table, column_of
from estimators.arrays import Floats

HEADINGS = ("Vehicle_ID", "Frame_ID", "Global_Time", "Local_Y", "v_Vel")
# The original text files have no header: 18 columns on the freeways, and 24 on the arterials. Both begin with these.
_FIELDS = (
    *("Vehicle_ID", "Frame_ID", "Total_Frames", "Global_Time", "Local_X", "Local_Y", "Global_X", "Global_Y"),
    *("v_Length", "v_Width", "v_Class", "v_Vel", "v_Acc", "Lane_ID"),
)
_MILLISECONDS = Unit("ms", 0.001)
_FRAMES = Unit("0.1 s", 0.1)
_SECONDS = Unit("s", 1.0)
_LAST_MAINLINE_LANE = 6
_LEAST_THROUGH_SHARE = 0.5  # of the section's length; a shorter lane is an auxiliary one


def with_headings(table: Table) -> Table | None:
    """Names the columns of the original text files."""
    return replace(table.with_headings(_FIELDS), favours_point=True) if _is_original_text(table) else None


def recognise(table: Table, beside: Sequence[Table]) -> Dialect | None:
    """Recognises NGSIM's trajectories."""
    if not table.has("Vehicle_ID", "Local_Y") or not (table.has("Global_Time") or table.has("Frame_ID")):
        return None
    dialect = Dialect("NGSIM trajectories", holds="probes")
    dialect.fields["vehicle"] = (_vehicles(table), None)
    dialect.take(table, "position", "Local_Y", unit=FEET)
    dialect.take(table, "speed", "v_Vel", "Vehicle Velocity", unit=FEET_S)
    if unit := _unit_of_stamps(table):
        dialect.take(table, "time", "Global_Time", unit=unit)
    else:
        dialect.take(table, "time", "Frame_ID", unit=_FRAMES)
    site = table.column("Location") or table.constant("Location", "")
    dialect.carriageways = [site]
    if lane := table.column("Lane_ID"):
        from_left = plain_numbers(table, lane.name)
        dialect.off_mainline = from_left > _LAST_MAINLINE_LANE
        through = _through_lanes(site, from_left, plain_numbers(table, "Local_Y"))
        dialect.fields["lane"] = (column_of(lane.name, np.where(from_left <= through, through - from_left, -1)), None)
        dialect.fields["lanes"] = (column_of(lane.name, through), None)
    return dialect


def _is_original_text(table: Table) -> bool:
    if table.has_header or len(table.columns) not in (18, 24):
        return False
    stamps = table.columns[_FIELDS.index("Global_Time")].texts[:100]
    return sum(len(text) == 13 and text.isdigit() for text in stamps) > len(stamps) / 2


def _unit_of_stamps(table: Table) -> Unit | None:
    """As the frames show it. None if the stamps do not keep time: a spreadsheet saves them all as 1.11885E+12."""
    if not table.has("Global_Time", "Frame_ID"):
        return _MILLISECONDS if table.has("Global_Time") else None
    rows = pd.DataFrame({name: plain_numbers(table, name) for name in ("Global_Time", "Frame_ID")})
    steps = rows.groupby(_vehicles(table).codes).diff()
    per_frame = (steps["Global_Time"] / steps["Frame_ID"]).median()
    if per_frame == 0:
        return None
    return _SECONDS if per_frame < 1 else _MILLISECONDS


def _vehicles(table: Table) -> Column:
    """Vehicles of one number differ in how long they are in view."""
    numbers, lengths = (table.column(name) or table.constant(name, "") for name in ("Vehicle_ID", "Total_Frames"))
    codes, pairs = pd.factorize(numbers.codes.astype(np.int64) * len(lengths.texts) + lengths.codes)
    if len(pairs) == len(numbers.texts):
        return numbers
    names = [f"{numbers.texts[n]}-{lengths.texts[m]}" for n, m in zip(*divmod(pairs, len(lengths.texts)), strict=True)]
    return Column(numbers.name, names, codes.astype(np.int32))


def _through_lanes(site: Column, lane: Floats, along_ft: Floats) -> Floats:
    """For each row, how many lanes run through its site."""
    rows = pd.DataFrame({"site": site.codes, "lane": lane, "along_ft": along_ft})[lane <= _LAST_MAINLINE_LANE]
    of_lane = rows.groupby(["site", "lane"])["along_ft"]
    lengths_ft = of_lane.max() - of_lane.min()
    through = lengths_ft[lengths_ft >= _LEAST_THROUGH_SHARE * lengths_ft.groupby("site").transform("max")]
    return through.reset_index().groupby("site")["lane"].max().reindex(site.codes).to_numpy()
