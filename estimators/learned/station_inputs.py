"""What the network is told of the stations either side of a point.

Free traffic carries a disturbance downstream at its own speed, and a queue carries it upstream at 15 to 25 km/h
(Treiber and Helbing 2002). So a station's readings are given now, and as they were when such waves left it.
"""

import numpy as np

from estimators.compiled import part
from estimators.learned.history import (
    FLOW,
    FREE_SPEED,
    HISTORY_TICKS,
    INTERVAL,
    IS_HARMONIC,
    IS_REPEAT,
    OCCUPANCY,
    SPEED,
    TICK_S,
    LoopSums,
    mean_before,
    window_sums,
)
from estimators.learned.scales import (
    MIDDLE_FLOW_VEH_H_LANE,
    USUAL_FREE_SPEED_KM_H,
    nearness,
    put,
    scaled_flow,
    scaled_speed,
)

NONE = -1  # in place of a station
_MINUTE = 6  # ticks
_SILENT_AFTER_TICKS = 30  # or after three of its intervals, if that is longer
JAM_WAVE_KM_H = 18.0
_UPSTREAM_WAVES_KM_H = (JAM_WAVE_KM_H, 14.0, 22.0, 28.0)
_DOWNSTREAM_WAVES_KM_H = (95.0, 60.0, 35.0, 18.0)


@part
def is_reporting(loops: LoopSums, station: int, now: int) -> bool:
    """Tells whether a station has sent a reading lately."""
    known = loops.known[now, station]
    interval = mean_before(loops, station, INTERVAL, now, 0.0, 1, 0.0)
    return interval > 0 and now - known <= max(_SILENT_AFTER_TICKS, 3 * interval)


@part
def speed_before(loops: LoopSums, station: int, now: int, lag: float, width: int) -> float:
    """Returns a station's mean speed over `width` ticks, `lag` ticks ago, or the usual free speed."""
    return mean_before(loops, station, SPEED, now, lag, width, USUAL_FREE_SPEED_KM_H)


@part
def free_speed(loops: LoopSums, station: int, now: int) -> float:
    """The mean of the speeds that the station has read in free traffic, in km/h."""
    return mean_before(loops, station, FREE_SPEED, now, 0.0, HISTORY_TICKS, USUAL_FREE_SPEED_KM_H)


@part
def flow_before(loops: LoopSums, station: int, now: int, lag: float, width: int) -> float:
    """Returns a station's mean flow over `width` ticks, `lag` ticks ago, or a middling one."""
    return mean_before(loops, station, FLOW, now, lag, width, MIDDLE_FLOW_VEH_H_LANE * loops.lanes[station])


@part
def journey_ticks(distance_m: float, speed_km_h: float) -> float:
    """Returns the ticks that a distance takes at a speed."""
    return abs(3.6 * distance_m / speed_km_h) / TICK_S


@part
def share_read(loops: LoopSums, station: int, channel: int, now: int, width: int) -> float:
    """Returns the share of a station's last `width` ticks that have a value of that quantity."""
    last = loops.known[now, station]
    first = max(last - width, 0)
    return min(window_sums(loops, station, channel, first, last)[1] / max(last - first, 1), 1.0)


@part
def put_state(row: np.ndarray, column: int, loops: LoopSums, station: int, now: int, width: int) -> int:
    """Writes `input_names.STATE`, which holds wherever the point is. Flows are for each of the station's lanes."""
    lanes = loops.lanes[station]
    for ticks in (width, max(2 * width, _MINUTE), max(4 * width, 5 * _MINUTE)):
        speed_km_h = speed_before(loops, station, now, 0.0, ticks)
        flow_veh_h_lane = flow_before(loops, station, now, 0.0, ticks) / lanes
        occupancy = mean_before(loops, station, OCCUPANCY, now, 0.0, ticks, 0.0)
        column = put(row, column, (scaled_speed(speed_km_h), scaled_flow(flow_veh_h_lane), 3 * np.sqrt(occupancy)))
    usual = (
        scaled_speed(free_speed(loops, station, now)),
        scaled_speed(speed_before(loops, station, now, 0.0, 25 * _MINUTE)),
        scaled_flow(flow_before(loops, station, now, 0.0, 25 * _MINUTE) / lanes),
    )
    column = put(row, column, usual)
    available = (
        share_read(loops, station, SPEED, now, 2),
        share_read(loops, station, SPEED, now, 5 * _MINUTE),
        share_read(loops, station, FLOW, now, 5 * _MINUTE),
        share_read(loops, station, OCCUPANCY, now, 5 * _MINUTE),
        mean_before(loops, station, IS_HARMONIC, now, 0.0, 5 * _MINUTE, 0.0),
        mean_before(loops, station, IS_REPEAT, now, 0.0, _MINUTE, 0.0),
    )
    column = put(row, column, available)
    age = np.log1p(min(now - loops.known[now, station], 90)) / 2
    interval = np.log(min(max(mean_before(loops, station, INTERVAL, now, 0.0, 1, 1.0), 1.0), 30.0)) / 2
    noise = (min(loops.speed_sd_km_h[station] / 8, 1.5), min(loops.flow_sd_veh_h_lane[station] / 90, 1.5))
    return put(row, put(row, column, (age, interval)), noise)


@part
def put_waves(
    row: np.ndarray, column: int, loops: LoopSums, station: int, now: int, width: int, ahead_m: float, lanes: float
) -> int:
    """Writes `input_names.WAVES`. The station lies `ahead_m` downstream of the point, which has `lanes`."""
    column = put(row, column, (1.0, 2 * nearness(ahead_m, 200.0), 2 * nearness(ahead_m, 1500.0)))
    for wave_km_h in _UPSTREAM_WAVES_KM_H if ahead_m > 0 else _DOWNSTREAM_WAVES_KM_H:
        lag = journey_ticks(ahead_m, wave_km_h)
        # The further a wave has come, the less sure its time of arrival.
        ticks = max(width, int(0.2 * lag) + 1)
        lag = max(lag - (ticks - width) / 2, 0.0)
        speed_km_h = speed_before(loops, station, now, lag, ticks)
        flow_veh_h = flow_before(loops, station, now, lag, ticks)
        column = put(row, column, (scaled_speed(speed_km_h), scaled_flow(flow_veh_h / lanes)))
    long_flow = scaled_flow(flow_before(loops, station, now, 0.0, max(width, 3 * _MINUTE)) / lanes)
    return put(row, column, (long_flow, 2 * np.log(loops.lanes[station] / lanes)))


@part
def put_far(
    row: np.ndarray, column: int, loops: LoopSums, station: int, now: int, width: int, ahead_m: float, lanes: float
) -> int:
    """Writes `input_names.FAR`, of the next station but one."""
    ticks = max(width, _MINUTE)
    lag = journey_ticks(ahead_m, JAM_WAVE_KM_H if ahead_m > 0 else _DOWNSTREAM_WAVES_KM_H[0])
    values = (
        2 * nearness(ahead_m, 1500.0),
        scaled_speed(speed_before(loops, station, now, 0.0, ticks)),
        scaled_speed(speed_before(loops, station, now, lag, ticks)),
        scaled_flow(flow_before(loops, station, now, 0.0, ticks) / lanes),
        scaled_flow(flow_before(loops, station, now, 0.0, 25 * _MINUTE) / lanes),
    )
    return put(row, column, values)
