"""Drops what is delivered a second time, as feeds do after a timeout. The first delivery counts."""

import math
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from estimators.observations import LoopReading, Observations

_MEMORY_S = 7200.0  # no estimator looks further back
_PROBE_MEMORY_S = 900.0


class _Seen:
    """The keys that have arrived lately."""

    def __init__(self, memory_s: float) -> None:
        self._memory_s = memory_s
        self._arrived_s: OrderedDict[Hashable, float] = OrderedDict()

    def is_new(self, key: Hashable, now_s: float) -> bool:
        arrived_s = self._arrived_s
        while arrived_s and next(iter(arrived_s.values())) < now_s - self._memory_s:
            arrived_s.popitem(last=False)
        if key in arrived_s:
            return False
        arrived_s[key] = now_s
        return True


class Duplicates:
    """Remembers the recent readings and reports, to drop repeats.

    A reading is the same if its station and interval are, and a probe's report if its vehicle and time are.
    """

    def __init__(self) -> None:
        self._readings, self._reports = _Seen(_MEMORY_S), _Seen(_PROBE_MEMORY_S)

    def dropped_from(self, observations: Observations) -> Observations:
        """Returns the observations without what was delivered before."""
        now_s, probes = observations.time_s, observations.probes
        loops = tuple(reading for reading in observations.loops if self._is_new(reading, now_s))
        reports = zip(probes.vehicle.tolist(), probes.time_s.round(3).tolist(), strict=True)
        is_new = np.array([self._reports.is_new(report, now_s) for report in reports], bool)
        return replace(observations, loops=loops, probes=probes[is_new])

    def _is_new(self, reading: LoopReading, now_s: float) -> bool:
        values = reading.flow_veh_h, reading.speed_km_h, reading.occupancy, reading.harmonic_speed_km_h
        if all(map(math.isnan, values)):
            return False  # it only holds the place of one that may still come
        return self._readings.is_new((reading.station, round(reading.time_s, 3), reading.interval_s), now_s)
