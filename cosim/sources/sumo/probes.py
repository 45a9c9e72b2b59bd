"""Follows the probe vehicles between steps."""

from collections.abc import Sequence

import numpy as np

from cosim.sources.sumo.mainline import Mainline
from cosim.sources.sumo.readers import Reader
from cosim.sources.traffic import SensorPlan, key_limit, probe_key, report_ticks
from estimators.corridor import Corridor
from estimators.observations import ProbeReports


class Tracks:
    def __init__(self, reader: Reader, mainline: Mainline, road: Corridor, plan: SensorPlan, seed: int, tick_s: float):
        self._reader, self._places, self._seed = reader, mainline.lane_places, seed
        self._start_m, self._end_m = road.boundaries_m[0], road.boundaries_m[-1]
        self._key_limit = key_limit(plan.probe_share) if plan.probe_share else -1
        self._periods = [report_ticks(interval_s, tick_s) for interval_s in plan.probe_intervals_s]
        self._keys: dict[str, int] = {}
        self._rows: list[tuple[float, str, float, float, int, int]] = []

    def observe(self, departed: Sequence[str], arrived: Sequence[str], tick: int, time_s: float) -> None:
        for name in departed:
            if (key := probe_key(self._seed, name)) <= self._key_limit and name not in arrived:
                self._keys[name] = key
                self._reader.follow(name)
        for name in arrived:
            self._keys.pop(name, None)
        if all(tick % period for period in self._periods):
            return
        for name, lane, lane_position_m, speed_m_s in self._reader.states(self._keys):
            if place := self._places.get(lane):
                position_m = place.start_m + place.scale * lane_position_m
                if self._start_m <= position_m < self._end_m:
                    self._rows.append((time_s, name, position_m, 3.6 * speed_m_s, place.number, self._keys[name]))

    def take(self) -> tuple[ProbeReports, np.ndarray]:
        """The reports since they were last taken, and their vehicles' keys."""
        rows, self._rows = self._rows, []
        if not rows:
            return ProbeReports(), np.empty(0, np.uint64)
        *columns, keys = zip(*rows, strict=True)
        return ProbeReports(*(np.array(column) for column in columns)), np.array(keys, np.uint64)
