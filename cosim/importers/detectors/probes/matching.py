"""Which GPS reports were made on the road. The limits allow for a wide carriageway and a receiver's error."""

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.probes.trips import WRONG_WAY_M, number_trips, without_spikes
from cosim.importers.detectors.summary import ImportSummary

_FARTHEST_REPORT_M = 50.0
_FARTHEST_TRIP_M = 30.0  # at the median of its reports: any further, and it runs on a road beside this one
_LEAST_ALONG_PER_ACROSS = 2.0  # any less, and the trip crosses the road
_LONGEST_LAPSE_S = 30.0  # off the road, within one trip
_END_MARGIN_M = 1.0
_USUAL_ERROR_M = 25.0
_HARDEST_BRAKING_M_S2 = 8.0


def trips_on_road(name: str, rows: pd.DataFrame, length_m: float, summary: ImportSummary) -> pd.DataFrame:
    """Keeps the reports of trips along the centreline, and numbers the trips.

    `rows` is in order of vehicle and time, with `along_m` and `aside_m` of the centreline. Adds `trip`.
    """
    near = (rows["aside_m"].abs() <= _FARTHEST_REPORT_M) & rows["along_m"].between(
        -_END_MARGIN_M, length_m + _END_MARGIN_M
    )
    kept = without_spikes(rows.assign(lapses=(~near).cumsum())[near])
    kept = kept[~_are_stray(kept)]
    came_back = (kept["lapses"].diff() > 0) & (kept["time_s"].diff() > _LONGEST_LAPSE_S)
    kept = kept.assign(trip=number_trips(kept, came_back.to_numpy()))

    along, aside = (kept.groupby("trip")[column] for column in ("along_m", "aside_m"))
    along_m, across_m = (each.transform("max") - each.transform("min") for each in (along, aside))
    # A trip of a few metres, or a parked vehicle's, does not show which carriageway it is on.
    follows_road = along_m >= np.maximum(WRONG_WAY_M, _LEAST_ALONG_PER_ACROSS * across_m)
    kept = kept[follows_road & (aside.transform("median").abs() <= _FARTHEST_TRIP_M)]
    if left_out := len(rows) - len(kept):
        traces = rows["vehicle"].nunique() - kept["vehicle"].nunique()
        whole = f", among them {traces:,} whole trace{'s' * (traces > 1)}" if traces else ""
        summary.note(
            "Left out", f"{left_out:,} of the {len(rows):,} reports in {name} as off the road or astray{whole}"
        )
    return kept


def _are_stray(rows: pd.DataFrame) -> pd.Series:
    """Reports further ahead of or behind the two around them than braking explains. They would spoil two speeds."""
    steps = rows.groupby("vehicle")[["time_s", "along_m"]].diff()
    before_s, after_s = steps["time_s"], steps["time_s"].shift(-1)
    speeds_m_s = steps["along_m"] / before_s
    off_m = (speeds_m_s - speeds_m_s.shift(-1)).abs() * before_s * after_s / (before_s + after_s)
    excess_m = (off_m - _USUAL_ERROR_M - _HARDEST_BRAKING_M_S2 * before_s * after_s / 2).fillna(0.0)
    # A stray report makes its neighbours seem half as far off.
    return (excess_m > 0) & ~(excess_m.shift(1) >= excess_m) & ~(excess_m.shift(-1) > excess_m)


def none_on_road(name: str, centreline: str) -> InputError:
    """Words the refusal of a file in which no trace follows the centreline."""
    return InputError(
        f"{name}: no trace follows the centreline {centreline} within {_FARTHEST_TRIP_M:g} m; check that both give "
        "latitude and longitude the right way round, and that the centreline has points on the road's bends"
    )
