"""NDW, the Netherlands: "intensiteit en snelheid" exports from Dexter.

Rests on two real exports of the A13 from 2022. Those lack the flags, the lane and the vehicle category, which are read
as their headings say. So are the English headings of the older exports, which have a row for each quantity.
NDW's manual says that an export comes with a list of the sites and periods that were excluded as faulty.
"""

import re
from collections.abc import Sequence

import numpy as np

from cosim.errors import InputError
from cosim.importers.detectors.columns import Dialect, Flagged
from cosim.importers.detectors.options import MEASURES
from cosim.importers.detectors.units import KM, KM_H, VEH_H, Unit
from cosim.tables.numbers import MISSING
from cosim.tables.table import Column, Table, squashed
from cosim.tables.times import DAY_S, day_number, split_stamp
from estimators.arrays import Flags

_FLOWS, _SPEEDS = ("gem_intensiteit", "avgVehicleFlow"), ("gem_snelheid", "gewogen_gem_snelheid", "avgVehicleSpeed")
HEADINGS = ("start_meetperiode", "eind_meetperiode", "naam_meetlocatie_mst", *_FLOWS, *_SPEEDS)
# 0131hrr0107ra: road 13, main carriageway (hr), the right-hand one, hectometre 107.
_SITE = re.compile(r"(\d{3})\d(hr[lr]|vw[a-z]|[a-z]{3})(\d{4})", re.IGNORECASE)
# At a plain junction, by the letters of Dutch hectometre posts. Other letters are an interchange's connecting roads.
_RAMPS = {"vwa": ("off", "hrr"), "vwb": ("on", "hrr"), "vwc": ("off", "hrl"), "vwd": ("on", "hrl")}
_ZERO = ("0", "0.0", "0,0")
_UNSET = (*_ZERO, *MISSING, "false", "onwaar", "nee", "no", "n", "f")
# A column, and the values that it marks as not measured with any code for a reason, such as v or cat.
_FLAGS = {
    "technical_exclusion": MEASURES,
    "technische_uitsluiting": MEASURES,
    "data_error": MEASURES,  # or dataError
    "data_error_intensiteit": ["flow"],
    "data_error_snelheid": ["speed"],
}
_USED_MINUTES = {"gebruikte_minuten_intensiteit": ["flow"], "gebruikte_minuten_snelheid": ["speed"]}
_EXCLUSIONS = re.compile("uitsluitingen[^/]*$|sheet 'Datakwaliteit", re.IGNORECASE)


def may_be_empty(table: Table) -> bool:
    """Tells whether a table is an export's list of exclusions, by the name that NDW's manual gives it."""
    return bool(_EXCLUSIONS.search(table.name)) and not any(map(table.column, (*_FLOWS, *_SPEEDS)))


def recognise(table: Table, beside: Sequence[Table]) -> Dialect | None:
    """Recognises NDW's exports, and the list of exclusions that comes with them."""
    if may_be_empty(table):
        how = "applied" if _excluded_spans(table) else "passed over, as its sites or periods were not found"
        return Dialect(f"NDW's technical exclusions, {how}", holds="notes")
    is_older = table.has("measurementSiteReference", "periodStart", "specificLane", "specificVehicleCharacteristics")
    if not (is_older or any(map(table.column, ("gem_intensiteit", "gem_snelheid", "gewogen_gem_snelheid")))):
        return None
    dialect = Dialect("NDW export", holds="readings")
    start = dialect.take(table, "time", "start_meetperiode", "start_tijd", "periodStart")
    end = dialect.take(table, "end", "eind_meetperiode", "periodEnd")
    lane = dialect.take(table, "lane", "rijstrook_rijbaan", "specificLane")
    dialect.rows_are_lanes = not (lane and any(lane.texts))
    dialect.take(table, "lanes", "totaal_aantal_rijstroken", "measurementSiteNumberOfLanes")
    dialect.take(table, "flow", *_FLOWS, unit=VEH_H)
    dialect.take(table, "speed", *_SPEEDS, unit=KM_H)
    used = table.column("gebruikte_minuten_intensiteit") or table.column("minutesUsed")
    if used and start and end and (minutes := _period_min(start, end)) > 1:
        dialect.fields["observed"] = (used, Unit(f"minutes of {minutes:g}", 1 / minutes))
    for name, roles in (_FLAGS | _USED_MINUTES).items():
        if column := table.column(name):
            rows = ~column.is_among(_UNSET) if name in _FLAGS else column.is_among(_ZERO)
            dialect.flagged.append(Flagged(rows, roles, column.name))
    dialect.take(table, "type", "specifieke_baan")
    for role, older in (("latitude", "Lat"), ("longitude", "Long")):
        dialect.take(table, role, f"start_locatie_{role}", f"startLocatieForDisplay{older}")
    if category := table.column("voertuigcategorie") or table.column("specificVehicleCharacteristics"):
        # The rows for each length of vehicle count the same vehicles again.
        if not (totals := category.mapped(lambda text: squashed(text) == "anyvehicle", bool)).any():
            raise InputError(f"{table.name}: {category.name}: has no rows for anyVehicle; export those too")
        dialect.skipped = ~totals

    names = ("naam_meetlocatie_mst", "id_meetlocatie", "measurementSiteReference")
    coded = [name for name in names if (column := table.column(name)) and any(map(_SITE.search, column.texts))]
    if (station := dialect.take(table, "station", *coded, *names)) and coded:
        _place_by_name(station, dialect)
    spans = [span for other in beside if may_be_empty(other) for span in _excluded_spans(other)]
    if spans and start and station:
        dialect.flagged.append(Flagged(_excluded(station, start, spans), MEASURES, "the technical exclusions"))
    return dialect


def _site(text: str) -> str:
    """An ID is a site's name with its owner before it, as RWS01_MONIBAS_0131hrr0107ra."""
    return (text.rpartition("_")[2] if _SITE.search(text) else text).casefold()


def _wall_clock_s(text: str) -> float:
    stamp = split_stamp(text)
    return DAY_S * day_number(stamp.day, "dmy") + stamp.second if stamp and stamp.day else np.nan


def _excluded_spans(table: Table) -> list[tuple[str, float, float]]:
    """Each exclusion's site, begin and end. The headings are not published, so the cells tell which column is which."""
    sites = [
        column for column in table.columns if "locatie" in squashed(column.name) or any(map(_SITE.search, column.texts))
    ]
    dated = [column for column in table.columns if np.isfinite(column.mapped(_wall_clock_s)).any()]
    if not sites or len(dated) != 2:
        return []
    begins_s, ends_s = (column.mapped(_wall_clock_s) for column in dated)
    ends_s += DAY_S * dated[1].mapped(lambda text: ":" not in text, bool)  # a last day counts whole
    return list(zip(sites[0].mapped(_site, object), begins_s, np.nan_to_num(ends_s, nan=np.inf), strict=True))


def _excluded(station: Column, start: Column, spans: Sequence[tuple[str, float, float]]) -> Flags:
    sites, starts_s = np.array(list(map(_site, station.texts))), start.mapped(_wall_clock_s)
    rows = np.zeros(len(starts_s), bool)
    for site, begin_s, end_s in spans:
        if (is_site := sites == site).any():
            rows |= is_site[station.codes] & (starts_s >= begin_s) & (starts_s < end_s)
    return rows


def _period_min(start: Column, end: Column) -> float:
    """By the first row; 0 if that has no times."""
    first, last = split_stamp(start.text(0)), split_stamp(end.text(0))
    return round((last.second - first.second) % DAY_S / 60) if first and last else 0


def _place_by_name(station: Column, dialect: Dialect) -> None:
    way = station.extracted("carriageway", _SITE, lambda site: f"{int(site[1])}{site[2].lower()}")
    dialect.carriageways = [way]
    dialect.off_mainline = way.mapped(lambda text: bool(text) and text[-3:-1] != "hr", bool)
    dialect.ramp_kinds = way.derived("", lambda text: _RAMPS.get(text[-3:], ("", ""))[0])
    dialect.ramps_carriageway = way.derived(
        way.name, lambda text: text[:-3] + _RAMPS.get(text[-3:], ("", text[-3:]))[1]
    )
    dialect.direction = way.derived("", lambda text: {"hrr": "rising", "hrl": "falling"}.get(text[-3:], ""))
    dialect.fields["position"] = (
        station.extracted("in the station's name", _SITE, lambda site: f"{int(site[3]) / 10}"),
        KM,
    )
