"""Tells ramps from miscounts, where neighbouring stations' counts disagree.

A ramp changes the flow for all stations beyond it. A station that miscounts differs from both its neighbours. So the
stations are cut into runs that share one flow, at the least cost in misfit, ramps and distrusted stations.
"""

from typing import NamedTuple

import numpy as np

from cosim.twin.station_table import StationTable, between_stations, bridged, density_veh_km
from estimators.arrays import Flags, Floats
from estimators.blend.gaps import known_mean

# Costs, as squares of the GEH statistic. One distrusted station must cost less than two ramps, and more than one.
_RAMP_COST = 18.0
_DOUBLING_SHARE = 0.3  # of the usual flow: a ramp that carries so much costs twice that
_DISTRUST_COST = 36.0
_OUTER_DISTRUST_COST = 50.0  # the first and the last station have only one neighbour to differ from
_LISTED_RAMP_COST = 1.0  # where the files list a ramp that is not counted
_SHORTEST_GAP_M = 180.0  # that can hold a ramp
_NEAR_M = 1500.0  # with neighbours further apart than this, a ramp either side of a station is no surprise
_BLOCK_S = 3600.0
_MOST_DENSITY_VEH_KM = 600.0


class CountLevels(NamedTuple):
    """`unexplained_veh_h` is (periods, gaps): what joins between two stations beyond the counted ramps, or 0."""

    unexplained_veh_h: Floats
    has_step: Flags  # of each gap
    count_factors: Floats  # of each station: by which it miscounts. 1 if it is trusted


class _Cut(NamedTuple):
    """The first stations, cut into runs."""

    cost: float
    runs: list[slice]
    level_veh_h: float  # of the last run


def count_levels(
    table: StationTable, positions_m: Floats, counted_veh_h: Floats, has_listed_ramp: Flags
) -> CountLevels:
    """`counted_veh_h` is (periods, gaps): the net flow of the counted ramps between each two stations."""
    explained = np.cumsum(counted_veh_h - _storing_veh_h(table, positions_m), axis=1)
    levels = table.flow_veh_h - np.pad(explained, ((0, 0), (1, 0)))  # equal at all stations, but for ramps and faults
    blocks = np.array_split(
        np.arange(table.period_count), max(round(table.period_count * table.period_s / _BLOCK_S), 1)
    )
    hourly, flows = (np.array([known_mean(each[block]) for block in blocks]) for each in (levels, table.flow_veh_h))

    gaps_m = np.diff(positions_m)
    step_costs = _RAMP_COST * np.minimum(_NEAR_M / gaps_m, 1.0) ** 2
    step_costs = np.where(has_listed_ramp, _LISTED_RAMP_COST, np.where(gaps_m < _SHORTEST_GAP_M, np.inf, step_costs))
    unexplained, has_step = np.zeros(counted_veh_h.shape), np.zeros(len(gaps_m), bool)
    factors, before = np.ones(len(positions_m)), None
    for run in _cheapest_runs(hourly, flows, step_costs):
        misfits = _misfits(hourly[:, run], flows[:, run])
        level = bridged(known_mean(levels[:, run][:, misfits < _DISTRUST_COST], 1))
        counts = table.flow_veh_h[:, run]
        true_counts = counts - levels[:, run] + level[:, None]
        factors[run] = np.where(misfits < _DISTRUST_COST, 1.0, known_mean(counts) / known_mean(true_counts))
        if before is not None:
            unexplained[:, run.start - 1], has_step[run.start - 1] = level - before, True
        before = level
    return CountLevels(unexplained, has_step, factors)


def _storing_veh_h(table: StationTable, positions_m: Floats) -> Floats:
    """How fast the vehicles between each two stations grow in number, as when a queue does."""
    density = density_veh_km(*(between_stations(each, positions_m) for each in (table.flow_veh_h, table.speed_km_h)))
    density = np.minimum(density, _MOST_DENSITY_VEH_KM)
    vehicles = 0.5 * (density[:, 1:] + density[:, :-1]) * np.diff(positions_m) / 1000
    return np.gradient(vehicles, table.period_s / 3600, axis=0)


def _misfits(hourly: Floats, flows: Floats) -> Floats:
    """Each station's mean squared GEH against the level of its run, which is that of its most typical station."""
    counts = np.isfinite(hourly).any(axis=0)
    against = known_mean((hourly[:, :, None] - hourly[:, None, :]) ** 2 / np.maximum(flows, 100.0)[:, :, None])
    totals = np.fmin(np.nan_to_num(against), _DISTRUST_COST).sum(axis=0)
    alike = against[:, np.where(counts, totals, np.inf).argmin()] < _DISTRUST_COST
    level = known_mean(hourly[:, alike], 1)
    return np.nan_to_num(known_mean((hourly - level[:, None]) ** 2 / np.maximum(flows, 100.0)))


def _cheapest_runs(hourly: Floats, flows: Floats, step_costs: Floats) -> list[slice]:
    """The runs of stations, by dynamic programming. Each has a station that counts."""
    count, usual_veh_h = hourly.shape[1], np.nanmean(flows)
    distrust_costs = np.full(count, _DISTRUST_COST)
    distrust_costs[np.flatnonzero(np.isfinite(hourly).any(axis=0))[[0, -1]]] = _OUTER_DISTRUST_COST
    best = [_Cut(0.0, [], np.nan)]  # of the stations before each
    for stop in range(1, count + 1):
        choices = [_Cut(np.inf, [], np.nan)]
        for start, before in enumerate(best):
            run = slice(start, stop)
            if np.isfinite(hourly[:, run]).any():
                misfits = _misfits(hourly[:, run], flows[:, run])
                level_veh_h = float(known_mean(hourly[:, run][:, misfits < _DISTRUST_COST], None))
                cost = before.cost + np.where(misfits < _DISTRUST_COST, misfits, distrust_costs[run]).sum()
                if before.runs:
                    size = abs(level_veh_h - before.level_veh_h) / usual_veh_h
                    cost += step_costs[start - 1] * (1 + size / _DOUBLING_SHARE)
                choices.append(_Cut(cost, [*before.runs, run], level_veh_h))
        best.append(min(choices, key=lambda choice: choice.cost))
    return best[-1].runs
