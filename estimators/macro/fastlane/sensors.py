"""Loop readings and probe reports as linear measurements of `FastlaneStateSpace.cell_values`."""

import numpy as np

from estimators.macro.by_tick import LEAST_VARIANCE, Measurements, TickSensors
from estimators.macro.fastlane.state import FastlaneStateSpace
from estimators.macro.readings import counted_flow, density_per_occupancy, measured_speed, probe_speeds
from estimators.observations import LoopReading, ProbeReports


class FastlaneSensors(TickSensors):
    def __init__(self, space: FastlaneStateSpace) -> None:
        self._space, self.tick_s = space, space.grid.tick_s
        self._density_per_occupancy = density_per_occupancy(space.corridor)
        road, cells = space.road, space.grid.cell_count
        ramps = [ramp.name for ramp in road.on_ramps + road.off_ramps]
        self._flow_row = {name: 2 * cells + node for name, node in road.station_node.items()}
        self._flow_row |= {s.name: 3 * cells + 1 + ramps.index(s.ramp) for s in space.corridor.stations if s.ramp}
        # All that can be measured: each value, then the speed and the density over all lanes at each node.
        values = np.eye(3 * cells + 1 + len(ramps))
        sides = np.eye(cells + 1, cells) + np.eye(cells + 1, cells, -1)
        sides /= sides.sum(axis=1, keepdims=True)
        node_speed = sides @ values[:cells]
        node_density = (sides * space.grid.lanes) @ values[cells : 2 * cells]
        self.rows = np.vstack([values, node_speed, node_density])
        # A station at a queue's edge sees one side or the other, and so differs from their mean by this much.
        half_jump = 0.5 * np.pad(np.diff(np.eye(cells), axis=0), ((1, 1), (0, 0)))
        jumps = [half_jump @ values[:cells], (half_jump * space.grid.lanes) @ values[cells : 2 * cells]]
        self.jump_rows = np.vstack([0.0 * values, *jumps])
        self._first_speed_row, self._first_density_row = len(values), len(values) + cells + 1
        self._first_node = min(road.station_node.values(), default=0)

    def of_loop(self, reading: LoopReading, ticks: int) -> Measurements:
        settings, found = self._space.settings, Measurements()
        if (station := self._space.corridor.station.get(reading.station)) is None:
            return found
        node = self._space.road.station_node.get(station.name)
        if settings.measurements != "speeds" or node in (None, self._first_node):
            flow, variance = counted_flow(reading, station)
            variance = ticks * variance + (settings.station_flow_error_veh_h_lane * station.lanes) ** 2
            found.add(self._flow_row[station.name], flow, variance)
        if node is None or settings.measurements == "flows":
            return found
        variance = ticks * station.speed_sd_km_h**2 + settings.station_speed_error_km_h**2
        found.add(self._first_speed_row + node, measured_speed(reading), variance)
        if settings.use_occupancy:
            variance = ticks * (station.occupancy_sd * self._density_per_occupancy) ** 2
            variance += settings.occupancy_error_veh_km_lane**2
            density = min(reading.occupancy * self._density_per_occupancy, self._space.corridor.jam_density_veh_km_lane)
            found.add(self._first_density_row + node, density * station.lanes, variance * station.lanes**2)
        return found

    def of_probes(self, reports: ProbeReports) -> Measurements:
        space = self._space
        if space.settings.measurements == "flows":
            return Measurements()
        probes = probe_speeds(reports, space.grid.boundaries_m)
        variances = space.corridor.probe_speed_sd_km_h**2 / probes.reports + LEAST_VARIANCE
        variances += space.settings.probe_speed_error_km_h**2 / probes.vehicles / space.periods
        return Measurements(probes.cells.tolist(), probes.speed_km_h.tolist(), variances.tolist())
