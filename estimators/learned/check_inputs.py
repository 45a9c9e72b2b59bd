"""What the check of the stations is told: how each reads beside its own past, its neighbours and the probes.

A miscount changes one station's ratio to both neighbours, and the vehicle length that its flow, speed and occupancy
imply. A change in the traffic does neither.
"""

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.compiled import kernel, part
from estimators.learned.count_inputs import is_counting, ramps_between
from estimators.learned.history import (
    FLOW,
    INTERVAL,
    IS_REPEAT,
    OCCUPANCY,
    SPEED,
    History,
    LoopSums,
    ProbeSums,
    mean_before,
)
from estimators.learned.probe_inputs import probe_share, probe_window
from estimators.learned.road_inputs import Geometry, limit_at
from estimators.learned.scales import nearness, put, scaled_flow, scaled_speed, squashed
from estimators.learned.station_inputs import flow_before, is_reporting, journey_ticks, share_read, speed_before

CHECK_TICKS = 6  # between two checks
# How many ticks ago each window ends, and its width. The last is the past that the others are compared with.
_WINDOWS = ((0, 6), (0, 18), (0, 60), (60, 180))
_OWN_INPUTS = 3 * len(_WINDOWS) + 18
_SIDE_INPUTS = 4 * len(_WINDOWS) + 8
_PROBE_INPUTS = 6
CHECK_INPUTS = _OWN_INPUTS + 2 * _SIDE_INPUTS + _PROBE_INPUTS
_SMALL_FLOW_VEH_H = 150.0  # added before flows are divided
_USUAL_LENGTH_M = 5.5
_FREE_SPEED_KM_H = 95.0
_PROBE_RADIUS_M = 150.0


def check_inputs_at(road: Geometry, history: History, ticks: Ints) -> np.ndarray:
    """Computes the inputs as (ticks, mainline stations, CHECK_INPUTS).

    A station that does not report has a row of 0.
    """
    rows = np.zeros((len(ticks), history.loops.mainline_count, CHECK_INPUTS), np.float32)
    _fill(rows, road, history.loops, history.probes, history.limits_km_h, ticks)
    return rows


@kernel
def _fill(
    rows: np.ndarray, road: Geometry, loops: LoopSums, probes: ProbeSums, limits_km_h: Floats, ticks: Ints
) -> None:
    for index, now in enumerate(ticks):
        reporting = [station for station in range(loops.mainline_count) if is_reporting(loops, station, now)]
        of_probes = of_all = 0.0
        for station in reporting:
            flows_veh_h = probe_share(probes, loops, station, now)
            of_probes += flows_veh_h[0]
            of_all += flows_veh_h[1]
        for place, station in enumerate(reporting):
            row = rows[index, station]
            _put_own(row, road, loops, limits_km_h, station, now)
            for side in range(2):
                if 0 <= place + 2 * side - 1 < len(reporting):
                    column = _OWN_INPUTS + side * _SIDE_INPUTS
                    other = reporting[place + 2 * side - 1]
                    _put_neighbour(row, column, road, loops, limits_km_h, station, other, now)
            if of_probes > 1e-2:
                _put_probes(
                    row, CHECK_INPUTS - _PROBE_INPUTS, loops, probes, station, now, of_probes / max(of_all, 1.0)
                )


@part
def _log_length(loops: LoopSums, station: int, now: int, lag: int, width: int) -> float:
    """Of the vehicle length that the readings imply, over the usual one. 0 without occupancy."""
    occupancy = mean_before(loops, station, OCCUPANCY, now, float(lag), width, -1.0)
    if occupancy < 0:
        return 0.0
    flow_veh_h_lane = flow_before(loops, station, now, float(lag), width) / loops.lanes[station]
    speed_km_h = max(speed_before(loops, station, now, float(lag), width), 3.0)
    expected = flow_veh_h_lane / speed_km_h * _USUAL_LENGTH_M / 1000
    return np.log((occupancy + 0.01) / (expected + 0.01))


@part
def _put_own(row: np.ndarray, road: Geometry, loops: LoopSums, limits_km_h: Floats, station: int, now: int) -> None:
    lanes = loops.lanes[station]
    column = 0
    for lag, width in _WINDOWS:
        speed = scaled_speed(speed_before(loops, station, now, float(lag), width))
        flow = scaled_flow(flow_before(loops, station, now, float(lag), width) / lanes)
        column = put(row, column, (speed, flow, 3 * _log_length(loops, station, now, lag, width)))
    # A wild reading stands out from the one before it.
    interval = min(max(mean_before(loops, station, INTERVAL, now, 0.0, 1, 1.0), 1.0), 30.0)
    age = now - loops.known[now, station]
    speed_jump = flow_jump = length_jump = top_speed_km_h = 0.0
    for lag in range(age, age + CHECK_TICKS, int(interval)):
        speed_km_h = speed_before(loops, station, now, float(lag), 1)
        flow_veh_h = flow_before(loops, station, now, float(lag), 1)
        top_speed_km_h = max(top_speed_km_h, speed_km_h)
        speed_jump = max(speed_jump, abs(speed_km_h - speed_before(loops, station, now, lag + interval, 3)))
        flow_jump = max(flow_jump, abs(flow_veh_h - flow_before(loops, station, now, lag + interval, 3)) / lanes)
        length_jump = max(length_jump, abs(_log_length(loops, station, now, lag, 1)))
    column = put(row, column, (speed_jump / 25, flow_jump / 600, length_jump, scaled_speed(top_speed_km_h)))
    shares = (
        share_read(loops, station, SPEED, now, 30),
        share_read(loops, station, FLOW, now, 30),
        share_read(loops, station, OCCUPANCY, now, 30),
        2 * mean_before(loops, station, IS_REPEAT, now, 0.0, CHECK_TICKS, 0.0),
        2 * mean_before(loops, station, IS_REPEAT, now, 0.0, 30, 0.0),
    )
    column = put(row, column, shares)
    noise = (min(loops.speed_sd_km_h[station] / 8, 1.5), min(loops.flow_sd_veh_h_lane[station] / 90, 1.5))
    column = put(row, put(row, column, noise), (1.0, np.log(interval) / 2, min(age / CHECK_TICKS, 5.0) / 2, 2 / lanes))
    limit = 0.0 if np.isnan(limits_km_h[now, 0]) else limit_at(road, limits_km_h, now, loops.position_m[station]) / 50
    put(row, column, (limit, 1.0 if road.unlisted_ramps else 0.0, max(1 - now / 120, 0.0)))


@part
def _put_neighbour(
    row: np.ndarray,
    column: int,
    road: Geometry,
    loops: LoopSums,
    limits_km_h: Floats,
    station: int,
    other: int,
    now: int,
) -> None:
    here_m, there_m = loops.position_m[station], loops.position_m[other]
    upstream, downstream = (other, station) if there_m < here_m else (station, other)
    first_ramp, last_ramp = ramps_between(road, min(here_m, there_m), max(here_m, there_m))
    age = now - min(loops.known[now, station], loops.known[now, other])
    for lag, width in _WINDOWS:
        ago = float(lag + age)
        came = flow_before(loops, upstream, now, ago + journey_ticks(there_m - here_m, _FREE_SPEED_KM_H), width)
        went = flow_before(loops, downstream, now, ago, width)
        for ramp in range(first_ramp, last_ramp):
            if is_counting(loops, road.ramp_stations[ramp], now):
                flow_veh_h = flow_before(loops, road.ramp_stations[ramp], now, ago, width)
                came += flow_veh_h if road.ramp_signs[ramp] > 0 else 0.0
                went += flow_veh_h if road.ramp_signs[ramp] < 0 else 0.0
        values = (
            squashed(8 * np.log((came + _SMALL_FLOW_VEH_H) / (went + _SMALL_FLOW_VEH_H))),
            scaled_speed(speed_before(loops, other, now, float(lag), width)),
            scaled_flow(flow_before(loops, other, now, float(lag), width) / loops.lanes[other]),
            3 * _log_length(loops, other, now, lag, width),
        )
        column = put(row, column, values)
    uncounted_on = uncounted_off = 0.0
    for ramp in range(first_ramp, last_ramp):
        if not is_counting(loops, road.ramp_stations[ramp], now):
            uncounted_on += road.ramp_signs[ramp] > 0
            uncounted_off += road.ramp_signs[ramp] < 0
    is_closed = uncounted_on + uncounted_off == 0 and not road.unlisted_ramps
    column = put(row, column, (1.0, np.log1p(uncounted_on), np.log1p(uncounted_off), 1.0 if is_closed else 0.0))
    limit_ratio = limit_at(road, limits_km_h, now, there_m) / limit_at(road, limits_km_h, now, here_m)
    lanes_ratio = loops.lanes[other] / loops.lanes[station]
    column = put(row, column, (3 * np.log(limit_ratio), 2 * np.log(lanes_ratio)))
    put(row, column, (2 * nearness(there_m - here_m, 1500.0), share_read(loops, other, OCCUPANCY, now, 30)))


@part
def _put_probes(
    row: np.ndarray, column: int, loops: LoopSums, probes: ProbeSums, station: int, now: int, share: float
) -> None:
    at_m = loops.position_m[station]
    for ticks in (18, 60):
        speeds, weight = probe_window(probes, now, at_m - _PROBE_RADIUS_M, at_m + _PROBE_RADIUS_M, ticks, 0.0)
        difference = (speed_before(loops, station, now, 0.0, ticks) - speeds / weight) / 15 if weight > 0.5 else 0.0
        column = put(row, column, (squashed(difference), np.log1p(max(weight, 0.0)) / 3))
    of_probes, of_all = probe_share(probes, loops, station, now)
    ratio = (of_all + _SMALL_FLOW_VEH_H) / (max(of_probes, 0.0) / share + _SMALL_FLOW_VEH_H)
    put(row, column, (squashed(4 * np.log(ratio)), np.log1p(100 * min(share, 1.0)) / 2))
