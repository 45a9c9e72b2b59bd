"""Names for the array types used throughout, and for the blocks of a state."""

from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Names = NDArray[np.str_]


def consecutive_slices(*sizes: int) -> list[slice]:
    """Returns slices of these sizes, one after the other from 0."""
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]
