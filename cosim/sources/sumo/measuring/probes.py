"""Follows the probe vehicles between steps."""

from collections.abc import Iterable, Sequence

import numpy as np

from cosim.sources.sumo.files.mainline import Mainline
from cosim.sources.sumo.measuring.readers import Events, StateReader, VehicleStates
from cosim.sources.sumo.measuring.trips import TripEnd
from cosim.sources.traffic import SensorPlan, key_limit, probe_key, report_ticks
from estimators.corridor import Corridor
from estimators.observations import ProbeReports


class ProbeTracker:
    """Records where each probe vehicle is, at every tick in which it reports."""

    def __init__(
        self, reader: StateReader, mainline: Mainline, road: Corridor, plan: SensorPlan, seed: int, tick_s: float
    ):
        self._reader, self._mainline, self._seed = reader, mainline, seed
        self._start_m, self._end_m = road.boundaries_m[0], road.boundaries_m[-1]
        self._key_limit = key_limit(plan.probe_share) if plan.probe_share else -1
        self._periods = [report_ticks(interval_s, tick_s) for interval_s in plan.probe_intervals_s]
        self._keys: dict[str, int] = {}  # of those under way
        self._seen: list[tuple[float, list[int], VehicleStates]] = []

    def add(self, vehicles: Iterable[str]) -> None:
        """Follows the probes among vehicles that have come onto a lane."""
        for name in vehicles:
            if name not in self._keys and (key := probe_key(self._seed, name)) <= self._key_limit:
                self._keys[name] = key
                self._reader.follow(name)

    def follow_again(self, name: str) -> None:
        """Renews the subscription to a vehicle, if it is a probe."""
        if name in self._keys:
            self._reader.follow(name)

    def remove(self, vehicles: Iterable[str]) -> None:
        """For vehicles that were removed between two ticks."""
        for name in vehicles:
            if self._keys.pop(name, None) is not None:
                self._reader.unfollow(name)

    def observe(self, events: Events, trip_ends: Sequence[TripEnd], tick: int, time_s: float) -> None:
        """Takes in a tick."""
        keys = self._keys
        for name in events.arrived:
            keys.pop(name, None)
        ended = [end.vehicle for end in trip_ends]
        self.remove(ended)
        self.add(name for name in events.entered if name not in events.arrived and name not in ended)
        if keys and 0 in map(tick.__mod__, self._periods):
            states = self._reader.states(keys)
            self._seen.append((time_s, list(map(keys.__getitem__, states.names)), states))

    def take(self) -> tuple[ProbeReports, np.ndarray]:
        """The reports since they were last taken, and their vehicles' keys."""
        times_s: list[float] = []
        keys: list[int] = []
        states = VehicleStates([], [], [], [])
        for time_s, their_keys, their_states in self._seen:
            times_s += [time_s] * len(their_keys)
            keys += their_keys
            states.extend(their_states)
        self._seen.clear()
        position_m, lane = self._mainline.locate(states.lanes, states.lane_positions_m)
        speed_km_h = 3.6 * np.array(states.speeds_m_s, float)
        reports = ProbeReports(np.array(times_s), np.array(states.names, np.str_), position_m, speed_km_h, lane)
        on_road = (self._start_m <= position_m) & (position_m < self._end_m)
        return reports[on_road], np.array(keys, np.uint64)[on_road]
