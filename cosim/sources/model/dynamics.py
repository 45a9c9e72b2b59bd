"""What a traffic model must offer to serve as the truth. Each kind has an adapter module, named after it."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import NamedTuple, Protocol

import numpy as np

from cosim.scenario.model import ModelSection
from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.sensing.grid import ModelGrid


class Parameter(NamedTuple):
    """The default and the valid range of one of a model's parameters."""

    default: float
    low: float
    high: float


@dataclass(frozen=True)
class RoadConditions:
    """The state of the road itself, with one value for each cell. It stays the same object until something changes."""

    open_lanes: Floats
    speed_limit_km_h: Floats  # infinite where there is none
    parameters: Mapping[str, Floats]


@dataclass(frozen=True)
class TickDemand:
    """What drives the road during a tick. Vehicles that find no room wait, and are offered again."""

    entering_veh: float
    joining_veh: Floats  # for each cell, from its on-ramps
    exit_share: Floats  # for each cell, the share of its traffic that takes its off-ramps
    exit_density_veh_km_lane: float  # beyond the last cell; NaN for a free road


class Moves(NamedTuple):
    """The vehicles that moved during a tick. Boundary j lies upstream of cell j."""

    crossing_veh: Floats  # (cells + 1,)
    crossing_speed_km_h: Floats  # (cells + 1,)
    joined_veh: Floats  # (cells,)
    left_veh: Floats  # (cells,)


class Dynamics(Protocol):
    """A model and its state, on `grid`'s cells and ticks. `grid.corridor` is the road."""

    vehicles: Floats  # in each cell, of all classes
    speed_km_h: Floats  # their mean
    class_vehicles: Mapping[str, Floats]  # empty for a model without classes

    def __init__(
        self, section: ModelSection, grid: ModelGrid, conditions: RoadConditions, rng: np.random.Generator
    ) -> None: ...

    @staticmethod
    def parameters(road: Corridor) -> dict[str, Parameter]:
        """What [model.parameters] may hold. It must include free_speed_km_h."""

    def tick(self, conditions: RoadConditions, demand: TickDemand) -> Moves:
        """Moves the state on by one tick, and returns the vehicles that moved."""


def dynamics_of(kind: str) -> type[Dynamics]:
    """The class `KindDynamics` of the module `kind`, imported only when it is asked for."""
    return getattr(import_module(f"{__package__}.{kind}"), f"{kind.capitalize()}Dynamics")
