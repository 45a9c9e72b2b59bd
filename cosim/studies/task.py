"""A unit of work, and what stands for its result when it fails."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from threadpoolctl import threadpool_limits

from cosim.errors import CosimError, InputError
from cosim.studies.fingerprint import code_fingerprint

VERSION = version("freeway-cosim")
_BUILD = f"{VERSION} (code {code_fingerprint()})"


class Task:
    """A call of `function(*arguments)` that is yet to be made.

    An argument that is a task runs once, and its result is kept while that task exists.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.needs = [argument for argument in arguments if isinstance(argument, Task)]
        self.call = Call(function, arguments)


class Call:
    """A task without the tasks it needs. Dask would search a tuple or a dataclass for keys; this it leaves alone."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.function = function
        self.version = _BUILD
        self._count = len(arguments)
        self._given = {place: value for place, value in enumerate(arguments) if not isinstance(value, Task)}

    def complete(self, needed: tuple[Any, ...]) -> Any:
        """Calls the function, with the results of the tasks that it needed."""
        supply = iter(needed)
        return self.function(*(self._given[p] if p in self._given else next(supply) for p in range(self._count)))


@dataclass(frozen=True)
class Failure:
    """Why a task gave no result."""

    cause: str
    is_bad_input: bool = False
    trace: str = ""  # of an error that cosim did not foresee

    def as_error(self) -> CosimError:
        """Returns the exception to raise for it."""
        return InputError(self.cause) if self.is_bad_input else CosimError(f"{self.cause}\n{self.trace}".strip())


def attempt(call: Call, *needed: Any) -> Any:
    """Makes a call, and returns its result, or the failure of it or of what it needs."""
    if call.version != _BUILD:
        return Failure(f"a worker has cosim {_BUILD}, and the client {call.version}; install the same on all")
    for result in needed:
        if isinstance(result, Failure):
            return result
    try:
        with threadpool_limits(1):  # an outside cluster's workers were started without cosim's settings
            return call.complete(needed)
    except CosimError as error:
        return Failure(str(error), isinstance(error, InputError))
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}", trace=traceback.format_exc())
