"""The settings of `micro-pf`."""

from dataclasses import dataclass
from typing import Literal

from estimators.settings import setting


@dataclass(frozen=True)
class MicroPfSettings:
    """The settings of `micro-pf`."""

    model: Literal["krauss", "zhou"] = "krauss"
    particles: int = setting(64, 8, 2000)
    max_gap_m: float = setting(500.0, 10.0, 5000.0)  # a longer gap gets no count
    min_coverage: float = setting(0.5, 0.01, 1.0)  # of a segment by counted gaps, for it to get an estimate

    reaction_s: float = setting(1.0, 0.3, 3.0, tune=(0.7, 1.6))  # of the reference car, in the Krauss model
    braking_spread: float = setting(0.1, 0.0, 1.0)  # the upper end of `rand`, in Zhou's model
    top_speed_spread: float = setting(0.1, 0.0, 0.3)  # standard deviation, as a share of the free speed
    bunching: float = setting(0.7, 0.05, 1.0, tune=(0.4, 1.0))  # at 1, free drivers are as common as in a random queue
    room_scatter: float = setting(0.3, 0.0, 1.0, tune=(0.1, 0.8))  # of a driver who follows, as a share of the room
    learn_spacing: bool = True  # from the distances between queued probes

    # How often a vehicle leaves its lane for another, in a standstill and at the free speed.
    slow_lane_changes_per_min: float = setting(0.1, 0.0, 6.0, tune=(0.02, 1.0))
    fast_lane_changes_per_min: float = setting(0.6, 0.0, 6.0, tune=(0.1, 3.0))

    # How far a simulated follower may miss the real one, beyond the probes' own noise.
    position_sd_m: float = setting(2.0, 0.1, 100.0, tune=(0.5, 10.0))
    position_sd_s: float = setting(0.3, 0.0, 10.0, tune=(0.1, 1.5))  # times the follower's speed
    speed_sd_km_h: float = setting(7.0, 0.5, 100.0, tune=(3.0, 20.0))
    renewal: float = setting(0.005, 0.0, 1.0, tune=(0.0005, 0.1))  # the weight of a fresh start; a perfect fit has 1
