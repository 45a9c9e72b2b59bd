"""The interface that every source shares."""

from collections.abc import Generator
from typing import Protocol

from cosim.records import Frame, Step
from estimators.corridor import Corridor


class Source(Protocol):
    """Building one checks its input and starts nothing."""

    corridor: Corridor
    frame: Frame

    @property
    def notes(self) -> list[str]:
        """What the user should know of the traffic so far, such as collisions."""

    def steps(self) -> Generator[Step, None, None]:
        """A generator: it starts what it needs, and closing it ends that."""
