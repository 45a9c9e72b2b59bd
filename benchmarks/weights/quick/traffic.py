"""Runs the vehicles of one road. They are kept in one array, in order of position, downstream first."""

import numpy as np

from benchmarks.weights.quick.driving import Vehicle, change_lane, choose_speed, safe_speed
from benchmarks.weights.quick.tables import CELL_M, LANES, NOBODY, DrivingStyle, Lanes, Network, Snapshots
from cosim.sources.traffic import COUNT, OCCUPIED_S, PACE_SUM_H_KM, SPEED_SUM_KM_H
from estimators.arrays import Floats, Ints
from estimators.compiled import kernel, part

_STEPS_PER_TICK = 10
_TRUCK_M_S = 25.0
_RAMP_M_S = 20.0
_SLOWEST_CROSSING_M_S = 1.0
_LONGEST_QUEUE = 150.0  # vehicles that wait to enter; any more take another road


@kernel
def run(
    road: Network, drivers: DrivingStyle, seed: int, cars: np.ndarray, tallies: Floats, snapshots: Snapshots
) -> int:
    """Fills the tallies and snapshots, and returns the number of the latter. `cars` is room to work in."""
    np.random.seed(seed)
    cells = len(road.limit_m_s)
    lanes = Lanes(np.empty(cells), np.empty(cells), np.empty((LANES, cells)))
    order = np.arange(len(cars))  # the places in `cars` of those on the road, and then the free places
    nearest = np.empty(LANES, np.int64)
    waiting = np.zeros(len(road.ramps_m) + 1)
    count = entered = rows = 0
    for tick in range(len(tallies)):
        _lay_lanes(road, lanes, float(tick * _STEPS_PER_TICK))
        for second in range(tick * _STEPS_PER_TICK, (tick + 1) * _STEPS_PER_TICK):
            _find_followers(cars, order, count, nearest)
            nearest[:] = NOBODY
            for place in order[:count]:
                car = cars[place]
                change_lane(car, cars, nearest, drivers, lanes, float(second))
                exit_m_s = road.exit_m_s[tick, car.exit] if car.exit != NOBODY else 0.0
                choose_speed(car, cars, nearest, drivers, lanes, exit_m_s)
                nearest[car.lane] = place
            count = _move(road, cars, order, count, tallies[tick])
            for origin in range(len(waiting)):
                waiting[origin] += np.random.poisson(road.entering_veh_s[tick, origin])
                waiting[origin] = min(waiting[origin], _LONGEST_QUEUE)
                while waiting[origin] >= 1 and count < len(cars):
                    if not _enter(road, drivers, lanes, cars, order, count, origin, entered, tallies[tick]):
                        break
                    waiting[origin] -= 1
                    entered += 1
                    count += 1
                    _sort(cars, order, count)
        for number in range(count - 1, -1, -1):
            car = cars[order[number]]
            snapshots.ticks[rows] = tick
            snapshots.vehicles[rows] = car.number
            snapshots.positions_m[rows] = car.position_m
            snapshots.speeds_km_h[rows] = 3.6 * car.speed_m_s
            rows += 1
    return rows


@part
def _lay_lanes(road: Network, lanes: Lanes, time_s: float) -> None:
    cells = len(road.limit_m_s)
    for cell in range(cells):
        lanes.limit_m_s[cell] = road.limit_m_s[cell]
        lanes.headway_factor[cell] = 1.0
    for zone in road.slowdowns:
        if zone.start_s <= time_s < zone.end_s:
            for cell in range(int(zone.start_m / CELL_M), min(int(zone.end_m / CELL_M), cells)):
                lanes.limit_m_s[cell] = min(lanes.limit_m_s[cell], zone.speed_m_s)
                lanes.headway_factor[cell] *= zone.headway_factor
    for lane in range(LANES):
        end_m = np.inf
        for cell in range(cells - 1, -1, -1):
            end_m = end_m if road.is_open[lane, cell] else cell * CELL_M - 0.5
            lanes.ends_m[lane, cell] = end_m
    for blockage in road.blockages:
        if blockage.start_s <= time_s < blockage.end_s:
            blocked = int(blockage.position_m / CELL_M)
            for cell in range(blocked):
                lanes.ends_m[blockage.lane, cell] = min(lanes.ends_m[blockage.lane, cell], blocked * CELL_M - 0.5)


@part
def _find_followers(cars: np.ndarray, order: Ints, count: int, behind: Ints) -> None:
    for lane in range(LANES):
        behind[lane] = NOBODY
    for number in range(count - 1, -1, -1):
        car = cars[order[number]]
        car.behind_right = behind[car.lane - 1] if car.lane else NOBODY
        car.behind_left = behind[car.lane + 1]
        behind[car.lane] = order[number]


@part
def _move(road: Network, cars: np.ndarray, order: Ints, count: int, tallies: Floats) -> int:
    """Returns how many are still on the road."""
    staying = 0
    for number in range(count):
        place = order[number]
        car = cars[place]
        before_m = car.position_m
        car.speed_m_s = car.next_speed_m_s
        car.position_m += car.speed_m_s
        _cross_loop(road, car, before_m, tallies)
        if car.position_m >= car.exit_m - 1 and car.wish == 0:
            _count(tallies, len(road.sites_m) + car.exit, car, car.length_m / max(car.speed_m_s, 2.0))
        elif car.position_m < CELL_M * (len(road.limit_m_s) - 1):
            order[number] = order[staying]
            order[staying] = place
            staying += 1
    _sort(cars, order, staying)
    return staying


@part
def _sort(cars: np.ndarray, order: Ints, count: int) -> None:
    """By insertion, as few have overtaken."""
    for number in range(1, count):
        place, slot = order[number], number
        while slot and cars[order[slot - 1]].position_m < cars[place].position_m:
            order[slot] = order[slot - 1]
            slot -= 1
        order[slot] = place


@part
def _cross_loop(road: Network, car: Vehicle, before_m: float, tallies: Floats) -> None:
    if car.site == len(road.sites_m) or car.position_m < road.sites_m[car.site]:
        return
    loop_m = road.sites_m[car.site]
    covered_m = min(car.position_m, loop_m + car.length_m) - max(before_m, loop_m)
    tallies[car.site, OCCUPIED_S] += covered_m / car.speed_m_s if car.speed_m_s > 1e-3 else 1.0
    if car.position_m >= loop_m + car.length_m:
        _count(tallies, car.site, car, 0.0)
        car.site += 1


@part
def _count(tallies: Floats, site: int, car: Vehicle, occupied_s: float) -> None:
    speed_km_h = 3.6 * max(car.speed_m_s, _SLOWEST_CROSSING_M_S)
    tallies[site, COUNT] += 1
    tallies[site, SPEED_SUM_KM_H] += speed_km_h
    tallies[site, PACE_SUM_H_KM] += 1 / speed_km_h
    tallies[site, OCCUPIED_S] += occupied_s


@part
def _enter(
    road: Network,
    drivers: DrivingStyle,
    lanes: Lanes,
    cars: np.ndarray,
    order: Ints,
    count: int,
    origin: int,
    number: int,
    tallies: Floats,
) -> bool:
    """Puts a new vehicle into the first free place, on the lane with the most room, if that has enough."""
    is_ramp = origin < len(road.ramps_m)
    start_m = road.ramps_m[origin] if is_ramp else 0.0
    cell = int(start_m / CELL_M)
    lane, gap_m, leader_m_s = NOBODY, -np.inf, 0.0
    for candidate in range(0 if is_ramp else 1, 1 if is_ramp else LANES):
        if road.is_open[candidate, cell]:
            room_m, speed_m_s = _room_ahead(cars, order, count, candidate, start_m)
            if room_m > gap_m:
                lane, gap_m, leader_m_s = candidate, room_m, speed_m_s
    free_m_s = min(lanes.limit_m_s[cell] * drivers.speed_factor, _RAMP_M_S if is_ramp else np.inf)
    spare_m = gap_m - drivers.standing_gap_m - min(leader_m_s, free_m_s) * drivers.headway_s
    if spare_m < 0:
        return False
    car = cars[order[count]]
    _draw_vehicle(car, drivers)
    car.number = number
    car.lane = lane
    car.speed_m_s = min(free_m_s, car.top_speed_m_s, safe_speed(gap_m, leader_m_s, drivers.headway_s, 2.0))
    car.position_m = start_m + min(spare_m, car.speed_m_s)
    car.site = 0
    while car.site < len(road.sites_m) and road.sites_m[car.site] <= start_m:
        car.site += 1
    for ramp in range(origin + 1 if is_ramp else 0, len(road.ramps_m)):
        if not road.is_on_ramp[ramp] and np.random.random() < road.exit_shares[ramp]:
            car.exit = ramp
            car.exit_m = road.ramps_m[ramp]
            break
    if is_ramp:
        _count(tallies, len(road.sites_m) + origin, car, car.length_m / max(car.speed_m_s, 2.0))
    return True


@part
def _room_ahead(cars: np.ndarray, order: Ints, count: int, lane: int, position_m: float) -> tuple[float, float]:
    """The gap to the next vehicle in the lane, and its speed."""
    for number in range(count - 1, -1, -1):
        car = cars[order[number]]
        if car.lane == lane and car.position_m >= position_m:
            return car.position_m - car.length_m - position_m, car.speed_m_s
    return 1000.0 + np.random.random(), 0.0


@part
def _draw_vehicle(car: Vehicle, drivers: DrivingStyle) -> None:
    is_truck = np.random.random() < drivers.truck_share
    car.length_m = np.random.uniform(9.0, 19.0) if is_truck else np.random.uniform(3.8, 5.6)
    car.top_speed_m_s = _TRUCK_M_S * np.random.uniform(0.92, 1.12) if is_truck else np.inf
    car.speed_factor = drivers.speed_factor * (1 + drivers.speed_spread * min(max(np.random.randn(), -2.0), 2.5))
    car.acceleration_m_s2 = drivers.acceleration_m_s2 * (0.6 if is_truck else np.random.uniform(0.8, 1.2))
    car.headway_s = car.wanted_headway_s = drivers.headway_s
    car.foresight_m = np.random.uniform(250.0, 900.0)
    car.is_polite = np.random.random() < drivers.polite_share
    car.tiredness = car.changed_s = car.waited_s = 0.0
    car.wish = 0
    car.exit = NOBODY
    car.exit_m = np.inf
