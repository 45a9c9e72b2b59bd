"""Finds active bottlenecks in speeds by period and place, by the rule of Chen, Skabardonis and Varaiya (2004)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from estimators.arrays import Flags, Floats
from estimators.corridor import Corridor
from estimators.units import KM_PER_MILE

SLOW_BELOW_KM_H = 40 * KM_PER_MILE
_FASTER_BY_KM_H = 20 * KM_PER_MILE
_WITHIN_M = 2000 * KM_PER_MILE
_SUSTAINED, _OUT_OF = 5, 7  # periods of five minutes


class Activation(NamedTuple):
    """One time that a bottleneck is active."""

    head: int  # the last slow segment, in most of its periods
    queue: Flags  # (periods, segments)


def active_bottlenecks(speed_km_h: Floats, positions_m: Floats, faster_by_km_h: float = _FASTER_BY_KM_H) -> Flags:
    """Marks each queue's head, as (periods, places): the last slow place, with far faster traffic soon after it.

    Places without a speed are passed over. The next place counts however far away it is.
    """
    from scipy.ndimage import binary_dilation, convolve1d  # slow to load, and SUMO would wait for it

    is_head = np.zeros(speed_km_h.shape, bool)
    for heads, speeds in zip(is_head, speed_km_h, strict=True):
        known = np.flatnonzero(np.isfinite(speeds))
        is_slow = speeds[known] < SLOW_BELOW_KM_H
        for number in np.flatnonzero(is_slow[:-1] & ~is_slow[1:]).tolist():
            place, later = known[number], known[number + 1 :]
            near = later[: max((positions_m[later] - positions_m[place] <= _WITHIN_M).sum(), 1)]
            before = known[: number + 1][positions_m[known[: number + 1]] >= positions_m[near[0]] - _WITHIN_M]
            heads[place] = speeds[near].max() - speeds[[*before, place]].min() > faster_by_km_h
    # A head that shifts by a place for a period is still the same.
    is_near_head = binary_dilation(is_head, np.ones((1, 3), bool))
    is_sustained = convolve1d(is_near_head.astype(int), np.ones(_OUT_OF, int), axis=0, mode="constant") >= _SUSTAINED
    return is_head & binary_dilation(is_sustained, np.ones((_OUT_OF, 1), bool))


def activations(speed_km_h: Floats, corridor: Corridor, repeats: int = 1) -> Iterator[Activation]:
    """Finds each time that a bottleneck is active, in speeds as (periods, segments).

    A period lasts `repeats` times five minutes.
    Traffic beyond the road's end is taken to be free, so a queue that comes from there has its head at the end.
    """
    from scipy.ndimage import binary_dilation, label

    is_slow = speed_km_h < SLOW_BELOW_KM_H
    if not is_slow.any():
        return
    beyond_km_h = np.full((len(speed_km_h), 1), SLOW_BELOW_KM_H + _FASTER_BY_KM_H)
    speeds = np.hstack([speed_km_h, beyond_km_h]).repeat(repeats, axis=0)
    is_head = active_bottlenecks(speeds, np.append(corridor.points_m, corridor.boundaries_m[-1]))[::repeats, :-1]
    # A head that shifts by a segment, or that lapses for as long as the rule allows, is the same one.
    lapse = (_OUT_OF - _SUSTAINED) // repeats
    numbers, count = label(binary_dilation(is_head, np.ones((lapse + 1, 1), bool)), np.ones((3, 3)))
    for number in range(1, count + 1):
        periods, heads = np.nonzero(is_head & (numbers == number))
        if len(set(periods)) * repeats < _SUSTAINED:  # it lasted only with the help of another head nearby
            continue
        queue = np.zeros_like(is_slow)
        for period, head in zip(periods.tolist(), heads.tolist(), strict=True):
            tail = np.flatnonzero(~is_slow[period, :head]).max(initial=-1) + 1
            queue[period, tail : head + 1] = True
        yield Activation(int(np.bincount(heads).argmax()), queue)
