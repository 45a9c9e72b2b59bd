"""Puts what an import found into words."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from cosim.importers.detectors.columns import RoleColumn
from cosim.importers.detectors.plan import RunPlan
from cosim.importers.detectors.road.stage import OrientedRoad
from cosim.importers.detectors.roles.table import RoleTable
from cosim.importers.detectors.stations.kinds import kind_columns
from cosim.importers.detectors.summary import ImportSummary, listed
from cosim.sources.recorded.periods import unbroken_periods
from cosim.sources.recorded.ramps import RAMPS_FILE
from cosim.tables.table import fault_messages


def describe_files(sources: Sequence[RoleTable], summary: ImportSummary) -> None:
    """Says which files and columns were read. Files that were read alike share a line, and these lines come first."""
    alike: dict[tuple[str, str], list[str]] = {}
    for source in sources:
        table = source.table
        label = "probes" if source.prefix and source.dialect.label == "table" else source.dialect.label
        alike.setdefault((label, _columns(source)), []).append(table.name)
        summary.malformed += fault_messages(table.name, source.record.faults)
        for warning in source.record.warnings:
            summary.suspect(warning)
        if table.short_rows:
            summary.note("Rows", f"{table.name}: {table.short_rows:,} lack their last fields, taken as empty")
    lines = []
    for (label, columns), names in alike.items():
        lines += [("Read", f"{listed(names, 3)} ({label})"), ("Columns", columns)]
    summary.understood[:0] = lines


def _columns(source: RoleTable) -> str:
    """The columns that were read, and the others."""
    by_role: dict[str, list[RoleColumn]] = {}
    for found in source.record.used:
        by_role.setdefault(found.role, []).append(found)
    parts = [
        f"{role} = {' to '.join(dict.fromkeys(found.column.name for found in (own[0], own[-1])))}"
        + (f" [{own[-1].unit.label}]" if own[-1].unit else "")
        for role, own in by_role.items()
    ]
    read = {found.column.name for found in source.record.used} | {flag.heading for flag in source.dialect.flagged}
    if kinds := [name for name in dict.fromkeys(each.name for each in kind_columns(source)) if name not in read]:
        parts.append(f"kind = {' and '.join(kinds)}")
        read.update(kinds)
    unused = [
        each.name[:40] for each in source.table.columns if each.name and each.name not in read and any(each.texts)
    ]
    more = f" and {len(unused) - 8} more" if len(unused) > 8 else ""
    return ", ".join(parts) + (f"; not used: {', '.join(unused[:8])}{more}" if unused else "")


def describe_road(road: OrientedRoad, plan: RunPlan, summary: ImportSummary) -> None:
    """Says what the road's stations, ramps and probes have, and how it will be run."""
    clock, probes = road.clock, road.probes
    if road.stations:
        _loops(road, summary)
        _stations(road, plan, summary)
    if road.ramps is not None:
        _ramps(road.ramps, summary)
    if probes is not None:
        first, last = (clock.label(time_s) for time_s in probes["time_s"].agg(["min", "max"]))
        summary.note(
            "Probes", f"{len(probes):,} reports of {probes['vehicle'].nunique():,} vehicles, {first} to {last}"
        )
    window = f"{clock.label(plan.begin_s)} to {clock.label(plan.begin_s + plan.duration_s)}"
    zero = f"; 0 s is {clock.label(0)}" if clock.zero_s is not None else ""
    summary.note("Run", f"{window}, in steps of {plan.step_s:g} s{zero}")
    start = plan.start
    summary.note(
        "Fitted",
        f"free speed {start.free_speed_km_h:g} km/h, capacity {start.capacity_veh_h_lane:g} veh/h/lane, "
        f"jam density {start.jam_density_veh_km_lane:g} veh/km/lane; from the readings before the run (--from), "
        "or usual values where those are too few",
    )
    if not plan.knows_lanes and not (road.stations and all(station.lanes for station in road.stations)):
        summary.suspect(f"the files do not give every lane count; {start.lanes} lanes are assumed there (--lanes N)")


def _ramps(rows: pd.DataFrame, summary: ImportSummary) -> None:
    ramps = rows.groupby("station").agg(kind=("kind", "first"), counts=("flow_veh_h", "count"))
    kinds = f"{(ramps['kind'] == 'on').sum()} on and {(ramps['kind'] == 'off').sum()} off"
    summary.note(
        "Ramps", f"{kinds}, {(ramps['counts'] > 0).sum()} with counts; kept in {RAMPS_FILE}, and given to no estimator"
    )


def _loops(road: OrientedRoad, summary: ImportSummary) -> None:
    loops, clock = road.loops, road.clock
    intervals = sorted(loops.groupby("station")["interval_s"].median().unique())
    starts_s = loops["time_s"] - loops["interval_s"]
    span = f"{clock.label(starts_s.min())} to {clock.label(loops['time_s'].max())}"
    summary.note("Loops", f"{len(road.stations)} stations, interval {listed(f'{s:g} s' for s in intervals)}, {span}")
    by_start = loops.assign(start_s=starts_s).sort_values("start_s")
    covered_s, next_s = by_start["time_s"].cummax().to_numpy()[:-1], by_start["start_s"].to_numpy()[1:]
    gaps = np.flatnonzero(next_s > covered_s + 1e-3)
    spans = listed((f"{clock.label(covered_s[gap])} to {clock.label(next_s[gap])}" for gap in gaps), 3)
    summary.note(
        "Gaps", f"{len(gaps):,} at all stations at once: {spans}" if len(gaps) else "none at all stations at once"
    )


def _span_without_long_gaps_s(loops: pd.DataFrame, step_s: float) -> float:
    """A night that no station reports is not missing from any of them."""
    ends_s = loops["time_s"].to_numpy()
    starts_s = ends_s - loops["interval_s"].to_numpy()
    span_s = float(ends_s.max() - starts_s.min())
    steps = range(math.ceil(span_s / step_s))
    periods = unbroken_periods(starts_s, ends_s, starts_s.min(), step_s, steps)
    return span_s - step_s * (len(steps) - sum(map(len, periods)))


def _stations(road: OrientedRoad, plan: RunPlan, summary: ImportSummary) -> None:
    loops, markers = road.loops, [station.marker for station in road.detectors.values()]
    span_s = _span_without_long_gaps_s(loops, plan.step_s)
    by_station = loops.groupby("station")
    covered_s, flow, speed = (
        by_station["interval_s"].sum(),
        by_station["flow_veh_h"].mean(),
        by_station["speed_km_h"].mean(),
    )
    summary.stations.append(("station", f"at ({markers[0].unit.label})", "lanes", "missing", "veh/h", "km/h", "use"))
    for station, marker in zip(road.stations, markers, strict=True):
        name = station.name
        use = "held out" if name in road.hold_out else "left out" if name in road.leave_out else "input"
        means = (f"{means.get(name, np.nan):.0f}".replace("nan", "-") for means in (flow, speed))
        missing = f"{max(1 - covered_s.get(name, 0) / span_s, 0):.1%}"
        row = (
            name,
            f"{marker.value:g}",
            str(station.lanes or "?"),
            missing,
            *means,
            use if name in covered_s else "no data",
        )
        summary.stations.append(row)
