"""Holds the network's prediction between two stations that both stand in a steady queue to what they read.

The network has seen roads on which each station had a queue of its own, and is slow to give up the thought of free
traffic between them. Where the two read alike, and nothing between them explains that, there is one queue.
"""

import math
from collections import deque
from dataclasses import replace
from itertools import pairwise

import numpy as np

from estimators.corridor import Corridor, Station
from estimators.estimate import Estimate
from estimators.observations import LoopReading, Observations
from estimators.sensing.measurements import measured_speed

_WAVE_M_S = 5.0
_LONGEST_GAP_M = 2500.0
_SHORTEST_S = 180.0  # for which both must have read so
_QUEUE_BELOW_KM_H = 50.0
_ALIKE_WITHIN_KM_H = 12.0


class SteadyQueues:
    """Follows the mainline stations' speeds."""

    def __init__(self, corridor: Corridor) -> None:
        self._corridor = corridor
        self._readings: dict[str, deque[LoopReading]] = {each.name: deque() for each in corridor.mainline_stations}
        self._gaps = [gap for gap in pairwise(corridor.mainline_stations) if _is_uniform(corridor, *gap)]
        self._time_s = math.nan

    def read(self, observations: Observations) -> None:
        """Takes in a step's readings. Of each station, those of its present queue are kept."""
        self._time_s = observations.time_s
        for reading in observations.loops:
            if (queued := self._readings.get(reading.station)) is None:
                continue
            if measured_speed(reading) < _QUEUE_BELOW_KM_H:
                queued.append(reading)
            else:
                queued.clear()
            while queued and queued[0].time_s < reading.time_s - _LONGEST_GAP_M / _WAVE_M_S:
                queued.popleft()

    def imposed_on(self, estimate: Estimate) -> Estimate:
        """The estimate, no faster than the stations wherever a wave from the downstream one has had time to reach."""
        corridor = self._corridor
        most_km_h = np.full(corridor.segment_count, np.inf)
        for up, down in self._gaps:
            if self._readings[up.name] and self._readings[down.name]:
                for segment in np.flatnonzero(
                    (corridor.points_m > up.position_m) & (corridor.points_m < down.position_m)
                ):
                    wave_s = (down.position_m - corridor.points_m[segment]) / _WAVE_M_S
                    most_km_h[segment] = self._highest_km_h(up, down, max(wave_s, _SHORTEST_S))
        if not (is_too_fast := estimate.speed_km_h > most_km_h).any():
            return estimate
        speed_km_h = np.minimum(estimate.speed_km_h, most_km_h)
        crowded = estimate.flow_veh_h / (np.maximum(speed_km_h, 1.0) * corridor.lane_counts)
        density = np.clip(crowded * is_too_fast, estimate.density_veh_km_lane, corridor.jam_density_veh_km_lane)
        return replace(estimate, speed_km_h=speed_km_h, density_veh_km_lane=density)

    def _highest_km_h(self, up: Station, down: Station, duration_s: float) -> float:
        """The highest speed that the two have read for so long, if all were alike. Else infinity."""
        speeds_km_h: list[float] = []
        for station in (up, down):
            recent = [each for each in self._readings[station.name] if each.time_s > self._time_s - duration_s]
            if sum(each.interval_s for each in recent) < duration_s - (recent[0].interval_s / 2 if recent else 0.0):
                return math.inf
            speeds_km_h += map(measured_speed, recent)
        return max(speeds_km_h) if np.ptp(speeds_km_h) < _ALIKE_WITHIN_KM_H else math.inf


def _is_uniform(corridor: Corridor, up: Station, down: Station) -> bool:
    """Whether the road between them is short, and has no bottleneck that is known."""
    first, last = corridor.segment_at([up.position_m, down.position_m])
    has_ramp = any(up.position_m < ramp.position_m < down.position_m for ramp in corridor.ramps)
    is_short = down.position_m - up.position_m <= _LONGEST_GAP_M
    return is_short and not has_ramp and len(set(corridor.lanes[first : last + 1])) == 1
