"""What `make results` is made of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Piece:
    """One road on one seed, or one real day. One simulation serves all its sensor set-ups."""

    group: str
    label: str
    seed: int
    setups: Mapping[str, Mapping[str, Any]]  # by name, the overrides of the scenario
    estimators: tuple[str, ...]
    # Without an importer, the group is the name of a bundled scenario.
    importer: Callable[..., object] | None = None  # called with `arguments`, and then a new folder for the scenario
    arguments: tuple[Any, ...] = ()
    data: str = ""  # the data set that the importer reads
    is_simulated: bool = True
    unscored: tuple[str, ...] = ()  # set-ups that are only recorded, for a measurement

    @property
    def scored_setups(self) -> list[str]:
        return [name for name in self.setups if name not in self.unscored]

    @property
    def folder(self) -> Path:
        return Path(self.group, self.label)


@dataclass(frozen=True)
class Measurement:
    """Figures by name from `function(*recordings, **options)`, with a recording of each of `pieces`."""

    name: str
    function: Callable[..., dict[str, Any]]
    pieces: tuple[Piece, ...]
    options: Mapping[str, Any] = field(default_factory=dict)
    estimator: str = ""  # whose code the figures depend on as well


@dataclass(frozen=True)
class Plan:
    pieces: tuple[Piece, ...]
    measurements: tuple[Measurement, ...] = ()
