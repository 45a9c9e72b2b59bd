"""What each station's count and speed say about one cycle, with short gaps bridged. Units are metres and seconds."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from estimators.arrays import Flags, Floats
from estimators.fusion.ensemble.layout import EnsembleLayout
from estimators.fusion.samples import LoopSample

_FLOW_MEMORY_S = 200.0
_LONGEST_BRIDGE_S = 90.0
_LEAST_DISPERSION = 0.5  # of a bridged count: its variance over its mean
_VARIABILITY_MEMORY_S = 100.0
_EMPTY_BELOW_VEH_S = 0.05
_LONGEST_EMPTY_S = 25.0

# When a station is taken to stand in a queue.
_CONGESTED_SHARES = (0.79, 1.04)  # of the critical speed: wholly below the first, not at all above the second
_LONE_SPEED_SHARE = 0.6  # the share of the critical speed that counts at no flow,
_BUSY_FLOW_SHARE = 0.8  # and the share of capacity from which all of it does
_QUEUED_ABOVE = 0.35  # of the congestion, now or of late
_QUEUE_ONSET_S = 30.0
_QUEUE_MEMORY_S = 60.0
_THIN_FLOW_SHARE = 0.6  # of capacity
_THIN_MEMORY_S = 14.0


def congestion_at(speed: Floats, critical_speed: Floats) -> Floats:
    """Returns how congested a speed is: 0 in free flow, 1 in a queue."""
    return np.interp(speed / critical_speed, _CONGESTED_SHARES, (1.0, 0.0))


class CounterFlows(NamedTuple):
    """One value for each counter; from `speed` on, for each of the mainline's."""

    is_imposed: Flags  # the flow is known well enough to drive the model
    is_measured: Flags
    flow: Floats
    flow_variance: Floats
    usual_flow: Floats
    speed: Floats  # NaN if unknown
    speed_variance: Floats
    variability: Floats  # the recent variance of log(speed + wave speed), beyond the sensor's noise
    cycles: Floats  # that share the reading
    congestion: Floats  # 0 to 1
    is_queued: Flags  # so the count limits what leaves the road upstream
    is_rescaled: Flags  # the station is known to miscount


class Counters:
    """Follows the flow and speed at each place that is counted."""

    def __init__(self, layout: EnsembleLayout) -> None:
        self._layout = layout
        # Of each counter's flow.
        self._mean, self._variance, self._cycles_seen = np.zeros((3, layout.counter_count))
        self._gap_s = np.full(layout.counter_count, np.inf)
        # Of each mainline station.
        stations = len(layout.station_faces)
        self._is_slow = np.zeros(stations, bool)
        self._recent_congestion, self._empty_s, self._variability = np.zeros((3, stations))
        self._log_speed = np.full(stations, math.log(layout.free_speed + layout.wave_speed))

    def read(self, samples: Iterable[LoopSample], critical_speed: Floats) -> CounterFlows:
        """Turns one cycle's samples into each counter's flow and speed."""
        layout = self._layout
        mainline = layout.mainline
        table = self._tabulate(samples)
        flow, flow_variance = table[:, :2].T
        speed, speed_variance, cycles, factor = table[mainline, 2:].T
        is_measured = np.isfinite(flow)
        is_rescaled = np.abs(factor - 1.0) > 0.0

        # With nobody crossing and nobody on the loop, a queue that stood is still standing.
        # If the station misses a lane, that is too weak a sign.
        is_empty = np.isnan(speed) & (flow[mainline] < _EMPTY_BELOW_VEH_S)
        self._empty_s = np.where(
            is_empty, self._empty_s + layout.cycle_s, np.where(is_measured[mainline], 0.0, self._empty_s)
        )
        self._is_slow &= ~(is_rescaled & (self._empty_s > _LONGEST_EMPTY_S))
        # Near the critical speed a queue flows at capacity. Thinner traffic at that speed is behind a truck.
        flow_share = flow[mainline] / layout.face_capacity[layout.station_faces]
        speed_share = np.fmin(_LONE_SPEED_SHARE + (1.0 - _LONE_SPEED_SHARE) * flow_share / _BUSY_FLOW_SHARE, 1.0)
        congestion = congestion_at(speed, speed_share * critical_speed)
        is_queued = self._follow_queues(flow_share, congestion)
        self._follow_speeds(speed, speed_variance)
        self._follow_flows(is_measured, flow)

        is_imposed = self._gap_s <= _LONGEST_BRIDGE_S
        # In free flow the model knows better than a guess what comes up to a station inside the road.
        is_imposed[mainline] &= (is_measured[mainline] & ~is_rescaled) | is_queued | (layout.station_faces == 0)
        bridging_variance = np.maximum(self._variance, _LEAST_DISPERSION * self._mean / layout.cycle_s)
        return CounterFlows(
            is_imposed=is_imposed,
            is_measured=is_measured,
            flow=np.where(is_measured, flow, self._mean),
            flow_variance=np.where(is_measured, flow_variance, bridging_variance),
            usual_flow=self._mean,
            speed=speed,
            speed_variance=speed_variance,
            variability=np.maximum(self._variability, 0.0),
            cycles=cycles,
            congestion=np.fmax(congestion, is_queued),
            is_queued=is_queued & is_imposed[mainline],
            is_rescaled=is_rescaled,
        )

    def _tabulate(self, samples: Iterable[LoopSample]) -> Floats:
        layout = self._layout
        table = np.full((layout.counter_count, 6), np.nan)
        for sample in samples:
            row = table[layout.counter_of[sample.station.name]]
            cycles = max(sample.interval_s / layout.cycle_s, 1.0)
            variance = sample.flow_variance * cycles
            if math.isnan(row[0]) or variance < row[1]:  # of two stations on one face, the more exact one counts
                row[:] = sample.flow, variance, sample.speed, sample.speed_variance, cycles, sample.factor
        return table

    def _follow_queues(self, flow_share: Floats, congestion: Floats) -> Flags:
        """Between stop-and-go waves a station reads fast for a while, though the queue is still there.

        Traffic that is fast and also thin ends the queue sooner, since a queue discharges at capacity.
        """
        cycle_s = self._layout.cycle_s
        is_known = np.isfinite(congestion)
        self._is_slow = np.where(is_known, congestion > _QUEUED_ABOVE, self._is_slow)
        is_thin = ~self._is_slow & (flow_share < _THIN_FLOW_SHARE)
        fading = self._recent_congestion * np.exp(-cycle_s / np.where(is_thin, _THIN_MEMORY_S, _QUEUE_MEMORY_S))
        gain = min(cycle_s / _QUEUE_ONSET_S, 1.0) * np.where(is_known, congestion, 0.0)
        self._recent_congestion = fading + gain * (1.0 - fading)
        return self._is_slow | (self._recent_congestion > _QUEUED_ABOVE)

    def _follow_speeds(self, speed: Floats, variance: Floats) -> None:
        is_known = np.isfinite(speed)
        shifted = speed + self._layout.wave_speed
        gain = min(self._layout.cycle_s / _VARIABILITY_MEMORY_S, 1.0)
        change = np.where(is_known, np.log(shifted) - self._log_speed, 0.0)
        self._log_speed = self._log_speed + gain * change
        news = change**2 - variance / shifted**2 - self._variability
        self._variability = self._variability + np.where(is_known, gain * news, 0.0)

    def _follow_flows(self, is_measured: Flags, flow: Floats) -> None:
        cycle_s = self._layout.cycle_s
        self._cycles_seen = self._cycles_seen + is_measured
        gain = is_measured * np.maximum(cycle_s / _FLOW_MEMORY_S, 1.0 / np.maximum(self._cycles_seen, 1.0))
        flow = np.where(is_measured, flow, self._mean)
        self._mean = self._mean + gain * (flow - self._mean)
        self._variance = self._variance + 0.5 * gain * ((flow - self._mean) ** 2 - self._variance)
        self._gap_s = np.where(is_measured, 0.0, self._gap_s + cycle_s)
