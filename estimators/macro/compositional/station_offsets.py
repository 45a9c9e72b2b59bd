"""Two slow corrections from the stations' speeds, for real roads, which no one curve describes and where
vehicles are not conserved between stations.
"""

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.macro.compositional.sensors import StationSensors
from estimators.macro.compositional.settings import CompositionalSettings
from estimators.models.compositional import CompositionalModel
from estimators.sensing.grid import ModelGrid, interpolation_weights


class StationOffsets:
    """The mainline stations that have lately read both flow and speed."""

    def __init__(
        self, grid: ModelGrid, model: CompositionalModel, sensors: StationSensors, settings: CompositionalSettings
    ):
        self._grid = grid
        self._model = model
        self._sensors = sensors
        self._settings = settings
        self._stations: Ints = np.empty(0, np.int64)
        self._weights = np.empty((grid.cell_count, 0))
        self._cells = self._stations
        self._density = self._speed = np.empty(0)

    def update(self, stations: Ints, flow_veh: Floats, speed_km_h: Floats) -> None:
        """Takes the stations' flows and speeds of one tick."""
        grid = self._grid
        if not np.array_equal(stations, self._stations):
            self._stations = stations
            self._cells = self._sensors.cells[stations]
            if len(stations):
                self._weights = interpolation_weights(grid.centres_m, grid.centres_m[self._cells])
        self._speed = np.maximum(speed_km_h, 1.0)
        density = np.maximum(flow_veh, 0.0) * 3600.0 / (grid.tick_s * self._speed * grid.lanes[self._cells])
        self._density = np.minimum(density, grid.corridor.jam_density_veh_km_lane)

    def speed_offsets(self) -> Floats:
        """Returns how far the stations around each cell lie above the speed-density curve, in km/h."""
        if not len(self._stations):
            return np.zeros(self._grid.cell_count)
        curve = list(map(self._model.equilibrium_speed, self._density.tolist(), self._cells.tolist()))
        return self._settings.curve_offset_share * self._weights @ (self._speed - curve)

    def refill(self, vehicles: Floats) -> Floats:
        """Returns flows of unlisted ramps, as (batch, cells), that draw densities towards the stations' own."""
        if not len(self._stations):
            return np.zeros_like(vehicles)
        lane_km = self._model.lane_km
        rate = min(self._grid.tick_s / self._settings.refill_s, 1.0)
        return (self._density - vehicles[:, self._cells] / lane_km[self._cells]) @ self._weights.T * (rate * lane_km)
