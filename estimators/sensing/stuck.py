"""Finds the stations that are stuck: they repeat one reading for longer than chance would."""

import math

from estimators.corridor import Corridor, Station
from estimators.observations import LoopReading, Observations
from estimators.sensing.measurements import measured_speed
from estimators.sensing.standstill import STANDING_OCCUPANCY
from estimators.units import KM_PER_MILE

_FEWEST_REPEATS = 3
_STUCK_BELOW_CHANCE = 1e-6
# That a speed repeats by chance: where it is given in whole units, and where more finely.
_WHOLE_SPEED_CHANCE, _FINE_SPEED_CHANCE = 0.4, 0.05
_RATE_MEMORY = 50  # readings, over which a station's own rate of repeats is learnt

_FEWEST_ZEROS = 12  # repeats of an empty interval,
_MISSING_VEHICLES = 40.0  # in which so many would have come
_USUAL_FLOW_MEMORY_S = 600.0
_CARRYING_SHARE = 0.25  # of its usual flow, with which a neighbour shows that traffic still comes


class _Repeats:
    """The present run of equal readings at one station."""

    def __init__(self, station: Station) -> None:
        # An exact sensor does repeat itself in steady traffic.
        self._is_exact = not (station.flow_sd_veh_h_lane or station.speed_sd_km_h)
        self._values = (math.nan, 0.0, 0.0)  # flow, speed and occupancy
        self._interval_s = 0.0
        self._count = 0
        self._rate = 0.0  # the share of repeats among the readings before this run
        self._usual_flow_veh_h = 0.0

    def add(self, reading: LoopReading) -> None:
        flow, speed, occupancy = (
            value if math.isfinite(value) else 0.0
            for value in (reading.flow_veh_h, measured_speed(reading), reading.occupancy)
        )
        if (flow, speed, occupancy) == self._values:
            self._count += 1
            return
        if self._has_traffic and not self.repeats_traffic:
            kept = 1 - 1 / _RATE_MEMORY
            self._rate = kept * (1 - (1 - self._rate) * kept**self._count)
        self._values, self._interval_s, self._count = (flow, speed, occupancy), reading.interval_s, 0
        self._usual_flow_veh_h += min(reading.interval_s / _USUAL_FLOW_MEMORY_S, 1.0) * (flow - self._usual_flow_veh_h)

    @property
    def repeats_traffic(self) -> bool:
        if self._count < _FEWEST_REPEATS or self._is_exact or not self._has_traffic:
            return False
        return max(self._chance(), self._rate) ** self._count < _STUCK_BELOW_CHANCE

    @property
    def repeats_zeros(self) -> bool:
        if self._count < _FEWEST_ZEROS or self._is_exact or self._has_traffic:
            return False
        expected = self._usual_flow_veh_h * self._count * self._interval_s / 3600.0
        return self._values[2] < STANDING_OCCUPANCY and expected > _MISSING_VEHICLES

    @property
    def carries_traffic(self) -> bool:
        return self._values[0] > _CARRYING_SHARE * self._usual_flow_veh_h

    @property
    def _has_traffic(self) -> bool:
        flow, speed, occupancy = self._values
        return flow > 0.0 and (speed > 0.0 or occupancy > 0.0)

    def _chance(self) -> float:
        """That random arrivals give this reading once more."""
        flow_veh_h, speed_km_h, _ = self._values
        vehicles = max(flow_veh_h * self._interval_s / 3600.0, 1.0)
        is_whole = any(abs(speed - round(speed)) < 0.01 for speed in (speed_km_h, speed_km_h / KM_PER_MILE))
        return (_WHOLE_SPEED_CHANCE if is_whole else _FINE_SPEED_CHANCE) / math.sqrt(2 * math.pi * vehicles)


class StuckStations:
    """Watches each station for repeated readings. `names` holds those that are stuck now."""

    def __init__(self, corridor: Corridor) -> None:
        self._repeats = {station.name: _Repeats(station) for station in corridor.stations}
        self._mainline = [station.name for station in corridor.mainline_stations]
        self.names: set[str] = set()

    def read(self, observations: Observations) -> None:
        """Takes in a step's readings."""
        readings = [reading for reading in observations.loops if reading.station in self._repeats]
        for reading in readings:
            self._repeats[reading.station].add(reading)
        for name in {reading.station for reading in readings}:
            own = self._repeats[name]
            if own.repeats_traffic or (own.repeats_zeros and (name in self.names or self._is_bypassed(name))):
                self.names.add(name)
            else:
                self.names.discard(name)

    def _is_bypassed(self, name: str) -> bool:
        """Whether traffic flows on both sides of a station that counts nobody. If not, the road may be closed."""
        if name not in self._mainline:
            return True
        place = self._mainline.index(name)
        sides = self._mainline[:place][-2:], self._mainline[place + 1 :][:2]
        return all(any(self._repeats[other].carries_traffic for other in side) for side in sides if side)
