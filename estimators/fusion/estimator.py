"""`fusion`: checks the stations, then hands their readings and the probes' to the method that suits the road."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimators.corridor import Corridor
from estimators.estimate import Estimate, Forecast
from estimators.fusion.closed_road import ClosedRoad
from estimators.fusion.health import Health
from estimators.fusion.open_road import OpenRoad
from estimators.fusion.samples import loop_sample, usable_reports
from estimators.fusion.settings import FusionSettings
from estimators.observations import Observations
from estimators.speed_limits import SpeedFactors

_FORETOLD = ("speed_km_h", "density_veh_km_lane", "speed_sd")


class Fusion:
    """An ensemble Kalman filter on kinematic waves that learns the road and checks its sensors."""

    Settings = FusionSettings

    def __init__(self, corridor: Corridor, settings: FusionSettings, rng: np.random.Generator) -> None:
        self._corridor = corridor
        self._limits = limits = SpeedFactors(corridor)
        self._road = (
            OpenRoad(corridor, limits) if corridor.unlisted_ramps else ClosedRoad(corridor, limits, settings, rng)
        )
        self._health = Health(corridor, limits) if settings.check_stations else None

    def step(self, observations: Observations) -> Estimate:
        self._limits.read(observations)
        time_s, probes = observations.time_s, usable_reports(observations.probes, self._corridor, self._limits.highest)
        if self._health is None:
            return self._road.step(time_s, [loop_sample(r, self._corridor) for r in observations.loops], probes)
        estimate = self._road.step(time_s, self._health.usable(observations), probes)
        return replace(estimate, suspects=self._health.review(time_s, probes, estimate.density_veh_km_lane))

    def forecast(self, horizons_s: Sequence[float]) -> Forecast:
        later = self._road.later(horizons_s)
        return Forecast(*(np.array([getattr(each, name) for each in later]) for name in _FORETOLD))
