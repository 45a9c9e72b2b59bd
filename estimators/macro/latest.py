"""The latest readings of one quantity along the road: the straight lines between them, and how far those may be off.

Straight lines are the best guess if the quantity is a random walk along the road. The error is then a Brownian bridge,
whose variance at distances a and b from two readings is rate·ab/(a + b). The rate is learnt from how much neighbours
differ, and a reading's own noise from how much it differs from the one before.
"""

import math

import numpy as np

from estimators.arrays import Floats

# Both are running means over about this many values.
_MEMORY = 60.0
# Until neighbours have been compared, the quantity is taken to change by its starting sd over this distance.
_START_RANGE_M = 5000.0


class LatestReadings:
    """Keeps each place's latest reading, and interpolates between them.

    Readings come from the places at `positions_m`, and the line is wanted at `points_m`.
    """

    def __init__(self, positions_m: Floats, points_m: Floats, start_value: float, start_sd: float) -> None:
        self._order = np.argsort(positions_m, kind="stable")
        self._positions_m = positions_m
        self._points_m = points_m
        self._line = np.full(len(points_m), start_value)
        self._start_sd = start_sd
        self._rate = start_sd**2 / _START_RANGE_M
        self._noise = (0.2 * start_sd) ** 2
        self.values = np.zeros(len(positions_m))
        self.expires_s = np.full(len(positions_m), -np.inf)

    def offer(self, place: int, value: float, expires_s: float) -> None:
        """Takes a value, unless it is missing or has been overtaken by a newer one."""
        if not (math.isfinite(value) and expires_s >= self.expires_s[place]):
            return
        value = max(value, 0.0)
        if self.expires_s[place] > -math.inf:
            self._noise += (0.5 * (value - self.values[place]) ** 2 - self._noise) / _MEMORY
        self.values[place] = value
        self.expires_s[place] = expires_s

    def line(self, time_s: float) -> Floats:
        """The values at the points. With nothing to go by, they stay as they were."""
        positions_m, values = self._live(time_s)
        if len(values):
            self._line = np.interp(self._points_m, positions_m, values)
        return self._line.copy()

    def sd(self, time_s: float) -> Floats:
        """The line's standard deviation at the points. Call it once in each step."""
        positions_m, values = self._live(time_s)
        if not len(values):
            return np.full(len(self._points_m), self._start_sd)
        gaps_m = positions_m[1:] - positions_m[:-1] + 1e-9
        squares = (values[1:] - values[:-1]) ** 2
        if positions_m[-1] > positions_m[0]:
            self._rate += (squares.sum() / gaps_m.sum() - self._rate) / _MEMORY

        inside_m = np.minimum(np.maximum(self._points_m, positions_m[0]), positions_m[-1])
        variance = self._noise + self._rate * np.abs(self._points_m - inside_m)
        if len(gaps_m):
            gap = positions_m[1:-1].searchsorted(inside_m)
            share = (inside_m - positions_m[gap]) / gaps_m[gap]
            # The road's usual rate and this gap's present one count equally.
            variance += 0.5 * (self._rate * gaps_m + squares)[gap] * share * (1.0 - share)
        return np.sqrt(np.maximum(variance, (0.01 * self._start_sd) ** 2))

    def _live(self, time_s: float) -> tuple[Floats, Floats]:
        live = self._order[self.expires_s[self._order] >= time_s]
        return self._positions_m[live], self.values[live]
