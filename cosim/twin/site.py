"""The road of a twin as far as it stays from day to day: its stations, lanes and ramps."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from estimators.arrays import Floats, Ints

# The road before the first station and after the last. Vehicles enter and leave on a stretch of their own beyond that.
MARGIN_M = 150.0
ENTRY_M, EXIT_M = 500.0, 500.0
FIRST_STATION_M = ENTRY_M + MARGIN_M
_FIRST_OWN_LANE_M, _NEXT_OWN_LANE_M = 500.0, 300.0
ADMITTED_SHARE = 0.87  # of a queued lane's flow: what SUMO's drivers let in from each lane that begins with a ramp


@dataclass(frozen=True)
class SiteStation:
    """A station on the twin's own mainline, whose positions count from the entry."""

    name: str
    position_m: float
    lanes: int  # of the road around it, without those for ramps
    count_factor: float = 1.0  # by which it miscounts


@dataclass(frozen=True)
class SiteRamp:
    """A ramp, which the files list or the counts imply."""

    edge: str  # its name in SUMO
    kind: Literal["on", "off"]
    position_m: float
    lanes: int
    own_lanes: int = 0  # that an on-ramp adds to the mainline, whose leftmost lanes end soon after
    listed_as: str = ""  # its name in the files. Empty if it is inferred


@dataclass(frozen=True)
class TwinSite:
    """Each station has a zone around it, with a free speed and a headway of its own. The exit is one more zone."""

    stations: tuple[SiteStation, ...]
    ramps: tuple[SiteRamp, ...]
    zone_starts_m: tuple[float, ...]  # of the stations' zones and the exit

    def __post_init__(self) -> None:
        places_m = np.column_stack([self.zone_starts_m[:-1], self.positions_m]).ravel()
        is_in_order = (np.diff([*places_m, self.zone_starts_m[-1]]) >= 0).all()
        has_ramps_within = np.isin(self.ramp_gaps, range(len(self.stations) - 1)).all()
        has_lanes = (self.zone_lanes > 0).all() and all(ramp.lanes > 0 for ramp in self.ramps)
        if not (is_in_order and has_ramps_within and has_lanes):
            raise ValueError(
                "each station needs lanes and a zone around it, and each ramp lanes and a station beyond it"
            )

    @property
    def positions_m(self) -> Floats:
        return np.array([station.position_m for station in self.stations])

    @property
    def zone_lanes(self) -> Floats:
        return np.array([station.lanes for station in (*self.stations, self.stations[-1])], float)

    @property
    def length_m(self) -> float:
        return self.zone_starts_m[-1] + EXIT_M

    @property
    def lane_drops(self) -> list[tuple[float, int]]:
        """Where the through lanes become fewer, and how many go on."""
        drops = np.flatnonzero(np.diff(self.zone_lanes) < 0) + 1
        return [(self.zone_starts_m[zone], int(self.zone_lanes[zone])) for zone in drops.tolist()]

    @property
    def own_lane_spans_m(self) -> list[tuple[float, float]]:
        """For each lane that an on-ramp adds to the mainline, where it begins and where the leftmost lane ends."""
        return [
            (
                ramp.position_m,
                min(ramp.position_m + _FIRST_OWN_LANE_M + _NEXT_OWN_LANE_M * lane, self.zone_starts_m[-1]),
            )
            for ramp in self.ramps
            for lane in range(ramp.own_lanes)
        ]

    def zone_at(self, position_m: float) -> int:
        """The number of the zone that holds a position."""
        return bisect_right(self.zone_starts_m, position_m) - 1

    @property
    def ramp_gaps(self) -> Ints:
        """The number of the station before each ramp."""
        return self.positions_m.searchsorted([ramp.position_m for ramp in self.ramps]) - 1

    @property
    def admitted_lanes(self) -> Floats:
        """The most lanes' flow that each on-ramp can bring. Acceleration lanes count as one, however many they are."""
        begun = [r.own_lanes + lanes_gained(r.position_m, self.zone_starts_m, self.zone_lanes) for r in self.ramps]
        return ADMITTED_SHARE * np.clip(begun, 1, [ramp.lanes for ramp in self.ramps])

    @property
    def is_on_ramp(self) -> np.ndarray:
        return np.array([ramp.kind == "on" for ramp in self.ramps], bool)


def lanes_gained(position_m: float, zone_starts_m: Sequence[float], zone_lanes: Floats | Sequence[int]) -> int:
    """The through lanes that begin exactly there."""
    gains = dict(zip(zone_starts_m[1:], np.diff(zone_lanes).tolist(), strict=False))
    return int(max(gains.get(position_m, 0), 0))
