"""The [road] and [[classes]] tables."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cosim import limits
from cosim.scenario.section import Lanes, Name, Number, Positive, Section, Share, Whole

SpeedLimit = Annotated[Number, Field(ge=10, le=300)]


class RampSection(Section):
    """An entry of [[road.ramps]]."""

    name: Name
    kind: Literal["on", "off"]
    position_m: Number
    lanes: Lanes = 1


class RoadSection(Section):
    """The [road] table: the segments, and the values that estimators start from."""

    start_m: Number = 0.0
    end_m: Number | None = None
    segment_length_m: Positive = 500.0
    boundaries_m: list[Number] | None = Field(default=None, min_length=2, max_length=limits.SEGMENTS + 1)
    lanes: Lanes | list[Lanes] | None = None
    ramps: list[RampSection] = Field(default=[], max_length=limits.RAMPS)
    scored_from: Whole = Field(default=1, ge=1)
    scored_to: Whole | None = Field(default=None, ge=1)
    free_speed_km_h: Positive | None = Field(default=None, ge=10, le=300)
    capacity_veh_h_lane: Positive = Field(default=2000.0, ge=100, le=5000)
    jam_density_veh_km_lane: Positive = Field(default=133.3, ge=40, le=500)
    speed_limits_km_h: SpeedLimit | list[SpeedLimit] | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.boundaries_m and any(b - a < 1 for a, b in pairwise(self.boundaries_m)):
            raise ValueError("boundaries_m must rise downstream, by at least 1 m each")
        if self.scored_to is not None and self.scored_to < self.scored_from:
            raise ValueError("scored_to must not lie before scored_from")
        if len({ramp.name for ramp in self.ramps}) < len(self.ramps):
            raise ValueError("two ramps have the same name")
        return self


class ClassSection(Section):
    """An entry of [[classes]]: one class of vehicle."""

    name: Name
    share: Share = 1.0
    stopping_distance_m: Positive = 7.5
    headway_s: Positive = 1.2
    free_speed_km_h: Positive | None = None
