"""The interface that every source shares."""

from collections.abc import Generator
from typing import Protocol

from cosim.records import RunClock, SourceStep
from estimators.corridor import Corridor


class Source(Protocol):
    """Yields a run's observations and truth, step by step. Building one checks its input and starts nothing."""

    corridor: Corridor
    clock: RunClock

    @property
    def notes(self) -> list[str]:
        """What the user should know of the traffic so far, such as collisions."""

    def steps(self) -> Generator[SourceStep, None, None]:
        """A generator: it starts what it needs, and closing it ends that."""
