"""What a source yields for each step: the observations and, apart from them, the truth."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from estimators.arrays import Flags, Floats, Ints, Names
from estimators.observations import Observations


@dataclass(frozen=True)
class Vehicles:
    """Every vehicle on the corridor at the end of a step, upstream first."""

    name: Names
    position_m: Floats
    speed_km_h: Floats
    lane: Ints


@dataclass(frozen=True)
class Truth:
    """One value per segment; NaN where it is unknown, or, for speed, where the segment is empty."""

    density_veh_km_lane: Floats
    speed_km_h: Floats
    flow_veh_h: Floats  # across the downstream boundary
    class_density_veh_km_lane: Mapping[str, Floats] = field(default_factory=dict)
    vehicles: Vehicles | None = None


@dataclass(frozen=True)
class Step:
    observations: Observations
    truth: Truth | None

    @property
    def time_s(self) -> float:
        return self.observations.time_s


@dataclass(frozen=True)
class Frame:
    """The clock of a run, and the cells that count in its scores."""

    begin_s: float
    step_count: int | None  # None: until the traffic ends
    warmup_end_s: float
    scored: Flags
