"""Loop readings and probe reports as linear measurements of METANET's state, each at the ticks that it describes."""

import math

import numpy as np

from estimators.macro.by_tick import LEAST_VARIANCE, Measurements, TickSensors
from estimators.macro.metanet.state import MetanetStateSpace
from estimators.macro.readings import counted_flow, density_per_occupancy, measured_speed, probe_speeds
from estimators.observations import LoopReading, ProbeReports

# A density from occupancy errs in proportion to the station's density over this time, plus that of light traffic.
# The reading alone is no guide: a loop between two standing cars reads zero.
_USUAL_DENSITY_S = 120.0
_LIGHT_DENSITY_VEH_KM_LANE = 10.0


class MetanetSensors(TickSensors):
    def __init__(self, space: MetanetStateSpace) -> None:
        self._space, self.tick_s = space, space.grid.tick_s
        self._density_per_occupancy = density_per_occupancy(space.corridor)
        self._usual_density: dict[str, float] = {}
        # All that can be measured: each component of the state, then the speed and the density at each boundary.
        self.rows = np.vstack([np.eye(space.size), space.boundary_speed_rows(), space.boundary_density_rows()])
        self._first_speed_row = space.size
        self._first_density_row = space.size + space.grid.cell_count + 1

    def of_loop(self, reading: LoopReading, ticks: int) -> Measurements:
        space, found = self._space, Measurements()
        if reading.station not in space.count_of:
            return found
        station = space.corridor.station[reading.station]
        flow, variance = counted_flow(reading, station)
        found.add(space.count_of[station.name], flow, ticks * variance)
        if station.ramp is not None:
            return found

        settings, boundary = space.settings, space.station_boundary[station.name]
        variance = ticks * station.speed_sd_km_h**2 + settings.station_speed_error_km_h**2
        found.add(self._first_speed_row + boundary, measured_speed(reading), variance)

        if settings.use_occupancy and math.isfinite(reading.occupancy):
            density = reading.occupancy * self._density_per_occupancy
            usual = self._usual_density.get(station.name, density)
            usual += min(reading.interval_s / _USUAL_DENSITY_S, 1.0) * (density - usual)
            self._usual_density[station.name] = usual
            variance = ticks * (station.occupancy_sd * self._density_per_occupancy) ** 2
            variance += (settings.occupancy_error * (usual + _LIGHT_DENSITY_VEH_KM_LANE)) ** 2
            found.add(self._first_density_row + boundary, density * station.lanes, variance * station.lanes**2)
        return found

    def of_probes(self, reports: ProbeReports) -> Measurements:
        space = self._space
        probes = probe_speeds(reports, space.grid.boundaries_m)
        variances = space.corridor.probe_speed_sd_km_h**2 / probes.reports + LEAST_VARIANCE
        variances += space.settings.probe_speed_error_km_h**2 / probes.vehicles
        return Measurements((space.speed.start + probes.cells).tolist(), probes.speed_km_h.tolist(), variances.tolist())
