"""Recognises a road that weights were trained on, whatever its scenario is called."""

import hashlib
from dataclasses import dataclass

import numpy as np

from estimators.corridor import Corridor

_FEWEST_SHARED = 3  # stations that make two roads the same
_SAME_PLACE_M = 100.0


@dataclass(frozen=True)
class KnownRoad:
    """A road that weights were trained on."""

    title: str
    landmarks: dict[str, float]  # positions in m by name, as `landmarks_of` gives them

    def is_part_of(self, landmarks: dict[str, float]) -> bool:
        """Whether they share stations, with the same distances between them."""
        shared = [name for name in self.landmarks if name in landmarks]
        if not shared or len(shared) < min(_FEWEST_SHARED, len(self.landmarks), len(landmarks)):
            return False
        here_m, there_m = np.array([[each[name] for name in shared] for each in (self.landmarks, landmarks)])
        return bool(np.abs(np.abs(here_m - here_m[0]) - np.abs(there_m - there_m[0])).max() <= _SAME_PLACE_M)


def landmarks_of(corridor: Corridor) -> dict[str, float]:
    """A recorded road's stations. A simulated road may have any, so it is known by a digest of its lanes and ramps."""
    if corridor.step_means and corridor.stations:
        return {station.name: round(station.position_m, 1) for station in corridor.mainline_stations}
    lanes = [count for count, before in zip(corridor.lanes, (0, *corridor.lanes), strict=False) if count != before]
    ramps = sorted((ramp.name, ramp.kind, round(ramp.position_m)) for ramp in corridor.ramps)
    ends_m = round(corridor.boundaries_m[0]), round(corridor.boundaries_m[-1])
    return {hashlib.sha256(repr((ends_m, list(map(int, lanes)), ramps)).encode()).hexdigest()[:16]: 0.0}
