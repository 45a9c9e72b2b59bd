"""Two rules for a driver's next speed, one second on: Zhou's (2012, section 2.2) and one after Krauss (1998).

Units are metres and seconds. `room` is the paper's d_t: the distance to the front bumper ahead, less a vehicle's length
and the safety margin. Each rule is a pure function of one vehicle, which the filters' kernels call for every vehicle of
every particle. `chance` is a uniform draw from 0 to 1.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats
from estimators.compiled import part

ZHOU, KRAUSS = 0, 1

# A vehicle is a row of these. STANDSTILL is its length plus the safety margin; STYLE is what tells drivers apart.
POSITION, SPEED, TOP_SPEED, STYLE, STANDSTILL = range(5)
FIELDS = 5


class Driving(NamedTuple):
    """What all drivers share. The defaults are those of Zhou (2012, section 4.1)."""

    rule: int = ZHOU
    min_acceleration: float = 0.0
    max_acceleration: float = 6.0
    min_deceleration: float = 1.0
    max_deceleration: float = 5.0
    # Zhou: a habitual rate scatters by up to this share of its range. Krauss: up to this share of the acceleration is
    # dawdled away.
    imperfection: float = 0.1


@part
def braking_reference(driving: Driving, speed: float, style: float) -> float:
    """Returns d_b of step 1: `style` (the paper's `rand`) of the way from the shortest stop to the gentlest."""
    shortest = speed * speed / (2.0 * driving.max_deceleration)
    gentlest = speed * speed / (2.0 * driving.min_deceleration)
    return shortest + (gentlest - shortest) * style


@part
def zhou_speed(
    driving: Driving, speed: float, room: float, front_speed: float, top_speed: float, style: float, chance: float
) -> float:
    """Returns a driver's speed one second on, by Zhou's rule."""
    if room >= braking_reference(driving, speed, 1.0):  # S_a
        change = driving.max_acceleration
    elif room > braking_reference(driving, speed, 0.0):  # S_b
        surplus = room - braking_reference(driving, speed, style)
        # The habitual rate lies this far from its least value to its greatest.
        urgency = abs(front_speed - speed) / top_speed + driving.imperfection * (2.0 * chance - 1.0)
        urgency = min(max(urgency, 0.0), 1.0)
        if surplus > 0.0:
            habit = driving.min_acceleration + (driving.max_acceleration - driving.min_acceleration) * urgency
        else:
            habit = -driving.min_deceleration - (driving.max_deceleration - driving.min_deceleration) * urgency
        change = (1.0 - math.exp(-abs(surplus))) * habit
    else:  # S_c
        change = -driving.max_deceleration
    return max(min(speed + change, top_speed, room), 0.0)


@part
def krauss_speed(
    driving: Driving, speed: float, room: float, front_speed: float, top_speed: float, style: float, chance: float
) -> float:
    """The fastest speed from which the driver, reacting after `style` seconds, can stop behind the vehicle ahead."""
    lost = driving.max_deceleration * style
    safe = math.sqrt(lost * lost + front_speed * front_speed + 2.0 * driving.max_deceleration * max(room, 0.0)) - lost
    wanted = min(speed + driving.max_acceleration, top_speed, safe, max(room, 0.0) + front_speed)
    return wanted - driving.imperfection * chance * min(wanted, driving.max_acceleration)


@part
def following_room(driving: Driving, speed: float, style: float) -> float:
    """The room that a driver keeps when following at a steady speed."""
    if driving.rule == KRAUSS:
        dawdle = 0.5 * driving.imperfection * min(speed, driving.max_acceleration)
        return (speed + dawdle) * style + dawdle * (speed + 0.5 * dawdle) / driving.max_deceleration
    return max(braking_reference(driving, speed, style), speed)


@part
def drive(
    driving: Driving,
    vehicles: Floats,
    count: int,
    front: float,
    front_speed: float,
    seconds: float,
    rng: np.random.Generator,
) -> None:
    """Moves a file of `count` vehicles, the foremost first, on by a tick of about a second, in place (Zhou's eq. 1).

    Every driver reacts to where the one ahead was when the tick began; for the first, that is `front`.
    """
    for j in range(count):
        position = vehicles[j, POSITION]
        speed = vehicles[j, SPEED]
        top_speed = vehicles[j, TOP_SPEED]
        room = front - position - vehicles[j, STANDSTILL]
        if driving.rule == KRAUSS:
            new_speed = krauss_speed(driving, speed, room, front_speed, top_speed, vehicles[j, STYLE], rng.random())
        else:
            new_speed = zhou_speed(driving, speed, room, front_speed, top_speed, vehicles[j, STYLE], rng.random())
        vehicles[j, SPEED] = new_speed
        vehicles[j, POSITION] = position + new_speed * seconds
        front, front_speed = position, speed
