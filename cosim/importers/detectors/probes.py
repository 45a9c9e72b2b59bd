"""Reads a table of probe vehicles' positions along the road, and checks its speeds against them."""

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.clock import Clock
from cosim.importers.detectors.columns import Field, Layout
from cosim.importers.detectors.stations import Register
from cosim.importers.detectors.summary import Summary
from cosim.importers.detectors.units import FASTEST_KM_H, KM, KM_H, M_S, METRES, MILES, MPH
from cosim.tables.times import Times
from estimators.arrays import Floats, Ints

_LONGEST_PAUSE_S = 120.0  # between reports that still give a speed
_FEWEST_PAIRS = 5
_AGREEMENT = 0.12


def probe_times(layout: Layout) -> list[tuple[Field, Times]]:
    """Every column that holds times, the finest first."""
    readable, errors = [], []
    for found in layout.candidates("time") or layout.candidates("date"):
        try:
            readable.append((found, layout.times(found)))
        except InputError as error:
            errors.append(error)
    if not readable:
        raise errors[0] if errors else layout.missing("time")
    return sorted(readable, key=lambda pair: -len(np.unique(pair[1].seconds)))


def read_probes(layout: Layout, clock: Clock, span_s: tuple[float, float] | None, summary: Summary) -> pd.DataFrame:
    """Positions are in metres as the file counts them, rising or falling. `span_s` is that of the loops' readings."""
    table, register = layout.table, Register()
    if not (vehicle := layout.first("vehicle")):
        raise layout.missing("vehicle")
    layout.used.append(vehicle)
    vehicles = register.numbers(vehicle.column)
    time_s = _times_on_run(layout, clock, vehicles, span_s, summary)
    table.reject(vehicles < 0, vehicle.column, "is empty")

    if not (position := layout.first("position")):
        raise layout.missing("position", " (the distance along the road; cosim does not match coordinates to a map)")
    positions = layout.numbers(position)
    table.reject(np.isnan(positions), position.column, "is not a number")
    speed = layout.first("speed")
    speeds = layout.numbers(speed) if speed else np.full(len(positions), np.nan)
    lanes = np.full(len(positions), -1.0)
    # Only cosim's own tables and SUMO's are known to count lanes from 0 on the right.
    if (lane := layout.first("lane")) and (
        "lane" in layout.stated or "lane" in layout.dialect.fields or _is_own(layout)
    ):
        lanes = np.nan_to_num(layout.numbers(lane), nan=-1).clip(-1, 100).round()

    columns = {"time_s": time_s, "vehicle": vehicles, "position_m": positions, "lane": lanes, "line": table.lines}
    rows = pd.DataFrame(columns | {"speed_km_h": np.where(speeds < 0, np.nan, speeds)})[table.kept]
    rows = rows.sort_values(["vehicle", "time_s", "line"]).drop_duplicates(["vehicle", "time_s", "position_m"])
    if (twice := rows.duplicated(["vehicle", "time_s"])).mean() > 0.25:
        raise InputError(
            f"{table.name}, line {rows['line'][twice].iloc[0]}: a vehicle is at several positions at one time; name a "
            "finer time with --column probe-time=NAME, or the vehicle with --column probe-vehicle=NAME"
        )
    table.faults |= dict.fromkeys(rows["line"][twice].tolist(), "another line has this vehicle elsewhere at that time")
    rows = rows[~twice]

    pause_s = rows.groupby("vehicle")["time_s"].diff()
    pace = (rows.groupby("vehicle")["position_m"].diff() / pause_s.where(pause_s <= _LONGEST_PAUSE_S)).abs()
    if not position.unit and not position.odd_unit:
        # Only one unit makes the faster vehicles go at a motorway's speed; km and miles are too alike to tell.
        fitting = [unit for unit in (METRES, KM, MILES) if 15 < pace.quantile(0.9) * unit.factor < 45]
        layout.used.append(position := position._replace(unit=METRES if fitting == [METRES] else None))
    metres = layout.required_unit(position).factor
    rows["position_m"] *= metres
    rows["speed_km_h"] = _checked_speeds(layout, speed, rows["speed_km_h"], 3.6 * metres * pace, summary)
    too_fast = rows["speed_km_h"] > FASTEST_KM_H
    table.faults |= dict.fromkeys(rows["line"][too_fast].tolist(), f"gives a speed above {FASTEST_KM_H:g} km/h")
    rows = rows[~too_fast]
    return rows.assign(vehicle=rows["vehicle"].map({n: register.name(n) for n in rows["vehicle"].unique()}))


def _is_own(layout: Layout) -> bool:
    return all(layout.table.column(name) for name in ("time_s", "vehicle", "position_m", "speed_km_h"))


def _times_on_run(
    layout: Layout, clock: Clock, vehicles: Ints, span_s: tuple[float, float] | None, summary: Summary
) -> Floats:
    """The finest of the columns whose times meet the loops'."""
    columns = probe_times(layout)
    finest = len(np.unique(columns[0][1].seconds))
    dated = [(f, t) for f, t in columns if t.kind in ("local", "utc") and len(np.unique(t.seconds)) > finest / 2]
    # Seconds from an unknown zero could meet dated loops by chance.
    columns = dated if dated and clock.zero_s is not None else columns
    for found, times in columns:
        if np.isnan(times.seconds).all() or (times.kind == "utc" and clock.zero_s and not clock.zone_is_known):
            continue
        time_s = clock.on_run(times, vehicles)
        if span_s is None or np.any((time_s >= span_s[0]) & (time_s <= span_s[1])):
            layout.used.append(found)
            if times.kind == "local" and clock.zone_is_known and not layout.options.timezone:
                zone = f"its local times are taken as {clock.zone}, like the loops'"
                summary.suspect(f"{layout.table.name}: {zone}; if they are not, add --timezone NAME")
            layout.table.reject(np.isnan(time_s), found.column, "is not a time")
            return np.round(time_s, 3)
    found, times = columns[0]
    layout.table.reject(np.isnan(times.seconds), found.column, "is not a time")
    first, last = map(clock.label, span_s or (0, 0))
    raise InputError(
        f"{layout.table.name}: its times, such as {found.column.text(0)!r}, do not meet those of the loops, {first} to "
        f"{last}; name another column with --column probe-time=NAME, or the loops' time zone with --timezone NAME"
    )


def _checked_speeds(
    layout: Layout, found: Field | None, stated: pd.Series, moved_km_h: pd.Series, summary: Summary
) -> pd.Series:
    name = layout.table.name
    if found is None:
        summary.note("Probes", "speeds are the distance over the time since each vehicle's last report")
        return moved_km_h
    ratios = (moved_km_h / stated)[(moved_km_h > 10) & (stated > 0)]
    if len(ratios) < _FEWEST_PAIRS:
        return stated * layout.required_unit(found).factor
    ratio = ratios.median()
    if found.unit and abs(ratio / found.unit.factor - 1) < _AGREEMENT:
        return stated * found.unit.factor
    fitting = next((unit for unit in (KM_H, MPH, M_S) if abs(ratio / unit.factor - 1) < _AGREEMENT), None)
    if found.unit:
        doubt = f"{name}: the speed column {found.column.name!r} disagrees with the positions, which give "
        doubt += f"{ratio / found.unit.factor:.2f} times its value in {found.unit.label}; "
        if "probe-speed" in layout.options.units:
            summary.suspect(doubt + "it is read as --unit says")
            return stated * found.unit.factor
        outcome = f"it is read as {fitting.label}, which agrees" if fitting else "speeds are taken from the positions"
        summary.suspect(doubt + outcome + " (--unit probe-speed=UNIT overrules)")
    elif not fitting:
        summary.suspect(f"{name}: {found.column.name!r} fits the positions in no unit; speeds are taken from them")
    layout.used.append(found._replace(unit=fitting))
    return stated * fitting.factor if fitting else moved_km_h


def travel_m(probes: pd.DataFrame) -> pd.Series:
    """For each report, how far its vehicle went in all; negative towards falling positions."""
    positions = probes.groupby("vehicle")["position_m"]
    return positions.transform("last") - positions.transform("first")
