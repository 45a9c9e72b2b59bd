"""Probe vehicles: who reports, with what error, and how late."""

from dataclasses import replace

import numpy as np

from cosim.scenario.sensors import ProbesSection
from cosim.sources.traffic import TrafficStep, key_limit, report_ticks
from estimators.arrays import Floats
from estimators.observations import ProbeReports, joined_reports


class ProbeFleet:
    def __init__(self, section: ProbesSection, begin_s: float, tick_s: float) -> None:
        self._section, self._begin_s, self._tick_s = section, begin_s, tick_s
        self._under_way = ProbeReports()

    def read(self, step: TrafficStep) -> ProbeReports:
        section, tracks = self._section, step.tracks
        if section.share == 0:
            return ProbeReports()
        ticks = np.rint((tracks.time_s - self._begin_s) / self._tick_s).astype(np.uint64)
        radius_draw, angle_draw, loss_draw = _uniforms(step.track_keys, ticks, 3)
        radius, angle = np.sqrt(-2 * np.log1p(-radius_draw)), 2 * np.pi * angle_draw  # Box and Muller
        noisy = replace(
            tracks,
            position_m=(tracks.position_m + section.position_sd_m * radius * np.cos(angle)).round(2),
            speed_km_h=np.maximum(tracks.speed_km_h + section.speed_sd_km_h * radius * np.sin(angle), 0).round(2),
        )
        sent = noisy[
            (step.track_keys <= np.uint64(key_limit(section.share)))
            & (ticks % np.uint64(report_ticks(section.interval_s, self._tick_s)) == 0)
            & (loss_draw >= section.dropout)
        ]
        return self._delayed(sent, step.time_s) if section.delay_s else sent

    def _delayed(self, sent: ProbeReports, time_s: float) -> ProbeReports:
        waiting = joined_reports(self._under_way, sent)
        due = waiting.time_s + self._section.delay_s <= time_s + 1e-6
        self._under_way = waiting[~due]
        return waiting[due]


def _uniforms(keys: np.ndarray, ticks: np.ndarray, count: int) -> Floats:
    """Draws in [0, 1), shape (count, reports), from each vehicle's own SplitMix64 stream.

    They depend on the vehicle and the time alone, so a probe reports the same whichever others there are.
    """
    place = ticks * np.uint64(count) + np.arange(1, count + 1, dtype=np.uint64)[:, None]
    bits = keys + place * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53
