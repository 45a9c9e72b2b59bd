"""Which vehicles are truly between two probes."""

from bisect import bisect_left, bisect_right

import numpy as np

from cosim.records import Vehicles
from estimators.arrays import Flags, Ints
from estimators.observations import ProbeReports


class Equipped:
    """Remembers which vehicles are probes. A vehicle counts as equipped from its first report that has arrived."""

    def __init__(self) -> None:
        self._reported: set[str] = set()

    def among(self, vehicles: Vehicles, reports: ProbeReports) -> Flags:
        """Takes a step's reports, and marks the vehicles that have reported."""
        names = vehicles.name.tolist()
        self._reported = self._reported.union(reports.vehicle.tolist()).intersection(names)
        return np.fromiter(map(self._reported.__contains__, names), bool, len(names))


class Gaps:
    """The vehicles of one step, looked up by the probes around them."""

    def __init__(self, vehicles: Vehicles, equipped: Flags) -> None:
        self._probe_m = dict(zip(vehicles.name[equipped].tolist(), vehicles.position_m[equipped].tolist(), strict=True))
        self._hidden = np.flatnonzero(~equipped)
        self._hidden_m: list[float] = vehicles.position_m[self._hidden].tolist()

    def between(self, follower: str, leader: str) -> Ints | None:
        """The unequipped vehicles, in any lane, whose front bumper lies strictly between the two probes' own.

        They are indices into the step's vehicles, upstream first. None if either probe has left the corridor.
        """
        if follower not in self._probe_m or leader not in self._probe_m:
            return None
        back_m, front_m = sorted((self._probe_m[follower], self._probe_m[leader]))
        return self._hidden[bisect_right(self._hidden_m, back_m) : bisect_left(self._hidden_m, front_m)]
