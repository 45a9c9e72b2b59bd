"""What `blend` starts from on each kind of road, before any reading has tested a member.

The values were fitted to the tuning seeds and corridors, for the least error and for intervals that hold, and rounded.
"""

from collections.abc import Mapping
from typing import NamedTuple

from estimators.corridor import Corridor

_WAVES_SHOW_UP_TO_S = 150.0  # in readings of this interval


class StartingShare(NamedTuple):
    """A member's starting weight, beside the others'."""

    free_speed: float
    queue_speed: float
    free_density: float  # and flow
    queue_density: float
    beyond_stations: float = 1.0  # a factor before the first station and after the last


class Weighting(NamedTuple):
    """How the members' weights start and change on one kind of road."""

    shares: Mapping[str, StartingShare]
    # A weight falls with each of these to the given power.
    near_power: float  # the squared misses nearby
    road_power: float  # those on the whole road
    apart_power: float  # the distance from the members' median
    # The variance of the mean is a sum of these.
    own_variances: Mapping[str, float]  # factors on the members' own
    disagreement: float  # a factor on that of the members about their mean
    queue_sd_km_h: float = 0.0  # of the speed in a queue, where each place has an offset of its own


OTHER_SHARE = StartingShare(0.3, 0.3, 0.3, 0.3)  # of an estimator that a user has made a member
ONLINE_FACTOR = 0.4  # on the share of a member that cannot smooth, in a smoothed run
SMOOTHERS = ("learned", "asm")

_LOOPS = Weighting(
    shares={
        "learned": StartingShare(1.0, 1.0, 1.0, 1.0),
        "fusion": StartingShare(0.35, 0.2, 0.6, 0.15, beyond_stations=60.0),
        "dekf": StartingShare(0.15, 0.25, 0.35, 0.12),
        "interp": StartingShare(0.03, 0.03, 0.04, 0.02),
    },
    near_power=0.6,
    road_power=0.5,
    apart_power=0.1,
    own_variances={"learned": 0.85},
    disagreement=0.7,
)
_PROBES = Weighting(
    shares={
        "learned": StartingShare(1.0, 1.0, 1.0, 1.0),
        "fusion": StartingShare(0.5, 0.35, 1.3, 0.27),
        "dekf": StartingShare(0.15, 0.13, 0.6, 0.1, beyond_stations=2.0),
        "interp": StartingShare(0.07, 0.04, 0.07, 0.02),
    },
    near_power=1.4,
    road_power=0.2,
    apart_power=0.1,
    own_variances={"learned": 0.8},
    disagreement=0.5,
)
# `learned` was trained on all the tuning corridors that have short intervals, so it gets less than the fit gave it.
_REAL_SHORT = Weighting(
    shares={
        "learned": StartingShare(1.0, 1.0, 1.0, 1.0),
        "fusion": StartingShare(0.25, 0.3, 0.4, 0.25),
        "interp": StartingShare(0.05, 0.08, 0.08, 0.08),
    },
    near_power=0.15,
    road_power=0.5,
    apart_power=0.1,
    own_variances={"learned": 1.0},
    disagreement=1.7,
)
_REAL_LONG = Weighting(
    shares={
        "learned": StartingShare(1.0, 1.0, 1.0, 1.0),
        "fusion": StartingShare(1.2, 2.2, 1.9, 1.7),
        "interp": StartingShare(1.1, 1.5, 1.2, 1.2),
    },
    near_power=0.1,
    road_power=0.1,
    apart_power=0.1,
    own_variances={"learned": 0.75, "interp": 0.45},
    disagreement=3.0,
    queue_sd_km_h=12.0,
)


def default_members(corridor: Corridor | None) -> tuple[str, ...]:
    """Where ramps are unlisted, a filter that conserves vehicles adds nothing, and would take most of the time."""
    is_real = corridor is not None and corridor.unlisted_ramps
    return ("learned", "fusion", "interp") if is_real else ("learned", "fusion", "dekf", "interp")


def is_coarse(corridor: Corridor, interval_s: float) -> bool:
    """Whether it is a real road whose readings are too long to show waves."""
    return corridor.unlisted_ramps and interval_s > _WAVES_SHOW_UP_TO_S


def weighting_for(corridor: Corridor, interval_s: float) -> Weighting:
    """Chooses the weighting that suits a road. `interval_s` is that of the readings."""
    if corridor.unlisted_ramps:
        return _REAL_LONG if is_coarse(corridor, interval_s) else _REAL_SHORT
    return _PROBES if corridor.has_probes else _LOOPS
