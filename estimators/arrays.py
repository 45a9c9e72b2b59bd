"""Names for the array types used throughout, and the layouts of states and of tables."""

from functools import cache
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


def record_array(rows: int, **columns: float | Floats) -> np.ndarray:
    """Returns a table with named columns, as compiled code takes one. A single number fills its column."""
    table = np.empty(rows, _record_type(tuple(columns)))
    for name, values in columns.items():
        table[name] = values
    return table


@cache  # Numba recognises a type that it has met before much faster
def _record_type(names: tuple[str, ...]) -> np.dtype:
    return np.dtype([(name, float) for name in names])
