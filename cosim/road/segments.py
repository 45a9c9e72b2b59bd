"""Cuts a road into the segments on which its state is estimated."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np


def cut_segments(start_m: float, end_m: float, length_m: float, preferred_m: Iterable[float] = ()) -> list[float]:
    """Returns the boundaries of segments of about `length_m`.

    Each preferred place in turn becomes a boundary, unless that would leave a segment under half the length.
    The parts in between are cut evenly.
    """
    cuts_m = [start_m, end_m]
    for position_m in preferred_m:
        if start_m < position_m < end_m and all(abs(position_m - cut_m) >= length_m / 2 for cut_m in cuts_m):
            cuts_m.append(position_m)
    boundaries_m = [start_m]
    for first_m, last_m in pairwise(sorted(cuts_m)):
        count = max(1, round((last_m - first_m) / length_m))
        boundaries_m += np.linspace(first_m, last_m, count + 1)[1:].tolist()
    return boundaries_m
