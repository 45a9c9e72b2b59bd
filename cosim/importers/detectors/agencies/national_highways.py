"""National Highways, England: WebTRIS's daily reports and list of sites, and the reports of single MIDAS and TMU sites.

Rests on answers of the WebTRIS API as its clients record them, and on the headings of real site reports. A row counts a
quarter of an hour, and its stamp is the last minute that has data. The publisher's notes on the site reports were not
at hand: Speed Value in km/h is how their users read it, and Quality Index is taken as the valid minutes of the 15.
"""

import re
from collections.abc import Sequence

import numpy as np

from cosim.importers.detectors.columns import Dialect
from cosim.importers.detectors.units import COUNT, KM, KM_H, MPH, Unit
from cosim.tables.table import Column, Table, cleaned

HEADINGS = ("Time Period Ending", "Day Type ID", "Total Carriageway Flow", "Speed Value", "Quality Index")
# M25/4055A: the road, its marker post in units of 100 m, and the carriageway. J to M are slip roads.
_SITE = re.compile(r"\b([AM]\d+(?:\(M\)|M)?)/(\d{4})([A-Z])\d?\b")
_DIRECTIONS = {"A": "rising", "B": "falling"}
_SLIP_ROADS = {"J": ("off", "A"), "K": ("on", "A"), "L": ("off", "B"), "M": ("on", "B")}  # as on location signs
_OTHER_SITE = re.compile(r"\b\d+/\d\b")  # a TMU site, such as 9329/1, whose name tells no place


def recognise(table: Table, beside: Sequence[Table]) -> Dialect | None:
    """Recognises WebTRIS's reports and list of sites, and the reports of single sites."""
    dialect = Dialect(holds="readings", date_order="dmy", interval_s=900.0, stamp="within")
    if table.has("Time Period Ending", "Report Date"):
        dialect.label = "WebTRIS report"
        dialect.take(table, "time", "Time Period Ending")
        dialect.take(table, "date", "Report Date")
        dialect.take(table, "flow", "Total Volume", unit=COUNT)
        dialect.take(table, "speed", "Avg mph", unit=MPH)
        site = table.column("Site Name")
    elif table.has("Local Date", "Local Time", "Total Carriageway Flow"):
        dialect.label = "National Highways site report"
        dialect.take(table, "time", "Local Time")
        dialect.take(table, "flow", "Total Carriageway Flow", unit=COUNT)
        dialect.take(table, "speed", "Speed Value", unit=KM_H)
        if quality := table.column("Quality Index"):
            dialect.fields["observed"] = (quality, _valid_minutes(quality))
        site = _site_in_title(table)
    elif site := _listed_sites(table):
        dialect = Dialect("WebTRIS sites", {"detector": None}, holds="stations")
    else:
        return None
    dialect.fields["end"] = None
    if site:
        dialect.fields["station"] = (site, None)
        _place_by_name(site, dialect)
    return dialect


def _valid_minutes(quality: Column) -> Unit:
    """A site whose usual index is 45 or 60 counts the minutes of each lane."""
    usual = quality.texts[np.bincount(quality.codes).argmax()]
    full = int(usual) if usual in ("30", "45", "60", "75", "90") else 15
    return Unit(f"minutes of {full}", 1 / full)


def _site_in_title(table: Table) -> Column | None:
    """The title's second row has the site's ID, its legacy ID and its name."""
    cells = [cleaned(cell) for row in table.remarks for cell in row]
    names = (match[0] for pattern in (_SITE, _OTHER_SITE) for cell in cells if (match := pattern.search(cell)))
    name = next(names, None) or next((cell for cell in cells if cell.isdigit()), None)
    return table.constant("the title's site", name) if name else None


def _listed_sites(table: Table) -> Column | None:
    """Name and Description have changed places over the years; one of them is the name that the reports use."""
    if not table.has("Id", "Name", "Description", "Longitude", "Latitude", "Status"):
        return None
    columns = filter(None, map(table.column, ("Name", "Description")))
    return next((column for column in columns if any(map(_SITE.fullmatch, column.texts))), None)


def _place_by_name(site: Column, dialect: Dialect) -> None:
    road = site.extracted("road", _SITE, lambda match: match[1])
    way = site.extracted("carriageway", _SITE, lambda match: match[3])
    dialect.carriageways = [road, way]
    dialect.off_mainline = way.mapped(lambda letter: bool(letter) and letter not in _DIRECTIONS, bool)
    dialect.ramp_kinds = way.derived("", lambda letter: _SLIP_ROADS.get(letter, ("", ""))[0])
    dialect.ramps_carriageway = way.derived(way.name, lambda letter: _SLIP_ROADS.get(letter, ("", letter))[1])
    dialect.direction = way.derived("", lambda letter: _DIRECTIONS.get(letter, ""))
    if any(road.texts):
        kilometres = site.extracted("in the site's name", _SITE, lambda match: f"{int(match[2]) / 10}")
        dialect.fields["position"] = (kilometres, KM)
