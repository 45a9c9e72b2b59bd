"""`fusion`: checks the stations, then hands their readings and the probes' to the method that suits the road."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimators.corridor import Corridor
from estimators.estimate import Estimate, Forecast
from estimators.fusion.checks.stations import StationChecks
from estimators.fusion.ensemble.method import EnsembleMethod
from estimators.fusion.kriging.method import KrigingMethod
from estimators.fusion.samples import loop_sample, usable_reports
from estimators.fusion.settings import RETIRED, FusionSettings
from estimators.observations import Observations
from estimators.sensing.standstill import Standstill
from estimators.speed_limits import SpeedFactors

_FORECAST_FIELDS = ("speed_km_h", "density_veh_km_lane", "speed_sd")


class Fusion:
    """An ensemble Kalman filter on kinematic waves that learns the road and checks its sensors."""

    Settings = FusionSettings

    def __init__(self, corridor: Corridor, settings: FusionSettings, rng: np.random.Generator) -> None:
        self._corridor = corridor
        self._limits = limits = SpeedFactors(corridor)
        self._standstill = Standstill(corridor)
        self._method = (
            KrigingMethod(corridor, limits)
            if corridor.unlisted_ramps
            else EnsembleMethod(corridor, limits, self._standstill, settings, rng)
        )
        self._checks = StationChecks(corridor, limits) if settings.check_stations else None
        self.notes = [
            f"settings.fusion.{name} has no effect, as fusion has no such part any more."
            for name in RETIRED
            if not getattr(settings, name)
        ]

    def step(self, observations: Observations) -> Estimate:
        self._limits.read(observations)
        time_s = observations.time_s
        probes = usable_reports(observations.probes, self._corridor, self._limits.highest)
        self._standstill.read(observations)
        if self._checks is None:
            loops = [loop_sample(reading, self._corridor) for reading in observations.loops]
        else:
            loops = self._checks.usable(observations)
        estimate = self._standstill.imposed_on(self._method.step(time_s, loops, probes))
        if self._checks is None:
            return estimate
        return replace(estimate, suspects=self._checks.suspects(time_s, probes, estimate.density_veh_km_lane))

    def forecast(self, horizons_s: Sequence[float]) -> Forecast:
        later = self._method.later(horizons_s)
        speed_km_h, density, speed_sd = (np.array([getattr(each, name) for each in later]) for name in _FORECAST_FIELDS)
        return Forecast(speed_km_h, density, speed_sd)
