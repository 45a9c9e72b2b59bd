"""Reads the period of an imported scenario that a twin is to have."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cosim.scenario import Scenario
from cosim.scenario.recorded import RecordedStation
from cosim.sources.recorded import RecordedRamp, read_ramps
from cosim.sources.recorded.files import read_loops
from cosim.twin.station_table import QUEUE_BELOW_KM_H, StationTable
from estimators.arrays import Floats
from estimators.historical_average import DAY_S

PERIOD_S = 300.0
MINUTE_S = 60.0
_LONGEST_INTERVAL_S = 900.0
_SHORTEST_S = 1800.0
_WARMUP_S = 900.0  # in which the empty road fills, at least
_WARMUP_KM_H = 50.0  # at which a long road does
_QUEUING_S, _QUEUED_SHARE = 1800.0, 0.15  # more, if that share of the stations is queued as the period begins
_QUIET_QUANTILE = 0.85
_LEAST_COVERED_SHARE = 0.4  # of a period, for it to have a value


class CountedRamp(NamedTuple):
    """A ramp that the files list, with its flow in each period, or NaN."""

    ramp: RecordedRamp
    flow_veh_h: Floats


@dataclass(frozen=True)
class RecordedDay:
    """The tables begin `warmup_periods` before the scenario's period."""

    scenario: Scenario
    stations: list[RecordedStation]  # upstream first
    table: StationTable
    minutes: StationTable | None  # where the readings are short enough to show waves
    ramps: list[CountedRamp]
    quiet_km_h: dict[Hashable, float]  # by a station's name: its speed in light traffic, on any day of the files
    warmup_periods: int
    interval_s: float  # of the readings
    has_occupancy: bool

    @property
    def positions_m(self) -> Floats:
        return np.array([station.position_m for station in self.stations], float)


def read_day(scenario: Scenario) -> RecordedDay:
    """Raises InputError for a scenario that can make no twin."""
    if (section := scenario.recorded) is None:
        raise scenario.error("recorded", "a twin is made of detector data; import some with `cosim import detectors`")
    road, left_out = scenario.road, set(section.named(section.leave_out))
    stations = sorted((s for s in section.stations if s.name not in left_out), key=lambda s: s.position_m)
    stations = [s for s in stations if road.end_m is None or road.start_m <= s.position_m <= road.end_m]
    loops = read_loops(section.loops, [station.name for station in section.stations])
    loops = loops[loops["station"].isin([station.name for station in stations])]
    loops = loops.assign(speed_km_h=loops["speed_km_h"].fillna(loops["harmonic_speed_km_h"]))
    if len(stations) < 2 or loops.empty:
        raise scenario.error(
            "recorded.stations", f"a twin needs two stations or more, and this road has {len(stations)}"
        )
    interval_s = float(loops["interval_s"].median())
    if interval_s > _LONGEST_INTERVAL_S:
        cause = f"readings of {interval_s / 60:g} minutes show no queue's course; a twin needs 15 minutes or less"
        raise scenario.error("recorded.loops", cause)

    period_s = MINUTE_S * math.ceil(max(interval_s, PERIOD_S) / MINUTE_S)
    begin_s, periods = _span(scenario, loops, period_s)
    filling_s = 3.6 * (stations[-1].position_m - stations[0].position_m) / _WARMUP_KM_H
    is_queued = _table(loops, stations, begin_s, period_s, 1).speed_km_h < QUEUE_BELOW_KM_H
    queuing_s = min(_QUEUING_S, periods * period_s / 4) if is_queued.mean() > _QUEUED_SHARE else 0.0
    warmup_s = max(_WARMUP_S, filling_s) + queuing_s
    warmup = min(math.ceil(warmup_s / period_s), int(begin_s // period_s))  # SUMO's clock starts at 0
    begin_s, periods = begin_s - warmup * period_s, periods + warmup
    minutes = _table(loops, stations, begin_s, MINUTE_S, round(periods * period_s / MINUTE_S))
    ramps = [
        CountedRamp(ramp, _binned(ramp.time_s, ramp.interval_s, ramp.flow_veh_h, begin_s, period_s, periods))
        for ramp in read_ramps(scenario)
    ]
    shows_waves = interval_s <= 2 * MINUTE_S
    has_occupancy = bool(loops["occupancy"].notna().any())
    return RecordedDay(
        scenario,
        stations,
        minutes.coarser(period_s),
        minutes if shows_waves else None,
        ramps,
        loops.groupby("station")["speed_km_h"].quantile(_QUIET_QUANTILE).to_dict(),
        warmup,
        interval_s,
        has_occupancy,
    )


def _span(scenario: Scenario, loops: pd.DataFrame, period_s: float) -> tuple[float, int]:
    """The beginning of the scenario's period, and its whole periods."""
    first_s, last_s = float((loops["time_s"] - loops["interval_s"]).min()), float(loops["time_s"].max())
    begin_s = first_s if scenario.begin_s is None else max(scenario.begin_s, first_s)
    duration_s = min(last_s, (scenario.begin_s or first_s) + (scenario.duration_s or math.inf)) - begin_s
    if duration_s > DAY_S + 3600:
        cause = (
            f"a twin is of one day at most, not of {duration_s / DAY_S:.1f}; import some hours, with --from and --to"
        )
        raise scenario.error("duration_s", cause)
    if duration_s < _SHORTEST_S or begin_s < 0:
        raise scenario.error("duration_s", "a twin needs readings of half an hour or more, from 0 s on")
    return float(round(begin_s)), int(duration_s / period_s + 1e-6)


def _table(
    loops: pd.DataFrame, stations: list[RecordedStation], begin_s: float, period_s: float, periods: int
) -> StationTable:
    flow, speed = np.full((2, periods, len(stations)), np.nan)
    loops = loops[loops["time_s"].between(begin_s, begin_s + periods * period_s + _LONGEST_INTERVAL_S)]
    by_station = dict(iter(loops.groupby("station")))
    for place, station in enumerate(stations):
        if (own := by_station.get(station.name)) is None:
            continue
        ends_s, intervals_s, flows, speeds = own[["time_s", "interval_s", "flow_veh_h", "speed_km_h"]].to_numpy(float).T
        vehicles = np.nan_to_num(flows, nan=1.0) + 1e-3
        flow[:, place] = _binned(ends_s, intervals_s, flows, begin_s, period_s, periods)
        speed[:, place] = _binned(ends_s, intervals_s, speeds, begin_s, period_s, periods, vehicles)
    return StationTable(begin_s, period_s, flow, speed)


def _binned(
    ends_s: Floats,
    intervals_s: Floats,
    values: Floats,
    begin_s: float,
    period_s: float,
    periods: int,
    weights: Floats | float = 1.0,
) -> Floats:
    """The mean of some readings in each period. A reading counts there for as long as it overlaps it."""
    is_known = ~np.isnan(values)
    if not is_known.any():
        return np.full(periods, np.nan)
    edges_s = begin_s + period_s * np.arange(periods + 1)
    ends_s = ends_s[is_known]
    starts_s = np.maximum(ends_s - intervals_s[is_known], np.append(-np.inf, ends_s[:-1]))
    knots_s = np.column_stack([starts_s, ends_s]).ravel()

    def integral(rates: Floats) -> Floats:
        totals = np.cumsum(rates[is_known] * (ends_s - starts_s))
        return np.diff(np.interp(edges_s, knots_s, np.column_stack([np.append(0.0, totals[:-1]), totals]).ravel()))

    weights = np.broadcast_to(weights, values.shape)
    is_covered = integral(np.ones(len(values))) >= _LEAST_COVERED_SHARE * period_s
    return integral(weights * values) / np.where(is_covered, integral(weights), np.nan)
