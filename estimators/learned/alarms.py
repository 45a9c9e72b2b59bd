"""Turns the network's probabilities that a lane is blocked into alarms, one for each incident."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from estimators.arrays import Floats
from estimators.estimate import Alarm

RAISED_ABOVE = 0.8  # chosen on tuning seeds by `python -m benchmarks.thresholds`
_KEPT_ABOVE = 0.25
_SMOOTHING_S = 15.0
_SAME_INCIDENT_M = 3000.0
_CLEARING_S = 90.0  # without a sign of the incident


class Alarms:
    """Raises, keeps and clears the alarms of one road."""

    def __init__(self, positions_m: Floats, step_s: float, raised_above: float = RAISED_ABOVE) -> None:
        self._positions_m = positions_m
        self._raised_above = raised_above
        self._gain = 1 - math.exp(-step_s / _SMOOTHING_S)
        self._probabilities = np.zeros((len(positions_m), 2))
        self._raised: list[tuple[Alarm, float]] = []  # each with the time of its last sign

    def after(self, time_s: float, log_odds: Floats, full_stops_m: Sequence[float] = ()) -> tuple[Alarm, ...]:
        """Returns the alarms that stand after a step.

        `log_odds` are that an incident lies close to each position, and that one lies in its wider range.

        At the `full_stops_m`, the stations leave no doubt.
        """
        self._probabilities += self._gain * (expit(log_odds) - self._probabilities)
        for position_m in full_stops_m:
            self._probabilities[np.abs(self._positions_m - position_m).argmin()] = 1.0
        unexplained = self._probabilities[:, 1].copy()
        kept = []
        for alarm, seen_s in self._raised:
            is_near = self._is_near(alarm.position_m)
            probability = float(self._probabilities[is_near, 1].max())
            seen_s = time_s if probability > _KEPT_ABOVE else seen_s
            if time_s - seen_s < _CLEARING_S:
                kept.append((replace(alarm, probability=probability), seen_s))
                unexplained[is_near] = 0.0
        # One new alarm in a step, so that `since_s` tells them apart.
        if (probability := float(unexplained.max())) > self._raised_above:
            is_near = self._is_near(self._positions_m[unexplained.argmax()])
            position_m = np.average(self._positions_m[is_near], weights=self._probabilities[is_near, 0] ** 2 + 1e-9)
            kept.append((Alarm(float(position_m), probability, time_s), time_s))
        self._raised = kept
        return tuple(alarm for alarm, _ in kept)

    def _is_near(self, position_m: float) -> np.ndarray:
        distances_m = np.abs(self._positions_m - position_m)
        return distances_m <= max(_SAME_INCIDENT_M, distances_m.min())
