"""What the files say of each station, gathered under its number."""

from collections.abc import Collection, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from cosim.importers.detectors.stations.register import StationRegister
from cosim.importers.detectors.units import Unit
from estimators.arrays import Ints

MAINLINE = "mainline"
RAMP_KINDS = ("on", "off")


class Marker(NamedTuple):
    """A position as a file gives it."""

    value: float
    unit: Unit

    @property
    def metres(self) -> float:
        """Gives it in metres from the file's own zero."""
        return self.value * self.unit.factor


@dataclass(frozen=True)
class DetectorStation:
    """One row of the table of stations that reading yields."""

    name: str
    kind: str  # mainline, on or off
    marker: Marker
    lanes: int | None
    degrees: tuple[float, float] | None  # north and east
    carriageways: Mapping[str, set[str]]  # by column, such as road or direction: what its rows say
    agency_count: tuple[str, float] | None  # "rising" or "falling" downstream, and its position so counted, in m or NaN

    @property
    def label(self) -> str:
        """Names it for a message, with its position."""
        marker = f"{self.marker.value:g}"
        return self.name if self.name == marker else f"{self.name} (at {marker})"


class ListedDetector(NamedTuple):
    """Where a list of detectors puts one."""

    station: str  # empty if --only rules it out
    lane: str  # empty if it covers its whole station


@dataclass
class StationIndex:
    """Gathers what the files say of the stations, by their numbers. A stage that adds to it works on a `copy`.

    The first file to give a station's position or lanes holds, so that a station list can correct an export.
    """

    names: StationRegister = field(default_factory=StationRegister)
    markers: dict[int, Marker] = field(default_factory=dict)
    lanes: dict[int, int] = field(default_factory=dict)
    degrees: dict[int, tuple[float, float]] = field(default_factory=dict)
    agency_counts: dict[int, tuple[str, float]] = field(default_factory=dict)
    carriageways: dict[str, dict[int, set[str]]] = field(default_factory=dict)  # by column, then by station
    kinds: dict[int, str] = field(default_factory=dict)  # of those off the mainline, as `ramp_kind` gives them
    parents: dict[int, int] = field(default_factory=dict)  # of a ramp whose rows bear another station's name
    on_mainline: set[int] = field(default_factory=set)  # those that have readings of the mainline
    lists: dict[str, set[int]] = field(default_factory=dict)  # by file: its stations that --only has left
    ruled_out: set[int] = field(default_factory=set)  # in a list, by --only
    detectors: dict[str, ListedDetector] = field(default_factory=dict)  # by `key`
    same_lane_as: dict[str, str] = field(default_factory=dict)  # detectors for other vehicles on another's lane
    unlisted: set[str] = field(default_factory=set)  # stations of large files, whose lines were skipped
    unlisted_detectors: set[str] = field(default_factory=set)
    are_segments: bool = False  # whether positions are the middles of segments that were laid end to end
    are_downstream: bool = False  # whether positions are known to rise downstream

    def copy(self) -> Self:
        """Returns an index that can be added to without changing this one."""
        return deepcopy(self)

    def marker_of(self, number: int) -> Marker | None:
        """Finds a station's position. A ramp without one lies at the station whose name its rows bear."""
        return self.markers.get(number) or self.markers.get(self.parents.get(number, -1))

    def as_listed(self, numbers: Ints) -> Ints:
        """Gives the numbers by which a list knows these stations: for a ramp, that of the name which its rows bear."""
        if not self.parents:
            return numbers
        known_as = np.r_[np.arange(len(self.names)), -1]
        known_as[list(self.parents)] = list(self.parents.values())
        return known_as[numbers]

    def off_mainline_among(self, numbers: Collection[int]) -> list[int]:
        """Picks the ramps and the like; none if all are such, since a user who picks only the HOV lanes wants them."""
        aside = [number for number in numbers if number in self.kinds]
        return aside if len(aside) < len(numbers) else []

    def station(self, number: int, kind: str = MAINLINE) -> DetectorStation:
        """Puts together what is known of a station that has a position."""
        marker = self.marker_of(number)
        assert marker is not None
        carriageways = {column: of[number] for column, of in self.carriageways.items() if number in of}
        return DetectorStation(
            self.names.name(number),
            kind,
            marker,
            self.lanes.get(number),
            self.degrees.get(number),
            carriageways,
            self.agency_counts.get(number),
        )
