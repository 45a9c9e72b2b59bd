"""Samples in which the whole road stops at once.

A simulated standstill grows from one place, and its stations see traffic slow down first. In coarse readings that is
lost: the last speed is a free one, and then only the occupancy tells that vehicles stand on the loops.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cosim.training.sample import AHEAD_TICKS, Sample, SampleLimits, Sampler
from estimators.learned.history import TICK_S

_OCCUPANCY = (0.4, 1.0)  # of a station, as some of its loops lie between two standing vehicles
_JAM_DENSITY_VEH_KM_LANE = (120.0, 140.0)
_FILLING_TICKS = 12  # after the stop, in which no prediction is asked for
_ZERO_SPEED_CHANCE = 0.3  # that stations send a speed of 0 rather than none


class SuddenStandstills(NamedTuple):
    """Draws from another sampler, and stops the traffic of each sample at a random time."""

    sampler: Sampler

    @property
    def tick_count(self) -> int:
        return self.sampler.tick_count

    def draw(self, rng: np.random.Generator, limits: SampleLimits) -> Sample | None:
        """Draws a sample, and stops its traffic.

        None where a station has no occupancy, as a standstill then reads like an empty road.
        """
        sample = self.sampler.draw(rng, limits)
        if sample is None or not sample.corridor.mainline_stations or np.isnan(sample.readings.occupancy).any():
            return None
        readings, labels, ticks = sample.readings, sample.labels, sample.points.tick
        stop = rng.integers(sample.state_from, (sample.state_from + sample.last_tick) // 2 + 1)
        is_stopped = readings.end_s - readings.interval_s >= TICK_S * stop
        occupancy = rng.uniform(*_OCCUPANCY, len(sample.corridor.stations))[readings.station]
        speed_km_h = 0.0 if rng.random() < _ZERO_SPEED_CHANCE else np.nan
        first_read = stop + 2 * readings.interval_s.max(initial=0.0) / TICK_S + _FILLING_TICKS
        # Nothing predicts the stop, and nothing is known of how long it lasts.
        is_before = ticks[:, None] + AHEAD_TICKS <= stop
        is_after = (ticks[:, None] >= first_read) & (AHEAD_TICKS == 0)

        def labelled(before: np.ndarray, after: float) -> np.ndarray:
            return np.where(is_before, before, np.where(is_after, after, np.nan))

        return replace(
            sample,
            readings=readings._replace(
                flow_veh_h=np.where(is_stopped, 0.0, readings.flow_veh_h),
                speed_km_h=np.where(is_stopped, speed_km_h, readings.speed_km_h),
                occupancy=np.where(is_stopped, occupancy, readings.occupancy),
                harmonic_speed_km_h=np.where(is_stopped, np.nan, readings.harmonic_speed_km_h),
            ),
            labels=labels._replace(
                speed_km_h=labelled(labels.speed_km_h, 0.0),
                density_veh_km_lane=labelled(labels.density_veh_km_lane, rng.uniform(*_JAM_DENSITY_VEH_KM_LANE)),
                flow_veh_h=labelled(labels.flow_veh_h[:, None], 0.0)[:, 0],
                is_near_incident=np.where(is_before[:, :1], labels.is_near_incident, np.nan),
            ),
            corridor=replace(sample.corridor, has_probes=False),
            probes=None,
            faults=(),
        )
