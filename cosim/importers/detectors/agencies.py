"""The exports of NDW and PeMS, and a run folder's own loops.csv: what they leave unsaid."""

import math
import re
from collections.abc import Callable
from datetime import date
from pathlib import PurePath

import numpy as np

from cosim.errors import InputError
from cosim.importers.detectors.columns import Dialect
from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.summary import Summary, listed
from cosim.importers.detectors.units import COUNT, FRACTION, KM, KM_H, MPH, VEH_H, Unit
from cosim.tables.table import Column, Table, cleaned, squashed
from cosim.tables.times import DAY_S, day_number, split_stamp

_NDW: dict[str, tuple[tuple[str, ...], Unit | None]] = {
    "time": (("start_meetperiode", "start_tijd"), None),
    "end": (("eind_meetperiode",), None),
    "station": (("naam_meetlocatie_mst", "id_meetlocatie"), None),
    "lane": (("rijstrook_rijbaan",), None),
    "lanes": (("totaal_aantal_rijstroken",), None),
    "flow": (("gem_intensiteit",), VEH_H),
    "speed": (("gem_snelheid",), KM_H),
}
AGENCY_NAMES = frozenset(squashed(name) for names, _ in _NDW.values() for name in names)
# 0131hrr0107ra: road 13, main carriageway, the right-hand one, hectometre 107.
_NDW_SITE = re.compile(r"(\d{3})\d(hr[lr]|vw[a-z]|[a-z]{3})(\d{4})", re.IGNORECASE)


def dialect_of(table: Table, options: DetectorOptions, summary: Summary) -> Dialect:
    """Also leaves out the rows that --only rules out."""
    names = {squashed(column.name) for column in table.columns}
    for name, value in options.only.items():
        if column := table.column(name):
            table.kept &= column.mapped(lambda text, value=value: _same(text, value), bool)  # type: ignore[misc]
    if names & {"gemintensiteit", "gemsnelheid"}:
        return _ndw(table, options, summary)
    if names & {"lanepoints", "aggflow", "aggspeed", "aggoccupancy"}:
        return _pems(table)
    if names >= {"times", "station", "intervals"} and (end := table.column("time_s")):
        return Dialect("cosim loops, timed at the interval's end", {"time": None, "end": (end, None)})
    return Dialect()


def _same(text: str, value: str) -> bool:
    return text.casefold() in (cleaned(each).casefold() for each in (value, *value.split(",")))


def _derived(column: Column, name: str, function: Callable[[str], str]) -> Column:
    return Column(name, [function(text) for text in column.texts], column.codes)


def _ndw(table: Table, options: DetectorOptions, summary: Summary) -> Dialect:
    dialect = Dialect("NDW export", rows_are_lanes=True)
    for role, (names, unit) in _NDW.items():
        if columns := [column for name in names if (column := table.column(name))]:
            coded = [column for column in columns if any(map(_NDW_SITE.search, column.texts[:100]))]
            dialect.fields[role] = ((coded or columns)[0], unit)
    if category := table.column("voertuigcategorie"):
        # The rows for each length of vehicle count the same vehicles again.
        totals = category.mapped(lambda text: squashed(text) == "anyvehicle", bool)
        if not totals.any():
            raise InputError(f"{table.name}: voertuigcategorie: has no rows for anyVehicle; export those too")
        table.kept &= totals
    for role, quantity in (("flow", "intensiteit"), ("speed", "snelheid")):
        _blank_unmeasured(table, dialect, role, quantity, summary)

    if (station := dialect.fields.get("station")) and any(map(_NDW_SITE.search, station[0].texts)):
        sites = {text: _NDW_SITE.search(text) for text in station[0].texts}
        ways = {text: f"{int(site[1])}{site[2].lower()}" if site else "" for text, site in sites.items()}
        _keep_one_carriageway(table, _derived(station[0], "carriageway", ways.__getitem__), options, summary)
        kilometres = {text: f"{int(site[3]) / 10}" if site else "" for text, site in sites.items()}
        dialect.fields["position"] = (_derived(station[0], "in the station's name", kilometres.__getitem__), KM)
        if table.kept.any():
            way = max({ways[station[0].texts[code]] for code in np.unique(station[0].codes[table.kept])})
            dialect.direction = {"hrr": "rising", "hrl": "falling"}.get(way[-3:])
    return dialect


def _blank_unmeasured(table: Table, dialect: Dialect, role: str, quantity: str, summary: Summary) -> None:
    """NDW flags a value that it does not trust, or says that no minute went into it."""
    unmeasured = np.zeros(len(table.lines), dtype=bool)
    if flags := table.column(f"data_error_{quantity}"):
        unmeasured |= flags.mapped(lambda text: text.casefold() in ("1", "1.0", "true", "waar"), bool)
    if role == "flow" and (minutes := table.column("gebruikte_minuten_intensiteit")):
        unmeasured |= minutes.mapped(lambda text: text in ("0", "0.0", "0,0"), bool)
    if (found := dialect.fields.get(role)) and (count := int((unmeasured & table.kept).sum())):
        column = found[0]
        codes = np.where(unmeasured, len(column.texts), column.codes).astype(np.int32)
        dialect.fields[role] = (Column(column.name, [*column.texts, ""], codes), found[1])
        summary.suspect(f"{table.name}: NDW marks {count:,} {role} values as not measured; they are left out")


def _keep_one_carriageway(table: Table, ways: Column, options: DetectorOptions, summary: Summary) -> None:
    way_of_row = ways.mapped(str, object)
    present = sorted(set(way_of_row[table.kept]) - {""})
    wanted = next((value for name, value in options.only.items() if squashed(name) == "carriageway"), None)
    main = [way for way in present if (_same(way, wanted) if wanted else way[-3:-1] == "hr")]
    if len(main) > 1 or (not main and (wanted or len(present) > 1)):
        raise InputError(f"{table.name}: holds the carriageways {listed(present)}; choose with --only carriageway=NAME")
    if others := [way for way in present if main and way != main[0]]:
        table.kept &= ~np.isin(way_of_row, others)
        summary.note("Left out", f"the stations on {listed(others)}, which are not on the carriageway {main[0]}")


def _pems(table: Table) -> Dialect:
    dialect = Dialect("PeMS export", date_order="mdy")
    for role, name, unit in (
        ("flow", "AggFlow", COUNT),
        ("speed", "AggSpeed", MPH),
        ("occupancy", "AggOccupancy", FRACTION),
    ):
        if column := table.column(name):
            dialect.fields[role] = (column, unit)
    remarks = [[text for text in map(cleaned, cells) if text] for cells in table.remarks]
    parameters = {squashed(cells[0]): cells[1] for cells in remarks if len(cells) > 1}
    place = parameters.get("segmentname", "")
    if heading := re.fullmatch(r"[A-Z]+\d+[A-Z]?-([NESW])", place.upper()):
        # Absolute postmiles rise to the north and to the east.
        dialect.direction = "rising" if heading[1] in "NE" else "falling"
    elif (number := re.search(r"\d{6,7}", place)) and not table.column("VDS"):
        dialect.fields["station"] = (Column("Segment Name", [number[0]], np.zeros(len(table.lines), np.int32)), None)

    # The rows hold times of day. The date is on the second sheet or, once that is lost, in the file's name.
    stem = PurePath(table.name).name
    stamp, full = split_stamp(parameters.get("startdate", "")), re.search(r"(20\d\d)[-_]?(\d\d)[-_]?(\d\d)", stem)
    parts = stamp.day if stamp else full and (full[1], full[2], full[3])
    if parts and math.isfinite(day := day_number(parts, "mdy")):
        dialect.day_s = day * DAY_S
    elif short := re.search(r"(?<!\d)(0[1-9]|1[0-2])[-_]?([0-2]\d|3[01])(?!\d)", stem):
        dialect.day_of_year = date(2001, int(short[1]), 1).timetuple().tm_yday + int(short[2])
    return dialect
