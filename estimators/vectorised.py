"""Loops over the members of an ensemble, compiled by numba into vector instructions."""

from collections.abc import Callable
from typing import TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., object])


def vector_kernel(function: Function) -> Function:
    """Its arithmetic may be reordered, and it must never meet a NaN or an infinity."""
    return njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, fastmath=True)(function)
