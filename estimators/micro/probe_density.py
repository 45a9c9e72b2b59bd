"""Learns how dense this road's traffic is at each speed, from how many probes drive at it.

The loops tell which share of the vehicles are probes. So each probe stands for a known number of others, whatever the
drivers' habits are.
"""

import numpy as np

from estimators.arrays import Floats

SPEEDS_M_S = np.arange(0.0, 40.0, 4.0)  # the middles of the bands
_MEMORY_S = 1500.0
_INDEPENDENT_S = 240.0  # after which a probe's surroundings are another sample
_START_SAMPLES = 6.0  # that the prior's own density is worth


class ProbeDensity:
    """Sums by band of speed, over the recent past."""

    def __init__(self) -> None:
        self.samples = np.zeros(len(SPEEDS_M_S))  # of probes
        self._lane_m = np.zeros(len(SPEEDS_M_S))
        self._expected = np.zeros(len(SPEEDS_M_S))

    def add(self, speeds: Floats, lane_m: Floats, expected: Floats, seconds: float) -> None:
        """Takes in each gap between two probes: its speed, its length of lane, and the vehicles expected in it."""
        nearness = np.maximum(1.0 - np.abs(speeds - SPEEDS_M_S[:, None]) / SPEEDS_M_S[1], 0.0)
        weights = nearness * (seconds / _INDEPENDENT_S)
        kept = np.exp(-seconds / _MEMORY_S)
        self.samples = kept * self.samples + weights.sum(axis=1)
        self._lane_m = kept * self._lane_m + weights @ lane_m
        self._expected = kept * self._expected + weights @ expected

    def spacings_m(self, probe_share: float) -> Floats:
        """The mean spacing in each band."""
        return probe_share * (self._lane_m + 1e-9) / (self.samples + 1e-9)

    def factors(self, speeds: Floats, probe_share: float) -> Floats:
        """Returns the factors by which the prior's number of vehicles has been off at these speeds."""
        as_probes = self._expected * probe_share / (1.0 - probe_share)
        return np.interp(speeds, SPEEDS_M_S, (self.samples + _START_SAMPLES) / (as_probes + _START_SAMPLES))
