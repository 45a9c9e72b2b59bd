"""What each counter says about one slot of time, with short gaps bridged."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from estimators.arrays import Flags, Floats
from estimators.fusion.layout import Layout
from estimators.fusion.samples import LoopSample
from estimators.fusion.settings import TUNING

_MEMORY_S = 200.0
_LONGEST_BRIDGE_S = 90.0
_LONGEST_EMPTY_S = 25.0
_HELD_ABOVE = 0.35


def congestion(speed: Floats, critical_speed: Floats) -> Floats:
    """0 in free flow, 1 in a queue."""
    return (4.0 * (1.04 - speed / critical_speed)).clip(0.0, 1.0)


class Counted(NamedTuple):
    """One value per counter; from `speed` on, per gate."""

    imposed: Flags  # the flow is known well enough to drive the model
    measured: Flags
    flow: Floats
    flow_variance: Floats
    usual_flow: Floats
    speed: Floats  # NaN if unknown
    speed_variance: Floats
    unrest: Floats  # the recent variance of log(speed + wave speed), beyond the sensor's noise
    slots: Floats  # the number of slots that share the reading
    queued: Floats  # 0 to 1
    held: Flags  # a queue stands at the gate, so the count limits what leaves the road upstream
    rescaled: Flags


class Counters:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        # Of each counter's flow: the running mean, variance and covariance with the slot before.
        self._mean, self._variance, self._covariance = np.zeros((3, layout.counter_count))
        self._last, self._seen = np.zeros((2, layout.counter_count))
        self._gap_s = np.full(layout.counter_count, np.inf)
        gates = len(layout.gates)
        self._slow, self._queue = np.zeros(gates, bool), np.zeros(gates)
        self._empty_s = np.zeros(gates)
        self._level, self._unrest = np.full(gates, math.log(layout.free_speed + layout.wave_speed)), np.zeros(gates)

    def read(self, samples: Iterable[LoopSample], critical_speed: Floats) -> Counted:
        layout, gates = self._layout, len(self._layout.gates)
        table = self._tabulate(samples)
        flow, flow_variance = table[:, :2].T
        speed, speed_variance, slots, factor = table[:gates, 2:].T
        measured = np.isfinite(flow)

        # With nobody crossing and nobody on the loop, a queue that stood is still standing.
        # If the station misses a lane, that is too weak a sign.
        empty, rescaled = np.isnan(speed) & (flow[:gates] < 0.05), np.abs(factor - 1.0) > 0.0
        self._empty_s = np.where(empty, self._empty_s + layout.slot_s, np.where(measured[:gates], 0.0, self._empty_s))
        self._slow &= ~(rescaled & (self._empty_s > _LONGEST_EMPTY_S))
        # Near the critical speed a queue flows at capacity. Thinner traffic at that speed is behind a truck.
        busy = np.fmin(TUNING.lone_speed + 0.5 * flow[:gates] / layout.face_capacity[layout.gates], 1.0)
        queued = congestion(speed, busy * critical_speed)
        held = self._follow_queues(flow[:gates], queued)
        self._follow_speeds(speed, speed_variance)
        self._follow_flows(measured, flow)

        imposed = self._gap_s <= _LONGEST_BRIDGE_S
        # In free flow the model knows better than a guess what comes up to a station inside the road.
        imposed[:gates] &= (measured[:gates] & ~rescaled) | held | (layout.gates == 0)
        if not measured.all():
            likeness = (self._covariance / (self._variance + 1e-9)).clip(0.0, 0.95) ** (self._gap_s / layout.slot_s)
            flow = np.where(measured, flow, self._mean + likeness * (self._last - self._mean))
            variance = np.maximum(self._variance, self._mean / (2.0 * layout.slot_s)) * (1.0 - likeness**2)
            flow_variance = np.where(measured, flow_variance, np.maximum(variance, 0.0))
        return Counted(
            *(imposed, measured, flow, flow_variance, self._mean, speed, speed_variance),
            *(np.maximum(self._unrest, 0.0), slots, np.fmax(queued, held), held & imposed[:gates], rescaled),
        )

    def _tabulate(self, samples: Iterable[LoopSample]) -> Floats:
        layout = self._layout
        table = np.full((layout.counter_count, 6), np.nan)
        for sample in samples:
            # Of two stations on one face, the more exact one counts.
            row, slots = table[layout.counter_of[sample.station]], max(sample.interval_s / layout.slot_s, 1.0)
            variance = sample.flow_variance * slots
            if math.isnan(row[0]) or variance < row[1]:
                row[:] = sample.flow, variance, sample.speed, sample.speed_variance, slots, sample.factor
        return table

    def _follow_queues(self, flow: Floats, queued: Floats) -> Flags:
        """Between stop-and-go waves a station reads fast for a while, though the queue is still there.

        Traffic that is fast and also thin ends that doubt, since a queue discharges at capacity.
        """
        layout, known = self._layout, np.isfinite(queued)
        self._slow = np.where(known, queued > TUNING.slow, self._slow)
        thin = ~self._slow & (flow < TUNING.thin * layout.face_capacity[layout.gates])
        fading = self._queue * np.exp(-layout.slot_s / np.where(thin, TUNING.thin_s, TUNING.queue_memory_s))
        gain = min(layout.slot_s / TUNING.queue_onset_s, 1.0) * np.where(known, queued, 0.0)
        self._queue = fading + gain * (1.0 - fading)
        return self._slow | (self._queue > _HELD_ABOVE)

    def _follow_speeds(self, speed: Floats, variance: Floats) -> None:
        known, shifted = np.isfinite(speed), speed + self._layout.wave_speed
        rate = min(self._layout.slot_s / TUNING.unrest_s, 1.0)
        change = np.where(known, np.log(shifted) - self._level, 0.0)
        self._level = self._level + rate * change
        self._unrest = self._unrest + np.where(known, rate * (change**2 - variance / shifted**2 - self._unrest), 0.0)

    def _follow_flows(self, measured: Flags, flow: Floats) -> None:
        self._seen = self._seen + measured
        rate = measured * np.maximum(self._layout.slot_s / _MEMORY_S, 1.0 / np.maximum(self._seen, 1.0))
        flow = np.where(measured, flow, self._last)
        self._mean = self._mean + rate * (flow - self._mean)
        deviation, follows = flow - self._mean, self._gap_s == 0.0
        self._variance = self._variance + 0.5 * rate * (deviation**2 - self._variance)
        self._covariance += 0.5 * rate * follows * (deviation * (self._last - self._mean) - self._covariance)
        self._last, self._gap_s = flow, np.where(measured, 0.0, self._gap_s + self._layout.slot_s)
