"""The three ways in which numba compiles a loop, and how its stored machine code is kept fresh.

numba stores a kernel's machine code under the kernel's name, and renews it only when the kernel's own file changes.
So each kernel's name here ends in a hash of all the project's sources that its file imports.
"""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from numba import njit
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., object])

_IMPORT = re.compile(r"^ *(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compiles a function when Python first calls it.

    It must return no named tuple, as numba then crashes on Ctrl-C.
    """
    return njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)(_named_by_sources(function))


def vector_kernel(function: Function) -> Function:
    """A kernel whose arithmetic may be reordered into vector instructions. It must never meet a NaN or an infinity."""
    return njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, fastmath=True)(_named_by_sources(function))


def part(function: Function) -> Function:
    """Compiles a function into the kernels that call it, and leaves it plain Python elsewhere. It cannot create arrays.

    That spares it numba's reference counting, which would take most of its time. `_nrt` is private to numba.
    """
    return register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function)


@contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Calls `announce` before the first kernel within the block whose machine code is not stored yet."""

    class Listener(event.Listener):
        has_announced = False

        def on_start(self, _: event.Event) -> None:
            if not self.has_announced:
                self.has_announced = True
                announce()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def _named_by_sources(function: Any) -> Any:
    function.__qualname__ += f"_{_sources_hash(function.__code__.co_filename, function.__module__)}"
    return function


@cache
def _sources_hash(file: str, module: str) -> str:
    """Of the module's file and all that it imports, directly or not, from its own package and this one."""
    own_package = module.partition(".")[0]
    roots = {own_package: file[: -len(f"{module}.py")], "estimators": __file__[: -len("estimators/compiled.py")]}
    reached = [file]
    digest = hashlib.sha256()
    for source in map(_source, reached):  # `reached` grows meanwhile
        digest.update(source.encode())
        for name in _imported_names(source):
            if (root := roots.get(name.partition(".")[0])) is not None:
                path = f"{root}{name.replace('.', '/')}.py"
                if path not in reached and _source(path):
                    reached.append(path)
    return digest.hexdigest()[:10]


@cache
def _imported_names(source: str) -> list[str]:
    """Any of them may be a module."""
    names = []
    for package, members, module in _IMPORT.findall(source):
        names += [module] if module else [package, *(f"{package}.{name}" for name in re.findall(r"\w+", members))]
    return names


@cache
def _source(file: str) -> str:
    """Empty if there is no such file."""
    try:
        with open(file, encoding="utf-8") as stream:  # noqa: PTH123 (estimators/ does without pathlib)
            return stream.read()
    except OSError:
        return ""
