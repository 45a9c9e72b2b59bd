"""Runs the ensemble through each step's cycles, and turns its members into the segments' estimate."""

from collections.abc import Sequence

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate
from estimators.fusion.ensemble.layout import EnsembleLayout
from estimators.fusion.ensemble.noise import Noise
from estimators.fusion.ensemble.segment_probes import SegmentProbes
from estimators.fusion.ensemble.tracker import Segments, Tracker
from estimators.fusion.samples import LoopSample
from estimators.fusion.settings import FusionSettings
from estimators.observations import ProbeReports, joined_reports
from estimators.sensing.standstill import Standstill
from estimators.sensing.timeline import Rewinding, Timeline
from estimators.speed_limits import SpeedFactors

_REPEATS_PER_CYCLE = 3
_ARRAYS_BY_CELL = 8  # that a saved state holds

# From the members' spread to the reported one. Fitted to freeway14.
_DENSITY_SPREAD_SHARE = 0.52
_SPEED_SPREAD_SHARE = 0.65
_COUNT_VARIANCE = 0.59  # for each vehicle in a segment,
_QUEUE_COUNT_VARIANCE = 0.53  # and more in a queue
_SPEED_SD_SHARE = 0.02
_DRIVER_SD_SHARE = 0.135
_QUEUE_SD_SHARE = 0.23
_LEAST_SPEED_SD_KM_H = 0.1
_QUEUED_SHARES = (0.55, 0.85)  # of the free speed: wholly queued below the first, not at all above the second


class EnsembleMethod:
    """Estimates a road whose ramps are all listed, by an ensemble Kalman filter."""

    def __init__(
        self,
        corridor: Corridor,
        limits: SpeedFactors,
        standstill: Standstill,
        settings: FusionSettings,
        rng: np.random.Generator,
    ) -> None:
        self._limits, self._standstill = limits, standstill
        self._layout = layout = EnsembleLayout(corridor, settings)
        self._tracker = Tracker(layout, rng)
        state_bytes = _ARRAYS_BY_CELL * self._tracker.members.density.nbytes
        rewinding = Rewinding(self._saved, self._restore, state_bytes, _REPEATS_PER_CYCLE)
        self._timeline: Timeline[LoopSample, ProbeReports] = Timeline(
            layout.cycle_s, layout.cycles_per_step, rewinding, of_probes=joined_reports
        )
        self._segment_probes = SegmentProbes(layout)
        self._forecast_noise = Noise(settings.members, rng.spawn(1)[0])
        self._lane_km = corridor.lengths_km * corridor.lane_counts

    def step(self, time_s: float, loops: Sequence[LoopSample], probes: ProbeReports) -> Estimate:
        """Runs the step's cycles, after any that late readings reopen, and returns the estimate."""
        layout = self._layout
        self._time_s = time_s
        by_cycle = []
        for cycle in self._timeline.step(time_s, loops, probes, self._limits.at(layout.centres_m)):
            self._tracker.advance(cycle)
            if self._standstill:
                self._tracker.members.jam(self._standstill.cells(layout.faces_m))
            if cycle.number >= self._timeline.first_new:
                by_cycle.append(self._tracker.segments())
        segments = by_cycle[-1]
        if len(by_cycle) > 1:
            mean = Segments(*np.mean(by_cycle, axis=0))
            segments = mean if layout.corridor.step_means else segments._replace(flow=mean.flow)
        return self._estimate(segments, probes)

    def later(self, horizons_s: Sequence[float]) -> list[Estimate]:
        """A copy of the ensemble runs on without readings."""
        tracker = self._tracker.copy()
        tracker.members.noise = self._forecast_noise
        cycles = np.round(np.array(horizons_s) / self._layout.cycle_s).astype(int)
        estimates = []
        for more in np.diff(cycles, prepend=0):
            tracker.run_on(more)
            estimates.append(self._estimate(tracker.segments(), ProbeReports()))
        return estimates

    def _saved(self) -> Tracker:
        return self._tracker.copy()

    def _restore(self, saved: Tracker) -> None:
        self._tracker = saved.copy()

    def _estimate(self, segments: Segments, probes: ProbeReports) -> Estimate:
        layout = self._layout
        speeds = segments.speed_sum / segments.weight
        speed = speeds.mean(axis=1)
        density = segments.density.mean(axis=1).clip(0.0, layout.corridor.jam_density_veh_km_lane)
        flow = np.maximum(segments.flow.mean(axis=1), 0.0)
        vehicles = density * self._lane_km
        if len(probes) and layout.settings.weigh_probes and not layout.corridor.step_means:
            cell_speed = 3.6 * self._tracker.members.speeds().mean(axis=1)
            correction = self._segment_probes.correction(self._time_s, probes, cell_speed, speed, vehicles)
            speed = np.maximum(speed + correction, 0.0)
        density_sd, speed_sd = self._spreads(segments.density.std(axis=1), speeds.std(axis=1), speed, vehicles)
        return Estimate(density, speed, flow, density_sd, speed_sd)

    def _spreads(self, density_sd: Floats, speed_sd: Floats, speed: Floats, vehicles: Floats) -> tuple[Floats, Floats]:
        """The members hold a smooth flow. The truth is made of single vehicles, whose number and speeds scatter."""
        free_speed_km_h = self._layout.corridor.free_speed_km_h * self._limits.of_cells
        queued = np.interp(speed / free_speed_km_h, _QUEUED_SHARES, (1.0, 0.0))
        count_variance = (_COUNT_VARIANCE + queued * _QUEUE_COUNT_VARIANCE) * (vehicles + 1.0)
        shares = _DRIVER_SD_SHARE**2 / (vehicles + 1.0) + (queued * _QUEUE_SD_SHARE) ** 2 + _SPEED_SD_SHARE**2
        return (
            np.sqrt((_DENSITY_SPREAD_SHARE * density_sd) ** 2 + count_variance / self._lane_km**2),
            np.sqrt((_SPEED_SPREAD_SHARE * speed_sd) ** 2 + shares * speed**2 + _LEAST_SPEED_SD_KM_H**2),
        )
