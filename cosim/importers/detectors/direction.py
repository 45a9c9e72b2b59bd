"""Whether positions rise or fall downstream, going by how patterns travel from station to station.

In free traffic a ripple in the flow travels with the vehicles. In congestion every change travels against them.
"""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from cosim.sources.recorded.readings import best_speed
from estimators.arrays import Flags, Floats

CONVINCING = 3.0  # standard errors
_FREE_M_S, _JAM_WAVE_M_S, _QUEUE_TAIL_M_S = 28.0, 5.0, 4.0
_CONGESTED_KM_H, _CONGESTED_OCCUPANCY = 70.0, 0.16
_MOST_CELLS = 1_000_000
_MOST_NEIGHBOURS = 8


def evidence_of_rising(readings: pd.DataFrame, positions_m: Mapping[int, float]) -> float:
    """In standard errors: positive if the positions rise downstream, negative if they fall, and 0 if signs conflict."""
    step_s = float(readings["interval_s"].median())
    steps, row = np.unique((readings["time_s"] / step_s).round(), return_inverse=True)
    places_m, column = np.unique(readings["station"].map(positions_m), return_inverse=True)
    if len(steps) < 3 or len(places_m) < 2:
        return 0.0
    rows = min(len(steps), _MOST_CELLS // len(places_m))
    # Occupancy stands in for speed; only the sign of a change matters.
    speeds = best_speed(readings).fillna(_CONGESTED_KM_H * (2 - readings["occupancy"] / _CONGESTED_OCCUPANCY))
    grids = np.full((2, rows, len(places_m)), np.nan)
    grids[:, row[row < rows], column[row < rows]] = np.stack([speeds, readings["flow_veh_h"]])[:, row < rows]

    speed = grids[0]
    speed_change, flow_change = np.nan_to_num(np.diff(grids, axis=1))
    slow = (speed[1:] < _CONGESTED_KM_H) | (speed[:-1] < _CONGESTED_KM_H)
    # A smooth rise and fall of demand reaches all stations alike, and says nothing.
    is_ragged = np.sum(flow_change[1:] * flow_change[:-1], axis=0) < 0
    votes = [
        _lead(_tamed(flow_change) * is_ragged, places_m / (_FREE_M_S * step_s), slow, congested=False),
        -_lead(_tamed(flow_change), places_m / (_JAM_WAVE_M_S * step_s), slow, congested=True),
        -_lead(_tamed(speed_change), places_m / (_JAM_WAVE_M_S * step_s), slow, congested=True),
        -_lead(np.minimum(speed_change, 0), places_m / (_QUEUE_TAIL_M_S * step_s), slow, congested=True),
    ]
    if max(votes) > CONVINCING and min(votes) < -CONVINCING:
        return 0.0
    return sum(votes) / math.sqrt(int(np.count_nonzero(votes)) or 1)


def _tamed(changes: Floats) -> Floats:
    """Keeps one large change from drowning the rest."""
    return np.sign(changes) * np.sqrt(np.abs(changes))


def _lead(changes: Floats, travel_steps: Floats, slow: Flags, congested: bool) -> float:
    """How surely changes (steps, stations) come again at a higher position after the travel time, not the reverse."""
    terms = np.zeros(len(changes))
    for low in range(len(travel_steps)):
        for high in range(low + 1, min(low + 1 + _MOST_NEIGHBOURS, len(travel_steps))):
            distance = travel_steps[high] - travel_steps[low]
            if (lag := max(round(distance), 1)) >= len(changes) or (high > low + 1 and distance > 1.5):
                break
            counted = (slow[:, low] | slow[:, high]) == congested
            a, b = changes[:, low], changes[:, high]
            terms[:-lag] += (a[:-lag] * b[lag:] - b[:-lag] * a[lag:]) * (counted[:-lag] | counted[lag:])
    return float(terms.sum() / math.sqrt(terms @ terms)) if terms @ terms > 1e-12 else 0.0


def direction_from_readings(fed: pd.DataFrame, every: pd.DataFrame, positions_m: Mapping[int, float]) -> float:
    """The fed stations decide if they can."""
    evidence = evidence_of_rising(fed, positions_m) if len(fed) else 0.0
    return evidence if abs(evidence) >= CONVINCING or len(fed) == len(every) else evidence_of_rising(every, positions_m)
