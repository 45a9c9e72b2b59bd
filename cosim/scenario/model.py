"""The [model] table: traffic from a macroscopic model."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from cosim.scenario.section import Name, NonNegative, Number, Positive, Section, Share, Whole


def _as_points(value: Any) -> Any:
    if isinstance(value, list | tuple):
        if not all(isinstance(point, list | tuple) and len(point) == 2 for point in value):
            raise ValueError("must be a number, or a list of [time_s, value] pairs")
        return value
    return [(0.0, value)]


def _in_order(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if not points:
        raise ValueError("needs at least one [time_s, value] pair")
    if any(later[0] < earlier[0] for earlier, later in pairwise(points)):
        raise ValueError("the times must not fall")
    return points


# A profile is a constant, or [time_s, value] pairs joined by straight lines. A time given twice is a jump.
_Flow = Annotated[NonNegative, Field(le=100_000)]
_Density = Annotated[NonNegative, Field(le=500)]
FlowProfile = Annotated[list[tuple[Number, _Flow]], BeforeValidator(_as_points), AfterValidator(_in_order)]
ShareProfile = Annotated[list[tuple[Number, Share]], BeforeValidator(_as_points), AfterValidator(_in_order)]
DensityProfile = Annotated[list[tuple[Number, _Density]], BeforeValidator(_as_points), AfterValidator(_in_order)]


class RampTrafficSection(Section):
    """An entry of [[model.ramps]]: what enters or leaves by one ramp."""

    name: Name  # of one of [[road.ramps]]
    demand_veh_h: FlowProfile | None = None  # an on-ramp's
    exit_share: ShareProfile | None = None  # an off-ramp's


class ModelIncidentSection(Section):
    """An entry of [[model.incidents]]: closed lanes or a lower limit, at one place for a time."""

    position_m: Number
    start_s: Number
    duration_s: Positive
    lanes_closed: Whole = Field(1, ge=0)
    speed_limit_km_h: NonNegative | None = None

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if self.lanes_closed == 0 and self.speed_limit_km_h is None:
            raise ValueError("an incident needs lanes_closed above 0, or speed_limit_km_h")
        return self


class ChangeSection(Section):
    """Other parameters for a stretch, a period, or both."""

    parameters: dict[str, Number] = Field(min_length=1)
    start_s: Number | None = None
    end_s: Number | None = None
    from_m: Number | None = None
    to_m: Number | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start_s is not None and self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError("end_s must lie after start_s")
        if self.from_m is not None and self.to_m is not None and self.to_m <= self.from_m:
            raise ValueError("to_m must lie after from_m")
        return self


class ModelSection(Section):
    """The [model] table."""

    kind: Literal["metanet", "compositional", "fastlane"]
    parameters: dict[str, Number] = {}  # the model's own, process noise included; the source checks them
    demand_veh_h: FlowProfile
    demand_sd_veh_h: FlowProfile = [(0.0, 0.0)]  # white noise in each tick
    demand_scale: Positive = Field(1.0, le=100)
    # Demand is multiplied by exp(−first cell's density / this), and nobody waits (Mihaylova 2007, eq. 23).
    demand_decay_veh_km_lane: Positive | None = None
    initial_density_veh_km_lane: _Density = 10.0
    initial_speed_km_h: NonNegative | None = Field(None, le=300)  # None: in equilibrium
    exit_density_veh_km_lane: DensityProfile | None = None  # None: a free road
    ramps: list[RampTrafficSection] = []
    incidents: list[ModelIncidentSection] = []
    changes: list[ChangeSection] = []
