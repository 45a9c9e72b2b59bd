"""What the sensors read of `FastlaneStateSpace.cell_values` (van Lint et al. 2008, eq. 11), as rows of one matrix."""

import numpy as np

from estimators.macro.fastlane.state import FastlaneStateSpace
from estimators.observations import ProbeReports
from estimators.sensing.linear import Row, Rows, StationRows
from estimators.sensing.measurements import Measurement, StationMeasurements, probe_speeds


class FastlaneSensors:
    """Turns readings into rows of FASTLANE's observation matrix."""

    def __init__(self, space: FastlaneStateSpace) -> None:
        self._space = space
        road, cells = space.road, space.grid.cell_count
        ramps = [ramp.name for ramp in road.on_ramps + road.off_ramps]
        self.first_ramp_row = 3 * cells + 1
        self._flow_row = {name: 2 * cells + node for name, node in road.station_node.items()}
        self._flow_row |= {s.name: self.first_ramp_row + ramps.index(s.ramp) for s in space.corridor.stations if s.ramp}
        self._first_node = min(road.station_node.values(), default=0)
        self.entry_flow_row = 2 * cells + self._first_node

        # All that can be measured: each value, then the speed and the density over all lanes at each node.
        values = np.eye(self.first_ramp_row + len(ramps))
        speeds, densities = values[:cells], values[cells : 2 * cells]
        sides = np.eye(cells + 1, cells) + np.eye(cells + 1, cells, -1)
        if space.settings.as_printed:
            sides = np.eye(cells)[space.cell_before_node]
        sides /= sides.sum(axis=1, keepdims=True)
        self.rows = np.vstack([values, sides @ speeds, (sides * space.grid.lanes) @ densities])
        # A station at a queue's edge sees one side or the other, and so differs from their mean by this much.
        half_jump = 0.5 * np.pad(np.diff(np.eye(cells), axis=0), ((1, 1), (0, 0)))
        self.jump_rows = np.vstack([0.0 * values, half_jump @ speeds, (half_jump * space.grid.lanes) @ densities])
        self._first_speed_row = len(values)
        self._first_density_row = len(values) + cells + 1

    def of_station(self, reading: StationMeasurements) -> StationRows:
        """Turns a station's reading into a row for each quantity that is used."""
        settings = self._space.settings
        station = reading.station
        rows = []
        node = self._space.road.station_node.get(station.name)
        if settings.measurements != "speeds" or node in (None, self._first_node):
            flow_variance = (settings.station_flow_error_veh_h_lane * station.lanes) ** 2
            rows.append(Row(self._flow_row[station.name], reading.flow_veh_h, flow_variance))
        if node is not None and settings.measurements != "flows":
            rows.append(Row(self._first_speed_row + node, reading.speed_km_h, settings.station_speed_error_km_h**2))
            if settings.use_occupancy:
                rows.append(self._density_row(reading, node))
        return StationRows(station, reading.end_s, reading.interval_s, rows)

    def of_probes(self, reports: ProbeReports) -> Rows:
        """Turns probe reports into a row for each cell that has any."""
        space = self._space
        probes = probe_speeds(
            reports[:0] if space.settings.measurements == "flows" else reports, space.grid.boundaries_m
        )
        vehicle_sd_km_h = space.settings.probe_speed_error_km_h / space.periods**0.5
        return Rows(
            probes.cells, probes.speed_km_h, probes.variances(space.corridor.probe_speed_sd_km_h, vehicle_sd_km_h)
        )

    def _density_row(self, reading: StationMeasurements, node: int) -> Row:
        """Over all lanes."""
        space, lanes = self._space, reading.station.lanes
        density, variance = reading.density_veh_km_lane
        measurement = Measurement(min(density, space.corridor.jam_density_veh_km_lane) * lanes, variance * lanes**2)
        return Row(
            self._first_density_row + node, measurement, (space.settings.occupancy_error_veh_km_lane * lanes) ** 2
        )
