"""The stretches of road that the network is asked about, so that it predicts for a corridor's segments."""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.corridor import Corridor
from estimators.estimate import Estimate
from estimators.learned.history import TICK_S
from estimators.learned.network import Prediction

LONGEST_M = 900.0  # a longer segment is cut into equal stretches
# Recorded segments this short lie closer than stations do. They ask for the traffic's own mean speed, as a camera would
# measure it. Longer ones ask for what a station at their reference point would read, which is more in a queue.
FIELD_BELOW_M = 200.0
_ERROR_CORRELATION = 0.6  # assumed between the stretches of one segment
_HIGHEST_SPEED_KM_H = 200.0
_HIGHEST_FLOW_VEH_H_LANE = 3600.0


class Stretches(NamedTuple):
    """The stretches that the network predicts, and the segments that they make up."""

    position_m: Floats  # of the middle
    length_m: Floats  # 0 for a station's reading
    first: Ints  # each segment's first stretch
    last: Ints

    def segment_means(self, values: Floats) -> Floats:
        """Averages each segment's stretches, along the last axis."""
        return np.add.reduceat(values, self.first, axis=-1) / (self.last - self.first + 1)

    def segment_sds(self, sds: Floats) -> Floats:
        """Returns the standard deviation of each segment's mean, for partly correlated errors."""
        counts = self.last - self.first + 1
        return self.segment_means(sds) * np.sqrt(_ERROR_CORRELATION + (1 - _ERROR_CORRELATION) / counts)

    def segment_states(self, corridor: Corridor, speed_km_h: Floats, density: Floats) -> tuple[Floats, Floats]:
        """The speeds and densities, within their bounds. A segment's speed is the mean over its vehicles."""
        density = np.clip(density.astype(float), 0.0, corridor.jam_density_veh_km_lane)
        vehicles = density + 1e-6
        speed_sums = self.segment_means(vehicles * np.clip(speed_km_h, 0.0, _HIGHEST_SPEED_KM_H))
        return speed_sums / self.segment_means(vehicles), self.segment_means(density)

    def estimate(self, corridor: Corridor, prediction: Prediction) -> Estimate:
        """Turns the prediction for the stretches into an estimate for the segments."""
        speed_km_h, density = self.segment_states(corridor, prediction.speed_km_h, prediction.density_veh_km_lane)
        flow_veh_h_lane = np.clip(prediction.flow_veh_h_lane[self.last].astype(float), 0.0, _HIGHEST_FLOW_VEH_H_LANE)
        return Estimate(
            density_veh_km_lane=density,
            speed_km_h=speed_km_h,
            flow_veh_h=flow_veh_h_lane * corridor.lane_counts,
            density_sd=self.segment_sds(prediction.density_sd),
            speed_sd=self.segment_sds(prediction.speed_sd),
            flow_sd=prediction.flow_sd[self.last] * corridor.lane_counts,
        )


def stretches_of(corridor: Corridor) -> Stretches:
    """Cuts a corridor's segments into the stretches to predict."""
    lengths_m = np.diff(np.array(corridor.boundaries_m, float))
    if corridor.step_means:
        segments = np.arange(corridor.segment_count)
        is_field = np.median(lengths_m) < FIELD_BELOW_M
        asked_m = np.minimum(lengths_m, FIELD_BELOW_M) if is_field else np.zeros_like(lengths_m)
        return Stretches(corridor.points_m.copy(), asked_m, segments, segments)
    counts = np.ceil(lengths_m / LONGEST_M).astype(np.int64)
    parts_m = np.repeat(lengths_m / counts, counts)
    last = np.cumsum(counts) - 1
    return Stretches(corridor.boundaries_m[0] + np.cumsum(parts_m) - parts_m / 2, parts_m, last - counts + 1, last)


def ticks_per_step(corridor: Corridor) -> int:
    """Returns the ticks in one of the corridor's steps, at least one."""
    return max(round(corridor.step_s / TICK_S), 1)
