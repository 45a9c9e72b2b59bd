"""From all tables of loop readings to one reading per station and interval, on the run's clock."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from cosim import limits
from cosim.errors import InputError
from cosim.importers.detectors.clock import Clock, choose_clock
from cosim.importers.detectors.combine import combine_lanes, merge_repeats, number_row_lanes
from cosim.importers.detectors.gather import Gathered
from cosim.importers.detectors.intervals import place_in_time
from cosim.importers.detectors.loop_table import converted_rows, read_loop_table
from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.stations import Register, Site, Stations
from cosim.importers.detectors.summary import Summary, listed
from cosim.importers.detectors.suspects import without_dead, without_imputed
from cosim.sources.recorded.readings import QUANTITIES
from cosim.store.tables import LOOP_COLUMNS
from cosim.tables.table import squashed

_DIGITS = {"flow_veh_h": 2, "speed_km_h": 3, "harmonic_speed_km_h": 3, "occupancy": 5}


def read_loops(
    found: Gathered, options: DetectorOptions, summary: Summary
) -> tuple[pd.DataFrame, dict[int, Site], Clock]:
    """The readings in order of time, and their stations by number, in order of position."""
    stations, lanes = found.stations, Register()
    parts = [read_loop_table(layout, stations, lanes) for layout in found.loops]
    parts = [part for part in parts if part.layout.table.kept.any()]
    if not parts:
        raise InputError(f"{listed(layout.table.name for layout in found.loops)}: no row is left to import")
    columns = [(p.layout.table.name, replace(p.times, seconds=p.times.seconds[p.layout.table.kept])) for p in parts]
    clock = choose_clock(columns, options.timezone, summary)

    pieces = []
    for file, (part, times) in enumerate(
        zip(parts, place_in_time(parts, clock, options.interval_s, summary), strict=True)
    ):
        rows = number_row_lanes(part, converted_rows(part, *times, stations, lanes), stations)
        pieces.append(rows.assign(file=file, wide=len(part.measures) > 1))
    rows = pd.concat(pieces, ignore_index=True)
    sites = _placed(rows, stations, parts[0].layout.table.name, options, summary)
    rows = without_imputed(rows[rows["station"].isin(sites)], sites, options.min_observed, summary)
    readings = combine_lanes(merge_repeats(parts, rows, summary), stations, lanes, summary)
    readings = without_dead(readings[readings[list(QUANTITIES)].notna().any(axis=1)], sites, summary)
    if readings.empty:
        raise InputError(
            f"{parts[0].layout.table.name}: holds no measured value; {listed(summary.suspects, 2) or 'all are empty'}"
        )
    sites = _one_at_a_place(sites, Counter(readings["station"].tolist()), summary)
    readings = readings.loc[readings["station"].isin(sites), list(LOOP_COLUMNS)].round(_DIGITS)
    return readings.sort_values("time_s", kind="stable", ignore_index=True), sites, clock


def _placed(
    rows: pd.DataFrame, stations: Stations, file: str, options: DetectorOptions, summary: Summary
) -> dict[int, Site]:
    numbers = np.unique(rows["station"]).tolist()
    if aside := [number for number in numbers if number in stations.off_mainline]:
        summary.note("Left out", f"{listed(map(stations.name, aside))}, whose type is not the mainline")
        numbers = [number for number in numbers if number not in stations.off_mainline]
    for column, ways in stations.ways.items():
        if squashed(column) in map(squashed, options.only):
            continue
        if len(found := sorted({ways.get(number, "") for number in numbers} - {""})) > 1:
            raise InputError(
                f"{file}: the stations differ in {column}: {listed(found)}; choose with --only {column}=VALUE, with "
                "commas between the values that make one road"
            )
    sites = {number: stations.sites[number] for number in numbers if number in stations.sites}
    unplaced = listed(stations.name(number) for number in numbers if number not in sites)
    if not sites:
        raise InputError(
            f"{file}: nothing says where the stations {unplaced} lie; name the column with --column position=NAME, or "
            "add to the files a table with the columns station and position_km"
        )
    if unplaced:
        summary.suspect(f"{len(numbers) - len(sites)} stations have no position, and are left out: {unplaced}")
    if len(sites) >= limits.STATIONS:
        raise InputError(
            f"{file}: has {len(sites):,} stations, and the limit is {limits.STATIONS:,}; choose with --only"
        )
    for number, site in sites.items():
        site.name = stations.name(number)
    return dict(sorted(sites.items(), key=lambda item: (item[1].marker_m, item[1].name)))


def _one_at_a_place(sites: dict[int, Site], readings: dict[int, int], summary: Summary) -> dict[int, Site]:
    kept: list[int] = []
    twins = []
    for number, site in sites.items():
        if kept and site.marker_m - sites[kept[-1]].marker_m < 1.1:
            better, worse = sorted((kept.pop(), number), key=lambda each: -readings.get(each, 0))
            twins.append(f"{sites[worse].name} lies where {sites[better].name} does")
            number = better
        kept.append(number)
    if len(twins) >= len(sites) / 2:
        raise InputError(
            f"{listed(twins, 3)}. If these are lanes, add --column station=none --column lane=NAME; if they are two "
            "carriageways, choose one with --only COLUMN=VALUE"
        )
    for twin in twins:
        summary.suspect(f"{twin}, and is left out")
    return {number: sites[number] for number in kept}
