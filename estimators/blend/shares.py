"""What `blend` starts from on each kind of road, before any reading has tested a member.

The values were fitted to the tuning seeds and corridors, for the least error and for intervals that hold, and rounded.
"""

from collections.abc import Mapping
from typing import NamedTuple

from estimators.corridor import Corridor

_WAVES_SHOW_UP_TO_S = 150.0  # in readings of this interval


class Share(NamedTuple):
    """A member's starting weight, beside the others'."""

    free_speed: float
    queue_speed: float
    free_density: float  # and flow
    queue_density: float
    beyond_stations: float = 1.0  # a factor before the first station and after the last


class Weighting(NamedTuple):
    shares: Mapping[str, Share]
    # A weight falls with each of these to the given power.
    near_power: float  # the squared misses nearby
    road_power: float  # those on the whole road
    spread_power: float  # the member's own standard deviation
    apart_power: float  # its distance from the members' median
    # For speed, density and flow: factors on the members' own standard deviation, and on their disagreement.
    own_spread: tuple[float, float, float]
    disagreement: tuple[float, float, float]


OTHER_SHARE = Share(0.3, 0.3, 0.3, 0.3)  # of an estimator that a user has made a member

_LOOPS = Weighting(
    {
        "learned": Share(1, 1, 1, 1),
        "fusion": Share(0.5, 0.12, 1.5, 0.1, 50),
        "dekf": Share(0.3, 0.2, 0.7, 0.06),
        "interp": Share(0.03, 0.03, 0.05, 0.02),
    },
    0.3,
    0.3,
    0.0,
    0.0,
    (0.9, 0.9, 0.9),
    (0.5, 0.5, 0.5),
)
_PROBES = _LOOPS
_REAL_SHORT = _LOOPS
_REAL_LONG = _LOOPS
_SMOOTHED = _LOOPS
_SMOOTHED_REAL_LONG = _LOOPS


def default_members(corridor: Corridor | None) -> tuple[str, ...]:
    """Where ramps are unlisted, a filter that conserves vehicles adds nothing, and would take most of the time."""
    is_real = corridor is not None and corridor.unlisted_ramps
    return ("learned", "fusion", "interp") if is_real else ("learned", "fusion", "dekf", "interp")


def weighting_for(corridor: Corridor, interval_s: float, is_smoothed: bool) -> Weighting:
    """`interval_s` is that of the readings."""
    if corridor.unlisted_ramps and interval_s > _WAVES_SHOW_UP_TO_S:
        return _SMOOTHED_REAL_LONG if is_smoothed else _REAL_LONG
    if is_smoothed:
        return _SMOOTHED
    if corridor.unlisted_ramps:
        return _REAL_SHORT
    return _PROBES if corridor.has_probes else _LOOPS
