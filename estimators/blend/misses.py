"""How far each member's estimate lay from the readings that came next, before it had seen them."""

import numpy as np

from estimators.arrays import Flags, Floats
from estimators.corridor import Corridor
from estimators.observations import Observations
from estimators.sensing.measurements import ProbeSpeeds, known_stations

_NEAR_MEMORY_S, _ROAD_MEMORY_S = 600.0, 3600.0
_FEWEST_REMEMBERED_STEPS = 6
_MOST_PROBES = 2.0  # that a segment's mean counts as in one step, since they drive together
_NEXT_SEGMENT_WEIGHT = 0.5
# Every member starts with these sums of squared misses, in (km/h)², so that a few readings decide little.
_NEAR_START, _ROAD_START = 100.0, 1000.0
# A member has diverged while its misses at the stations exceed the median member's by this factor and this margin.
_DIVERGED_FACTOR = 2.5
_DIVERGED_MARGINS = np.array([15.0, 20.0])  # km/h, and veh/km/lane
_DIVERGED_MEMORY_S = 300.0
_LARGEST_MISS = 200.0
_SLOWEST_KM_H = 1.0


class Misses:
    """Fading sums of squared misses. Arrays have a row for each member."""

    def __init__(self, corridor: Corridor, member_count: int) -> None:
        self._corridor = corridor
        self._segment_of = {s.name: int(corridor.segment_at(s.position_m)) for s in corridor.mainline_stations}
        self._near = np.zeros((member_count, corridor.segment_count))
        self._road = np.zeros(member_count)
        self.forget_the_present()

    def forget_the_present(self) -> None:
        """Forgets the members' last estimates.

        After a long gap the members start afresh, and their last estimates say nothing.
        """
        self._last: Floats | None = None
        self._at_stations = np.zeros((len(self._road), 2))  # of speed and density
        self._station_counts = np.zeros(2)

    @property
    def near(self) -> Floats:
        """Returns the squared misses of speed in and beside each segment."""
        sums = self._near + _NEAR_START
        sums[:, 1:] += _NEXT_SEGMENT_WEIGHT * self._near[:, :-1]
        sums[:, :-1] += _NEXT_SEGMENT_WEIGHT * self._near[:, 1:]
        return sums

    @property
    def road(self) -> Floats:
        """Returns the squared misses of speed on the whole road, over a longer time."""
        return self._road + _ROAD_START

    def has_diverged(self, is_working: Flags) -> Flags:
        """Whether a member has lately been far further from the stations than most of the working ones."""
        errors = np.sqrt(self._at_stations / np.maximum(self._station_counts, 1.0))
        usual = np.sort(errors[is_working], axis=0)[(is_working.sum() - 1) // 2]
        return (errors > _DIVERGED_FACTOR * usual + _DIVERGED_MARGINS).any(axis=1)

    def add(self, observations: Observations, probes: ProbeSpeeds | None, states: Floats, ignored: set[str]) -> None:
        """Holds the step's readings against the last estimates, and keeps the new ones.

        `states` is (members, speed and density, segments), and `ignored` names the faulty stations.
        """
        last, self._last = self._last, states
        if last is None:
            return
        self._near *= self._fading(_NEAR_MEMORY_S)
        self._road *= self._fading(_ROAD_MEMORY_S)
        self._at_stations *= self._fading(_DIVERGED_MEMORY_S)
        self._station_counts *= self._fading(_DIVERGED_MEMORY_S)
        segments, read = self._station_states(observations, ignored)
        squares = _squares(last[:, :, segments] - read)
        self._at_stations += squares.sum(axis=2)
        self._station_counts += np.isfinite(read).sum(axis=1)
        added = np.zeros_like(self._near)
        np.add.at(added.T, segments, squares[:, 0].T)
        if probes is not None:
            weights = np.minimum(probes.vehicles, _MOST_PROBES)
            added[:, probes.cells] += weights * _squares(last[:, 0, probes.cells] - probes.speed_km_h)
        self._near += added
        self._road += added.sum(axis=1)

    def _fading(self, memory_s: float) -> float:
        return np.exp(-min(self._corridor.step_s / memory_s, 1 / _FEWEST_REMEMBERED_STEPS))

    def _station_states(self, observations: Observations, ignored: set[str]) -> tuple[list[int], Floats]:
        """The segment of each reading, and (speed and density, readings)."""
        segments, states, jam_density = [], [], self._corridor.jam_density_veh_km_lane
        for reading in known_stations(observations.loops, self._corridor):
            station, speed_km_h = reading.station, reading.best_speed_km_h
            if station.ramp is None and station.name not in ignored:
                density = reading.flow_veh_h.value / station.lanes / max(speed_km_h, _SLOWEST_KM_H)
                segments.append(self._segment_of[station.name])
                states.append((speed_km_h, jam_density if speed_km_h < _SLOWEST_KM_H else min(density, jam_density)))
        return segments, np.array(states).reshape(-1, 2).T


def _squares(misses: Floats) -> Floats:
    """A member without an estimate counts as the worst of the others, and a missing reading as nothing."""
    squares = np.minimum(misses**2, _LARGEST_MISS**2)
    return np.where(np.isnan(squares), np.fmax.reduce(squares, axis=0, initial=0.0), squares)
