"""The traffic that wants to use a road, in periods of equal length."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

MAIN = "main"  # the origin at the mainline's start


@dataclass(frozen=True)
class Demand:
    """A flow for each origin and a share for each exit, in each period. Raises ValueError if they do not fit."""

    entering_veh_h: Mapping[str, Sequence[float]]  # for MAIN, and each on-ramp by name
    exit_shares: Mapping[str, Sequence[float]] = field(default_factory=dict)  # of what reaches each off-ramp
    begin_s: float = 0.0
    period_s: float = 300.0
    arrivals: Literal["even", "poisson"] = "even"  # even ones keep exactly to the flows and the exits' shares
    longest_wait_s: float | None = None  # a vehicle that cannot enter by then stays away; None: all wait

    def __post_init__(self) -> None:
        if MAIN not in self.entering_veh_h or not self.period_count:
            raise ValueError(f"the demand needs a flow for {MAIN!r} in at least one period")
        if not (0 <= self.begin_s < math.inf and 0 < self.period_s < math.inf):
            raise ValueError("the demand must begin at 0 s or later, and its periods must have a length")
        for name, values in (*self.entering_veh_h.items(), *self.exit_shares.items()):
            if len(values) != self.period_count:
                raise ValueError(f"{name} has {len(values)} values for {self.period_count} periods")
        for name, flows_veh_h in self.entering_veh_h.items():
            if not all(0 <= flow_veh_h < math.inf for flow_veh_h in flows_veh_h):
                raise ValueError(f"each flow of {name} must be a number from 0 up")
        for name, shares in self.exit_shares.items():
            if not all(0 <= share <= 1 for share in shares):
                raise ValueError(f"each exit share of {name} must be from 0 to 1")

    @property
    def period_count(self) -> int:
        return len(self.entering_veh_h[MAIN])

    @property
    def end_s(self) -> float:
        return self.begin_s + self.period_count * self.period_s

    def exit_share(self, ramp: str, period: int, travel_time_s: float) -> float:
        """Returns the share that takes an exit, of those who enter in a period and reach it after `travel_time_s`."""
        shares, last = self.exit_shares[ramp], self.period_count - 1
        whole, part = divmod(travel_time_s / self.period_s, 1)
        earlier, later = (shares[min(period + int(whole) + step, last)] for step in (0, 1))
        return earlier + part * (later - earlier)
