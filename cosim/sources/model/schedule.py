"""What the [model] table says of each moment: parameters, incidents and demand."""

import bisect
import math
from collections.abc import Mapping, Sequence

import numpy as np

from cosim.errors import suggestion
from cosim.scenario import Scenario
from cosim.scenario.model import ChangeSection, ModelSection
from cosim.sources.model.dynamics import Parameter, RoadConditions
from estimators.arrays import Flags, Floats
from estimators.corridor import Corridor
from estimators.sensing.grid import ModelGrid
from estimators.speed_limits import SpeedFactors, highest_factor


class Profile:
    """A value over time: straight lines between points, level beyond the outer ones."""

    def __init__(self, points: Sequence[tuple[float, float]]) -> None:
        self._times_s, self._values = np.array(points, dtype=float).T.copy()

    def at(self, time_s: float) -> float:
        return float(np.interp(time_s, self._times_s, self._values))


def checked_parameters(scenario: Scenario, section: ModelSection, known: Mapping[str, Parameter]) -> dict[str, float]:
    """The parameters that hold where no change applies. Those of the changes are checked too."""
    tables = {f"model.changes.{n}.parameters": change.parameters for n, change in enumerate(section.changes, 1)}
    for key, table in {"model.parameters": section.parameters, **tables}.items():
        for name, value in table.items():
            if name not in known:
                raise scenario.error(f"{key}.{name}", f"{section.kind} has no such parameter{suggestion(name, known)}")
            if not known[name].low <= value <= known[name].high:
                raise scenario.error(f"{key}.{name}", f"must lie from {known[name].low:g} to {known[name].high:g}")
    return {name: parameter.default for name, parameter in known.items()} | section.parameters


def ramp_profiles(scenario: Scenario, section: ModelSection, road: Corridor) -> list[Profile]:
    """Returns the demand or the exit share of each of the road's ramps."""
    profiles = {}
    for entry in section.ramps:
        key = f"model.ramps.{entry.name}"
        if entry.name not in road.ramp:
            raise scenario.error(key, f"road.ramps has no ramp of this name{suggestion(entry.name, road.ramp)}")
        if entry.name in profiles:
            raise scenario.error(key, "is stated twice")
        kind = road.ramp[entry.name].kind
        needed, unfit = ("demand_veh_h", "exit_share") if kind == "on" else ("exit_share", "demand_veh_h")
        if getattr(entry, needed) is None or getattr(entry, unfit) is not None:
            raise scenario.error(key, f"an {kind}-ramp needs {needed}, and takes no {unfit}")
        profiles[entry.name] = Profile(getattr(entry, needed))
    for name in road.ramp.keys() - profiles.keys():
        raise scenario.error("model.ramps", f"has no entry for the ramp {name!r}")
    return [profiles[ramp.name] for ramp in road.ramps]


class ConditionSchedule:
    """The road's conditions over time."""

    def __init__(self, scenario: Scenario, section: ModelSection, grid: ModelGrid, parameters: Mapping[str, float]):
        self._section, self._grid, self._parameters = section, grid, parameters
        # The model's own free speed holds under the road's highest limit, and lower limits cap the speed.
        road, factors = grid.corridor, SpeedFactors(grid.corridor, grid.boundaries_m).of_cells
        self._limits_km_h = np.where(factors < highest_factor(road), factors * road.free_speed_km_h, math.inf)
        moments = [at for change in section.changes for at in (change.start_s, change.end_s) if at is not None]
        moments += [at for entry in section.incidents for at in (entry.start_s, entry.start_s + entry.duration_s)]
        self._moments_s = sorted(moments)
        self._latest: tuple[int, RoadConditions] | None = None
        for number, change in enumerate(section.changes, 1):
            if not self._cells_of(change).any():
                raise scenario.error(
                    f"model.changes.{number}", "from_m to to_m holds the middle of no cell of the road"
                )
        for number, incident in enumerate(section.incidents, 1):
            if not grid.boundaries_m[0] <= incident.position_m <= grid.boundaries_m[-1]:
                raise scenario.error(f"model.incidents.{number}.position_m", "lies outside the road")
            if self._build(incident.start_s).open_lanes[grid.cell_at(incident.position_m)] <= 0:
                cause = "leaves no lane open; to stop all traffic, set speed_limit_km_h = 0"
                raise scenario.error(f"model.incidents.{number}.lanes_closed", cause)

    def at(self, time_s: float) -> RoadConditions:
        period = bisect.bisect_right(self._moments_s, time_s)
        if self._latest is None or self._latest[0] != period:
            self._latest = period, self._build(time_s)
        return self._latest[1]

    def _build(self, time_s: float) -> RoadConditions:
        grid = self._grid
        parameters: dict[str, Floats] = {n: np.full(grid.cell_count, v, float) for n, v in self._parameters.items()}
        for change in self._section.changes:
            if _within(time_s, change.start_s, change.end_s):
                for name, value in change.parameters.items():
                    parameters[name][self._cells_of(change)] = value
        lanes, limits = grid.lanes.copy(), self._limits_km_h.copy()
        for incident in self._section.incidents:
            if _within(time_s, incident.start_s, incident.start_s + incident.duration_s):
                cell = grid.cell_at(incident.position_m)
                lanes[cell] -= incident.lanes_closed
                if incident.speed_limit_km_h is not None:
                    limits[cell] = min(limits[cell], incident.speed_limit_km_h)
        return RoadConditions(lanes, limits, parameters)

    def _cells_of(self, change: ChangeSection) -> Flags:
        return np.array([_within(centre_m, change.from_m, change.to_m) for centre_m in self._grid.centres_m])


def _within(value: float, start: float | None, end: float | None) -> bool:
    return (start is None or start <= value) and (end is None or value < end)
