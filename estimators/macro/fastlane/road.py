"""A corridor as FASTLANE sees it: cells, nodes, classes, and the sets of cells that share a fundamental diagram."""

from typing import Any

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.macro.fastlane.settings import LEAST_CRITICAL_SHARE, FastlaneSettings
from estimators.models import fastlane
from estimators.sensing.grid import ModelGrid
from estimators.speed_limits import highest_factor

PARAMETER_NAMES = ("critical_speed_km_h", "critical_density_pce_km_lane", "jam_density_pce_km_lane")
_ESTIMATED = {"none": [], "critical_density": [fastlane.CRITICAL_DENSITY], "all": [0, 1, 2]}
_ENDING_LANE_M = 500.0
# Under a low limit, traffic keeps this share of its free speed up to capacity.
_LIMITED_CRITICAL_SHARE = 0.85
# The covariance grows with the square of the cells, so a very long road gets longer ones.
_USUAL_MOST_CELLS = 140
# The bounds of the estimated densities.
_MOST_CRITICAL_SHARE = 0.45  # of the jam density
_CRITICAL_DENSITY_RANGE = 2.0  # the factor by which it may rise or fall
_MOST_CAPACITY_PCE_H_LANE = 2800.0  # beyond any motorway's,
_LEAST_CAPACITY_RANGE = 1.25  # unless the starting value comes within this factor of it
_LEAST_JAM_SHARE = 0.6  # of its starting value
MOST_JAM_SHARE = 1.5


class FastlaneRoad:
    """FASTLANE's cells, nodes, classes and fundamental diagrams on a corridor."""

    def __init__(self, corridor: Corridor, settings: FastlaneSettings) -> None:
        full = settings.for_corridor(corridor)
        self._corridor = corridor
        self._free_speed_km_h = full.free_speed_km_h
        cell_m = max(settings.longest_cell_m, 1000.0 * corridor.lengths_km.sum() / _USUAL_MOST_CELLS)
        self.grid = grid = ModelGrid(
            corridor,
            shortest_cell_m=0.5 * cell_m,
            longest_cell_m=cell_m,
            top_speed_km_h=full.free_speed_km_h * highest_factor(corridor),
        )
        grid.require_dense_fit()
        self.on_ramps = [ramp for ramp in corridor.ramps if ramp.kind == "on"]
        self.off_ramps = [ramp for ramp in corridor.ramps if ramp.kind == "off"]
        nodes = np.eye(grid.cell_count + 1)
        self.on_nodes = nodes[[grid.ramp_cell(ramp) for ramp in self.on_ramps]]
        self.off_nodes = nodes[[grid.ramp_cell(ramp) + 1 for ramp in self.off_ramps]]
        self.station_node = {station.name: grid.station_boundary(station) for station in corridor.mainline_stations}
        # (gaps, nodes): how the net share that leaves between two neighbouring stations is spread.
        counted = sorted(set(self.station_node.values())) if corridor.unlisted_ramps else []
        self.gap_nodes = grid.shares_between(counted) @ nodes[1:]
        ramp_lanes = np.array([ramp.lanes for ramp in self.on_ramps], dtype=float) @ self.on_nodes
        # On a real road lanes are counted at the stations, and where one ends is not known.
        self.lanes = grid.lanes if corridor.unlisted_ramps else _used_lanes(grid, settings.ending_lane_use)
        self.model = fastlane.Links(
            grid.lengths_km, self.lanes, ramp_lanes, settings.queues_block_exits, not settings.as_printed
        )

        self._fixed, lower, upper = _diagram(full)
        # Cells with as many lanes share their parameters (section 3.4). The longest such set comes first.
        lanes = np.round(grid.lanes).astype(int)
        sets = sorted(set(lanes.tolist()), key=lambda count: -grid.lengths_km[lanes == count].sum())
        rows = _ESTIMATED[settings.estimate_parameters]
        self.parameter_names = [
            PARAMETER_NAMES[row] if count == sets[0] else f"{count}_lane_{PARAMETER_NAMES[row]}"
            for count in sets
            for row in rows
        ]
        self.start, self.lower, self.upper = (
            np.tile(values[rows], len(sets)) for values in (self._fixed, lower, upper)
        )
        spread = [np.outer(np.eye(3)[row], lanes == count).ravel() for count in sets for row in rows]
        self._spread = np.array(spread).reshape(len(spread), 3 * grid.cell_count)
        self._unestimated = np.repeat(self._fixed, grid.cell_count) * (1.0 - self._spread.sum(axis=0))
        self.main_cell = int(np.argmax(lanes == sets[0]))
        self._speed_factors: Floats | None = None
        self.classes = fastlane.class_table(corridor.classes, full.free_speed_km_h)

    def limit_speeds(self, factors: Floats | None) -> None:
        """Multiplies each cell's free speed by its speed limit's factor from now on. None is a road of one limit."""
        if factors is self._speed_factors:
            return
        self._speed_factors = factors
        top_km_h = self._free_speed_km_h
        if factors is not None:
            top_km_h = 3600.0 * self.grid.lengths_km.min() / self.grid.tick_s  # any faster would skip a cell
        self.classes = fastlane.class_table(self._corridor.classes, top_km_h)

    def diagrams(self, parameters: Floats) -> Floats:
        """Returns the fundamental diagrams under the speed limits in force."""
        diagrams = self.unlimited_diagrams(parameters)
        if self._speed_factors is None:
            return diagrams
        free_km_h = self._free_speed_km_h * self._speed_factors
        critical_share = np.maximum(
            diagrams[:, fastlane.CRITICAL_SPEED] / self._free_speed_km_h, _LIMITED_CRITICAL_SHARE
        )
        return fastlane.limited_diagram(diagrams, free_km_h, critical_share * free_km_h)

    def unlimited_diagrams(self, parameters: Floats) -> Floats:
        """Returns the diagrams without speed limits, (batch, 3, cells), from the estimated parameters, (batch, p)."""
        return (parameters @ self._spread + self._unestimated).reshape(len(parameters), 3, -1)


def _used_lanes(grid: ModelGrid, ending_lane_use: float) -> Floats:
    """Drivers leave a lane before it ends, so on the last stretch it counts only in part."""
    lanes = grid.lanes.copy()
    for node in np.flatnonzero(np.diff(grid.lanes) < 0) + 1:
        upstream_m = grid.boundaries_m[node] - grid.boundaries_m[: node + 1]
        within = -np.diff(np.minimum(upstream_m, _ENDING_LANE_M)) / (1000.0 * grid.lengths_km[:node])
        ending = np.maximum(np.minimum(lanes[:node], grid.lanes[node - 1]) - grid.lanes[node], 0.0)
        lanes[:node] -= (1.0 - ending_lane_use) * within * ending
    return lanes


def _diagram(settings: Any) -> Floats:
    """(3, 3): the three parameters' starting values, and the bounds within which no wave outruns the tick."""
    free_speed, jam = settings.free_speed_km_h, settings.jam_density_pce_km_lane
    speed = min(settings.critical_speed_km_h, free_speed)
    critical = min(settings.critical_density_pce_km_lane, _MOST_CRITICAL_SHARE * jam)
    least_speed = min(speed, LEAST_CRITICAL_SHARE * free_speed)
    at_most_capacity = max(_MOST_CAPACITY_PCE_H_LANE / speed, _LEAST_CAPACITY_RANGE * critical)
    most_critical = min(_CRITICAL_DENSITY_RANGE * critical, _MOST_CRITICAL_SHARE * jam, at_most_capacity)
    least_jam = max(_LEAST_JAM_SHARE * jam, 2.0 * most_critical)
    lower = least_speed, critical / _CRITICAL_DENSITY_RANGE, least_jam
    return np.array([(speed, critical, jam), lower, (free_speed, most_critical, MOST_JAM_SHARE * jam)])
