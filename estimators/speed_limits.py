"""How speed limits make the free speed vary along the road.

A road's free speed, stated or calibrated, is the mean along it under its standing limits. A speed factor is the free
speed at one place and time over that mean, so it is 1 everywhere on a road of one limit.
"""

import numpy as np
from numpy.typing import ArrayLike

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.observations import Observations

# Drivers brake before a lower limit, and speed up only after its end. Both rates are comfortable ones for a car.
_BRAKING_M_S2 = 2.5
_ACCELERATION_M_S2 = 1.5
_PROFILE_STEP_M = 10.0
# A free speed below this share of the mean limit is held down by the vehicles, and no longer by the limits.
_LEAST_SHARE_OF_LIMIT = 0.95
# A road that a sign closes still needs a fundamental diagram.
_LEAST_FACTOR = 0.05
# Below this share of the local free speed, traffic is queued and the limit plays no part.
_QUEUED_SHARE = 0.5
_DECIMALS = 6  # so that a factor of 1 is exact


class SpeedFactors:
    """Follows the limits in force. `of_cells` is replaced when they change, so an old one may be kept."""

    def __init__(self, corridor: Corridor, cell_boundaries_m: ArrayLike | None = None) -> None:
        self._corridor = corridor
        self._cells_m = np.array(corridor.boundaries_m if cell_boundaries_m is None else cell_boundaries_m, float)
        start_m, end_m = corridor.boundaries_m[0], corridor.boundaries_m[-1]
        self._edges_m = np.linspace(start_m, end_m, int((end_m - start_m) / _PROFILE_STEP_M) + 2)
        self._points_m = 0.5 * (self._edges_m[1:] + self._edges_m[:-1])
        self.highest = highest_factor(corridor)  # of all so far
        self._adopt(_standing_limits_km_h(corridor))

    def read(self, observations: Observations) -> None:
        """Takes the speed limits that a step's observations announce."""
        if observations.speed_limits_km_h is not None:
            self._adopt(np.asarray(observations.speed_limits_km_h, float))

    def at(self, positions_m: ArrayLike) -> Floats:
        """Returns the factor on the free speed at each position."""
        return np.interp(np.asarray(positions_m, float), self._points_m, self._profile)

    def _adopt(self, limits_km_h: Floats) -> None:
        corridor, points_m = self._corridor, self._points_m
        free_m_s = corridor.free_speed_km_h / 3.6
        wanted_m_s = free_m_s * _segment_factors(corridor, limits_km_h)[corridor.segment_at(points_m)]
        # At a steady acceleration a, the square of the speed changes by 2a with each metre.
        gained, lost = 2.0 * _ACCELERATION_M_S2 * points_m, 2.0 * _BRAKING_M_S2 * points_m
        accelerating = np.minimum.accumulate(wanted_m_s**2 - gained) + gained
        braking = np.minimum.accumulate((wanted_m_s**2 + lost)[::-1])[::-1] - lost
        self._profile = (np.sqrt(np.minimum(accelerating, braking)) / free_m_s).round(_DECIMALS)
        self.highest = max(self.highest, float(self._profile.max()))
        self.is_uniform = bool((self._profile == 1.0).all())

        # A cell's factor gives the travel time across it. Cells may reach beyond the road's ends.
        delays_m = np.append(0.0, (np.diff(self._edges_m) * (1.0 / self._profile - 1.0)).cumsum())
        delay_shares = np.diff(np.interp(self._cells_m, self._edges_m, delays_m)) / np.diff(self._cells_m)
        self.of_cells: Floats = (1.0 / (1.0 + delay_shares)).round(_DECIMALS)


def highest_factor(corridor: Corridor) -> float:
    """Returns the factor of the fastest segment under the standing limits."""
    return float(_segment_factors(corridor, _standing_limits_km_h(corridor)).max())


def without_limit(relative_speed: Floats | float, factor: Floats) -> Floats:
    """A speed over the road's free speed, as the same traffic would have it where the factor is 1.

    Such speeds can be interpolated between places with different limits.
    """
    queued = _QUEUED_SHARE * np.minimum(factor, 1.0)
    return relative_speed + (1.0 - factor) * np.clip((relative_speed - queued) / (factor - queued), 0.0, 1.0)


def under_limit(relative_speed: Floats, factor: Floats) -> Floats:
    """The inverse of `without_limit`."""
    queued = _QUEUED_SHARE * np.minimum(factor, 1.0)
    return relative_speed - (1.0 - factor) * np.clip((relative_speed - queued) / (1.0 - queued), 0.0, 1.0)


def _standing_limits_km_h(corridor: Corridor) -> Floats:
    return np.array(corridor.speed_limits_km_h or (corridor.free_speed_km_h,) * corridor.segment_count, float)


def _segment_factors(corridor: Corridor, limits_km_h: Floats) -> Floats:
    """Free speeds are in proportion to the limits, up to a top speed of the vehicles."""
    free_km_h, standing_km_h = corridor.free_speed_km_h, _standing_limits_km_h(corridor)
    weights = corridor.lengths_km / corridor.lengths_km.sum()
    share, top_km_h = free_km_h / float(weights @ standing_km_h), np.inf
    if share < _LEAST_SHARE_OF_LIMIT:
        # The top speed is the one at which the mean along the road is the free speed.
        share = _LEAST_SHARE_OF_LIMIT
        tops_km_h = share * np.unique(np.append(0.0, standing_km_h))
        means_km_h = [weights @ np.minimum(share * standing_km_h, top) for top in tops_km_h]
        top_km_h = float(np.interp(free_km_h, means_km_h, tops_km_h))
    return np.maximum(np.minimum(share * limits_km_h, top_km_h) / free_km_h, _LEAST_FACTOR).round(_DECIMALS)
