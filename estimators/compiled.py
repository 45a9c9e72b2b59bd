"""Loops over single vehicles, compiled by numba.

numba keeps a kernel's machine code until the kernel's own file changes. After editing a part that a kernel in another
file calls, delete the `*.nbi` files under `__pycache__`.
"""

from collections.abc import Callable
from typing import TypeVar

from numba import njit
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compiled when Python first calls it."""
    return njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)(function)


def part(function: Function) -> Function:
    """Compiled into the kernels that call it, and plain Python elsewhere. It cannot create arrays.

    That spares it numba's reference counting, which would take most of its time.
    """
    return register_jitable(_nrt=False, error_model="numpy")(function)
