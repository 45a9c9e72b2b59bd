"""PORTAL, Portland: loop data at 20 s and aggregated downloads, with the lists of detectors, stations and highways.

Rests on PORTAL's documentation of its downloads, and on real files of the FHWA test data set of 2011. The documentation
calls `volume` vehicles per hour, but in real downloads it is the count in `resolution`, as `vmt` confirms. The meaning
of `status` is inferred from those files: 2 is usual, 0 comes with an empty lane, and 3 with vehicles but no occupancy.
That stations from 5000 are the loops of metered on-ramps is how PORTAL's users treat them.
"""

import re
from collections.abc import Sequence

import numpy as np

from cosim.importers.detectors.columns import Dialect, Flagged
from cosim.importers.detectors.options import MEASURES
from cosim.importers.detectors.roles.compass import milepost_direction
from cosim.importers.detectors.units import COUNT, FRACTION, MPH, PERCENT, Unit
from cosim.tables.table import Column, Table, column_of
from cosim.tables.times import split_stamp
from estimators.arrays import Flags

HEADINGS = ("highwayid", "highwayname", "dqflags", "countreadings")
_READING_S = 20.0
_BOUND = re.compile(r"\b([NESW])B\b(?!.*\b[NESW]B\b)")  # the last one: "Airportway EB to SB" is southbound
_RAMP_THOUSANDS = 5  # the ramp at station 1045 is 5045
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d-\d\d-")
_ZERO = ("0", "0.0", "0,0", "")


def recognise(table: Table, beside: Sequence[Table]) -> Dialect | None:
    """Recognises PORTAL's loop data and its three lists."""
    if _is_highways(table):
        return Dialect("PORTAL highways", holds="notes")
    if table.has("stationid", "milepost") and (highway := table.column("highwayid")) and not table.has("starttime"):
        return _places(table, highway, beside)
    if not table.has("detectorid", "starttime", "volume") or not (table.has("dqflags") or table.has("resolution")):
        return None
    dialect = Dialect("PORTAL loop data", holds="readings", date_order="mdy", timezone="America/Los_Angeles")
    dialect.units = {"flow": COUNT, "speed": MPH, "occupancy": PERCENT}
    dialect.station_list = "PORTAL's detector metadata, which gives each detector's station and milepost"
    if resolution := table.column("resolution"):
        seconds = resolution.derived(
            "resolution", lambda text: f"{stamp.second:g}" if (stamp := split_stamp(text)) else ""
        )
        dialect.fields["interval"] = (seconds, Unit("s", 1.0))
        if readings := table.column("countreadings"):
            share = readings.mapped(_number) * _READING_S / seconds.mapped(lambda text: _number(text) or np.nan)
            dialect.fields["observed"] = (column_of(readings.name, share.round(4)), FRACTION)
    else:
        dialect.flagged = _flags(table)
    return dialect


def _flags(table: Table) -> list[Flagged]:
    def holds(name: str, texts: Sequence[str]) -> Flags:
        return (table.column(name) or table.constant(name, "")).is_among(texts)

    is_unoccupied = holds("occupancy", _ZERO)
    is_empty = is_unoccupied & holds("volume", _ZERO)
    is_usual = holds("status", ("2", "2.0", "2,0", ""))
    is_explained = (holds("status", _ZERO) & is_empty) | (holds("status", ("3", "3.0", "3,0")) & is_unoccupied)
    # An empty lane's speed of 0 raises the flag for low speeds.
    is_flagged = ~holds("dqflags", _ZERO) & ~(is_empty & holds("dqflags", ["8"]))
    return [
        Flagged(is_flagged, MEASURES, "dqflags"),
        Flagged(~is_usual & ~is_explained, MEASURES, "status"),
    ]


def _is_highways(table: Table) -> bool:
    return table.has("highwayid", "highwayname", "direction") and not table.has("milepost")


def _places(table: Table, highway: Column, beside: Sequence[Table]) -> Dialect:
    """A list of detectors or of stations. The direction is in the list of highways, or else in the places' names."""
    dialect = Dialect("PORTAL station list", holds="stations", carriageways=[highway])
    if station := table.column("stationid"):
        dialect.ramp_kinds = station.derived("", lambda text: "on" * (_number(text) // 1000 == _RAMP_THOUSANDS))
    if dates := table.column("active_dates"):
        dialect.retired = dates.mapped(lambda text: len(_YEAR.findall(text)) > 1, bool)
    highways = next(filter(_is_highways, beside), None)
    if highways and (ids := highways.column("highwayid")):
        for column in filter(None, map(highways.column, ("highwayname", "direction"))):
            by_id = dict(zip(ids.mapped(str, object), column.mapped(str, object), strict=True))
            dialect.carriageways.append(highway.derived(column.name, lambda text, by_id=by_id: by_id.get(text, "")))  # type: ignore[misc]
        dialect.direction = dialect.carriageways[-1].derived("", milepost_direction)
    elif place := table.column("locationtext"):
        bounds = place.extracted("", _BOUND, lambda match: milepost_direction(match[1])).mapped(str, object)
        votes = np.bincount(highway.codes, (bounds == "rising") * 1.0 - (bounds == "falling"))
        usual = ["rising" if vote > 0 else "falling" if vote < 0 else "" for vote in votes]
        dialect.direction = Column("", usual, highway.codes)
    return dialect


def _number(text: str) -> float:
    return float(text) if re.fullmatch(r"\d+(\.\d*)?", text, re.ASCII) else np.nan
