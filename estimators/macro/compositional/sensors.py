"""What the sensors read of the model, and each reading laid over the ticks of its interval.

A tick's outcome is a row of *channels*: the vehicles across each boundary, those on each ramp, and each cell's speed.
A *sensor* reports the mean of one channel over some ticks (eq. 13). Each station has one for its count, each mainline
station one for its speed, and each cell one for the probes in it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.macro.compositional.settings import CompositionalSettings
from estimators.macro.grid import ModelGrid
from estimators.macro.readings import interval_ages, probe_speeds, report_ages, station_speed
from estimators.observations import LoopReading, Observations, ProbeReports

_LEAST_VARIANCE = 0.01
# A station reports no less than zero, so a zero stands for the mean of the noise below it. Else a standing queue leaks.
_CUT_OFF_SDS, _MOST_CUT_OFF_VEH = math.sqrt(2.0 / math.pi), 1.0


class Tick(NamedTuple):
    """For each sensor, the reading whose interval holds this tick."""

    mean: Floats  # vehicles per tick, or km/h; less the mean of false and missed counts
    variance: Floats  # of that mean, but for false and missed counts
    length: Floats  # in ticks; 0 where there is no reading
    left: Floats  # ticks to the interval's end, this one included


class Sensors:
    def __init__(self, grid: ModelGrid, ramp_cells: Ints, settings: CompositionalSettings) -> None:
        self._grid, self._settings = grid, settings
        corridor, cells = grid.corridor, grid.cell_count
        mainline = corridor.mainline_stations
        on_ramps = [station for station in corridor.stations if station.ramp is not None]
        self.stations = (*mainline, *on_ramps)  # a station's place here is its count sensor
        self._place = {station.name: place for place, station in enumerate(self.stations)}
        self.boundaries = np.array([grid.station_boundary(station) for station in mainline], dtype=np.int64)
        self.ramps = np.array([list(corridor.ramp).index(str(s.ramp)) for s in on_ramps], dtype=np.int64)
        self.first_speed, self.first_probe = len(self.stations), len(self.stations) + len(mainline)

        upstream_cells = np.maximum(self.boundaries - 1, 0)
        # A count may be moved to the far end of its cell by a ramp, but a speed is that of the station's own cell.
        speed_cells = np.append(grid.cell_at([station.position_m - 1e-3 for station in mainline]), np.arange(cells))
        self.cells = np.concatenate([upstream_cells, ramp_cells[self.ramps], speed_cells])
        self.channels = np.concatenate(
            [self.boundaries, cells + 1 + self.ramps, cells + 1 + len(ramp_cells) + speed_cells]
        )
        self.signs = np.ones(len(self.channels))
        self.signs[len(mainline) : self.first_speed] = [corridor.ramp[str(s.ramp)].kind == "on" or -1 for s in on_ramps]
        self.miscount_variance = np.zeros(len(self.channels))
        self.miscount_variance[: self.first_speed] = [s.false_counts + s.missed_counts for s in self.stations]

    def blank_tick(self) -> Tick:
        return Tick(*np.zeros((4, len(self.channels))))

    def enter(self, observations: Observations, ticks: Sequence[Tick], longest_age: int) -> tuple[int, int]:
        """Lays the observations over `ticks`, of which the last ends with them.

        Returns the age of the oldest tick that it changed, and of the oldest that it would have liked to, up to
        `longest_age`. What ended before the first tick is taken to hold now.
        """
        changed = wanted = 0
        for reading in observations.loops:
            if reading.station in self._place:
                covered = interval_ages(observations.time_s, reading.time_s, reading.interval_s, self._grid.tick_s)
                age, length = covered.start, len(covered)
                if age <= longest_age:
                    wanted = max(wanted, min(age + length - 1, longest_age))
                age = age if age < len(ticks) else 0
                for sensor, mean, variance in self._of_loop(reading):
                    if math.isfinite(mean):
                        changed = max(changed, _lay(ticks, age, length, sensor, mean, variance))
        if len(probes := observations.probes):
            ages = report_ages(observations.time_s, probes, self._grid.tick_s)
            if not ages.any():
                self._add_probes(probes, ticks[-1])
                return changed, wanted
            wanted = max(wanted, int(ages.max(initial=0, where=ages <= longest_age)))
            ages[ages >= len(ticks)] = 0
            for age in np.unique(ages).tolist():
                self._add_probes(probes[ages == age], ticks[-1 - age])
                changed = max(changed, age)
        return changed, wanted

    def _of_loop(self, reading: LoopReading) -> list[tuple[int, float, float]]:
        place, settings = self._place[reading.station], self._settings
        station = self.stations[place]
        hours, ticks = reading.interval_s / 3600.0, reading.interval_s / self._grid.tick_s
        count = reading.flow_veh_h * hours - (station.false_counts - station.missed_counts)
        count_sd = station.flow_sd_veh_h_lane * station.lanes * hours
        if reading.flow_veh_h == 0:
            count -= min(_CUT_OFF_SDS * count_sd, _MOST_CUT_OFF_VEH)
        count_variance = count_sd**2 + settings.count_sd_veh**2
        found = [(place, self.signs[place] * count / ticks, count_variance / ticks**2)]
        if station.ramp is None:
            variance = station.speed_sd_km_h**2 + settings.vehicle_speed_sd_km_h**2 / (count if count > 1 else 1.0)
            speed = station_speed(reading, self._grid.corridor)
            found.append((self.first_speed + place, speed, variance + _LEAST_VARIANCE))
        return found

    def _add_probes(self, reports: ProbeReports, tick: Tick) -> None:
        seen = probe_speeds(reports, self._grid.boundaries_m)
        sensors = self.first_probe + seen.cells
        variance = self._grid.corridor.probe_speed_sd_km_h**2 / seen.reports + _LEAST_VARIANCE
        variance += self._settings.vehicle_speed_sd_km_h**2 / seen.vehicles
        # Reports of this tick may have come earlier.
        known = tick.length[sensors] / np.maximum(tick.variance[sensors], 1e-12)
        tick.variance[sensors] = joint = 1.0 / (known + 1.0 / variance)
        tick.mean[sensors] = joint * (known * tick.mean[sensors] + seen.speed_km_h / variance)
        tick.length[sensors] = tick.left[sensors] = 1.0


def _lay(ticks: Sequence[Tick], age: int, length: int, sensor: int, mean: float, variance: float) -> int:
    """Enters a reading from its end backwards, as far as no other is in the way. Returns the oldest age changed."""
    free = 0
    while free < length and age + free < len(ticks) and not ticks[-1 - age - free].length[sensor]:
        free += 1
    for back in range(free):
        tick = ticks[-1 - age - back]
        tick.mean[sensor], tick.variance[sensor] = mean, variance
        tick.length[sensor], tick.left[sensor] = free, back + 1
    return age + free - 1 if free else 0
