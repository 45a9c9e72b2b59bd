"""Finds active bottlenecks in speeds by period and place, by the rule of Chen, Skabardonis and Varaiya (2004)."""

import numpy as np
from scipy.ndimage import binary_dilation, convolve1d

from estimators.arrays import Flags, Floats

_KM_PER_MILE = 1.609344
SLOW_BELOW_KM_H = 40 * _KM_PER_MILE
_FASTER_BY_KM_H = 20 * _KM_PER_MILE
_WITHIN_M = 2000 * _KM_PER_MILE
_SUSTAINED, _OUT_OF = 5, 7  # periods of five minutes


def active_bottlenecks(speed_km_h: Floats, positions_m: Floats) -> Flags:
    """Marks each queue's head, as (periods, places): the last slow place, with far faster traffic soon after it.

    Places without a speed are passed over. The next place counts however far away it is.
    """
    is_head = np.zeros(speed_km_h.shape, bool)
    for heads, speeds in zip(is_head, speed_km_h, strict=True):
        known = np.flatnonzero(np.isfinite(speeds))
        is_slow = speeds[known] < SLOW_BELOW_KM_H
        for number in np.flatnonzero(is_slow[:-1] & ~is_slow[1:]).tolist():
            place, later = known[number], known[number + 1 :]
            near = later[: max((positions_m[later] - positions_m[place] <= _WITHIN_M).sum(), 1)]
            before = known[: number + 1][positions_m[known[: number + 1]] >= positions_m[near[0]] - _WITHIN_M]
            heads[place] = speeds[near].max() - speeds[[*before, place]].min() > _FASTER_BY_KM_H
    # A head that shifts by a place for a period is still the same.
    is_near_head = binary_dilation(is_head, np.ones((1, 3), bool))
    is_sustained = convolve1d(is_near_head.astype(int), np.ones(_OUT_OF, int), axis=0, mode="constant") >= _SUSTAINED
    return is_head & binary_dilation(is_sustained, np.ones((_OUT_OF, 1), bool))
