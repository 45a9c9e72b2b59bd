"""Reads a first guess at the drivers and the traffic off the stations."""

import numpy as np

from cosim.twin.recorded_day import RecordedDay
from cosim.twin.station_table import QUEUE_BELOW_KM_H, StationTable, between_stations, bridged
from cosim.twin.survey import SiteSurvey
from cosim.twin.values import (
    EXTRA_HEADWAY_S,
    FREE_RANGE_KM_H,
    HEADWAY_RANGE_S,
    MOST_EXIT_SHARE,
    WAVE_RANGE_KM_H,
    DayTraffic,
    ZoneDrivers,
)
from cosim.twin.waves import measure_waves
from estimators.arrays import Floats
from estimators.blend.gaps import known_mean

_SLOWING = 0.12
_USUAL_WAVE_KM_H = 19.5
_STEADY_DAWDLING, _WAVY_DAWDLING = 0.3, 0.6
_SEEN_FREE_ABOVE_KM_H = 75.0
_USUAL_FREE_KM_H = 105.0
_FREE_PERCENTILE = 90
_FEWEST_PERIODS = 3  # in a queue, or discharging one
_USUAL_HEADWAY_S = 1.4
_SPARE_CAPACITY = 1.12  # over the highest flow, where no queue tells
_DISCHARGE_SHARE = 0.95  # of capacity
_NO_LIMIT_KM_H = 200.0
_EXIT_QUEUE_SHARE = 0.78  # of the free speed: the last station stands in a queue from further downstream
_LOWEST_LIMIT_KM_H = 3.0


def guess_drivers(day: RecordedDay, survey: SiteSurvey) -> ZoneDrivers:
    """A zone's headway comes from its queues, else from the flow out of the queue before it, else from its peak."""
    site = survey.site
    waves = None if day.minutes is None else measure_waves(day.minutes, site.positions_m)
    has_waves = waves is not None and waves.are_seen
    quiet_km_h = [day.quiet_km_h.get(station.name, np.nan) for station in site.stations]
    speed = between_stations(survey.trusted.speed_km_h, site.positions_m)
    flow_veh_s_lane = np.maximum(survey.mainline_veh_h, 1.0) / 3600 / site.zone_lanes[:-1]
    has_speeds = np.isfinite(survey.trusted.speed_km_h).any(axis=0)
    free_km_h = np.fmax(np.percentile(speed, _FREE_PERCENTILE, axis=0), quiet_km_h) / (1 - _SLOWING / 3)
    is_seen_free = has_speeds & (free_km_h > _SEEN_FREE_ABOVE_KM_H)
    free_km_h[~is_seen_free] = np.median(free_km_h[is_seen_free]) if is_seen_free.any() else _USUAL_FREE_KM_H
    wave_km_h = float(np.clip(waves.speed_km_h, *WAVE_RANGE_KM_H)) if waves and has_waves else _USUAL_WAVE_KM_H
    critical_km_h = free_km_h * (1 - _SLOWING)

    def headway_at(flow: Floats, speed_km_h: Floats) -> Floats:
        wave_share = wave_km_h / np.maximum(speed_km_h, 1.0)
        return (1 / flow + wave_share * EXTRA_HEADWAY_S) / (1 + wave_share)

    is_queued = speed < QUEUE_BELOW_KM_H
    discharges = np.pad(is_queued[:, :-1], ((0, 0), (1, 0))) & ~is_queued
    headway_s = np.full(len(site.stations), np.nan)
    headway_s = _where_seen(
        discharges, headway_at(flow_veh_s_lane / _DISCHARGE_SHARE, critical_km_h), headway_s, is_queued
    )
    headway_s = _where_seen(is_queued, headway_at(flow_veh_s_lane, speed), headway_s, discharges)
    # An abrupt rise of the headway would make a bottleneck in SUMO.
    plausible_s = np.fmax(bridged(headway_s), _USUAL_HEADWAY_S)
    peak = _SPARE_CAPACITY * np.percentile(flow_veh_s_lane, 95, axis=0)
    headway_s = np.where(np.isnan(headway_s), np.minimum(headway_at(peak, critical_km_h), plausible_s), headway_s)
    by_zone = (
        np.append(each, each[-1]) for each in (headway_s.clip(*HEADWAY_RANGE_S), free_km_h.clip(*FREE_RANGE_KM_H))
    )
    dawdling = _WAVY_DAWDLING if has_waves else _STEADY_DAWDLING
    return ZoneDrivers(next(by_zone), next(by_zone), _SLOWING, np.full(len(site.zone_starts_m), wave_km_h), dawdling)


def _where_seen(is_seen: np.ndarray, headways_s: Floats, otherwise_s: Floats, is_other: np.ndarray) -> Floats:
    """The mean of the headways in the periods that show them, where these are enough and the more common kind."""
    periods = is_seen.sum(axis=0)
    mean_s = known_mean(np.where(is_seen, headways_s.clip(*HEADWAY_RANGE_S), np.nan))
    return np.where((periods >= _FEWEST_PERIODS) & (periods >= is_other.sum(axis=0)), mean_s, otherwise_s)


def guess_traffic(survey: SiteSurvey, drivers: ZoneDrivers, minutes: StationTable | None) -> DayTraffic:
    """The counts as the demand, and the last station's speed as the limit beyond it."""
    site, ramps = survey.site, survey.ramp_veh_h.copy()
    arriving = survey.mainline_veh_h.copy()
    for number, (ramp, gap) in enumerate(zip(site.ramps, site.ramp_gaps, strict=True)):
        flow_veh_h = survey.ramp_veh_h[:, number]
        if ramp.kind == "off":
            ramps[:, number] = np.minimum(flow_veh_h / np.maximum(arriving[:, gap], 1.0), MOST_EXIT_SHARE)
        arriving[:, gap] += flow_veh_h if ramp.kind == "on" else -flow_veh_h
    last = np.flatnonzero(np.isfinite(survey.trusted.speed_km_h).any(axis=0))[-1]
    last_km_h = bridged(survey.trusted.speed_km_h[:, last])
    is_queued = last_km_h < _EXIT_QUEUE_SHARE * drivers.free_km_h[-1]
    limit_km_h = np.where(is_queued, np.maximum(last_km_h, _LOWEST_LIMIT_KM_H), _NO_LIMIT_KM_H)
    swings = np.ones((len(limit_km_h), 1))
    if minutes is not None:
        by_minute = np.maximum(bridged(minutes.speed_km_h[:, last]), _LOWEST_LIMIT_KM_H).reshape(len(limit_km_h), -1)
        swings = np.where(is_queued[:, None], by_minute / by_minute.mean(axis=1, keepdims=True), 1.0)
    return DayTraffic(survey.mainline_veh_h[:, 0], ramps, limit_km_h, swings)
