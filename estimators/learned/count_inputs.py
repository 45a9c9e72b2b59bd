"""What conservation tells the network: the vehicles that entered between two stations, less those that left."""

import numpy as np

from estimators.compiled import part
from estimators.learned.history import FLOW, FREE_ABOVE_KM_H, HISTORY_TICKS, TICK_S, LoopSums, window_sums
from estimators.learned.input_names import BALANCE, column_of
from estimators.learned.road_inputs import Geometry, count_up_to, lanes_at
from estimators.learned.scales import DENSITY_UNIT_VEH_KM_LANE, FLOW_UNIT_VEH_H_LANE, put, squashed
from estimators.learned.station_inputs import (
    JAM_WAVE_KM_H,
    NONE,
    flow_before,
    is_reporting,
    journey_ticks,
    speed_before,
)

_BALANCE_INPUTS = len(BALANCE)
_QUEUE_SHARES = (column_of("queue share"), column_of("adjusted queue share"))
_RECENT_TICKS = (6, 18, 60)
_FREE_SPEED_KM_H = 95.0
_JAM_DENSITY_VEH_KM_LANE = 135.0
_LEAST_DENSITY_STEP_VEH_KM_LANE = 12.0  # from free traffic to a queue with the same flow
_QUEUE_TAIL_M = 500.0  # the scale on which a point lies before or behind the tail
# Counts drift apart, so a surplus is believed only beyond this share of the vehicles that went through.
_SMALL_DRIFT, _LARGE_DRIFT = 0.003, 0.04
_SETTLED_TICKS = 30  # counts older than this show by how much two stations usually differ
_PRIOR_VEHICLES = 150.0  # that count as having passed both


@part
def _vehicles(loops: LoopSums, station: int, now: int, last: int, width: int) -> float:
    """Counted in `width` ticks up to `last`. A gap in the readings is filled with the flow around it."""
    return flow_before(loops, station, now, float(now - last), width) * width * TICK_S / 3600


@part
def is_counting(loops: LoopSums, station: int, now: int) -> bool:
    """Tells whether a station reports, and has sent a flow in its last ten minutes."""
    if station == NONE or not is_reporting(loops, station, now):
        return False
    known = loops.known[now, station]
    return window_sums(loops, station, FLOW, max(known - 60, 0), known)[1] > 1e-6


@part
def ramps_between(road: Geometry, start_m: float, end_m: float) -> tuple[int, int]:
    """The first ramp, and the one after the last."""
    count = len(road.ramps_m)
    return count_up_to(road.ramps_m, count, start_m - 1e-3), count_up_to(road.ramps_m, count, end_m - 1e-3)


@part
def put_balance(
    row: np.ndarray, column: int, road: Geometry, loops: LoopSums, upstream: int, now: int, downstream: int
) -> int:
    """Writes `input_names.BALANCE`.

    The surplus is the growth in the number of vehicles between the two, beyond what free traffic accounts for.
    """
    if not (is_counting(loops, upstream, now) and is_counting(loops, downstream, now)):
        return column + _BALANCE_INPUTS
    start_m, end_m = loops.position_m[upstream], loops.position_m[downstream]
    length_m = max(end_m - start_m, 100.0)
    lanes = 0.0
    for share in (0.1, 0.3, 0.5, 0.7, 0.9):
        lanes += lanes_at(road, start_m + share * length_m) / 5
    first_ramp, last_ramp = ramps_between(road, start_m, end_m)
    latest = min(loops.known[now, upstream], loops.known[now, downstream])
    journey = int(journey_ticks(length_m, _FREE_SPEED_KM_H) + 0.5)
    oldest = max(now - HISTORY_TICKS, 0) + journey

    # Going back in time: `entered` and `left` are counted from then until the latest reading.
    entered = left = settled_in = settled_out = 0.0
    surplus = sure_surplus = surplus_ticks = 0.0
    recent_column = column
    recent = 0
    last = latest
    while last > oldest:
        width = min(3 if latest - last < 60 else 12, last - oldest)
        came, went = _link_counts(road, loops, upstream, downstream, first_ramp, last_ramp, now, last, width, journey)
        entered += came
        left += went
        if latest - last >= _SETTLED_TICKS and _is_free(loops, upstream, downstream, now, last, width):
            settled_in += came
            settled_out += went
        last -= width
        if entered - (1 + _SMALL_DRIFT) * left > surplus:
            surplus = entered - (1 + _SMALL_DRIFT) * left
            surplus_ticks = float(latest - last)
        sure_surplus = max(sure_surplus, entered - (1 + _LARGE_DRIFT) * left)
        while recent < len(_RECENT_TICKS) and (latest - last >= _RECENT_TICKS[recent] or last == oldest):
            net_veh_h_lane = (entered - left) / (latest - last) * 3600 / TICK_S / lanes
            row[recent_column + recent] = squashed(4 * net_veh_h_lane / FLOW_UNIT_VEH_H_LANE)
            recent += 1

    # Uncounted ramps and miscounts make one station see a steady multiple of the other's traffic.
    ratio = (settled_in + _PRIOR_VEHICLES) / (settled_out + _PRIOR_VEHICLES)
    balance = adjusted_surplus = 0.0
    last = latest
    while last > oldest:
        width = min(6 if latest - last < 60 else 24, last - oldest)
        came, went = _link_counts(road, loops, upstream, downstream, first_ramp, last_ramp, now, last, width, journey)
        balance += came - ratio * (1 + 2 * _SMALL_DRIFT) * went
        adjusted_surplus = max(adjusted_surplus, balance)
        last -= width

    per_density = 1 / (lanes * length_m / 1000 * DENSITY_UNIT_VEH_KM_LANE)
    per_length = 1 / (lanes * 2 * DENSITY_UNIT_VEH_KM_LANE)  # about the km of queue that would hold them
    densities = (
        min(surplus * per_density, 5.0),
        min(sure_surplus * per_density, 5.0),
        min(adjusted_surplus * per_density, 5.0),
    )
    column = put(row, column + len(_RECENT_TICKS), densities)
    column = put(row, column, (squashed(2 * surplus * per_length), squashed(2 * adjusted_surplus * per_length)))
    evidence = settled_out / (settled_out + 10 * _PRIOR_VEHICLES)
    column = put(row, column, (1.0, np.log1p(surplus_ticks / 30), squashed(10 * np.log(ratio)), evidence))

    # The share of the link that a queue of the surplus would fill, on a triangular fundamental diagram (Newell 1993).
    outflow_veh_h_lane = flow_before(loops, downstream, now, 0.0, 30) / lanes
    queue_density = _JAM_DENSITY_VEH_KM_LANE - outflow_veh_h_lane / JAM_WAVE_KM_H
    density_step = max(queue_density - outflow_veh_h_lane / _FREE_SPEED_KM_H, _LEAST_DENSITY_STEP_VEH_KM_LANE)
    full_queue = density_step * lanes * length_m / 1000
    return put(row, column, (min(surplus / full_queue, 2.0), min(adjusted_surplus / full_queue, 2.0)))


@part
def put_queue(row: np.ndarray, column: int, behind_m: float, ahead_m: float) -> int:
    """Writes `input_names.QUEUE`: whether the point lies in a queue that ends at the downstream station."""
    for queue_share in _QUEUE_SHARES:
        queue_m = row[queue_share] * (behind_m + ahead_m)
        column = put(row, column, (np.tanh((queue_m - ahead_m) / _QUEUE_TAIL_M),))
    return column


@part
def _link_counts(
    road: Geometry,
    loops: LoopSums,
    upstream: int,
    downstream: int,
    first_ramp: int,
    last_ramp: int,
    now: int,
    last: int,
    width: int,
    journey: int,
) -> tuple[float, float]:
    """The vehicles that were due at the downstream station in a window, had they driven freely, and those that came."""
    came, went = _vehicles(loops, upstream, now, last - journey, width), _vehicles(loops, downstream, now, last, width)
    for ramp in range(first_ramp, last_ramp):
        if is_counting(loops, road.ramp_stations[ramp], now):
            lag = int(journey_ticks(loops.position_m[downstream] - road.ramps_m[ramp], _FREE_SPEED_KM_H))
            vehicles = _vehicles(loops, road.ramp_stations[ramp], now, last - lag, width)
            if road.ramp_signs[ramp] > 0:
                came += vehicles
            else:
                went += vehicles
    return came, went


@part
def _is_free(loops: LoopSums, upstream: int, downstream: int, now: int, last: int, width: int) -> bool:
    lag = float(now - last)
    slower_km_h = min(speed_before(loops, upstream, now, lag, width), speed_before(loops, downstream, now, lag, width))
    return slower_km_h > FREE_ABOVE_KM_H


@part
def put_ramps(
    row: np.ndarray, column: int, road: Geometry, loops: LoopSums, now: int, start_m: float, end_m: float, lanes: float
) -> int:
    """Writes `input_names.RAMPS`, of those between two places."""
    first_ramp, last_ramp = ramps_between(road, start_m, end_m)
    short_veh_h = long_veh_h = uncounted_on = uncounted_off = 0.0
    for ramp in range(first_ramp, last_ramp):
        station, sign = road.ramp_stations[ramp], road.ramp_signs[ramp]
        if is_counting(loops, station, now):
            short_veh_h += sign * flow_before(loops, station, now, 0.0, 4)
            long_veh_h += sign * flow_before(loops, station, now, 0.0, 24)
        elif sign > 0:
            uncounted_on += 1
        else:
            uncounted_off += 1
    unit_veh_h = lanes * FLOW_UNIT_VEH_H_LANE
    flows = (squashed(short_veh_h / unit_veh_h), squashed(long_veh_h / unit_veh_h))
    return put(row, put(row, column, flows), (np.log1p(uncounted_on), np.log1p(uncounted_off)))
