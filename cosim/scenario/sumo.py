"""The [sumo] table: traffic from a SUMO configuration."""

from pathlib import Path

from pydantic import Field

from cosim.scenario.section import Name, Number, Positive, Section, Whole


class IncidentSection(Section):
    position_m: Number
    start_s: Number
    duration_s: Positive
    lane: Whole = Field(0, ge=0)


class SumoSection(Section):
    config: Path
    mainline: list[Name] = Field(min_length=1)
    routes: list[Path] | None = None  # in place of the configuration's route files
    demand_scale: Positive = Field(1.0, le=100)
    incidents: list[IncidentSection] = []
