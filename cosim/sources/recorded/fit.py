"""Starting values from the input stations' readings, so that a first run needs no tuning.

Each value is worked out for each station, and the stations then vote, so that one faulty station does no harm.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from cosim import limits
from cosim.sources.recorded.readings import best_speed
from estimators.sensing.measurements import STANDSTILL_GAP_M

_USUAL_FREE_SPEED_KM_H = 105.0
_USUAL_PEAK_VEH_H_LANE = 1700.0
_LEAST_UNTESTED_CAPACITY_VEH_H_LANE = 2000.0
_JAM_WAVE_KM_H = 18.0
_CAPACITY_PERIOD_S = 300.0
_FEWEST_READINGS = 6
_LEAST_QUEUE_VEH_KM_LANE = 20.0


class StartingValues(NamedTuple):
    """What the estimators take the road and its loops to be like before they see a reading."""

    lanes: int  # where a station states none
    free_speed_km_h: float
    capacity_veh_h_lane: float
    jam_density_veh_km_lane: float
    stopping_distance_m: float
    flow_sd_veh_h_lane: float
    speed_sd_km_h: float
    occupancy_sd: float


class _Series(NamedTuple):
    """One station's readings in order of time, per lane."""

    flow: pd.Series
    speed: pd.Series
    occupancy: pd.Series
    interval_s: float


def fit_starting_values(
    inputs: pd.DataFrame, lanes: Mapping[str, int | None], probes: pd.DataFrame | None, until_s: float = math.inf
) -> StartingValues:
    """Fits the starting values to the input readings that had ended by `until_s`.

    Where these are too few, a value is that of a usual motorway.
    """
    usual_lanes = _usual_lanes(inputs, lanes)
    groups = {str(name): rows for name, rows in inputs[inputs["time_s"] <= until_s].groupby("station")}
    probes = None if probes is None else probes[probes["time_s"] <= until_s]
    stations = [
        _Series(
            rows["flow_veh_h"] / (lanes[name] or usual_lanes),
            best_speed(rows),
            rows["occupancy"],
            rows["interval_s"].median(),
        )
        for name, rows in groups.items()
    ]

    probe_speed = math.nan if probes is None else _quantile(probes["speed_km_h"], 0.85)
    free_speed = _vote((_quantile(station.speed, 0.85) for station in stations), probe_speed)
    if not free_speed >= 60:  # no speeds, or a queue throughout
        free_speed = _USUAL_FREE_SPEED_KM_H
    free_speed = min(free_speed, 150.0)

    length_m = _vote((_effective_length_m(station, free_speed) for station in stations), math.nan)
    if 3.5 <= length_m <= 10:
        jam_density = 1000 / (length_m + STANDSTILL_GAP_M)
        stations = [s._replace(speed=s.speed.fillna(s.flow * length_m / (1000 * s.occupancy))) for s in stations]
    else:
        jam_density = np.clip(_vote((_jam_density(station, free_speed) for station in stations), 133.3), 100, 180)

    capacity = _vote((_peak(station.flow, station.interval_s) for station in stations), 0.0, quantile=0.75)
    # The past may be one night, in which a few slow vehicles must not pass for a queue.
    least_density = _LEAST_QUEUE_VEH_KM_LANE if math.isfinite(until_s) else 0.0
    if not any(_has_queued(station, free_speed, least_density) for station in stations) or capacity == 0:
        capacity = max(capacity, _LEAST_UNTESTED_CAPACITY_VEH_H_LANE)  # the road was never full
    measured_speeds = (best_speed(rows) for rows in groups.values())
    return StartingValues(
        usual_lanes,
        float(round(free_speed)),
        float(round(np.clip(capacity, 1200, 2800), -1)),
        float(round(jam_density)),
        round(float(1000 / jam_density), 1),
        float(round(max(_vote((_scatter(station.flow) for station in stations), 90.0), 30.0))),
        round(max(_vote(map(_scatter, measured_speeds), 8.0), 3.0), 1),
        round(max(_vote((_scatter(station.occupancy) for station in stations), 0.01), 0.005), 3),
    )


def _usual_lanes(inputs: pd.DataFrame, lanes: Mapping[str, int | None]) -> int:
    """From all the readings, as this stands in for what an operator knows of the road."""
    peaks_veh_h = (_peak(rows["flow_veh_h"], rows["interval_s"].median()) for _, rows in inputs.groupby("station"))
    by_flow = _vote(peaks_veh_h, 5100.0) / _USUAL_PEAK_VEH_H_LANE
    return min(max(round(_vote((count for count in lanes.values() if count), by_flow)), 1), limits.LANES)


def _vote(values: Iterable[float], otherwise: float, quantile: float = 0.5) -> float:
    known = [value for value in values if math.isfinite(value)]
    return float(np.quantile(known, quantile)) if known else otherwise


def _quantile(values: pd.Series, share: float) -> float:
    known = values[np.isfinite(values)]
    return float(known.quantile(share)) if len(known) >= _FEWEST_READINGS else math.nan


def _peak(flow: pd.Series, interval_s: float) -> float:
    return _quantile(flow.rolling(max(round(_CAPACITY_PERIOD_S / interval_s), 1)).mean(), 0.99)


def _has_queued(station: _Series, free_speed_km_h: float, least_density_veh_km_lane: float) -> bool:
    is_sparse = station.flow < least_density_veh_km_lane * station.speed
    return bool(((station.speed < 0.6 * free_speed_km_h) & ~is_sparse).mean() > 0.01)


def _effective_length_m(station: _Series, free_speed_km_h: float) -> float:
    """A vehicle's length as a loop sees it. Without speeds, the fastest readings are taken to be at the free speed."""
    busy = (station.flow > 200) & (station.occupancy > 0)
    per_speed = (1000 * station.occupancy / station.flow)[busy]
    measured = _quantile(per_speed * station.speed[busy], 0.5)
    return measured if math.isfinite(measured) else _quantile(per_speed, 0.15) * free_speed_km_h


def _jam_density(station: _Series, free_speed_km_h: float) -> float:
    """Where a jam wave through the congested readings meets zero flow."""
    congested = station.speed.between(1, 0.5 * free_speed_km_h)
    return _quantile((station.flow / station.speed + station.flow / _JAM_WAVE_KM_H)[congested], 0.5)


def _scatter(values: pd.Series) -> float:
    """The standard deviation of readings about the mean of their two neighbours in time, less the wildest 1%."""
    misfit = values.diff().diff().abs() / math.sqrt(6)
    return math.sqrt((misfit.clip(upper=limit) ** 2).mean()) if (limit := _quantile(misfit, 0.99)) >= 0 else math.nan
