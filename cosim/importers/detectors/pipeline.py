"""An import from start to end: read, orient, choose the period, fit starting values, write."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

from cosim.errors import InputError, printable
from cosim.importers.detectors import describe
from cosim.importers.detectors.clock import Clock, choose_clock
from cosim.importers.detectors.direction import choose_direction
from cosim.importers.detectors.gather import Gathered, gather
from cosim.importers.detectors.gps.matching import none_on_road
from cosim.importers.detectors.heeded import check_heeded
from cosim.importers.detectors.loops import read_loops
from cosim.importers.detectors.meeting_times import time_columns
from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.period import choose_period
from cosim.importers.detectors.probes import read_probes, stated_lanes
from cosim.importers.detectors.scenario_file import LOOPS_FILE, PROBES_FILE, TRUTH_FILE, Plan, scenario_text
from cosim.importers.detectors.stations import Site, key
from cosim.importers.detectors.summary import SUMMARY_FILE, Summary, listed
from cosim.importers.detectors.suspects import check_places, check_stations
from cosim.importers.detectors.trips import WRONG_WAY_M, travel_m
from cosim.importers.detectors.truth import check_scored, measured_truth, open_truth
from cosim.importers.output import whole_folder
from cosim.scenario.load import SCENARIO_FILE, load_scenario
from cosim.scenario.recorded import RecordedStation, find_stations
from cosim.sources.recorded import RecordedSource, files
from cosim.sources.recorded.fit import fit_starting_values
from cosim.store.files import check_unused, replace_file
from cosim.store.tables import LOOP_COLUMNS, PROBE_COLUMNS

_PROBE_STEP_S = 30.0
# Probes this far beyond the outer stations are of no use.
_PROBE_MARGIN_M = 2000.0


def import_detectors(paths: Sequence[Path], out: Path, options: DetectorOptions | None = None) -> Summary:
    """Writes a scenario into the new folder `out`. Raises InputError, and writes nothing, if the files do not serve."""
    options, out, summary = options or DetectorOptions(), Path(out), Summary()
    check_unused(out)
    truth_tables, options = open_truth(options, summary)
    found = gather(paths, options, summary)
    if found.loops:
        loops, sites, clock = read_loops(found, options, summary)
    else:
        loops, sites, clock = files.read_loops(None, ()), {}, _clock_of_probes(found, options, summary)
    hold_out, leave_out = (
        _named(sites, *each) for each in (("--hold-out", options.hold_out), ("--leave-out", options.leave_out))
    )
    hold_out = [name for name in hold_out if name not in leave_out]
    is_fed = loops["station"].isin([n for n, site in sites.items() if site.name not in (*hold_out, *leave_out)])
    span_s = ((loops["time_s"] - loops["interval_s"]).min(), loops["time_s"].max()) if sites else None
    probes = _all_probes(found, clock, span_s, summary)
    if probes is None and not is_fed.any():
        raise InputError("--hold-out and --leave-out leave no station with readings to feed the estimators")

    falling = choose_direction(found, options, loops, loops[is_fed], sites, probes, summary) == "falling"
    sites = dict(reversed(sites.items())) if falling else sites
    markers_m = [site.marker_m for site in sites.values()] or probes["position_m"].agg(["max", "min"]).tolist()  # type: ignore[index]
    origin_m, sign = (markers_m[0], -1) if falling else (0.0, 1)
    stations = [_station(site, sign * (site.marker_m - origin_m), options) for site in sites.values()]
    if probes is not None:
        probes = _on_road(probes.assign(position_m=sign * (probes["position_m"] - origin_m)), stations, summary)
    check_stations(loops, sites, summary)
    check_places(found.stations, sites, summary)
    order = {number: place for place, number in enumerate(sites)}
    loops = loops.assign(order=loops["station"].map(order), station=loops["station"].map(lambda n: sites[n].name))

    step_s = (
        float(loops.groupby("station")["interval_s"].median().min()) if sites else options.interval_s or _PROBE_STEP_S
    )
    begin_s, duration_s = choose_period(loops if sites else probes, step_s, clock, options, summary)  # type: ignore[arg-type]
    start = fit_starting_values(loops[is_fed], {station.name: station.lanes for station in stations}, probes, begin_s)
    probe_lanes = None if sites else max(filter(None, map(stated_lanes, found.probes)), default=None)
    plan = Plan(
        description=printable(listed(dict.fromkeys(PurePath(each.table.name).name for each in found.layouts), 3)),
        time_zero="" if clock.zero_s is None else clock.label(0),
        time_zone=clock.changes_like,
        step_s=step_s,
        begin_s=begin_s,
        duration_s=duration_s,
        stations=stations,
        hold_out=hold_out,
        leave_out=leave_out,
        has_probes=probes is not None,
        extent_m=_extent_m(stations, probes),
        start=start._replace(lanes=options.lanes or probe_lanes or start.lanes),
        has_truth=bool(truth_tables),
        knows_lanes=bool(options.lanes or probe_lanes),
    )
    truth = None
    if truth_tables:
        truth = measured_truth(truth_tables, plan, loops, clock, lambda at_m: sign * (at_m - origin_m), summary)
    check_heeded(found, list(sites.values()), options, truth_tables)
    describe.files([*found.layouts, *truth_tables], summary)
    describe.data(plan, loops, list(sites.values()), probes, clock, summary)
    _write(out, plan, loops.sort_values(["time_s", "order"]), probes, truth, summary)
    return summary


def _clock_of_probes(found: Gathered, options: DetectorOptions, summary: Summary) -> Clock:
    columns = [(layout.table.name, time_columns(layout)[0][1]) for layout in found.probes]
    columns = [(name, replace(times, seconds=times.seconds[np.isfinite(times.seconds)])) for name, times in columns]
    return choose_clock([(name, times) for name, times in columns if len(times.seconds)], options.timezone, summary)


def _named(sites: dict[int, Site], option: str, references: Sequence[str]) -> list[str]:
    names = {key(site.name): site.name for site in sites.values()}
    markers = {site.name: site.marker for site in sites.values()}
    parts = list(map(str, references))
    for name in (name for name in markers if "," in name):  # the command line has cut such a name apart
        pieces = [piece.strip() for piece in name.split(",")]
        for at in range(len(parts)):
            if parts[at : at + len(pieces)] == pieces and not set(pieces) <= markers.keys():
                parts[at : at + len(pieces)] = [name]
    try:
        return find_stations((part if part in markers else names.get(key(part), part) for part in parts), markers)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def _all_probes(
    found: Gathered, clock: Clock, span_s: tuple[float, float] | None, summary: Summary
) -> pd.DataFrame | None:
    parts = [read_probes(layout, clock, span_s, found.centreline, summary) for layout in found.probes]
    if not parts:
        return None
    if len(parts) > 1:  # each file may number its vehicles from 1
        parts = [part.assign(vehicle=f"{file}/" + part["vehicle"].astype(str)) for file, part in enumerate(parts, 1)]
    if (probes := pd.concat(parts, ignore_index=True)).empty:
        if found.centreline:
            raise none_on_road(found.probes[0].table.name, found.centreline.name)
        raise InputError(f"{found.probes[0].table.name}: holds no report of a vehicle on the road")
    return probes


def _station(site: Site, position_m: float, options: DetectorOptions) -> RecordedStation:
    if abs(position_m) > 1e8:
        raise InputError(
            f"the station {site.name!r} lies at {site.marker:g} {site.unit.label}; see --unit position=UNIT"
        )
    position_m = round(position_m, 2) + 0.0
    marker = None if site.marker == position_m and site.name == f"{site.marker:g}" else site.marker
    return RecordedStation(name=site.name, position_m=position_m, lanes=site.lanes or options.lanes, marker=marker)


def _on_road(probes: pd.DataFrame, stations: list[RecordedStation], summary: Summary) -> pd.DataFrame:
    wrong_way = travel_m(probes) < -WRONG_WAY_M
    if wrong_way.any():
        summary.note("Left out", f"{probes['vehicle'][wrong_way].nunique():,} probe vehicles that drive the other way")
    usable = ~wrong_way & probes["speed_km_h"].notna()
    if len(stations) > 1:
        ends_m = stations[0].position_m - _PROBE_MARGIN_M, stations[-1].position_m + _PROBE_MARGIN_M
        usable &= probes["position_m"].between(*ends_m)
    if probes["speed_km_h"].isna().all():
        raise InputError(
            "no probe has a speed, and their reports lie too far apart in time to give one; name the column with "
            "--column probe-speed=NAME"
        )
    if not usable.any():
        raise InputError(
            "no probe drives past the stations in their direction, with a known speed; both must count positions from "
            "the same point: see --column probe-position=NAME, --unit probe-position=UNIT and --direction"
        )
    return probes[usable].round({"position_m": 2, "speed_km_h": 3}).sort_values(["time_s", "vehicle"])


def _extent_m(stations: list[RecordedStation], probes: pd.DataFrame | None) -> tuple[float, float] | None:
    if len(stations) > 1 or probes is None:
        return None
    positions_m = [*probes["position_m"].quantile([0.001, 0.999]), *(station.position_m for station in stations)]
    return 100.0 * math.floor(min(positions_m) / 100), 100.0 * (max(positions_m) // 100 + 1)


def _write(
    out: Path,
    plan: Plan,
    loops: pd.DataFrame,
    probes: pd.DataFrame | None,
    truth: pd.DataFrame | None,
    summary: Summary,
) -> None:
    """The scenario is opened as a run would open it before it becomes `out`, so none is left that cannot run."""
    with whole_folder(out) as draft:
        if plan.stations:
            files.write_table(draft / LOOPS_FILE, loops, LOOP_COLUMNS)
        if probes is not None:
            files.write_table(draft / PROBES_FILE, probes, PROBE_COLUMNS)
        if truth is not None:
            files.write_table(draft / TRUTH_FILE, truth, files.TRUTH_COLUMNS)
        replace_file(draft / SCENARIO_FILE, scenario_text(plan))
        try:
            source = RecordedSource(load_scenario(draft))
        except InputError as error:
            cause = str(error).replace(f"{draft.resolve() / SCENARIO_FILE}: ", "")
            raise InputError(f"the files make no scenario that can run; check their units: {cause}") from None
        if truth is not None:
            check_scored(source, truth, summary)
        replace_file(draft / SUMMARY_FILE, summary.text())
