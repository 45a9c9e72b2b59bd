"""What perfect loops count of a model's flows. Traffic is a fluid here: counts have fractions, and lanes are alike."""

from collections.abc import Mapping

import numpy as np

from cosim.sources.model.dynamics import Moves
from cosim.sources.traffic import Site
from estimators.arrays import Floats
from estimators.corridor import Station
from estimators.sensing.grid import ModelGrid, interpolation_weights
from estimators.sensing.measurements import density_per_occupancy

_CRAWL_KM_H = 0.1


class ModelLoops:
    """Adds up the vehicles that a model moves across each site."""

    def __init__(self, grid: ModelGrid, lanes: Mapping[Site, int]) -> None:
        self._grid, self._lanes = grid, lanes
        road = grid.corridor
        self._ramp_cells = [grid.ramp_cell(ramp) for ramp in road.ramps]
        self._ramp_lanes = np.array([ramp.lanes for ramp in road.ramps], dtype=float)
        self._full_density_veh_km_lane = density_per_occupancy(road)
        # A site reads a mix of the boundaries and the ramps.
        self._weights = np.zeros((len(lanes), grid.cell_count + 1 + len(road.ramps)))
        for weights, site in zip(self._weights, lanes, strict=True):
            if site.ramp is not None:
                weights[grid.cell_count + 1 + list(road.ramp).index(site.ramp)] = 1.0
            elif int(grid.cell_at(site.position_m)) in self._ramp_cells:
                weights[grid.station_boundary(Station("", site.position_m, 1))] = 1.0
            else:
                (between,) = interpolation_weights(np.array([site.position_m]), grid.boundaries_m)
                weights[: grid.cell_count + 1] = between
        self._totals = np.zeros((4, self._weights.shape[1]))

    def observe(self, moves: Moves, ramp_veh: Floats, density_veh_km_lane: Floats, speed_km_h: Floats) -> None:
        """Takes in one tick, with the cells' state at its beginning."""
        tick_s = self._grid.tick_s
        ramp_speed = np.maximum(speed_km_h[self._ramp_cells], _CRAWL_KM_H)
        ramp_density = ramp_veh * 3600.0 / (tick_s * ramp_speed * self._ramp_lanes)
        count = np.concatenate([moves.crossing_veh, ramp_veh])
        speed = np.maximum(np.concatenate([moves.crossing_speed_km_h, ramp_speed]), _CRAWL_KM_H)
        density = np.concatenate([density_veh_km_lane[:1], density_veh_km_lane, ramp_density])
        occupied_s = tick_s * np.minimum(density / self._full_density_veh_km_lane, 1.0)
        self._totals += (count, count * speed, count / speed, occupied_s)

    def take(self) -> dict[Site, Floats]:
        """The tallies since they were last taken."""
        totals = self._weights @ self._totals.T
        self._totals[:] = 0.0
        return {
            site: np.repeat((total / (lanes, lanes, lanes, 1))[:, None], lanes, axis=1)
            for total, (site, lanes) in zip(totals, self._lanes.items(), strict=True)
        }
