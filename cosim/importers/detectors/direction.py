"""Whether positions rise or fall downstream, going by how patterns travel between neighbouring stations.

In free traffic a ripple in the flow travels with the vehicles. In congestion a change of speed travels against them.
"""

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from cosim.importers.detectors.stations import Site
from cosim.sources.recorded.readings import best_speed
from estimators.arrays import Flags, Floats

_FREE_M_S, _JAM_WAVE_M_S = 28.0, 5.0
_CONGESTED_KM_H, _CONGESTED_OCCUPANCY = 60.0, 0.18
_CONVINCING = 3.0  # standard errors


def direction_from_readings(readings: pd.DataFrame, sites: dict[int, Site]) -> str | None:
    """None if the readings do not show it."""
    step_s = readings["interval_s"].median()
    # Occupancy stands in for speed; only the sign of a change matters.
    speed = best_speed(readings).fillna(_CONGESTED_KM_H * (2 - readings["occupancy"] / _CONGESTED_OCCUPANCY))
    table = readings.assign(step=(readings["time_s"] / step_s).round(), speed=speed).drop_duplicates(
        ["station", "step"]
    )
    by_station = {number: own.set_index("step") for number, own in table.groupby("station")}
    free: list[Floats] = []
    congested: list[Floats] = []
    for low, high in pairwise(sorted(by_station, key=lambda number: sites[number].marker_m)):  # type: ignore[index]
        a, b = by_station[low].align(by_station[high], join="inner", axis=0)
        gap_m = sites[high].marker_m - sites[low].marker_m  # type: ignore[index]
        slow = ((a["speed"] < _CONGESTED_KM_H) | (b["speed"] < _CONGESTED_KM_H)).to_numpy()
        congested.append(-_lead(a["speed"], b["speed"], gap_m / _JAM_WAVE_M_S / step_s, slow))
        # A smooth rise and fall of demand reaches all stations alike, and says nothing.
        if _is_ragged(a["flow_veh_h"]):
            free.append(_lead(a["flow_veh_h"], b["flow_veh_h"], gap_m / _FREE_M_S / step_s, ~slow))
    votes = [_significance(terms) for terms in (free, congested)]
    verdict = max(*votes, sum(votes) / math.sqrt(2), key=abs)
    if abs(verdict) < _CONVINCING or min(vote * np.sign(verdict) for vote in votes) < -_CONVINCING:
        return None
    return "rising" if verdict > 0 else "falling"


def _lead(a: pd.Series, b: pd.Series, lag_steps: float, counted: Flags) -> Floats:
    """Terms that are positive on average if changes at `a` come again at `b` after the lag, rather than the reverse."""
    lag = max(round(lag_steps), 1)
    first, second = (np.nan_to_num(series.diff().to_numpy()) for series in (a, b))
    if len(first) <= lag + 1:
        return np.empty(0)
    # Square roots keep one large change from drowning the rest.
    first, second = (np.sign(change) * np.sqrt(np.abs(change)) for change in (first, second))
    return (first[:-lag] * second[lag:] - second[:-lag] * first[lag:])[counted[:-lag] | counted[lag:]]


def _is_ragged(flow: pd.Series) -> bool:
    changes = np.nan_to_num(flow.diff().to_numpy())
    return bool(changes[1:] @ changes[:-1] < 0)


def _significance(terms: list[Floats]) -> float:
    joined = np.concatenate([np.empty(0), *terms])
    return float(joined.sum() / math.sqrt(joined @ joined)) if joined.any() else 0.0
