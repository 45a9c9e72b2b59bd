"""NPMRDS, the United States: probe speeds on road segments, as RITIS's Massive Data Downloader hands them out.

Rests on a real TMC_Identification.csv from 2022, and on the table definitions of the readings' users, which also give
the headings of INRIX's XD segments. Each segment becomes a station at its middle, with speeds only. A stamp is taken as
its interval's start, in local time. `average_speed` and `reference_speed` are historical figures, and are never read.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cosim.importers.detectors.columns import SEGMENT_END, SEGMENT_START, Dialect, Flagged
from cosim.importers.detectors.units import FRACTION, MPH
from cosim.tables.numbers import plain_numbers
from cosim.tables.table import Column, Table, column_of

HEADINGS = ("tmc", "tmc_code", "xd", "xd_id", "measurement_tstamp", "road_order")
NOTES = ("Contents.txt",)
_CODES = ("tmc_code", "tmc", "xd_id", "xd")
_ONE_WAY = 1  # as `faciltype`; on other roads `thrulanes` counts both directions
_HISTORICAL, _MEASURED = 20, 30  # as INRIX's `confidence_score`
_MOST_HISTORICAL_CONFIDENCE = 0.7  # HERE's `confidence`: up to this, a speed is a historical one or the limit


def recognise(table: Table, beside: Sequence[Table]) -> Dialect | None:
    """Recognises a download's readings and its list of segments."""
    if not (code := _code(table)):
        return None
    if _is_identification(table):
        return _segments(table, code)
    if not table.has("measurement_tstamp"):
        return None
    dialect = Dialect("NPMRDS readings", {"speed": None, "station": (code, None)}, holds="readings", date_order="mdy")
    dialect.take(table, "time", "measurement_tstamp")
    dialect.station_list = (
        f"the download's {'XD' if code.name.casefold().startswith('xd') else 'TMC'}_Identification.csv"
    )
    _take_confidence(table, dialect)
    segments = next(filter(_is_identification, beside), None)
    if not dialect.take(table, "speed", "speed", unit=MPH) and segments and (codes := _code(segments)):
        lengths = dict(zip(codes.mapped(str, object), plain_numbers(segments, "miles"), strict=True))
        hours = np.fmin(
            plain_numbers(table, "travel_time_seconds") / 3600, plain_numbers(table, "travel_time_minutes") / 60
        )
        speeds = code.mapped(lambda text: lengths.get(text, np.nan)) / np.where(hours > 0, hours, np.nan)
        dialect.fields["speed"] = (column_of("miles over travel time", speeds.round(2)), MPH)
    return dialect


def _take_confidence(table: Table, dialect: Dialect) -> None:
    """Either heading may hold either vendor's scale, so the values tell which it is."""
    for column in filter(None, map(table.column, ("confidence", "confidence_score"))):
        values = plain_numbers(table, column.name)
        usual = np.median(values[values > 0]) if (values > 0).any() else 0.0
        if 1 < usual <= _MEASURED:
            measured = np.clip((values - _HISTORICAL) / (_MEASURED - _HISTORICAL), 0, 1)
            dialect.fields["observed"] = (column_of(column.name, measured.round(3)), FRACTION)
        else:
            share = values / 100 if usual > 1 else values
            dialect.flagged.append(Flagged(share.round(4) <= _MOST_HISTORICAL_CONFIDENCE, ["speed"], column.name))


def _code(table: Table) -> Column | None:
    return next(filter(None, map(table.column, _CODES)), None)


def _is_identification(table: Table) -> bool:
    return bool(_code(table)) and table.has("miles") and not table.has("measurement_tstamp")


def _segments(table: Table, code: Column) -> Dialect:
    dialect = Dialect("NPMRDS segments", {"position": None, "station": (code, None)}, holds="stations")
    dialect.direction = "rising"
    both_ways = plain_numbers(table, "thrulanes")
    lanes = np.where(plain_numbers(table, "faciltype") > _ONE_WAY, np.ceil(both_ways / 2), both_ways)
    stated = plain_numbers(table, "thrulanes_unidir")
    dialect.fields["lanes"] = (column_of("thrulanes, one way", np.where(stated > 0, stated, lanes)), None)
    for headings in (("road", "road-name"), ("direction", "bearing")):
        dialect.carriageways += list(filter(None, map(table.column, headings)))[:1]
    numbers = {name: plain_numbers(table, name) for name in ("miles", *SEGMENT_START, *SEGMENT_END)}
    order = plain_numbers(table, "road_order")
    dialect.segments = pd.DataFrame({"name": code.mapped(str, object), "order": order, **numbers})
    return dialect
