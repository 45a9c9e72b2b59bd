"""The speed limit of each segment: as the network has it, and as signs or TraCI calls change it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.sources.sumo.files.mainline import Mainline
from estimators.arrays import Floats

# SUMO lets a limit of zero stop the traffic, but an estimator needs a positive one.
_LOWEST_LIMIT_KM_H = 1.0


class SpeedLimits:
    """Keeps the speed limit of each segment.

    An edge's limit is that of its fastest lane, and holds on through the junction after it.
    """

    def __init__(self, mainline: Mainline, boundaries_m: Sequence[float]) -> None:
        self._edges = mainline.edges
        self._edge_ends_m = np.array([*(edge.start_m for edge in self._edges), mainline.length_m + 1.0])
        self._boundaries_m = np.array(boundaries_m)
        self._edge_limits_km_h = [edge.speed_limit_km_h for edge in self._edges]
        self.of_segments_km_h = self._by_segment()

    def changed(self, api: Any) -> Floats | None:
        """The limits now in force, if they differ from those last seen."""
        now_km_h = [
            3.6 * max(limit.in_force_m_s(api.lane.getMaxSpeed(limit.lane)) for limit in edge.limits)
            for edge in self._edges
        ]
        if now_km_h == self._edge_limits_km_h:
            return None
        self._edge_limits_km_h = now_km_h
        before_km_h, self.of_segments_km_h = self.of_segments_km_h, self._by_segment()
        return None if np.array_equal(before_km_h, self.of_segments_km_h) else self.of_segments_km_h

    def _by_segment(self) -> Floats:
        """A segment over several edges gets the limit that gives the same travel time."""
        times = np.diff(self._edge_ends_m) / np.maximum(self._edge_limits_km_h, _LOWEST_LIMIT_KM_H)
        time_to_boundary = np.interp(self._boundaries_m, self._edge_ends_m, np.append(0.0, times.cumsum()))
        return (np.diff(self._boundaries_m) / np.diff(time_to_boundary)).round(1)
