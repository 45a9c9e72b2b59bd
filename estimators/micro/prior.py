"""Where unequipped vehicles may be before any filter has watched them (Zhou's step 1, for a freeway).

Spacings follow Cowan's bunched exponential law: a driver either follows at the distance that suits the speed, or is
free, an exponential distance further back. How full a lane is decides between the two.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from estimators.arrays import Floats
from estimators.models.car_following import POSITION, SPEED, STANDSTILL, STYLE, TOP_SPEED, Driving, following_room

BUNCHING = 0.7  # free drivers are this much rarer than if vehicles queued at random
SPACING_SCATTER = 0.3  # the room of a driver who follows varies by up to this share


class Drivers(NamedTuple):
    """The population that unequipped vehicles are drawn from. The arrays have one value per vehicle class."""

    driving: Driving
    cumulative_share: Floats
    standstill: Floats
    lowest_style: Floats
    highest_style: Floats
    top_speed: Floats
    top_speed_spread: float


class Road(NamedTuple):
    """What is expected of each (lane, cell) now. Cells are equally long; units are metres and seconds."""

    start: float
    cell: float
    speed: Floats
    fullness: Floats  # the share of the lane that unequipped vehicles take up with their following distances
    joining: Floats  # vehicles per second that enter the cell sideways, from another lane or a ramp
    leaving: Floats  # the rate at which a vehicle there leaves the lane


@njit(cache=True)
def cell_at(road: Road, position: float) -> int:
    return min(max(int((position - road.start) / road.cell), 0), road.speed.shape[1] - 1)


@njit(cache=True)
def draw_driver(drivers: Drivers, vehicles: Floats, j: int, speed: float, rng: np.random.Generator) -> float:
    """Make vehicle `j` a new one that can go at `speed`, and return its following distance."""
    kind, chance = 0, rng.random()
    while chance > drivers.cumulative_share[kind]:
        kind += 1
    style = drivers.lowest_style[kind] + (drivers.highest_style[kind] - drivers.lowest_style[kind]) * rng.random()
    top_speed = drivers.top_speed[kind] * (1.0 + drivers.top_speed_spread * 2.45 * (rng.random() - rng.random()))
    vehicles[j, SPEED], vehicles[j, TOP_SPEED] = speed, max(top_speed, speed + 0.5)
    vehicles[j, STYLE], vehicles[j, STANDSTILL] = style, drivers.standstill[kind]
    return drivers.standstill[kind] + following_room(drivers.driving, speed, style)


@njit(cache=True)
def fill(
    road: Road,
    drivers: Drivers,
    lane: int,
    front: float,
    back: float,
    led: bool,
    followed: bool,
    vehicles: Floats,
    count: int,
    rng: np.random.Generator,
) -> int:
    """Draw vehicles from `front` back to `back` into `vehicles[count:]`, and return the new count.

    `led` and `followed` say whether a vehicle of this lane is known to be at that end.
    """
    position = front
    while count < len(vehicles):
        cell = cell_at(road, position)
        speed, fullness = road.speed[lane, cell], road.fullness[lane, cell]
        distance = draw_driver(drivers, vehicles, count, speed, rng)
        spacing = distance + (distance - vehicles[count, STANDSTILL]) * SPACING_SCATTER * (rng.random() - rng.random())
        free = rng.random() < (1.0 - fullness) * (BUNCHING if led else 1.0)
        if free:
            spacing -= math.log(1.0 - rng.random()) * distance / (fullness * BUNCHING)
            vehicles[count, TOP_SPEED] = min(vehicles[count, TOP_SPEED], max(speed + 2.0, 0.8 * drivers.top_speed[0]))
        elif not led:
            spacing *= rng.random()
        position, led = position - spacing, True
        if position < back + (0.5 * distance if followed else 0.0):
            break
        vehicles[count, POSITION] = position
        count += 1
    return count
