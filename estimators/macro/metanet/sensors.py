"""What the sensors read of METANET's state (Risso et al. 2020, eq. 7), as rows of one matrix."""

import math

import numpy as np

from estimators.macro.metanet.state import MetanetStateSpace
from estimators.observations import ProbeReports
from estimators.sensing.linear import Row, Rows, StationRows
from estimators.sensing.measurements import Measurement, StationMeasurements, probe_speeds

# A density from occupancy errs in proportion to the station's density over this time, plus that of light traffic.
# The reading alone is no guide: a loop between two standing cars reads zero.
_USUAL_DENSITY_S = 120.0
_LIGHT_DENSITY_VEH_KM_LANE = 10.0


class MetanetSensors:
    """Turns readings into rows of METANET's observation matrix."""

    def __init__(self, space: MetanetStateSpace) -> None:
        self._space = space
        self._usual_density: dict[str, float] = {}
        # All that can be measured: each component of the state, then the speed and the density at each boundary.
        self.rows = np.vstack([np.eye(space.size), space.boundary_speed_rows(), space.boundary_density_rows()])
        self.first_speed_row = space.size
        self._first_density_row = space.size + space.grid.cell_count + 1

    def of_station(self, reading: StationMeasurements) -> StationRows:
        """Turns a station's reading into a row for each of its quantities."""
        space, station = self._space, reading.station
        rows = [Row(space.count_of[station.name], reading.flow_veh_h)]
        if station.ramp is None:
            boundary = space.station_boundary[station.name]
            speed_variance = space.settings.station_speed_error_km_h**2
            rows.append(Row(self.first_speed_row + boundary, reading.speed_km_h, speed_variance))
            if space.settings.use_occupancy and math.isfinite(reading.density_veh_km_lane.value):
                rows.append(self._density_row(reading, boundary))
        return StationRows(station, reading.end_s, reading.interval_s, rows)

    def of_probes(self, reports: ProbeReports) -> Rows:
        """Turns probe reports into a row for each cell that has any."""
        space = self._space
        probes = probe_speeds(reports, space.grid.boundaries_m)
        variances = probes.variances(space.corridor.probe_speed_sd_km_h, space.settings.probe_speed_error_km_h)
        return Rows(space.speed.start + probes.cells, probes.speed_km_h, variances)

    def _density_row(self, reading: StationMeasurements, boundary: int) -> Row:
        """Over all lanes."""
        name, lanes = reading.station.name, reading.station.lanes
        density, variance = reading.density_veh_km_lane
        usual = self._usual_density.get(name, density)
        usual += min(reading.interval_s / _USUAL_DENSITY_S, 1.0) * (density - usual)
        self._usual_density[name] = usual
        model_sd = self._space.settings.occupancy_error * (usual + _LIGHT_DENSITY_VEH_KM_LANE)
        measurement = Measurement(density * lanes, variance * lanes**2)
        return Row(self._first_density_row + boundary, measurement, (model_sd * lanes) ** 2)
