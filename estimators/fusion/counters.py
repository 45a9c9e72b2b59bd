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


class Counted(NamedTuple):
    """One value per counter; from `speed` on, per gate."""

    imposed: Flags  # the flow is known well enough to drive the model
    measured: Flags
    flow: Floats
    flow_variance: Floats
    usual_flow: Floats
    speed: Floats  # NaN if unknown
    speed_variance: Floats
    slots: Floats  # the number of slots that share the reading
    slow: Flags
    rescaled: Flags


class Counters:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        # Of each counter's flow: the running mean, variance and covariance with the slot before.
        self._mean, self._variance, self._covariance = np.zeros((3, layout.counter_count))
        self._last, self._seen = np.zeros((2, layout.counter_count))
        self._gap_s = np.full(layout.counter_count, np.inf)
        self._slow = np.zeros(len(layout.gates), bool)

    def read(self, samples: Iterable[LoopSample]) -> Counted:
        layout, gates = self._layout, len(self._layout.gates)
        table = np.full((layout.counter_count, 6), np.nan)
        for sample in samples:
            # Of two stations on one face, the more exact one counts.
            row, slots = table[layout.counter_of[sample.station]], max(sample.interval_s / layout.slot_s, 1.0)
            if math.isnan(row[0]) or sample.flow_variance * slots < row[1]:
                row[:] = (
                    sample.flow,
                    sample.flow_variance * slots,
                    sample.speed,
                    sample.speed_variance,
                    slots,
                    sample.factor,
                )
        flow, flow_variance = table[:, :2].T
        speed, speed_variance, slots, factor = table[:gates, 2:].T
        measured = np.isfinite(flow)

        # With nobody crossing and nobody on the loop, a queue that stood is still standing.
        standing = np.isnan(speed) & self._slow & (flow[:gates] < 0.05)
        speed[standing] = 0.0
        self._slow = np.where(np.isnan(speed), self._slow, speed < TUNING.slow * layout.free_speed)
        self._follow(measured, flow)

        imposed = self._gap_s <= _LONGEST_BRIDGE_S
        if not measured.all():
            # In free flow the model knows better than a guess what comes up to a station inside the road.
            imposed[:gates] &= measured[:gates] | self._slow | (layout.gates == 0)
            likeness = (self._covariance / (self._variance + 1e-9)).clip(0.0, 0.95) ** (self._gap_s / layout.slot_s)
            flow = np.where(measured, flow, self._mean + likeness * (self._last - self._mean))
            variance = np.maximum(self._variance, self._mean / (2.0 * layout.slot_s)) * (1.0 - likeness**2)
            flow_variance = np.where(measured, flow_variance, np.maximum(variance, 0.0))
        slow, rescaled = self._slow & imposed[:gates], np.abs(factor - 1.0) > 0.0
        return Counted(imposed, measured, flow, flow_variance, self._mean, speed, speed_variance, slots, slow, rescaled)

    def _follow(self, measured: Flags, flow: Floats) -> None:
        self._seen = self._seen + measured
        rate = measured * np.maximum(self._layout.slot_s / _MEMORY_S, 1.0 / np.maximum(self._seen, 1.0))
        flow = np.where(measured, flow, self._last)
        self._mean = self._mean + rate * (flow - self._mean)
        deviation, follows = flow - self._mean, self._gap_s == 0.0
        self._variance = self._variance + 0.5 * rate * (deviation**2 - self._variance)
        self._covariance += 0.5 * rate * follows * (deviation * (self._last - self._mean) - self._covariance)
        self._last, self._gap_s = flow, np.where(measured, 0.0, self._gap_s + self._layout.slot_s)
