"""The estimate for a road whose ramps are all known, so that vehicles are conserved."""

from collections.abc import Sequence

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate
from estimators.fusion.layout import Layout
from estimators.fusion.samples import LoopSample
from estimators.fusion.settings import TUNING, FusionSettings
from estimators.fusion.timeline import Timeline
from estimators.fusion.tracker import Tracker
from estimators.observations import ProbeReports

_PRESENT_S = 2.5


class ClosedRoad:
    def __init__(self, corridor: Corridor, settings: FusionSettings, rng: np.random.Generator) -> None:
        self._layout = Layout(corridor, settings)
        self._timeline = Timeline(Tracker(self._layout, rng))
        self._lane_km = corridor.lengths_km * corridor.lane_counts

    def step(self, time_s: float, loops: Sequence[LoopSample], probes: ProbeReports) -> Estimate:
        segments = self._timeline.step(time_s, loops, probes)
        speeds = segments.moving / segments.weight
        density = segments.density.mean(axis=1).clip(0.0, self._layout.corridor.jam_density_veh_km_lane)
        flow = np.maximum(segments.flow.mean(axis=1), 0.0)
        speed, vehicles = speeds.mean(axis=1), density * self._lane_km
        if len(probes) and self._layout.settings.weigh_probes and not self._layout.corridor.step_means:
            speed = self._with_own_probes(speed, vehicles, probes[probes.time_s > time_s - _PRESENT_S])
        return Estimate(density, speed, flow, segments.density.std(axis=1), speeds.std(axis=1))

    def _with_own_probes(self, speed: Floats, vehicles: Floats, probes: ProbeReports) -> Floats:
        """A probe is one of its segment's vehicles, and is like those around it. No smooth field can hold that."""
        _, vehicle, reports = np.unique(probes.vehicle, return_inverse=True, return_counts=True)
        segment, weight = self._layout.corridor.segment_at(probes.position_m), 1.0 / reports[vehicle]
        excess = np.bincount(segment, weight * (probes.speed_km_h - speed[segment]), len(speed))
        seen = np.bincount(segment, weight, len(speed))
        return speed + excess / (
            seen
            + TUNING.own_prior
            + TUNING.own_share * vehicles * min(self._timeline.tracker.probes.scatter.max(), 1.0) ** 2
        )
