"""Probe vehicles: who reports, with what error, and how late."""

from dataclasses import replace

import numpy as np

from cosim.scenario.sensors import ProbesSection
from cosim.sources.traffic import TrafficStep, key_limit, report_ticks
from estimators.arrays import Floats, Ints
from estimators.corridor import Corridor
from estimators.observations import ProbeReports, joined_reports

# Turns a vehicle's key into that of a second stream, so that lane errors change no other draw.
_LANE_STREAM = np.uint64(0x6C616E65)


class ProbeFleet:
    """Turns the exact tracks of the probe vehicles into their reports."""

    def __init__(self, section: ProbesSection, road: Corridor, begin_s: float, tick_s: float) -> None:
        self._section, self._begin_s, self._tick_s = section, begin_s, tick_s
        self._road = road
        self._under_way = ProbeReports()

    def read(self, step: TrafficStep) -> ProbeReports:
        """Returns the reports that arrive in this step, with their noise."""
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
            lane=self._reported_lanes(step, ticks),
        )
        sent = noisy[
            (step.track_keys <= np.uint64(key_limit(section.share)))
            & (ticks % np.uint64(report_ticks(section.interval_s, self._tick_s)) == 0)
            & (loss_draw >= section.dropout)
        ]
        return self._delayed(sent, step.time_s) if section.delay_s else sent

    def _reported_lanes(self, step: TrafficStep, ticks: np.ndarray) -> Ints:
        """A wrong lane is a neighbour that exists, so on one lane there is none."""
        error, lane = self._section.lane_error, step.tracks.lane
        if error == "hidden":
            return np.full_like(lane, -1)
        if error == 0:
            return lane
        error_draw, side_draw = _uniforms(step.track_keys ^ _LANE_STREAM, ticks, 2)
        lanes_there = np.array(self._road.lanes)[self._road.segment_at(step.tracks.position_m)]
        has_left, has_right = lane < lanes_there - 1, lane > 0
        to_left = has_left & (~has_right | (side_draw < 0.5))
        is_wrong = (error_draw < error) & (lane >= 0) & (has_left | has_right)
        return np.where(is_wrong, lane + np.where(to_left, 1, -1), lane)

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
