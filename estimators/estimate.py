"""What an estimator returns, and the protocol that it follows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from estimators.arrays import Floats
from estimators.observations import Observations


@dataclass(frozen=True)
class Platoon:
    """The unequipped vehicles between two probes, at the end of a step."""

    follower: str
    leader: str
    position_m: float  # of the follower
    gap_m: float
    count: int | None  # None: too little is known to say
    confidence: float | None  # the probability that `count` is exactly right
    positions_m: Floats = field(default_factory=lambda: np.empty(0))  # one per inferred vehicle, upstream first
    speeds_km_h: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class Suspect:
    """A station whose readings the estimator distrusts."""

    station: str
    since_s: float
    reason: str


@dataclass(frozen=True)
class Alarm:
    """An incident that the estimator believes to be going on. It is the same alarm while `since_s` is the same."""

    position_m: float
    probability: float
    since_s: float


@dataclass(frozen=True)
class Forecast:
    """The speeds and densities that are expected at some later times.

    Each array has a row for each horizon, and a column for each segment. cosim fills in the last three fields.
    """

    speed_km_h: Floats
    density_veh_km_lane: Floats
    speed_sd: Floats | None = None
    horizons_s: tuple[float, ...] = ()
    travel_time_s: float = math.nan  # along the whole road, of a vehicle that enters now
    travel_time_sd: float = math.nan


@dataclass(frozen=True)
class Estimate:
    """The state of every segment at the end of a step. Each array has one value per segment."""

    density_veh_km_lane: Floats
    speed_km_h: Floats
    flow_veh_h: Floats  # across the segment's downstream boundary during the step, over all lanes
    density_sd: Floats | None = None
    speed_sd: Floats | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)  # online estimates, with the unit in the name
    class_density_veh_km_lane: Mapping[str, Floats] = field(default_factory=dict)
    platoons: tuple[Platoon, ...] = ()
    suspects: tuple[Suspect, ...] = ()
    flow_sd: Floats | None = None
    alarms: tuple[Alarm, ...] | None = None  # None: the estimator does not look for incidents
    forecast: Forecast | None = None  # cosim adds it, in the steps of a run in which one is due


class Estimator(Protocol):
    """Turns each step's observations into an estimate of the road's state.

    Built as `Class(corridor, settings, rng)`, then stepped once for each step of the corridor's clock.

    `settings` is an instance of the class attribute `Settings`, a dataclass whose fields all have defaults (None where
    the class has no such attribute). Two more class attributes are optional:

    - `partial = True` allows NaN for the segments that the estimator does not cover. For any other it is a failure.
    - `cannot_serve(corridor)`, a static method, returns why the corridor's data is of no use to it, or None.

    So are two methods:

    - `forecast(horizons_s)` returns a Forecast from the last step on, and must leave later estimates as they would
      have been. The horizons rise, and are whole numbers of steps. Without it, the estimate is held.
    - `smooth(observations)` is given all steps at once, in place of `step`, and returns an Estimate for each.
    """

    def step(self, observations: Observations) -> Estimate:
        """Takes one step's observations, and returns the estimate at its end."""
