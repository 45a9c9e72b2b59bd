"""Reads a table of probe vehicles' reports, along the road or as coordinates, and checks its speeds against them."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.columns import RoleColumn
from cosim.importers.detectors.probes.matching import trips_on_road
from cosim.importers.detectors.probes.movement import check_positions, moves_far_too_slowly
from cosim.importers.detectors.probes.trips import (
    earlier_reports,
    jumps,
    number_trips,
    rate_since,
    travel_m,
    without_spikes,
)
from cosim.importers.detectors.roles.coordinates import coordinate_columns, read_coordinates, warn_of_map_axis
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.stations.register import Register
from cosim.importers.detectors.summary import ImportSummary, listed
from cosim.importers.detectors.timing.aligning import times_on_run
from cosim.importers.detectors.timing.run_clock import Clock
from cosim.importers.detectors.units import FASTEST_KM_H, KM, KM_H, M_S, METRES, MILES, MPH, Unit
from estimators.arrays import Floats, Ints

if TYPE_CHECKING:
    from cosim.importers.detectors.gps.centreline import MapCentreline

# Over a shorter time, the rounding and the errors of two positions drown the distance between them.
_SPEED_BASELINE_S, _CHECK_BASELINE_S, _LEAST_BASELINE_S = 2.0, 10.0, 1.0
_FEWEST_PAIRS = 5
_AGREEMENT = 0.12
_KNOTS = Unit("knots", 1.852)


def read_probe_table(
    reader: RoleReader,
    clock: Clock,
    span_s: tuple[float, float] | None,
    line: "MapCentreline | None",
    summary: ImportSummary,
) -> pd.DataFrame:
    """Reads the reports, with positions in metres as the files count them. `span_s` is that of the loops' readings."""
    table, register = reader.table, Register()
    _keep_mainline(reader, summary)
    vehicles = _vehicles(reader, register, summary)
    columns = {"time_s": times_on_run(reader, clock, vehicles, span_s, summary), "vehicle": vehicles}
    coordinates = None if "position" in reader.stated else coordinate_columns(reader.source)
    if line and coordinates:
        points = read_coordinates(reader, coordinates)
        reader.reject(np.isnan(points.latitude), coordinates["latitude"], "gives no position")
        located = line.locate(points)
        columns |= located._asdict() | {"position_m": line.positions_m(located.along_m)}
        position = None
    elif position := reader.first("position"):
        columns["position_m"] = reader.numbers(position)
        reader.reject(np.isnan(columns["position_m"]), position.column, "is not a number")
        warn_of_map_axis(reader, position, np.asarray(columns["position_m"], float))
    elif coordinates:
        raise InputError(
            f"{table.name}: gives latitude and longitude; add --centreline FILE with the road as GeoJSON, GPX or a "
            "table of points. One recorded drive along the road will do"
        )
    else:
        raise reader.missing("position", ", or probe-latitude and probe-longitude together with --centreline FILE")

    speed = reader.first("speed")
    speeds = reader.numbers(speed) if speed else np.full(len(vehicles), np.nan)
    columns |= {"speed_km_h": np.where(speeds < 0, np.nan, speeds), "lane": _lanes(reader), "line": table.lines}
    rows = _one_at_a_time(reader, pd.DataFrame(columns)[reader.kept])
    if position:
        rows["position_m"] *= _position_unit(reader, position, rows).factor
        check_positions(reader, position, rows, summary)
    trusts_speeds = bool(position and speed and moves_far_too_slowly(reader, speed, rows, summary))
    if jumps(rows).mean() > 0.25:
        raise InputError(
            f"{table.name}, line {rows['line'][jumps(rows)].iloc[0]}: a vehicle moves at over {FASTEST_KM_H:g} km/h, "
            "as on many lines; see --column probe-vehicle=NAME, --unit probe-position=UNIT and --unit probe-time=UNIT"
        )
    if line and not position:
        rows = trips_on_road(table.name, rows, line.length_m, summary)
    else:
        smooth = without_spikes(rows)
        reader.faults |= dict.fromkeys(rows["line"].drop(smooth.index).tolist(), "lies far from the reports around it")
        rows = smooth.assign(trip=number_trips(smooth))

    if speed and speed.unit and trusts_speeds:
        rows = rows.assign(speed_km_h=rows["speed_km_h"] * speed.unit.factor)
    elif len(rows):
        rows = rows.assign(speed_km_h=_speeds(reader, speed, rows, summary))
    if unknown := rows["speed_km_h"].isna().sum():
        summary.note("Left out", f"{unknown:,} reports in {table.name} with no speed, and no report shortly before")
    too_fast = rows["speed_km_h"] > FASTEST_KM_H
    reader.faults |= dict.fromkeys(rows["line"][too_fast].tolist(), f"gives a speed above {FASTEST_KM_H:g} km/h")
    rows = rows[~too_fast]
    return rows.assign(vehicle=_trip_names(rows, register))[["time_s", "vehicle", "position_m", "speed_km_h", "lane"]]


def stated_lanes(reader: RoleReader) -> int | None:
    """Finds how many lanes the road has, where the table's maker is known and that tells."""
    counts = reader.numbers(found) if "lanes" in reader.dialect.fields and (found := reader.first("lanes")) else None
    return None if counts is None else int(np.nan_to_num(counts[reader.kept]).max(initial=0)) or None


def _keep_mainline(reader: RoleReader, summary: ImportSummary) -> None:
    table = reader.table
    for column in reader.dialect.carriageways:
        if len(roads := sorted({column.texts[code].casefold() for code in np.unique(column.codes[reader.kept])})) > 1:
            raise InputError(f"{table.name}: holds {listed(roads)}; choose one road with --only {column.name}=VALUE")
    if reader.dialect.off_mainline is not None and (aside := reader.kept & reader.dialect.off_mainline).any():
        summary.note("Left out", f"{aside.sum():,} reports in {table.name} from ramps and shoulders")
        reader.keep(~aside)


def _vehicles(reader: RoleReader, register: Register, summary: ImportSummary) -> Ints:
    table, found = reader.table, reader.first("vehicle")
    if not found or _numbers_the_points(reader, found):
        summary.note("Probes", f"{table.name} names no vehicle, and is taken for one (--column probe-vehicle=NAME)")
        return np.full(len(table.lines), register.number("1"))
    reader.used.append(found)
    vehicles = register.numbers(found.column)
    reader.reject(vehicles < 0, found.column, "is empty")
    return vehicles


def _numbers_the_points(reader: RoleReader, found: RoleColumn) -> bool:
    """As a logger's column "id" does."""
    never_repeats = len(found.column.texts) == len(reader.table.lines)
    return never_repeats and "vehicle" not in reader.stated and coordinate_columns(reader.source) is not None


def _lanes(reader: RoleReader) -> Floats:
    """Only cosim's own tables, and formats whose makers are known, count lanes from 0 on the right."""
    is_own = all(reader.table.column(name) for name in ("time_s", "vehicle", "position_m", "speed_km_h"))
    if (lane := reader.first("lane")) and ("lane" in reader.stated or "lane" in reader.dialect.fields or is_own):
        return np.nan_to_num(reader.numbers(lane), nan=-1).clip(-1, 100).round()
    return np.full(len(reader.table.lines), -1.0)


def _one_at_a_time(reader: RoleReader, rows: pd.DataFrame) -> pd.DataFrame:
    """In order of vehicle and time."""
    table = reader.table
    rows = rows.sort_values(["vehicle", "time_s", "line"]).drop_duplicates(["vehicle", "time_s", "position_m"])
    if (twice := rows.duplicated(["vehicle", "time_s"])).mean() > 0.25:
        raise InputError(
            f"{table.name}, line {rows['line'][twice].iloc[0]}: a vehicle is at several positions at one time; name a "
            "finer time with --column probe-time=NAME, or the vehicle with --column probe-vehicle=NAME"
        )
    reader.faults |= dict.fromkeys(rows["line"][twice].tolist(), "another line has this vehicle elsewhere at that time")
    return rows[~twice].copy()


def _position_unit(reader: RoleReader, position: RoleColumn, rows: pd.DataFrame) -> Unit:
    if not position.unit and not position.odd_unit:
        earlier = earlier_reports(rows, "vehicle", _CHECK_BASELINE_S)
        fast = rate_since(rows["position_m"], rows, earlier, _LEAST_BASELINE_S).abs().quantile(0.9)
        # Only one unit makes the faster vehicles go at a motorway's speed; km and miles are too alike to tell.
        fitting = [unit for unit in (METRES, KM, MILES) if 15 < fast * unit.factor < 45]
        reader.used.append(position := position._replace(unit=METRES if fitting == [METRES] else None))
    return reader.required_unit(position)


def _speeds(reader: RoleReader, found: RoleColumn | None, rows: pd.DataFrame, summary: ImportSummary) -> pd.Series:
    """A speed from positions looks only back, so that it tells an estimator nothing of the future."""
    earlier = earlier_reports(rows, "trip", _SPEED_BASELINE_S)
    forward_m = rows["position_m"] * np.where(travel_m(rows, "trip") < 0, -1, 1)
    moved_km_h = 3.6 * rate_since(forward_m, rows, earlier, _LEAST_BASELINE_S).clip(lower=0)
    unit = None if found is None else _checked_unit(reader, found, rows, summary)
    stated_km_h = rows["speed_km_h"] * (unit.factor if unit else np.nan)
    if stated_km_h.isna().any():
        summary.note("Probes", "a speed that is not given is the distance over the time since an earlier report")
    return stated_km_h.fillna(moved_km_h)


def _checked_unit(reader: RoleReader, found: RoleColumn, rows: pd.DataFrame, summary: ImportSummary) -> Unit | None:
    """The speed column's unit, by its name and by the positions. None if the column fits them in none."""
    name, stated = reader.table.name, rows["speed_km_h"]
    earlier = earlier_reports(rows, "trip", _CHECK_BASELINE_S)
    moved_km_h = 3.6 * rate_since(rows["position_m"], rows, earlier, _LEAST_BASELINE_S).abs()
    mean_stated = (stated + stated.to_numpy()[earlier]) / 2
    ratios = (moved_km_h / mean_stated)[(moved_km_h > 10) & (mean_stated > 0)]
    if len(ratios) < _FEWEST_PAIRS:
        if ((moved_km_h > 10) & (mean_stated == 0)).sum() < _FEWEST_PAIRS:
            return reader.required_unit(found)
        summary.suspect(f"{name}: {found.column.name!r} is 0 while the vehicles move; speeds are taken from positions")
        return None
    ratio = ratios.median()
    if found.unit and abs(ratio / found.unit.factor - 1) < _AGREEMENT:
        return found.unit
    nearest = min((KM_H, MPH, M_S, _KNOTS), key=lambda unit: abs(ratio / unit.factor - 1))
    fitting = nearest if abs(ratio / nearest.factor - 1) < _AGREEMENT else None
    if found.unit:
        warning = f"{name}: the speed column {found.column.name!r} disagrees with the positions, which give "
        warning += f"{ratio / found.unit.factor:.2f} times its value in {found.unit.label}; "
        if "probe-speed" in reader.options.units:
            summary.suspect(warning + "it is read as --unit says")
            return found.unit
        outcome = f"it is read as {fitting.label}, which agrees" if fitting else "speeds are taken from the positions"
        outcome += "" if fitting else ", so check --unit probe-time and --unit probe-position"
        summary.suspect(warning + outcome + " (--unit probe-speed=UNIT overrules)")
    elif not fitting:
        summary.suspect(f"{name}: {found.column.name!r} fits the positions in no unit; speeds are taken from them")
    reader.used.append(found._replace(unit=fitting))
    return fitting


def _trip_names(rows: pd.DataFrame, register: Register) -> pd.Series:
    """To the estimators each trip is a vehicle. A vehicle's later trips are called NAME#2 and so on."""
    vehicles = rows.groupby("trip")["vehicle"].first()
    counts = vehicles.groupby(vehicles).cumcount() + 1
    names = [register.name(n) + (f"#{count}" if count > 1 else "") for n, count in zip(vehicles, counts, strict=True)]
    return rows["trip"].map(dict(zip(vehicles.index, names, strict=True))).astype(object)
