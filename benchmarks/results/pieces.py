"""What `make results` is made of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple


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
    with_vehicles: tuple[str, ...] = ()  # set-ups whose truth holds each vehicle

    @property
    def scored_setups(self) -> list[str]:
        return [name for name in self.setups if name not in self.unscored]

    @property
    def folder(self) -> Path:
        return Path(self.group, self.label)


class Figure(NamedTuple):
    """One number that was measured on one piece."""

    readings: str  # the sensor set-up
    estimator: str
    measure: str
    value: float
    case: str = ""  # such as a horizon, a fault or a kind of traffic
    weight: float = 1.0  # in the mean over the pieces


@dataclass(frozen=True)
class Experiment:
    """The figures of `function(*recordings, **options)`, with a recording of each of `pieces`. They are of the last."""

    test: str
    function: Callable[..., list[Figure]]
    pieces: tuple[Piece, ...]
    options: Mapping[str, Any] = field(default_factory=dict)
    estimators: tuple[str, ...] = ()  # that take part

    @property
    def name(self) -> str:
        return f"{self.test}/{self.pieces[-1].folder.as_posix()}"


@dataclass(frozen=True)
class Plan:
    """All that is recorded and measured."""

    pieces: tuple[Piece, ...]
    measurements: tuple[Experiment, ...] = ()
