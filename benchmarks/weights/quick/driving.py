"""How one vehicle follows and changes lanes, in steps of one second."""

from typing import Any

import numpy as np

from benchmarks.weights.quick.tables import CELL_M, NOBODY, DrivingStyle, Lanes
from estimators.arrays import Ints
from estimators.compiled import part

Vehicle = Any  # a record of `tables.VEHICLE`

_HARD_BRAKING_M_S2 = 5.0
_SHORTEST_HEADWAY_S = 0.5
_RELAXING_S_PER_S = 0.04  # how fast a headway recovers after a lane change
_TIRING_S = 120.0
_NEW_HEADWAY_CHANCE = 0.02  # in each second
_YIELDING_M_S2 = 1.5
_CALM_S = 5.0  # between two lane changes that are not needed
_WORTHWHILE_M_S = 1.5
_LONGEST_WAIT_S = 20.0  # for a gap, before a driver gives up the exit
_SIGHT_M = 60.0


@part
def safe_speed(gap_m: float, leader_m_s: float, headway_s: float, braking_m_s2: float) -> float:
    """Returns the speed from which the follower can stop behind a leader that brakes as hard (Krauss 1998)."""
    reaction = braking_m_s2 * headway_s
    return np.sqrt(reaction**2 + leader_m_s**2 + 2 * braking_m_s2 * max(gap_m, 0.0)) - reaction


@part
def _gap_m(follower: Vehicle, leader: Vehicle) -> float:
    return leader.position_m - leader.length_m - follower.position_m


@part
def _free_speed(car: Vehicle, lanes: Lanes) -> float:
    cell = int(car.position_m / CELL_M)
    return min(lanes.limit_m_s[cell] * car.speed_factor, car.top_speed_m_s)


@part
def _following_speed(car: Vehicle, drivers: DrivingStyle, gap_m: float, leader_m_s: float, headway_s: float) -> float:
    spare_m = gap_m - drivers.standing_gap_m
    if not drivers.follows_idm:
        return safe_speed(spare_m, leader_m_s, headway_s, drivers.braking_m_s2)
    speed = car.speed_m_s
    closing_m = speed * (speed - leader_m_s) / (2 * np.sqrt(car.acceleration_m_s2 * drivers.braking_m_s2))
    wanted_m = drivers.standing_gap_m + max(speed * headway_s + closing_m, 0.0)
    change = max(car.acceleration_m_s2 * (1 - (wanted_m / max(gap_m, 0.1)) ** 2), -_HARD_BRAKING_M_S2)
    return min(speed + change, safe_speed(gap_m - 0.5, leader_m_s, _SHORTEST_HEADWAY_S, _HARD_BRAKING_M_S2))


@part
def _adapt_headway(car: Vehicle, drivers: DrivingStyle, free_m_s: float) -> None:
    if np.random.random() < _NEW_HEADWAY_CHANCE:
        spread = drivers.headway_spread * (2 * np.random.random() - 1)
        car.wanted_headway_s = drivers.headway_s * (1 + spread) * (1 + car.length_m / 60)
    car.tiredness += (max(1 - 1.5 * car.speed_m_s / free_m_s, 0.0) - car.tiredness) / _TIRING_S
    wanted_s = car.wanted_headway_s * (1 + drivers.fatigue * car.tiredness)
    car.headway_s += min(max(wanted_s - car.headway_s, -_RELAXING_S_PER_S), _RELAXING_S_PER_S)


@part
def choose_speed(
    car: Vehicle, cars: np.ndarray, ahead: Ints, drivers: DrivingStyle, lanes: Lanes, exit_m_s: float
) -> None:
    """Sets a vehicle's speed for the next second. `ahead` holds the nearest vehicle ahead in each lane."""
    cell, speed = int(car.position_m / CELL_M), car.speed_m_s
    free_m_s = _free_speed(car, lanes)
    _adapt_headway(car, drivers, free_m_s)
    headway_s = car.headway_s * lanes.headway_factor[cell]
    eagerness = 1 - (speed / free_m_s) ** 4 if drivers.follows_idm else 1.0
    wanted = max(min(speed + car.acceleration_m_s2 * eagerness, free_m_s), speed - drivers.braking_m_s2)
    if ahead[car.lane] != NOBODY:
        leader = cars[ahead[car.lane]]
        wanted = min(wanted, _following_speed(car, drivers, _gap_m(car, leader), leader.speed_m_s, headway_s))
    end_m, to_exit_m = lanes.ends_m[car.lane, cell], car.exit_m - car.position_m
    if to_exit_m < car.foresight_m:
        is_in_lane = car.wish == 0
        wanted = min(wanted, safe_speed(to_exit_m - 1, exit_m_s if is_in_lane else 0.0, 1.0, drivers.braking_m_s2))
    if end_m < car.exit_m - 1:
        wanted = min(wanted, safe_speed(end_m - car.position_m - 1, 0.0, 1.0, _HARD_BRAKING_M_S2))
    for side in (-1, 1):
        if car.lane + side < 0 or ahead[car.lane + side] == NOBODY:
            continue
        other = cars[ahead[car.lane + side]]
        gap_m = _gap_m(car, other)
        if gap_m > _SIGHT_M:
            continue
        wanted = min(wanted, max(other.speed_m_s + drivers.passing_m_s, speed - _YIELDING_M_S2))
        lets_in = other.wish == -side and car.is_polite and gap_m > drivers.standing_gap_m
        if lets_in or (car.wish == side and gap_m > -other.length_m and other.speed_m_s > 1):
            behind_m_s = safe_speed(gap_m - drivers.standing_gap_m, other.speed_m_s, 0.7, drivers.braking_m_s2)
            wanted = min(wanted, max(behind_m_s, speed - _YIELDING_M_S2))
    dawdle = drivers.dawdling * min(car.acceleration_m_s2, max(wanted, 0.0)) * np.random.random()
    car.next_speed_m_s = max(wanted - dawdle, 0.0)


@part
def _needed_side(car: Vehicle, lanes: Lanes) -> int:
    cell = int(car.position_m / CELL_M)
    end_m = lanes.ends_m[car.lane, cell]
    if end_m < car.exit_m - 1 and (car.lane == 0 or end_m - car.position_m < car.foresight_m / 2):
        for distance in range(1, len(lanes.ends_m)):
            for side in (1, -1):
                lane = car.lane + side * distance
                if 0 < lane < len(lanes.ends_m) and lanes.ends_m[lane, cell] > end_m:
                    return side
        return 0
    is_near_exit = car.lane > 0 and car.exit_m - car.position_m < car.foresight_m * car.lane
    return -1 if is_near_exit and lanes.ends_m[car.lane - 1, cell] >= car.exit_m - 1 else 0


@part
def _prospect_m_s(car: Vehicle, cars: np.ndarray, leader: int, free_m_s: float) -> float:
    """The speed that a lane promises."""
    if leader == NOBODY:
        return free_m_s
    return min(free_m_s, cars[leader].speed_m_s + (_gap_m(car, cars[leader]) - car.speed_m_s * car.headway_s) / 8)


@part
def _wanted_side(car: Vehicle, cars: np.ndarray, ahead: Ints, drivers: DrivingStyle, lanes: Lanes) -> int:
    side = 1 if np.random.random() < 0.5 else -1
    lane, cell = car.lane + side, int(car.position_m / CELL_M)
    if lane < 1 or lanes.ends_m[lane, cell] - car.position_m < car.foresight_m / 2:
        return 0
    if side == 1 and car.exit_m - car.position_m < car.foresight_m * lane:
        return 0
    free_m_s = _free_speed(car, lanes)
    gain = _prospect_m_s(car, cars, ahead[lane], free_m_s) - _prospect_m_s(car, cars, ahead[car.lane], free_m_s)
    return side if gain > _WORTHWHILE_M_S - (drivers.keep_right_m_s if side == -1 else 0.0) else 0


@part
def _fits(follower: Vehicle, leader: Vehicle, drivers: DrivingStyle, boldness: float) -> bool:
    gap_m = _gap_m(follower, leader) - drivers.standing_gap_m / 2
    headway_s = max(drivers.headway_s * (1 - boldness), _SHORTEST_HEADWAY_S)
    return gap_m > 0 and follower.speed_m_s - 1 < safe_speed(gap_m, leader.speed_m_s, headway_s, drivers.braking_m_s2)


@part
def _accept_gap(follower: Vehicle, leader: Vehicle, drivers: DrivingStyle) -> None:
    headway_s = (_gap_m(follower, leader) - drivers.standing_gap_m) / max(follower.speed_m_s, 1.0)
    follower.headway_s = min(follower.headway_s, max(headway_s, 0.8))


@part
def change_lane(
    car: Vehicle, cars: np.ndarray, ahead: Ints, drivers: DrivingStyle, lanes: Lanes, time_s: float
) -> None:
    """Moves a vehicle to the lane that it needs or prefers, if there is a safe gap."""
    side = car.wish = _needed_side(car, lanes)
    car.waited_s = car.waited_s + 1 if side != 0 and car.speed_m_s < 0.5 else 0.0
    if car.waited_s > _LONGEST_WAIT_S and car.exit_m - car.position_m < _SIGHT_M:
        car.exit_m = np.inf
    if side == 0 and time_s - car.changed_s > _CALM_S:
        side = _wanted_side(car, cars, ahead, drivers, lanes)
    if side == 0 or lanes.ends_m[car.lane + side, int(car.position_m / CELL_M)] < car.position_m:
        return
    boldness = drivers.boldness if car.wish else drivers.boldness / 2
    leader, follower = ahead[car.lane + side], car.behind_left if side == 1 else car.behind_right
    if leader != NOBODY and not _fits(car, cars[leader], drivers, boldness):
        return
    if follower != NOBODY and not _fits(cars[follower], car, drivers, boldness):
        return
    if leader != NOBODY:
        _accept_gap(car, cars[leader], drivers)
    if follower != NOBODY:
        _accept_gap(cars[follower], car, drivers)
    car.lane += side
    car.changed_s = time_s
    car.wish = _needed_side(car, lanes)
