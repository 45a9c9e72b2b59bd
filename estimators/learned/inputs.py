"""The network's inputs: one row for each point in space and time. Training and live estimation share this code."""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.compiled import kernel, part
from estimators.learned import input_names
from estimators.learned.count_inputs import put_balance, put_queue, put_ramps
from estimators.learned.density_inputs import log_density, put_extremes, station_density
from estimators.learned.history import History, LoopSums, ProbeSums
from estimators.learned.input_names import INPUTS, column_of
from estimators.learned.probe_inputs import probe_share, put_probes
from estimators.learned.road_inputs import Geometry, count_up_to, lanes_at, limit_at, put_road
from estimators.learned.scales import (
    DENSITY_UNIT_VEH_KM_LANE,
    MIDDLE_FLOW_VEH_H_LANE,
    put,
    scaled_flow,
    scaled_speed,
)
from estimators.learned.station_inputs import (
    NONE,
    flow_before,
    free_speed,
    is_reporting,
    put_far,
    put_state,
    put_waves,
    speed_before,
)

INTERPOLATED_SPEED = column_of("interpolated speed")
INTERPOLATED_FLOW = column_of("interpolated flow")
# The speeds of which the network takes a weighted mean, before it adds its own correction.
_CANDIDATES = (
    *("interpolated speed", "limit", "upstream speed now", "upstream speed along wave 1", "downstream speed now"),
    *(f"downstream speed along wave {wave}" for wave in (1, 2, 3, 4)),
    *(f"probe speed {window}" for window in input_names.PROBE_WINDOWS[:4]),
)
CANDIDATE_SPEEDS = tuple(map(column_of, _CANDIDATES))


def _on_both_sides(group: tuple[str, ...]) -> tuple[int, int]:
    return column_of(f"upstream {group[0]}"), column_of(f"downstream {group[0]}")


# The column at which each group of inputs begins.
_POINT = column_of(input_names.POINT[0])
_ROAD = column_of(input_names.ROAD[0])
_STATE = _on_both_sides(input_names.STATE)
_WAVES = _on_both_sides(input_names.WAVES)
_FAR = _on_both_sides(input_names.FAR)
_RAMPS = _on_both_sides(input_names.RAMPS)
_EXTREMES = _on_both_sides(input_names.EXTREMES)
_BALANCE = column_of(input_names.BALANCE[0])
_QUEUE = column_of(input_names.QUEUE[0])
_PROBES = column_of(input_names.PROBES[0])
_SURROUNDINGS = column_of(input_names.SURROUNDINGS[0])
_STATE_INPUTS = len(input_names.STATE)
_BALANCE_INPUTS = len(input_names.BALANCE)

_SHORTEST_MEAN_TICKS = 3  # over which values are interpolated
_STATIONS_AROUND = 3  # on each side
_LONGEST_WIDTH_TICKS = 30
_SETTLING_TICKS = 60.0


class Points(NamedTuple):
    """What is asked for: stretches of road at the ends of ticks, in order of time."""

    tick: Ints
    position_m: Floats  # of the middle
    length_m: Floats
    step_ticks: int  # flow is the mean over these
    step_means: bool  # and so are speed and density, which are otherwise a snapshot


def grid_points(ticks: Ints, positions_m: Floats, lengths_m: Floats, step_ticks: int, step_means: bool) -> Points:
    """Returns a point for every stretch at every tick."""
    count = len(ticks)
    return Points(
        np.repeat(ticks, len(positions_m)),
        np.tile(positions_m, count),
        np.tile(lengths_m, count),
        step_ticks,
        step_means,
    )


class Inputs(NamedTuple):
    """The network's inputs for some points, and the lanes at each."""

    rows: np.ndarray  # (points, INPUTS)
    lanes: Floats


def inputs_at(road: Geometry, history: History, points: Points) -> Inputs:
    """Computes the network's inputs for each point."""
    size = len(points.tick)
    inputs = Inputs(np.zeros((size, INPUTS), np.float32), np.empty(size))
    _fill(inputs, road, history.loops, history.probes, history.limits_km_h, points)
    return inputs


@kernel
def _fill(
    inputs: Inputs, road: Geometry, loops: LoopSums, probes: ProbeSums, limits_km_h: Floats, points: Points
) -> None:
    width = min(points.step_ticks, _LONGEST_WIDTH_TICKS) if points.step_means else 1
    mean_ticks = max(width, _SHORTEST_MEAN_TICKS)
    # What the points of one tick share: the stations that report, their states, and the balance after each.
    reporting, reporting_m = np.empty(loops.mainline_count, np.int64), np.empty(loops.mainline_count)
    states = np.empty((loops.mainline_count, _STATE_INPUTS + _BALANCE_INPUTS), np.float32)
    is_worked_out = np.empty(loops.mainline_count, np.bool_)
    count = 0
    share = 0.0
    for index, now in enumerate(points.tick):
        if index == 0 or now != points.tick[index - 1]:
            count, share = _survey(loops, probes, now, reporting, reporting_m)
            is_worked_out[:] = False
        row, position_m = inputs.rows[index], points.position_m[index]
        lanes = inputs.lanes[index] = lanes_at(road, position_m)
        passed = count_up_to(reporting_m, count, position_m)
        for side in range(2):
            place = passed - 1 + side
            station = reporting[place] if 0 <= place < count else NONE
            until_m = road.boundaries_m[-1] if side else road.boundaries_m[0]
            if station != NONE:
                if not is_worked_out[place]:
                    states[place] = 0.0
                    put_state(states[place], 0, loops, station, now, width)
                    if place + 1 < count:
                        put_balance(states[place], _STATE_INPUTS, road, loops, station, now, reporting[place + 1])
                    is_worked_out[place] = True
                _copy(states[place], 0, row, _STATE[side], _STATE_INPUTS)
                if not side:
                    _copy(states[place], _STATE_INPUTS, row, _BALANCE, _BALANCE_INPUTS)
                until_m = reporting_m[place]
                put_waves(row, _WAVES[side], loops, station, now, width, until_m - position_m, lanes)
                put_extremes(row, _EXTREMES[side], loops, station, now, mean_ticks)
            far = place + 2 * side - 1
            if 0 <= far < count:
                put_far(row, _FAR[side], loops, reporting[far], now, width, reporting_m[far] - position_m, lanes)
            start_m = min(until_m, position_m)
            end_m = max(until_m, position_m)
            put_ramps(row, _RAMPS[side], road, loops, now, start_m, end_m, lanes)

        upstream = reporting[passed - 1] if passed > 0 else NONE
        downstream = reporting[passed] if passed < count else NONE
        speed_km_h, flow_veh_h, density, progress = _interpolated(
            loops, upstream, downstream, now, mean_ticks, position_m
        )
        if upstream == NONE and downstream == NONE:
            speed_km_h = limit_at(road, limits_km_h, now, position_m)
            flow_veh_h = MIDDLE_FLOW_VEH_H_LANE * lanes
        if upstream != NONE and downstream != NONE:
            put_queue(row, _QUEUE, position_m - loops.position_m[upstream], loops.position_m[downstream] - position_m)
        length_m = points.length_m[index]
        column = put(row, _POINT, (scaled_speed(speed_km_h), scaled_flow(flow_veh_h / lanes), 2 * progress - 1))
        step = np.log(min(points.step_ticks, _LONGEST_WIDTH_TICKS)) / 2
        put(row, column, (length_m / 500, step, 1.0 if points.step_means else 0.0, max(1 - now / _SETTLING_TICKS, 0.0)))
        put_road(row, _ROAD, road, limits_km_h, now, position_m)
        put_probes(row, _PROBES, probes, now, position_m, length_m, width, lanes, share, speed_km_h)
        around = reporting[max(passed - _STATIONS_AROUND, 0) : min(passed + _STATIONS_AROUND, count)]
        column = put(row, _SURROUNDINGS, (density / DENSITY_UNIT_VEH_KM_LANE, log_density(density)))
        row[column] = _scaled_free_speed(loops, around, now)


@part
def _scaled_free_speed(loops: LoopSums, stations: Ints, now: int) -> float:
    """The mean over these stations, beside which one that always reads too fast or too slow stands out."""
    total = 0.0
    for station in stations:
        total += scaled_speed(free_speed(loops, station, now))
    return total / max(len(stations), 1)


@part
def _survey(loops: LoopSums, probes: ProbeSums, now: int, reporting: Ints, reporting_m: Floats) -> tuple[int, float]:
    """Lists the mainline stations that report. Returns their number, and the share of vehicles that are probes."""
    count = 0
    probe_flow_veh_h = 0.0
    flow_veh_h = 0.0
    for station in range(loops.mainline_count):
        if is_reporting(loops, station, now):
            reporting[count] = station
            reporting_m[count] = loops.position_m[station]
            count += 1
            of_probes, of_all = probe_share(probes, loops, station, now)
            probe_flow_veh_h += of_probes
            flow_veh_h += of_all
    return count, probe_flow_veh_h / flow_veh_h if min(flow_veh_h, probe_flow_veh_h) > 1e-2 else 0.0


@part
def _interpolated(
    loops: LoopSums, upstream: int, downstream: int, now: int, width: int, position_m: float
) -> tuple[float, float, float, float]:
    """Speed, flow and density, linear between the two stations, and how far the point lies from one to the other."""
    progress = 1.0 if upstream == NONE else 0.0
    if upstream != NONE and downstream != NONE:
        progress = (position_m - loops.position_m[upstream]) / (
            loops.position_m[downstream] - loops.position_m[upstream]
        )
    speed_km_h = flow_veh_h = density = 0.0
    for station, weight in ((upstream, 1 - progress), (downstream, progress)):
        if station != NONE:
            speed_km_h += weight * speed_before(loops, station, now, 0.0, width)
            flow_veh_h += weight * flow_before(loops, station, now, 0.0, width)
            density += weight * station_density(loops, station, now, width)
    return speed_km_h, flow_veh_h, density, progress


@part
def _copy(source: np.ndarray, first: int, row: np.ndarray, column: int, count: int) -> None:
    for offset in range(count):
        row[column + offset] = source[first + offset]
