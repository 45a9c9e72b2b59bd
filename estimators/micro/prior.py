"""Where unequipped vehicles may be before any filter has watched them (Zhou's step 1, for a freeway).

Spacings follow Cowan's bunched exponential law: a driver either follows at the distance that suits the speed, or is
free, an exponential distance further back. How full a lane is decides between the two.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats
from estimators.compiled import part
from estimators.models.car_following import POSITION, SPEED, STANDSTILL, STYLE, TOP_SPEED, Driving, following_room

# A vehicle class is a row of these.
CUMULATIVE_SHARE, STOPPING_DISTANCE, LOWEST_STYLE, HIGHEST_STYLE, FREE_SPEED = range(5)

# What is expected of one lane of one cell.
LANE_SPEED = 0
FULLNESS = 1  # the share of the lane that unequipped vehicles take up with their following distances
JOINING = 2  # vehicles per second that enter the cell sideways, from another lane or a ramp
LEAVING = 3  # the rate at which a vehicle there leaves the lane
BLUR = 4  # how far off, in metres, the place may be to which the speed and fullness belong
LIMITED_SPEED = 5  # the free speed under a limit below the road's highest; elsewhere infinite

SPARE_SPEED_M_S = 0.5  # a driver's top speed is at least this far above the present one
# A free driver is unlikely to want to go faster than both of these: by so much, and this share of the free speed.
CONTENT_WITHIN_M_S = 2.0
CONTENT_SHARE = 0.8


class Drivers(NamedTuple):
    """The population that unequipped vehicles are drawn from."""

    driving: Driving
    classes: Floats
    spread: float  # the relative deviation of a driver's stopping distance and style from those of the class
    top_speed_spread: float
    bunching: float  # free drivers are this much rarer than if vehicles queued at random
    room_scatter: float  # the room of a driver who follows varies by up to this share

    @property
    def shortest_spacing_m(self) -> float:
        """The spacing that hardly any file of vehicles falls below."""
        return float(self.classes[:, STOPPING_DISTANCE].min()) * (1.0 - self.spread)


class LanePrior(NamedTuple):
    """What is expected of the road now, in metres and seconds. Cells are equally long."""

    start: float
    cell: float
    expected: Floats  # (lanes, cells, 6)


@part
def cell_at(prior: LanePrior, position: float) -> int:
    """Returns the prior's cell that holds a position, or the nearest."""
    return min(max(int((position - prior.start) / prior.cell), 0), prior.expected.shape[1] - 1)


@part
def draw_driver(drivers: Drivers, vehicles: Floats, j: int, speed: float, rng: np.random.Generator) -> float:
    """Makes vehicle `j` a new one that can go at `speed`, and returns its following distance."""
    classes = drivers.classes
    kind = 0
    chance = rng.random()
    while chance > classes[kind, CUMULATIVE_SHARE]:
        kind += 1
    style = classes[kind, LOWEST_STYLE] + (classes[kind, HIGHEST_STYLE] - classes[kind, LOWEST_STYLE]) * rng.random()
    deviation = math.sqrt(6.0) * (rng.random() - rng.random())  # triangular, with a variance of one
    vehicles[j, TOP_SPEED] = max(
        classes[kind, FREE_SPEED] * (1.0 + drivers.top_speed_spread * deviation), speed + SPARE_SPEED_M_S
    )
    size = 1.0 + drivers.spread * math.sqrt(3.0) * (2.0 * rng.random() - 1.0)
    vehicles[j, SPEED] = speed
    vehicles[j, STYLE] = size * style
    vehicles[j, STANDSTILL] = size * classes[kind, STOPPING_DISTANCE]
    return vehicles[j, STANDSTILL] + following_room(drivers.driving, speed, vehicles[j, STYLE])


@part
def fill(
    prior: LanePrior,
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
    """Draws vehicles from `front` back to `back` into `vehicles[count:]`, and returns the new count.

    `led` and `followed` say whether a vehicle of this lane is known to be at that end.
    """
    # Between a fast probe and a slow one the queue may end anywhere, so each draw sees the road shifted.
    shift = min(max(4.0 * rng.random() - 2.0, -1.0), 1.0)
    position = front
    while count < len(vehicles) and position > back:
        cell = cell_at(prior, position + shift * prior.expected[lane, cell_at(prior, position), BLUR])
        speed, fullness = prior.expected[lane, cell, LANE_SPEED], prior.expected[lane, cell, FULLNESS]
        if fullness <= 0.0:  # the lane is not there, but may be further upstream
            position = position - prior.cell
            led = False
            continue
        distance = draw_driver(drivers, vehicles, count, speed, rng)
        room = distance - vehicles[count, STANDSTILL]
        spacing = distance + room * drivers.room_scatter * (rng.random() - rng.random())
        if rng.random() < (1.0 - fullness) * (drivers.bunching if led else 1.0):
            spacing -= math.log(1.0 - rng.random()) * distance / (fullness * drivers.bunching)
            content = max(speed + CONTENT_WITHIN_M_S, CONTENT_SHARE * drivers.classes[0, FREE_SPEED])
            vehicles[count, TOP_SPEED] = min(vehicles[count, TOP_SPEED], content)
        elif not led:
            spacing *= rng.random()
        position = position - spacing
        led = True
        if position < back + (0.5 * distance if followed else 0.0):
            break
        vehicles[count, POSITION] = position
        count += 1
    return count
