"""The covariance that one tick adds to METANET's state, and the limit on how far the covariance may grow."""

import numpy as np

from estimators.arrays import Floats
from estimators.filters.gaussian import Gaussian, narrowed
from estimators.macro.metanet.state import NOISE_PERIOD_S, MetanetStateSpace

# Vehicles may move where the model has them stand.
_LEAST_FLOW_VEH_H = 100.0


class MetanetNoise:
    """METANET's process noise."""

    def __init__(self, space: MetanetStateSpace) -> None:
        self._space = space
        settings, grid, cells = space.settings, space.grid, space.grid.cell_count
        own = np.outer(space.noise_sd, space.noise_sd) * space.speed_correlation(settings.speed_noise_range_m)
        self._own = own * grid.tick_s / NOISE_PERIOD_S

        # What one more veh/h in each flow does to the state in a tick.
        moved = np.vstack([np.eye(cells + 1, cells) - np.eye(cells + 1, cells, -1), space.on_cells, -space.off_cells])
        self._effect = np.zeros((len(moved), space.size))
        self._effect[:, space.density] = moved * grid.tick_s / 3600.0 / space.road.lane_km
        self._effect[space.counted_flows, np.arange(space.counts.start, space.size)] = 1.0

        dispersion = np.full(len(moved), settings.cell_dispersion)
        dispersion[space.counted_boundaries] = settings.station_dispersion
        dispersion[0] = dispersion[cells + 1 :] = settings.arrival_dispersion
        self._variance_per_flow = dispersion * 3600.0 / grid.tick_s
        self._widest_variance = (settings.widest_sd_share * (space.bounds.upper - space.bounds.lower)) ** 2

    def covariance(self, state: Floats) -> Floats:
        """Returns the noise's covariance for the tick that starts in `state`."""
        space, at_rest = self._space, self._space.settings.standstill_noise_share
        relative_speed = np.minimum(np.maximum(state[space.speed] / space.parameters.free_speed_km_h, 0.0), 1.0)
        scale = np.ones(space.size)
        scale[space.speed] = at_rest + (1.0 - at_rest) * relative_speed
        variances = self._variance_per_flow * (np.maximum(space.flows(state), 0.0) + _LEAST_FLOW_VEH_H)
        return self._own * scale * scale[:, None] + (self._effect.T * variances) @ self._effect

    def limited(self, belief: Gaussian) -> Gaussian:
        """Caps the belief's variances.

        At a shock, linear error growth has no end, while true errors stop at its height.
        """
        return narrowed(belief, self._widest_variance)
