"""Times the vehicles that drive the whole road, from where they are seen shortly after its start and before its end."""

from collections.abc import Sequence

import numpy as np

from estimators.arrays import Floats

_TOP_SPEED_M_S = 60.0
_SLOWEST_M_S = 0.5
_SPEED_CHANGE_M_S = 4.0  # by which a vehicle's mean speed between two looks may exceed that at either


class ThroughTrips:
    """Collects the travel times of the vehicles that drive from `start_m` to `end_m`."""

    def __init__(self, start_m: float, end_m: float, begin_s: float) -> None:
        self._start_m, self._end_m, self._looked_s = start_m, end_m, begin_s
        self._near_start: set[str] = set()
        self._entered_s: dict[str, float] = {}
        self._near_end: dict[str, tuple[float, float]] = {}  # the distance left at the last look, and the speed
        self._finished: list[tuple[float, float]] = []

    def look(self, time_s: float, names: Sequence[str], positions_m: Floats, speeds_m_s: Sequence[float]) -> None:
        """A position is NaN off the mainline."""
        since_s = time_s - self._looked_s
        reach_m, driven_m, left_m = _TOP_SPEED_M_S * since_s, positions_m - self._start_m, self._end_m - positions_m
        near_start = {names[i]: i for i in np.flatnonzero((driven_m >= 0) & (driven_m < reach_m)).tolist()}
        for name in near_start.keys() - self._near_start:
            index = near_start[name]
            # One that has come further than it can have driven joined by a ramp.
            if driven_m[index] <= (speeds_m_s[index] + _SPEED_CHANGE_M_S) * since_s:
                self._entered_s[name] = time_s - min(driven_m[index] / max(speeds_m_s[index], _SLOWEST_M_S), since_s)

        indices = np.flatnonzero((left_m > 0) & (left_m < reach_m)).tolist()
        near_end = {names[i]: (float(left_m[i]), speeds_m_s[i]) for i in indices if names[i] in self._entered_s}
        for name in sorted(self._near_end.keys() - near_end.keys()):
            (distance_m, speed_m_s), entered_s = self._near_end[name], self._entered_s.pop(name, None)
            if entered_s is not None and distance_m <= (speed_m_s + _SPEED_CHANGE_M_S) * since_s:
                left_s = self._looked_s + min(distance_m / max(speed_m_s, _SLOWEST_M_S), since_s)
                self._finished.append((entered_s, left_s - entered_s))
        if len(self._entered_s) > 2 * len(names):  # the others have taken an exit
            self._entered_s = {name: self._entered_s[name] for name in names if name in self._entered_s}
        self._near_start, self._near_end, self._looked_s = set(near_start), near_end, time_s

    def take(self) -> Floats:
        """`Truth.trips_s`, since the last call."""
        finished, self._finished = self._finished, []
        return np.array(sorted(finished)).reshape(-1, 2).round(1)
