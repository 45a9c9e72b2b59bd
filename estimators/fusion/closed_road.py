"""The estimate for a road whose ramps are all known, so that vehicles are conserved."""

from collections.abc import Sequence

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate
from estimators.fusion.layout import Layout
from estimators.fusion.noise import Noise
from estimators.fusion.samples import LoopSample
from estimators.fusion.settings import TUNING, FusionSettings
from estimators.fusion.timeline import Timeline
from estimators.fusion.tracker import Segments, Tracker
from estimators.fusion.witnesses import Witnesses
from estimators.observations import ProbeReports
from estimators.speed_limits import SpeedFactors


class ClosedRoad:
    def __init__(
        self, corridor: Corridor, limits: SpeedFactors, settings: FusionSettings, rng: np.random.Generator
    ) -> None:
        self._limits = limits
        self._layout = Layout(corridor, settings)
        self._timeline = Timeline(Tracker(self._layout, rng))
        self._witnesses = Witnesses(self._layout)
        self._forecast_noise = Noise(settings.members, rng.spawn(1)[0])
        self._lane_km = corridor.lengths_km * corridor.lane_counts

    def step(self, time_s: float, loops: Sequence[LoopSample], probes: ProbeReports) -> Estimate:
        free_speeds = self._layout.free_speeds(self._limits.at(self._layout.centres_m))
        self._time_s = time_s
        return self._estimate(self._timeline.step(time_s, loops, probes, free_speeds), probes)

    def later(self, horizons_s: Sequence[float]) -> list[Estimate]:
        """A copy of the ensemble runs on without readings."""
        tracker, slot_s, estimates, slots = self._timeline.tracker.copy(), self._layout.slot_s, [], 0
        tracker.members.noise = self._forecast_noise
        for horizon_s in horizons_s:
            while slots < round(horizon_s / slot_s):
                slots += 1
                tracker.run_on()
            estimates.append(self._estimate(tracker.segments(), ProbeReports()))
        return estimates

    def _estimate(self, segments: Segments, probes: ProbeReports) -> Estimate:
        speeds = segments.moving / segments.weight
        density = segments.density.mean(axis=1).clip(0.0, self._layout.corridor.jam_density_veh_km_lane)
        flow = np.maximum(segments.flow.mean(axis=1), 0.0)
        speed, vehicles = speeds.mean(axis=1), density * self._lane_km
        if len(probes) and self._layout.settings.weigh_probes and not self._layout.corridor.step_means:
            cell_speed = 3.6 * self._timeline.tracker.members.speeds().mean(axis=1)
            speed = np.maximum(
                speed + self._witnesses.correction(self._time_s, probes, cell_speed, speed, vehicles), 0.0
            )
        return Estimate(
            density, speed, flow, *self._spreads(segments.density.std(axis=1), speeds.std(axis=1), speed, vehicles)
        )

    def _spreads(self, density_sd: Floats, speed_sd: Floats, speed: Floats, vehicles: Floats) -> tuple[Floats, Floats]:
        """The members hold a smooth flow. The truth is made of single vehicles, whose number and speeds scatter."""
        free_speed_km_h = self._layout.corridor.free_speed_km_h * self._limits.of_cells
        queued = ((0.85 - speed / free_speed_km_h) / 0.3).clip(0.0, 1.0)
        count_variance = (TUNING.count_scatter + queued * TUNING.queue_count_scatter) * (vehicles + 1.0)
        shares = TUNING.own_speed_sd**2 / (vehicles + 1.0) + (queued * TUNING.queue_speed_sd) ** 2 + TUNING.speed_sd**2
        return (
            np.sqrt((TUNING.density_spread * density_sd) ** 2 + count_variance / self._lane_km**2),
            np.sqrt((TUNING.speed_spread * speed_sd) ** 2 + shares * speed**2 + 0.01),
        )
