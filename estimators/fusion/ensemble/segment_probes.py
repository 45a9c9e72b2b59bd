"""Updates each segment's speed with the probes that are in it now.

A probe's misfit is partly its own and partly shared by the traffic around it. Pairs of probes in one segment show how
much is shared. On a smooth road that is nearly all of it; where lanes and drivers differ, it is little.
"""

import math

import numpy as np

from estimators.arrays import Floats
from estimators.fusion.ensemble.layout import EnsembleLayout
from estimators.observations import ProbeReports

_PRESENT_S = 2.5  # the oldest report that counts
# The correlation of two probes' misfits.
_USUAL_SHARED = 0.12
_SHARED_RANGE = (0.01, 0.9)
_PRIOR_S = 200.0  # of pairs, that the usual value is worth
_MEMORY_S = 400.0


class SegmentProbes:
    """Corrects the segments' speeds by the probes in them."""

    def __init__(self, layout: EnsembleLayout) -> None:
        self._layout = layout
        corridor = layout.corridor
        self._keep = math.exp(-corridor.step_s / _MEMORY_S)
        # By segment, over pairs of probes: the sums of their misfits' products, of their mean squares, and of time.
        self._sums = np.zeros((3, corridor.segment_count))

    def correction(
        self, time_s: float, probes: ProbeReports, cell_speed_km_h: Floats, speed_km_h: Floats, vehicles: Floats
    ) -> Floats:
        """Returns what to add to each segment's speed."""
        layout = self._layout
        size = len(speed_km_h)
        probes = probes[probes.time_s > time_s - _PRESENT_S]
        _, last, vehicle = np.unique(probes.vehicle[::-1], return_index=True, return_inverse=True)
        position_m = probes.position_m[::-1][last]
        segment = layout.corridor.segment_at(position_m)
        # The model knows only roughly how the speed varies within a segment.
        expected = 0.5 * (np.interp(position_m, layout.centres_m, cell_speed_km_h) + speed_km_h[segment])
        misfit = np.bincount(vehicle, probes.speed_km_h[::-1]) / np.bincount(vehicle) - expected
        count, total, squares = (np.bincount(segment, terms, size) for terms in (None, misfit, misfit**2))

        pairs = np.stack([total**2 - squares, (count - 1) * squares, (count - 1) * count]) / np.maximum(count, 1)
        self._sums = self._keep * self._sums + layout.corridor.step_s * pairs
        products, mean_squares, seen_s = self._sums
        weight = seen_s / (seen_s + _PRIOR_S)
        shared = (_USUAL_SHARED + weight * (products / (mean_squares + 1e-9) - _USUAL_SHARED)).clip(*_SHARED_RANGE)
        common = total / (count + (1.0 - shared) / shared)
        # The probes are themselves some of the segment's vehicles.
        return common + (total - count * common) / (vehicles + count + 1.0)
