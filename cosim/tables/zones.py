"""The abbreviations of time zones that stamps carry."""

from collections.abc import Mapping
from datetime import datetime, tzinfo

_NAMES_BY_OFFSET_H = {
    -10: "HST",
    -9: "AKST",
    -8: "PST AKDT",
    -7: "PDT MST",
    -6: "MDT CST",
    -5: "CDT EST",
    -4: "EDT",
    -3: "ADT BRT",
    0: "WET",
    1: "WEST BST CET MEZ MET",
    2: "CEST MESZ MEST EET SAST",
    3: "EEST MSK",
    8: "AWST HKT SGT",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
# None: several countries use the name, so the time stays a local one.
ZONE_OFFSETS_S: Mapping[str, float | None] = {"IST": None, "AST": None} | {
    name: 3600.0 * hours for hours, names in _NAMES_BY_OFFSET_H.items() for name in names.split()
}


def offsets_with(zone: tzinfo) -> Mapping[str, float | None]:
    """Gives each zone abbreviation's offset from UTC.

    The zone's own abbreviations hold: CST is another time in China than in Chicago.
    """
    seasons = [datetime(2024, month, 15, tzinfo=zone) for month in (1, 7)]
    own = {f"{each:%Z}": offset.total_seconds() for each in seasons if (offset := each.utcoffset()) is not None}
    return {**ZONE_OFFSETS_S, **own}
