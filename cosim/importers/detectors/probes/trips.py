"""Cuts each vehicle's reports into trips, each in one direction, and takes speeds from their positions.

Every function takes rows in order of vehicle and time, with `vehicle`, `time_s` and `position_m`.
"""

import numpy as np
import pandas as pd

from cosim.importers.detectors.units import FASTEST_KM_H
from estimators.arrays import Flags, Floats, Ints

WRONG_WAY_M = 50.0  # a trip that ends so far behind its start is on the other carriageway
_LONGEST_PAUSE_S = 120.0  # between reports that still give a speed
_LONGEST_SILENCE_S = 600.0  # within one trip
_POSITION_ERROR_M = 100.0  # a move up to this long may be a receiver's error, and is no jump and no turn


def jumps(rows: pd.DataFrame) -> Flags:
    """Finds the reports that no vehicle could have reached from its last."""
    reach_m = _POSITION_ERROR_M + rows["time_s"].diff() * FASTEST_KM_H / 3.6
    return ((rows["vehicle"].diff() == 0) & (rows["position_m"].diff().abs() > reach_m)).to_numpy()


def without_spikes(rows: pd.DataFrame) -> pd.DataFrame:
    """Leaves out each single report that jumps away and back."""
    jumped, moves_m = jumps(rows), rows["position_m"].diff().to_numpy()
    return rows[~(jumped & np.roll(jumped, -1) & (moves_m * np.roll(moves_m, -1) < 0))]


def number_trips(rows: pd.DataFrame, begins: Flags | bool = False) -> Ints:
    """Numbers each report's trip.

    A trip ends with a long silence, a jump or a turn. `begins` marks reports that are known to begin one.
    """
    is_new = ((rows["vehicle"].diff() != 0) | (rows["time_s"].diff() > _LONGEST_SILENCE_S)).to_numpy()
    is_new = is_new | jumps(rows) | begins
    positions_m = rows["position_m"].to_numpy()
    firsts = np.flatnonzero(is_new)
    for first, stretch_m in zip(firsts, np.split(positions_m, firsts[1:]), strict=False):
        is_new[first + _turns(stretch_m)] = True
    return np.cumsum(is_new)


def _turns(positions_m: Floats) -> Ints:
    """The first report after each turning point."""
    turns: list[int] = []
    start = 0
    while True:
        rest_m = positions_m[start:]
        fell = np.maximum.accumulate(rest_m) - rest_m > _POSITION_ERROR_M
        rose = rest_m - np.minimum.accumulate(rest_m) > _POSITION_ERROR_M
        if not (fell.any() and rose.any()):
            return np.array(turns, np.int64)
        if rose.argmax() < fell.argmax():
            start += int(rest_m[: fell.argmax()].argmax())
        else:
            start += int(rest_m[: rose.argmax()].argmin())
        turns.append(start + 1)


def travel_m(rows: pd.DataFrame, key: str = "vehicle") -> pd.Series:
    """Finds, for each report, how far its vehicle went in all; negative towards falling positions."""
    positions = rows.groupby(key)["position_m"]
    return positions.transform("last") - positions.transform("first")


def earlier_reports(rows: pd.DataFrame, key: str, baseline_s: float) -> Ints:
    """Finds for each report the last of its `key` at least `baseline_s` older, or else the first since a pause."""
    steps_s = rows["time_s"].diff().to_numpy()
    is_first = (rows[key].diff() != 0).to_numpy() | (steps_s > _LONGEST_PAUSE_S)
    elapsed_s = np.cumsum(np.where(is_first, baseline_s, steps_s))
    first = np.maximum.accumulate(np.where(is_first, np.arange(len(rows)), 0))
    return np.maximum(np.searchsorted(elapsed_s, elapsed_s - baseline_s + 1e-4, "right") - 1, first)


def rate_since(values: pd.Series, rows: pd.DataFrame, earlier: Ints, least_s: float) -> pd.Series:
    """Finds the change in `values` per second since the earlier report; NaN if that is under `least_s` ago."""
    elapsed_s = rows["time_s"] - rows["time_s"].to_numpy()[earlier]
    return (values - values.to_numpy()[earlier]) / elapsed_s.where(elapsed_s >= least_s - 1e-4)
