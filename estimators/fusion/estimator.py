"""`fusion`: checks the stations, then hands their readings and the probes' to the method that suits the road."""

import numpy as np

from estimators.corridor import Corridor
from estimators.estimate import Estimate
from estimators.fusion.closed_road import ClosedRoad
from estimators.fusion.samples import loop_sample, usable_reports
from estimators.fusion.settings import FusionSettings
from estimators.observations import Observations


class Fusion:
    """An ensemble Kalman filter on kinematic waves that learns the road and checks its sensors."""

    Settings = FusionSettings

    def __init__(self, corridor: Corridor, settings: FusionSettings, rng: np.random.Generator) -> None:
        self._corridor = corridor
        self._road = ClosedRoad(corridor, settings, rng)

    def step(self, observations: Observations) -> Estimate:
        probes = usable_reports(observations.probes, self._corridor)
        loops = [loop_sample(reading, self._corridor) for reading in observations.loops]
        return self._road.step(observations.time_s, loops, probes)
