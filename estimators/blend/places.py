"""The places that are watched, what each has read in the last few minutes, and how long it has been silent."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.blend.archive import QUANTITIES, SPEED, Archive
from estimators.corridor import Corridor
from estimators.observations import Observations
from estimators.sensing.measurements import ProbeSpeeds, station_measurements

_PROBE_GAP_S = 300.0  # without a probe in a segment, which is still no silence
# A detector's value beyond these is no traffic.
_HIGHEST_SPEED_KM_H = 220.0
_HIGHEST_FLOW_VEH_H_LANE = 5000.0


class Places:
    """The mainline's stations, upstream first, and then each segment as the probes see it."""

    def __init__(self, corridor: Corridor) -> None:
        stations = corridor.mainline_stations
        stations_m = np.array([station.position_m for station in stations], float)
        probed = np.arange(corridor.segment_count if corridor.has_probes else 0)
        self._corridor = corridor
        self.names = [station.name for station in stations]
        self.station_count = len(stations)
        self.position_m = np.append(stations_m, corridor.points_m[probed])
        self.segment: Ints = np.append(corridor.segment_at(stations_m), probed)
        self.archive = Archive(corridor, len(self.segment))
        self._patience_s = np.where(np.arange(len(self.segment)) < self.station_count, 0.0, _PROBE_GAP_S)
        self._place_of = {name: place for place, name in enumerate(self.names)}
        self.forget_the_present()

    def forget_the_present(self) -> None:
        """Forgets the last readings, which say nothing of the traffic after a long gap."""
        self.recent = np.full((len(self.segment), len(QUANTITIES)), np.nan)  # means over about one slot
        self.overdue_s = np.full(len(self.segment), np.inf)  # since the next speed was due; 0 while it is in time
        self._due_s = np.full(len(self.segment), -np.inf)
        self._read_until_s: float | None = None

    @property
    def last_whole_slot(self) -> int | None:
        """The last that the stations have read to its end, which lags the clock where readings come late."""
        return None if self._read_until_s is None else self.archive.slot_at(self._read_until_s) - 1

    def take(self, observations: Observations, probes: ProbeSpeeds | None) -> None:
        """Files a step's readings in the archive, and brings `recent` and `overdue_s` up to date."""
        now_s, step_s = observations.time_s, self._corridor.step_s
        for (end_s, interval_s), by_place in self._station_values(observations).items():
            self._add(now_s, end_s, interval_s, np.array(list(by_place)), np.array(list(by_place.values())))
            self._read_until_s = end_s if self._read_until_s is None else max(end_s, self._read_until_s)
        if probes is not None:
            values = np.full((len(probes.cells), len(QUANTITIES)), np.nan)
            values[:, SPEED] = np.where(probes.speed_km_h <= _HIGHEST_SPEED_KM_H, probes.speed_km_h, np.nan)
            self._add(
                now_s, min(observations.probes.time_s.max(), now_s), step_s, self.station_count + probes.cells, values
            )
        self.overdue_s = np.maximum(now_s + step_s - self._due_s, 0.0)

    def exclude(self, stations: Collection[str]) -> None:
        """Keeps the readings of these stations, and no others, out of what is learnt from now on."""
        self.archive.is_excluded[: self.station_count] = [name in stations for name in self.names]

    def gain(self, interval_s: float) -> float:
        """Returns the gain of an exponential mean whose values are as old, on average, as those of a slot."""
        return min(2 * interval_s / (self.archive.slot_s + interval_s), 1.0)

    def _station_values(self, observations: Observations) -> dict[tuple[float, float], dict[int, list[float]]]:
        """By the end and the length of their interval, and then by place."""
        groups: dict[tuple[float, float], dict[int, list[float]]] = defaultdict(dict)
        for reading in observations.loops:
            if reading.station in self._place_of and reading.interval_s > 0:
                measured = station_measurements(reading, self._corridor)
                read = measured.best_speed_km_h, reading.flow_veh_h, reading.occupancy  # in the order of QUANTITIES
                highest = _HIGHEST_SPEED_KM_H, _HIGHEST_FLOW_VEH_H_LANE * measured.station.lanes, 1.0
                values = [value if 0 <= value <= most else np.nan for value, most in zip(read, highest, strict=True)]
                groups[reading.time_s, reading.interval_s][self._place_of[reading.station]] = values
        return groups

    def _add(self, now_s: float, end_s: float, interval_s: float, places: Ints, values: Floats) -> None:
        self.archive.add(end_s, interval_s, places, values)
        is_fresh = now_s - self._due_s[places] < self.archive.slot_s
        before = np.where(is_fresh[:, None], self.recent[places], np.nan)
        after = np.where(np.isnan(before), values, before + self.gain(interval_s) * (values - before))
        self.recent[places] = np.where(np.isnan(values), before, after)
        # A station that counts no vehicle has no speed, but is not silent.
        is_heard = ~np.isnan(values).all(axis=1)
        self._due_s[places[is_heard]] = (
            now_s + max(interval_s, self._corridor.step_s) + self._patience_s[places[is_heard]]
        )
