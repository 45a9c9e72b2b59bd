"""How far each row of a measured field reaches in time and along the road, where its table gives only points."""

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.roles.dates import full_times
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.summary import ImportSummary
from cosim.importers.detectors.timing.run_clock import Clock
from estimators.arrays import Floats, Ints

_ROUNDING = 0.2  # of the grid's spacing, by which written times and positions may be off
_WIDEST_UNEVEN_CELL = 4.0  # times the usual one; any wider gap is a hole in the field


def spans_in_time(
    reader: RoleReader, clock: Clock, stamps_s: Floats, series: Ints, at_end: bool, summary: ImportSummary
) -> tuple[Floats, Floats]:
    """Finds each row's end and length. `series` tells which rows are of one place and lane."""
    if not at_end and (found := reader.first("end")):
        reader.used.append(found)
        interval_s = np.round(clock.on_run(full_times(reader, found), series) - stamps_s, 3)
    elif found := reader.first("interval"):
        interval_s = reader.numbers(found) * (found.unit.factor if found.unit else 1.0)
    else:
        interval_s = np.full(len(stamps_s), _usual_interval_s(reader, stamps_s, series))
    if found:
        reader.reject(
            ~((interval_s >= 0.1) & (interval_s <= 86400)), found.column, "gives no interval of 0.1 s to a day"
        )
    # Stamps of 2, 6 and 10 s are the middles of 4 s cells.
    at_middle = not (at_end or found) and np.allclose((stamps_s / interval_s % 1)[reader.kept], 0.5, atol=0.01)
    place, share_to_come = ("end", 0.0) if at_end else ("middle", 0.5) if at_middle else ("start", 1.0)
    advice = "" if at_end or found else " (--column truth-end=NAME says that it is the end)"
    summary.note("Truth", f"a time is the {place} of {np.median(interval_s[reader.kept]):g} s{advice}")
    return np.round(stamps_s + share_to_come * interval_s, 3), interval_s


def _usual_interval_s(reader: RoleReader, stamps_s: Floats, series: Ints) -> float:
    rows = pd.DataFrame({"series": series, "stamp": stamps_s})[reader.kept].drop_duplicates()
    steps_s = rows.sort_values("stamp").groupby("series")["stamp"].diff().dropna()
    if len(steps_s) < len(rows) / 2:
        raise InputError(
            f"{reader.table.name}: is no grid, as most of its positions have one time only; give each row's length in "
            "seconds with --column truth-interval=NAME. Vehicles' trajectories go with --probes"
        )
    # Where cells are often missing, most steps are a multiple of the interval.
    shortest_s = steps_s.quantile(0.1, interpolation="lower")
    return round(float(steps_s[steps_s <= (1 + _ROUNDING) * shortest_s].median()), 3)


def spans_on_road(reader: RoleReader, positions_m: list[Floats], summary: ImportSummary) -> tuple[Floats, Floats]:
    """Finds each row's two ends, from them or from its middle."""
    table = reader.table
    if len(positions_m) == 2:
        start_m, end_m = np.sort(positions_m, axis=0).round(2)
        column = next(found.column for found in reader.used if found.role == "position")
        reader.reject(start_m == end_m, column, "is both ends of its cell")
        return start_m, end_m
    positions = positions_m[0].round(2)
    middles_m = np.unique(positions[reader.kept])
    if len(middles_m) < 2:
        raise InputError(
            f"{table.name}: has one position only, so its cells have no length; name their two ends with "
            "--column truth-position=START,END"
        )
    gaps_m = np.diff(middles_m)
    usual_m = float(np.quantile(gaps_m, 0.5, method="lower"))
    is_even = np.all(np.abs(gaps_m / usual_m - np.maximum(np.round(gaps_m / usual_m), 1)) < _ROUNDING)
    is_hole = gaps_m > usual_m * (1 + _ROUNDING if is_even else _WIDEST_UNEVEN_CELL)
    reach_m = np.where(is_hole, usual_m, gaps_m) / 2
    starts_m, ends_m = middles_m - np.r_[reach_m[0], reach_m], middles_m + np.r_[reach_m, reach_m[-1]]
    advice = "--column truth-position=START,END names its ends"
    summary.note("Truth", f"a position is the middle of about {usual_m:.4g} m ({advice})")
    place = np.searchsorted(middles_m, positions).clip(max=len(middles_m) - 1)
    return starts_m[place].round(3), ends_m[place].round(3)
