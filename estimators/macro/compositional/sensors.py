"""What the sensors read of the compositional model (Mihaylova et al. 2007, section 2.2).

A tick's outcome is a row of *channels*: the vehicles across each boundary, those on each ramp, and each cell's speed.
A *sensor* reports the mean of one channel over some ticks (eq. 13). Each station has one for its count, each mainline
station one for its speed, and each cell one for the probes in it.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.macro.compositional.settings import CompositionalSettings
from estimators.observations import ProbeReports
from estimators.sensing.grid import ModelGrid
from estimators.sensing.linear import Row, Rows, StationRows
from estimators.sensing.measurements import Measurement, StationMeasurements, probe_speeds
from estimators.sensing.timeline import ReadingShare

_LEAST_VARIANCE = 0.01  # (km/h)²
# A station reports no less than zero, so a zero stands for the mean of the noise below it. Else a standing queue leaks.
_CUT_OFF_SDS, _MOST_CUT_OFF_VEH = math.sqrt(2.0 / math.pi), 1.0


class SensorValues(NamedTuple):
    """For each sensor, the reading whose interval holds one tick."""

    mean: Floats  # vehicles per tick, or km/h; less the mean of false and missed counts
    variance: Floats  # of that mean, but for false and missed counts
    length: Floats  # in ticks; 0 where there is no reading
    left: Floats  # ticks to the interval's end, this one included


class StationSensors:
    """Numbers the sensors of the stations and the probes, and turns their readings into rows."""

    def __init__(self, grid: ModelGrid, ramp_cells: Ints, settings: CompositionalSettings) -> None:
        self._grid = grid
        self._settings = settings
        corridor, cells = grid.corridor, grid.cell_count
        mainline = corridor.mainline_stations
        on_ramps = [station for station in corridor.stations if station.ramp is not None]
        self.stations = (*mainline, *on_ramps)  # a station's place here is its count sensor
        self._place = {station.name: place for place, station in enumerate(self.stations)}
        self.boundaries = np.array([grid.station_boundary(station) for station in mainline], dtype=np.int64)
        self.ramps = np.array([list(corridor.ramp).index(str(s.ramp)) for s in on_ramps], dtype=np.int64)
        self.first_speed = len(self.stations)
        self.first_probe = len(self.stations) + len(mainline)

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

    def of_station(self, reading: StationMeasurements) -> StationRows:
        """Turns a station's reading into rows. A row's number is its sensor's."""
        station, settings = reading.station, self._settings
        place = self._place[station.name]
        hours = reading.interval_s / 3600.0
        ticks = reading.interval_s / self._grid.tick_s
        count = reading.flow_veh_h.value * hours
        count_sd = station.flow_sd_veh_h_lane * station.lanes * hours
        has_read_zero = abs(count + station.false_counts - station.missed_counts) < 1e-9
        if has_read_zero and not settings.as_printed:
            count -= min(_CUT_OFF_SDS * count_sd, _MOST_CUT_OFF_VEH)
        count_variance = count_sd**2 + settings.count_sd_veh**2
        rows = [Row(place, Measurement(self.signs[place] * count / ticks, count_variance / ticks**2))]
        if station.ramp is None:
            variance = reading.speed_km_h.variance + settings.vehicle_speed_sd_km_h**2 / (count if count > 1 else 1.0)
            rows.append(Row(self.first_speed + place, Measurement(reading.best_speed_km_h, variance + _LEAST_VARIANCE)))
        return StationRows(station, reading.end_s, reading.interval_s, rows)

    def of_probes(self, reports: ProbeReports) -> Rows:
        """Turns probe reports into a row for each cell that has any."""
        probes = probe_speeds(reports, self._grid.boundaries_m)
        variances = probes.variances(self._grid.corridor.probe_speed_sd_km_h, self._settings.vehicle_speed_sd_km_h)
        return Rows(self.first_probe + probes.cells, probes.speed_km_h, variances + _LEAST_VARIANCE)

    def values(self, loops: Iterable[ReadingShare[StationRows]] = (), probes: Iterable[Rows] = ()) -> SensorValues:
        """Returns each sensor's value, from what is filed under one tick."""
        table = np.zeros((4, len(self.channels)))
        for reading, ticks, ticks_left in loops:
            for sensor, (mean, variance), _ in reading.rows:
                if math.isfinite(mean):
                    table[:, sensor] = mean, variance, ticks, ticks_left
        values = SensorValues(*table)
        for sensors, speeds_km_h, variances in probes:
            earlier_weight = values.length[sensors] / np.maximum(values.variance[sensors], 1e-12)
            values.variance[sensors] = joint = 1.0 / (earlier_weight + 1.0 / variances)
            values.mean[sensors] = joint * (earlier_weight * values.mean[sensors] + speeds_km_h / variances)
            values.length[sensors] = values.left[sensors] = 1.0
        return values
