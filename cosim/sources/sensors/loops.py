"""Loop stations: aggregation over an interval, noise, faults, dropout and delay."""

import math
import warnings
from collections import deque
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from cosim import limits
from cosim.errors import InputWarning, suggestion
from cosim.scenario import Scenario
from cosim.scenario.sensors import FaultSection, StationSection
from cosim.sources.road import whole_multiple
from cosim.sources.traffic import Site, Traffic
from estimators.arrays import Floats
from estimators.corridor import Corridor, Station
from estimators.observations import LoopReading
from estimators.streams import stream

# An outlier is drawn evenly between zero and these.
_OUTLIER_FLOW_VEH_H_LANE = 3600.0
_OUTLIER_SPEED_KM_H = 200.0
_NOTABLE_MOVE_M = 5.0


class LoopStation:
    """One station, which turns exact tallies into readings with its noise, faults and delay."""

    def __init__(self, scenario: Scenario, section: StationSection, traffic: Traffic) -> None:
        self._spec = spec = section.over(scenario.loops)
        self.site = _usable_site(scenario, section, traffic)
        position_m = self.site.position_m if section.ramp is None else traffic.road.ramp[section.ramp].position_m
        self.description = Station(
            section.name,
            position_m,
            traffic.lanes_at(self.site),
            section.ramp,
            spec.flow_sd_veh_h_lane,
            spec.speed_sd_km_h,
            spec.occupancy_sd,
            spec.false_counts,
            spec.missed_counts,
        )
        self._step_s = scenario.step_s
        self._intervals = cycle(_steps_per_interval(scenario, section))
        self._faults = [fault for fault in scenario.faults if fault.station == section.name]
        # Apart, so that switching one effect on leaves the others' draws as they were.
        self._noise, self._miscounts, self._losses = (
            stream(scenario.seed, "loop", section.name, effect) for effect in ("noise", "miscounts", "losses")
        )
        self._stuck_at: LoopReading | None = None
        self._under_way: deque[LoopReading] = deque()
        self._start_interval()

    def read(self, time_s: float, tally: Floats) -> list[LoopReading]:
        """Takes in one step, and returns the readings that arrive by its end."""
        faults = {fault.kind: fault for fault in self._faults if fault.holds_at(time_s)}
        if "dead_lane" in faults:
            tally = tally.copy()
            tally[:, [f.lane for f in self._faults if f.kind == "dead_lane" and f.holds_at(time_s)]] = 0.0
        self._totals += tally.sum(axis=1)
        self._steps_left -= 1
        if self._steps_left == 0:
            lost, *outlier_draws = self._losses.random(4).tolist()
            reading = _rounded(self._with_faults(self._noisy_reading(time_s), faults, outlier_draws))
            if lost >= self._spec.dropout and "silent" not in faults:
                self._under_way.append(reading)
            self._start_interval()
        arrived = []
        while self._under_way and self._under_way[0].time_s + self._spec.delay_s <= time_s + 1e-6:
            arrived.append(self._under_way.popleft())
        return arrived

    def _start_interval(self) -> None:
        self._steps_left = next(self._intervals)
        self._interval_s = round(self._steps_left * self._step_s, 6)
        self._totals = np.zeros(4)

    def _noisy_reading(self, time_s: float) -> LoopReading:
        spec, lanes = self._spec, self.description.lanes
        count, speed_sum, pace_sum, occupied_s = self._totals.tolist()
        flow_noise, speed_noise, occupancy_noise = self._noise.standard_normal(3).tolist()
        # Mihaylova (2007), eq. 14.
        miscount = self._miscounts.poisson(spec.false_counts) - self._miscounts.poisson(spec.missed_counts)
        # Both means share one error: a second, independent look at the speed would halve the stated variance.
        speed_error = spec.speed_sd_km_h * speed_noise
        occupancy = occupied_s / (self._interval_s * lanes) + spec.occupancy_sd * occupancy_noise
        return LoopReading(
            time_s,
            self.description.name,
            self._interval_s,
            flow_veh_h=(count + miscount) * 3600 / self._interval_s + spec.flow_sd_veh_h_lane * lanes * flow_noise,
            speed_km_h=speed_sum / count + speed_error if count else math.nan,
            occupancy=occupancy if spec.has_occupancy else math.nan,
            harmonic_speed_km_h=count / pace_sum + speed_error if count and pace_sum else math.nan,
        )

    def _with_faults(self, reading: LoopReading, faults: dict[Any, FaultSection], draws: list[float]) -> LoopReading:
        if bias := faults.get("bias"):
            reading = replace(
                reading,
                flow_veh_h=reading.flow_veh_h * bias.flow_factor,
                speed_km_h=reading.speed_km_h + bias.speed_offset_km_h,
                harmonic_speed_km_h=reading.harmonic_speed_km_h + bias.speed_offset_km_h,
            )
        if (outliers := faults.get("outliers")) and draws[0] < outliers.share:
            flow, speed = draws[1] * _OUTLIER_FLOW_VEH_H_LANE * self.description.lanes, draws[2] * _OUTLIER_SPEED_KM_H
            reading = replace(reading, flow_veh_h=flow, speed_km_h=speed, harmonic_speed_km_h=speed)
        if "stuck" not in faults or self._stuck_at is None:
            self._stuck_at = reading
            return reading
        return replace(self._stuck_at, time_s=reading.time_s, interval_s=reading.interval_s)


def _rounded(reading: LoopReading) -> LoopReading:
    """As a detector reports it: to a fixed precision, and never below zero."""

    def reported(value: float, digits: int) -> float:
        return 0.0 if value <= 0 else round(value, digits)

    return replace(
        reading,
        flow_veh_h=reported(reading.flow_veh_h, 2),
        speed_km_h=reported(reading.speed_km_h, 2),
        occupancy=reported(min(reading.occupancy, 1.0), 4),
        harmonic_speed_km_h=reported(reading.harmonic_speed_km_h, 2),
    )


def place_stations(scenario: Scenario, traffic: Traffic) -> list[LoopStation]:
    """Builds the scenario's stations, stated and evenly spaced, and checks their faults."""
    sections = [*scenario.stations, *_evenly_spaced(scenario, traffic.road)]
    stations = [LoopStation(scenario, section, traffic) for section in sections]
    lanes = {station.description.name: station.description.lanes for station in stations}
    if len(lanes) < len(stations):
        raise scenario.error("loops.spacing_m", "adds a station whose name a stated one has already")
    for number, fault in enumerate(scenario.faults, 1):
        if fault.station not in lanes:
            cause = f"no station is called {fault.station!r}{suggestion(fault.station, lanes)}"
            raise scenario.error(f"faults.{number}.station", cause)
        if fault.lane >= lanes[fault.station]:
            raise scenario.error(f"faults.{number}.lane", f"the station has lanes 0 to {lanes[fault.station] - 1}")
    return stations


def _evenly_spaced(scenario: Scenario, road: Corridor) -> list[StationSection]:
    spacing_m, start_m, end_m = scenario.loops.spacing_m, road.boundaries_m[0], road.boundaries_m[-1]
    if spacing_m == 0:
        return []
    if (end_m - start_m) / spacing_m > limits.STATIONS:
        raise scenario.error("loops.spacing_m", f"gives more than the limit of {limits.STATIONS:,} stations")
    taken = [station.position_m for station in scenario.stations if station.position_m is not None]
    return [
        StationSection(name=f"at{position_m:.0f}", position_m=position_m)
        for position_m in np.arange(start_m, end_m + 1e-6, spacing_m).tolist()
        if all(abs(position_m - other) > spacing_m / 4 for other in taken)
    ]


def _usable_site(scenario: Scenario, section: StationSection, traffic: Traffic) -> Site:
    """Estimators are told where the loops really lie, and so on which side of a ramp."""
    stated = _stated_site(scenario, section, traffic.road)
    try:
        site = traffic.usable_site(stated)
    except ValueError as error:
        raise scenario.error(f"stations.{section.name}", str(error)) from None
    if abs(site.position_m - stated.position_m) > _NOTABLE_MOVE_M:
        key = "position_m" if site.ramp is None else "ramp_offset_m"
        warnings.warn(
            f"station {section.name} is moved from {stated.position_m:g} m to {site.position_m:g} m, clear of where "
            f"traffic joins or leaves; its {key} chooses another place",
            InputWarning,
            stacklevel=1,
        )
    return site


def _stated_site(scenario: Scenario, section: StationSection, road: Corridor) -> Site:
    if section.ramp is not None:
        if section.ramp not in road.ramp:
            cause = f"no ramp is called {section.ramp!r}{suggestion(section.ramp, road.ramp)}"
            raise scenario.error(f"stations.{section.name}.ramp", cause)
        return Site(section.ramp_offset_m, section.ramp)
    start_m, end_m = road.boundaries_m[0], road.boundaries_m[-1]
    if section.position_m is None or not start_m <= section.position_m <= end_m:
        raise scenario.error(
            f"stations.{section.name}.position_m", f"lies outside the road, {start_m:g} to {end_m:g} m"
        )
    return Site(section.position_m)


def _steps_per_interval(scenario: Scenario, section: StationSection) -> list[int]:
    stated = section.over(scenario.loops).interval_s or scenario.step_s
    counts = []
    for interval_s in stated if isinstance(stated, list) else [stated]:
        if (count := whole_multiple(interval_s, scenario.step_s)) is None:
            key = "loops" if section.interval_s is None else f"stations.{section.name}"
            raise scenario.error(
                f"{key}.interval_s", f"{interval_s:g} is no whole multiple of step_s, {scenario.step_s:g}"
            )
        counts.append(count)
    return counts
