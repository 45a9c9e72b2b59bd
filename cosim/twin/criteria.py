"""How well a simulation's stations match the measured ones."""

import math
from typing import NamedTuple

import numpy as np

from cosim.scoring.driving import drive_times_s
from cosim.twin.station_table import QUEUE_BELOW_KM_H, StationTable, between_stations
from estimators.arrays import Floats
from estimators.blend.gaps import known_mean

# FHWA's Traffic Analysis Toolbox III (2004) and the UK's TAG M3.1 ask for both in 85% of the cases.
LEAST_SHARE = 0.85
MOST_GEH = 5.0
MOST_TRAVEL_ERROR_SHARE, MOST_TRAVEL_ERROR_S = 0.15, 60.0
_LEAST_QUEUED_SHARE = 0.01  # of the cells, for the data to have a queue
_LEAST_OVERLAP = 0.3


class Match(NamedTuple):
    """Shares are from 0 to 1."""

    geh_share: float  # of the station-hours with a GEH under 5
    travel_time_share: float  # of the trips within 15% or a minute
    speed_rmse_km_h: float
    speed_spread_km_h: float  # the error of guessing each station's own mean
    queue_overlap: float  # the cells that are queued in both, over those in either. NaN if the data has no queue
    travel_time_error: float  # the mean absolute one, as a share

    @property
    def speed_ratio(self) -> float:
        return self.speed_rmse_km_h / self.speed_spread_km_h if self.speed_spread_km_h else math.nan

    @property
    def failures(self) -> list[str]:
        """The criteria that it fails, in words. Counts alone can be met without any queue, so the queues are one."""
        checks = (
            (self.geh_share, LEAST_SHARE, "GEH is under 5 in {:.0%} of the station-hours, and must be in {:.0%}"),
            (
                self.travel_time_share,
                LEAST_SHARE,
                "{:.0%} of the travel times are within 15% or a minute, and {:.0%} must be",
            ),
            (
                self.queue_overlap,
                _LEAST_OVERLAP,
                "its queues overlap the measured ones by {:.0%}, which is under {:.0%}",
            ),
        )
        return [words.format(value, least) for value, least, words in checks if value < least]


def match(simulated: StationTable, measured: StationTable, positions_m: Floats) -> Match:
    """Compares the two where the measured one has a value."""
    speed_km_h = between_stations(simulated.speed_km_h, positions_m)
    is_known = np.isfinite(measured.speed_km_h)
    queued, should = (is_known & (each < QUEUE_BELOW_KM_H) for each in (speed_km_h, measured.speed_km_h))
    has_queue = should.sum() >= _LEAST_QUEUED_SHARE * is_known.sum()
    compared = np.where(is_known, speed_km_h, np.nan), measured.speed_km_h
    own_s, true_s = (travel_times_s(each, positions_m, measured.period_s) for each in compared)
    hourly = geh(simulated, measured)
    return Match(
        geh_share=float((hourly[np.isfinite(hourly)] < MOST_GEH).mean()),
        travel_time_share=float(
            (np.abs(own_s - true_s) <= np.maximum(MOST_TRAVEL_ERROR_SHARE * true_s, MOST_TRAVEL_ERROR_S)).mean()
        ),
        speed_rmse_km_h=math.sqrt(known_mean((speed_km_h - measured.speed_km_h) ** 2, None)),
        speed_spread_km_h=math.sqrt(known_mean((measured.speed_km_h - known_mean(measured.speed_km_h)) ** 2, None)),
        queue_overlap=float((queued & should).sum() / (queued | should).sum()) if has_queue else math.nan,
        travel_time_error=float((np.abs(own_s - true_s) / true_s).mean()),
    )


def geh(simulated: StationTable, measured: StationTable) -> Floats:
    """The GEH statistic as (hours, stations), over the measured periods. A last part counts from half an hour."""
    size = round(3600 / measured.period_s)
    hours = [slice(first, first + size) for first in range(0, measured.period_count - size // 2 + 1, size)]
    own_veh_h = np.where(np.isnan(measured.flow_veh_h), np.nan, simulated.flow_veh_h)
    own, counted = (np.array([known_mean(flows[hour]) for hour in hours]) for flows in (own_veh_h, measured.flow_veh_h))
    return np.sqrt(2 * (own - counted) ** 2 / np.maximum(own + counted, 1.0))


def travel_times_s(speed_km_h: Floats, positions_m: Floats, period_s: float) -> Floats:
    """The time from the first station to the last, of a vehicle that starts as each period does."""
    speed_km_h = between_stations(speed_km_h, positions_m)
    lengths_km = np.diff([positions_m[0], *(positions_m[1:] + positions_m[:-1]) / 2, positions_m[-1]]) / 1000
    spans_s = period_s * (np.arange(len(speed_km_h))[:, None] + [0, 1])
    return drive_times_s(lengths_km, spans_s, speed_km_h)
