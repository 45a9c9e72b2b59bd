"""Cuts recorded data into unbroken periods. The long gaps between them, such as nights, get no steps."""

import numpy as np
import pandas as pd

from estimators.arrays import Floats, Ints

# After half an hour without a reading, the last estimate says nothing about the traffic.
LONG_GAP_S = 1800.0
_LONG_GAP_STEPS = 2  # so that one missing reading of hourly data is no long gap


def is_long_gap(steps: Ints | int, step_s: float) -> np.ndarray:
    """Tells whether a new period begins after so many steps without a reading."""
    return np.asarray(steps > max(LONG_GAP_S / step_s, _LONG_GAP_STEPS))


def step_of(time_s: Floats | pd.Series, begin_s: float, step_s: float) -> np.ndarray:
    """Finds the step in which each time falls.

    Steps count from 0 at `begin_s`, through any gap. A step is closed at its end.
    """
    return np.ceil((np.asarray(time_s) - begin_s) / step_s - 1e-6).astype(np.int64) - 1


def unbroken_periods(starts_s: Floats, ends_s: Floats, begin_s: float, step_s: float, steps: range) -> list[range]:
    """Finds the steps of each period within `steps`, from when each reading starts and ends."""
    last = step_of(ends_s, begin_s, step_s)
    first = np.minimum(np.floor((starts_s - begin_s) / step_s + 1e-6).astype(np.int64), last)
    inside = (last >= steps.start) & (first < steps.stop)
    if not inside.any():
        return []
    order = np.argsort(first[inside], kind="stable")
    first, covered_until = first[inside][order], np.maximum.accumulate(last[inside][order]) + 1
    gaps = np.flatnonzero(is_long_gap(first[1:] - covered_until[:-1], step_s))
    begin = first[0] if is_long_gap(first[0] - steps.start, step_s) else steps.start
    end = covered_until[-1] if is_long_gap(steps.stop - covered_until[-1], step_s) else steps.stop
    return list(map(range, [begin, *first[gaps + 1]], [*covered_until[gaps], end]))
