"""Checks how probes move against what else their table says: its speeds, its coordinates and its links."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.columns import RoleColumn
from cosim.importers.detectors.roles.coordinates import coordinate_columns, metres_apart, plain_degrees
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.roles.table import RoleTable
from cosim.importers.detectors.summary import ImportSummary
from cosim.importers.detectors.units import Unit
from cosim.tables.numbers import plain_numbers
from cosim.tables.table import Column, squashed

_FRAME = re.compile(r"(video)?frames?(id|no|nr|num|number|index|idx)?")
_USUAL_RATES_FPS = np.array([1, 2, 5, 10, 12.5, 15, 20, 24, 25, 30, 50, 60, 100, 120])
_LINK = re.compile(r"(vehicle)?(link|edge|section|segment|lane)(id|no|nr|name|number)?")
_FAR_TOO_SLOW = 0.25  # positions over speeds; no mix-up of the speed's unit gives less than 0.27
_LEAST_DRIVEN_M = 20.0
_LEAST_RESTART_M = 100.0
_LONGEST_STEP_S = 120.0
_SAME_PLACE_M = 300.0


def with_frame_rate(source: RoleTable, summary: ImportSummary) -> RoleTable:
    """Gives a column of video frames its unit: the rate at which the positions agree with the speeds."""
    frames = [RoleColumn("time", each, None) for each in source.table.columns if _FRAME.fullmatch(squashed(each.name))]
    if frames and not source.first("time"):
        source = _with_time(source, frames[0].column, None)
    time = source.first("time")
    if not time or time.unit or not _FRAME.fullmatch(squashed(time.column.name)):
        return source
    vehicle, position, speed = map(source.first, ("vehicle", "position", "speed"))
    rate_fps = np.nan
    if position and position.unit and speed and speed.unit:
        rows = pd.DataFrame(
            {
                "vehicle": vehicle.column.codes if vehicle else 0,
                "time_s": plain_numbers(source.table, time.column.name),
                "position_m": plain_numbers(source.table, position.column.name) * position.unit.factor,
                "speed_km_h": np.abs(plain_numbers(source.table, speed.column.name)) * speed.unit.factor,
            }
        )
        rate_fps = 1 / (_moved_over_driven(rows.sort_values(["vehicle", "time_s"])) or np.nan)
    misfits = np.abs(rate_fps / _USUAL_RATES_FPS - 1)
    if not misfits.min() < 0.1:
        raise InputError(
            f"{source.table.name}: {time.column.name!r} counts frames, and nothing shows how many make a second; add "
            "--unit probe-time=25fps, or whatever the rate is"
        )
    rate_fps = _USUAL_RATES_FPS[misfits.argmin()]
    summary.note(
        "Probes",
        f"{source.table.name}: {rate_fps:g} frames make a second, as its positions and speeds show "
        "(--unit probe-time=UNIT overrules)",
    )
    return _with_time(source, time.column, Unit(f"{rate_fps:g}fps", 1 / rate_fps))


def _with_time(source: RoleTable, column: Column, unit: Unit | None) -> RoleTable:
    return replace(source, dialect=replace(source.dialect, fields=source.dialect.fields | {"time": (column, unit)}))


def moves_far_too_slowly(reader: RoleReader, speed: RoleColumn, rows: pd.DataFrame, summary: ImportSummary) -> bool:
    """Tells whether the time or the position must be in another unit, which is then a suspect.

    `rows` has raw speeds.
    """
    if not speed.unit:
        return False
    ratio = _moved_over_driven(rows.assign(speed_km_h=rows["speed_km_h"] * speed.unit.factor))
    if ratio < _FAR_TOO_SLOW:
        summary.suspect(
            f"{reader.table.name}: the positions give {ratio:.2g} times the speed in {speed.column.name!r}, so the "
            "times or the positions are likely misread; see --unit probe-time=UNIT (such as ms, 0.1s or 25fps), "
            "--unit probe-position=UNIT and --column probe-position=NAME"
        )
    return ratio < _FAR_TOO_SLOW


def _moved_over_driven(rows: pd.DataFrame) -> float:
    """The distance by the positions over that by the speeds, for the median vehicle. NaN if none drives."""
    steps = rows.groupby("vehicle")[["time_s", "position_m"]].diff()
    driven_m = steps["time_s"] * (rows["speed_km_h"] + rows["speed_km_h"].shift()) / 2 / 3.6
    # A vehicle may be parked during a long silence.
    is_usual = (steps["time_s"] <= 3 * steps["time_s"].median()) & driven_m.notna()
    sums = (
        pd.DataFrame({"moved": steps["position_m"].abs(), "driven": driven_m})[is_usual].groupby(rows["vehicle"]).sum()
    )
    sums = sums[sums["driven"] >= _LEAST_DRIVEN_M]
    return float((sums["moved"] / sums["driven"]).median()) if len(sums) else np.nan


def check_positions(reader: RoleReader, position: RoleColumn, rows: pd.DataFrame, summary: ImportSummary) -> None:
    """Refuses, or names as a suspect, a position that counts along a link or a trip and not along the road.

    `rows` is in order of vehicle and time, and its index holds the table's rows.
    """
    _check_restarts(reader, position, rows, summary)
    _check_against_coordinates(reader, position, rows, summary)


def _check_restarts(reader: RoleReader, position: RoleColumn, rows: pd.DataFrame, summary: ImportSummary) -> None:
    steps = rows.groupby("vehicle")[["time_s", "position_m"]].diff()
    moves_m = steps["position_m"].where(steps["time_s"] <= _LONGEST_STEP_S)
    forward_m = moves_m * np.sign(np.sign(moves_m).groupby(rows["vehicle"]).transform("sum"))
    # A stray report goes back just as far as it came, and a vehicle that turns keeps going back.
    before_m, after_m = forward_m.shift(1), forward_m.shift(-1)
    restarts = (forward_m < -_LEAST_RESTART_M) & (before_m >= 0) & (after_m >= 0)
    restarts &= (np.fmax(before_m, after_m) < 3 * np.fmin(before_m, after_m) + _LEAST_RESTART_M).fillna(False)
    if rows["vehicle"][restarts].nunique() <= rows["vehicle"].nunique() / 4:
        return
    table, at = reader.table, np.flatnonzero(restarts)
    where = f"{table.name}, line {rows['line'].iloc[at[0]]}: {position.column.name!r} starts afresh"
    for column in (column for column in table.columns if _LINK.fullmatch(squashed(column.name))):
        links = column.codes[rows.index]
        if np.mean(links[at] != links[at - 1]) > 0.9:
            raise InputError(
                f"{where} with each {column.name!r}, so it is not the position on the road; name one that is with "
                f"--column probe-position=NAME, or keep one link with --only {column.name}=VALUE"
            )
    summary.suspect(f"{where}, as for many vehicles; unless the road is a ring, see --column probe-position=NAME")


def _check_against_coordinates(
    reader: RoleReader, position: RoleColumn, rows: pd.DataFrame, summary: ImportSummary
) -> None:
    """An odometer gives vehicles at different places the same number."""
    if not (columns := coordinate_columns(reader.source)):
        return
    rows = rows.sort_values("position_m")
    points = plain_degrees(reader.table, columns)[rows.index]
    excess_m = metres_apart(points[:-1], points[1:]) - np.diff(rows["position_m"])
    excess_m = excess_m[(np.diff(rows["vehicle"]) != 0) & np.isfinite(excess_m)]
    if len(excess_m) >= 5 and np.median(excess_m) > _SAME_PLACE_M:
        summary.suspect(
            f"{reader.table.name}: vehicles with the same {position.column.name!r} are {np.median(excess_m):,.0f} m "
            "apart by their coordinates, so it is not the position on the road; add --centreline FILE"
            + ", and leave out --column probe-position"
            * ("position" in reader.stated)
        )
