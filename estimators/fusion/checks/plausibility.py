"""Readings that are dropped at once, as they cannot be."""

from estimators.corridor import Corridor, Station
from estimators.observations import LoopReading
from estimators.sensing.measurements import density_per_occupancy, measured_speed
from estimators.speed_limits import SpeedFactors

_NOISE_SDS = 3.0  # that a reading may lie beyond each limit below
_MOST_FLOW_VEH_H_LANE = 3000.0
_MOST_HUMAN_CAPACITY_VEH_H_LANE = 2400.0
_MOST_SPEED_SHARE = 1.4  # of the road's highest free speed
_LENGTH_SHARES = (0.7, 2.0)  # of the usual vehicle length, between which an interval's mean lies

# A loop's usual vehicle length is learnt in busy, free traffic.
_BUSY_VEH_H_LANE = 500.0
_FREE_SPEED_SHARE = 0.6
_FREE_OCCUPANCY = 0.2  # above it, a vehicle may have stood on the loop
_FEWEST_LENGTHS = 10  # readings
_LENGTH_MEMORY = 20  # readings
_LONGEST_SHARE = 3.0  # of the usual length


class Plausibility:
    """Follows one station."""

    def __init__(self, station: Station, corridor: Corridor, limits: SpeedFactors) -> None:
        self._station = station
        self._limits = limits
        self._free_speed_km_h = corridor.free_speed_km_h
        # Automated vehicles follow more closely, which the road's capacity shows.
        extra_capacity_veh_h_lane = max(corridor.capacity_veh_h_lane - _MOST_HUMAN_CAPACITY_VEH_H_LANE, 0.0)
        self._most_flow_veh_h_lane = _MOST_FLOW_VEH_H_LANE + 2.0 * extra_capacity_veh_h_lane
        self.length_km = 1.0 / density_per_occupancy(corridor)
        self._lengths_seen = 0
        self.has_been_impossible = False

    def accepts(self, reading: LoopReading) -> bool:
        """Tells whether a reading is physically possible, and learns from it if so."""
        if not self._is_possible(reading):
            self.has_been_impossible = True
            return False
        self._learn_length(reading)
        return True

    def _is_possible(self, reading: LoopReading) -> bool:
        station = self._station
        speed_km_h = measured_speed(reading)
        flow = reading.flow_veh_h / station.lanes
        per_vehicle = 3600.0 / (reading.interval_s * station.lanes)
        flow_margin = per_vehicle + _NOISE_SDS * (station.flow_sd_veh_h_lane + per_vehicle * station.false_counts)
        speed_margin = _NOISE_SDS * station.speed_sd_km_h
        fastest_km_h = _MOST_SPEED_SHARE * self._limits.highest * self._free_speed_km_h
        if flow - flow_margin > self._most_flow_veh_h_lane or speed_km_h - speed_margin > fastest_km_h:
            return False
        if not (speed_km_h >= 0.0 and reading.occupancy >= 0.0) or self._lengths_seen < _FEWEST_LENGTHS:
            return True
        # Vehicles at that speed cover the loop for a known time. Beyond that, only a standing one can.
        shortest_km, longest_km = (share * self.length_km for share in _LENGTH_SHARES)
        least = shortest_km * (flow - flow_margin) / (speed_km_h + speed_margin + 1.0)
        most = longest_km * (flow + flow_margin) / max(speed_km_h - speed_margin, 1.0)
        most += max(1.0 - (flow - flow_margin) / self._most_flow_veh_h_lane, 0.0)
        margin = _NOISE_SDS * station.occupancy_sd
        return least - margin <= reading.occupancy <= most + margin

    def _learn_length(self, reading: LoopReading) -> None:
        station = self._station
        flow = reading.flow_veh_h / station.lanes
        speed_km_h = measured_speed(reading)
        limit_factor = 1.0 if station.ramp else float(self._limits.at(station.position_m))
        is_free = speed_km_h > _FREE_SPEED_SHARE * limit_factor * self._free_speed_km_h
        if flow > _BUSY_VEH_H_LANE and is_free and 0.0 < reading.occupancy < _FREE_OCCUPANCY:
            self._lengths_seen += 1
            length_km = min(reading.occupancy * speed_km_h / flow, _LONGEST_SHARE * self.length_km)
            self.length_km += (length_km - self.length_km) / min(self._lengths_seen + 2, _LENGTH_MEMORY)
