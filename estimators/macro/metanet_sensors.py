"""Loop readings and probe reports as linear measurements of METANET's state, each at the ticks that it describes."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from estimators.macro.metanet_state import MetanetStateSpace
from estimators.macro.readings import counted_flow, density_per_occupancy, measured_speed, probe_speeds
from estimators.observations import LoopReading, Observations, ProbeReports

# Vehicle lengths vary, and a point is not a cell: a density from occupancy is off by this much, and by this share.
_OCCUPANCY_ERROR_VEH_KM_LANE = 5.0
_OCCUPANCY_ERROR_SHARE = 0.3
# Keeps the innovation covariance regular when noise-free sensors see the same thing.
_LEAST_VARIANCE = 1e-4


@dataclass
class Measurements:
    """What is known of one tick. `rows` index `MetanetSensors.rows`."""

    rows: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    variances: list[float] = field(default_factory=list)

    def add(self, row: int, value: float, variance: float) -> None:
        if math.isfinite(value):
            self.rows.append(row)
            self.values.append(value)
            self.variances.append(variance + _LEAST_VARIANCE)

    def extend(self, other: "Measurements") -> None:
        self.rows += other.rows
        self.values += other.values
        self.variances += other.variances


class MetanetSensors:
    def __init__(self, space: MetanetStateSpace) -> None:
        self._space = space
        self._density_per_occupancy = density_per_occupancy(space.corridor)
        # All that can be measured: each component of the state, then the speed and the density at each boundary.
        self.rows = np.vstack([np.eye(space.size), space.boundary_speed_rows(), space.boundary_density_rows()])
        self._first_speed_row = space.size
        self._first_density_row = space.size + space.grid.cell_count + 1

    def by_age(self, observations: Observations, ticks_kept: int) -> dict[int, Measurements]:
        """The measurements by how many ticks before the step's last one they hold."""
        tick_s = self._space.grid.tick_s
        found: dict[int, Measurements] = defaultdict(Measurements)
        for reading in observations.loops:
            if reading.station not in self._space.count_of:
                continue
            newest = max(round((observations.time_s - reading.time_s) / tick_s), 0)
            ticks = max(round(reading.interval_s / tick_s), 1)
            measurements = self._of_loop(reading, ticks)
            for age in range(newest, min(newest + ticks, ticks_kept)):
                found[age].extend(measurements)

        probes = observations.probes
        if len(probes):
            ages = np.maximum((observations.time_s - probes.time_s) / tick_s + 1e-9, 0.0).astype(int)
            newest, oldest = int(ages.min()), int(ages.max())
            for age in range(newest, min(oldest + 1, ticks_kept)):
                found[age].extend(self._of_probes(probes if newest == oldest else probes[ages == age]))
        return found

    def _of_loop(self, reading: LoopReading, ticks: int) -> Measurements:
        """A mean over several ticks is used in each, with that many times the variance: in all, it counts once."""
        space, found = self._space, Measurements()
        station = space.corridor.station[reading.station]
        flow, variance = counted_flow(reading, station)
        found.add(space.count_of[station.name], flow, ticks * variance)
        if station.ramp is not None:
            return found

        boundary, speed = space.station_boundary[station.name], measured_speed(reading)
        if math.isnan(speed):
            density = reading.occupancy * self._density_per_occupancy
            variance = ticks * (station.occupancy_sd * self._density_per_occupancy) ** 2
            variance += _OCCUPANCY_ERROR_VEH_KM_LANE**2 + (_OCCUPANCY_ERROR_SHARE * density) ** 2
            density = min(density, space.max_density)
            found.add(self._first_density_row + boundary, density * station.lanes, variance * station.lanes**2)
        else:
            variance = ticks * station.speed_sd_km_h**2 + space.settings.station_speed_error_km_h**2
            found.add(self._first_speed_row + boundary, speed, variance)
        return found

    def _of_probes(self, reports: ProbeReports) -> Measurements:
        space = self._space
        probes = probe_speeds(reports, space.grid.boundaries_m)
        variances = space.corridor.probe_speed_sd_km_h**2 / probes.reports + _LEAST_VARIANCE
        variances += space.settings.probe_speed_error_km_h**2 / probes.vehicles
        return Measurements((space.speed.start + probes.cells).tolist(), probes.speed_km_h.tolist(), variances.tolist())
