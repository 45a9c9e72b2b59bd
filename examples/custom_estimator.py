"""Your own estimator. Run it with: cosim run freeway14 --plugin examples/custom_estimator.py"""

from dataclasses import dataclass

import numpy as np

import cosim


class ProbeSpeeds:
    """Smooths the probes' speeds in each segment, and reads the density off Underwood's diagram."""

    name = "probe-speeds"

    @dataclass
    class Settings:
        gain: float = cosim.setting(0.7, low=0.0, high=1.0, tune=(0.1, 1.0))
        critical_density_veh_km_lane: float = cosim.setting(45.0, low=1.0, high=200.0, tune=(20.0, 80.0))

    def __init__(self, corridor: cosim.Corridor, settings: Settings, rng: np.random.Generator) -> None:
        self.corridor, self.settings = corridor, settings
        self.speed = np.full(corridor.segment_count, corridor.free_speed_km_h)

    def step(self, observations: cosim.Observations) -> cosim.Estimate:
        probes = observations.probes[np.isfinite(observations.probes.speed_km_h)]
        segments = self.corridor.segment_at(probes.position_m)
        for segment in np.unique(segments):
            measured = probes.speed_km_h[segments == segment].mean()
            self.speed[segment] += self.settings.gain * (measured - self.speed[segment])
        slowdown = self.corridor.free_speed_km_h / self.speed.clip(5.0, 0.9 * self.corridor.free_speed_km_h)
        density = self.settings.critical_density_veh_km_lane * np.log(slowdown)
        return cosim.Estimate(density, self.speed, flow_veh_h=density * self.speed * self.corridor.lane_counts)
