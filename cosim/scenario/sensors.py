"""The [loops], [[stations]], [[faults]] and [probes] tables."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from cosim.scenario.section import Name, NonNegative, Number, Positive, Section, Share, Whole

RAMP_OFFSET_M = 30.0  # of a ramp's station from the mainline, unless it states another

# A list is gone through in turn, again and again, which gives irregular intervals.
Intervals = Positive | Annotated[list[Positive], Field(min_length=1)]
CountMean = Annotated[NonNegative, Field(le=1000)]


class LoopsSection(Section):
    """The [loops] table: what holds for every station that does not say otherwise."""

    interval_s: Intervals | None = None  # None: each step
    flow_sd_veh_h_lane: NonNegative = 90.0
    speed_sd_km_h: NonNegative = 8.0
    occupancy_sd: Share = 0.01
    has_occupancy: bool = True
    false_counts: CountMean = 0.0
    missed_counts: CountMean = 0.0
    dropout: Share = 0.0
    delay_s: NonNegative = 0.0
    spacing_m: NonNegative = 0.0  # above 0, adds a mainline station every so many metres


class StationSection(Section):
    """An entry of [[stations]]: a station's place, and where it differs from [loops]."""

    name: Name
    position_m: Number | None = None
    ramp: Name | None = None
    ramp_offset_m: NonNegative = RAMP_OFFSET_M
    interval_s: Intervals | None = None
    flow_sd_veh_h_lane: NonNegative | None = None
    speed_sd_km_h: NonNegative | None = None
    occupancy_sd: Share | None = None
    has_occupancy: bool | None = None
    false_counts: CountMean | None = None
    missed_counts: CountMean | None = None
    dropout: Share | None = None
    delay_s: NonNegative | None = None

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if (self.position_m is None) == (self.ramp is None):
            raise ValueError("a station needs either position_m or ramp")
        return self

    def over(self, loops: LoopsSection) -> LoopsSection:
        """Returns this station's own values, and for the rest those of all loops."""
        own = {key: value for key, value in self if key in LoopsSection.model_fields and value is not None}
        return loops.model_copy(update=own)


class FaultSection(Section):
    """An entry of [[faults]]: what is wrong with a station, and when."""

    station: Name
    kind: Literal["dead_lane", "stuck", "bias", "outliers", "silent"]
    start_s: Number = 0.0
    end_s: Number | None = None
    lane: Whole = Field(0, ge=0)  # dead_lane
    flow_factor: NonNegative = 1.0  # bias
    speed_offset_km_h: Number = 0.0  # bias
    share: Share = 0.05  # outliers

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError("end_s must lie after start_s")
        if self.kind == "bias" and self.flow_factor == 1 and self.speed_offset_km_h == 0:
            raise ValueError("a bias needs flow_factor or speed_offset_km_h")
        return self

    def holds_at(self, time_s: float) -> bool:
        """Tells whether the fault affects the step that ends at `time_s`."""
        return self.start_s < time_s and (self.end_s is None or time_s <= self.end_s)


class ProbesSection(Section):
    """The [probes] table."""

    share: Share = 0.05
    interval_s: Positive = 1.0
    position_sd_m: NonNegative = 5.0
    speed_sd_km_h: NonNegative = 5.0
    dropout: Share = 0.0
    delay_s: NonNegative = 0.0
    # The share of reports that name a neighbouring lane, or "hidden" for reports without a lane.
    lane_error: Share | Literal["hidden"] = 0.0

    @field_validator("lane_error", mode="wrap")
    @classmethod
    def _names_both_forms(cls, value: Any, validate: Callable[[Any], Any]) -> Any:
        try:
            return validate(value.lower() if isinstance(value, str) else value)
        except ValueError:
            raise ValueError('must be a share from 0 to 1, or "hidden"') from None
