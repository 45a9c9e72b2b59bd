"""Widens a forecast's band by what its maker does not know of.

A model's own noise holds neither a change in demand nor the model's error, and an estimate that is held has no noise
at all. The values were fitted to the tuning seeds of `motorways` and the tuning days, for all such estimators at once.
"""

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate

_DRIFT_S = 900.0
_DRIFT_POWER = 0.4
# Of the speed in that time. A real road's readings are longer means, and its days have more calm hours.
_SIMULATED_DRIFT_KM_H, _REAL_DRIFT_KM_H = 27.0, 10.0
_BUSY_SHARE = 0.6  # of capacity. In lighter traffic little happens,
_LEAST_DRIFT_SHARE = 0.25  # but never less than this
_SLOW_SHARE = 0.6  # of the free speed: traffic is busy whatever its flow
_CHANGE_ERROR_SHARE = 0.55  # of the change that a model predicts
_UNSEEN_QUEUE_KM_H = 27.0  # on a simulated road without probes,
_UNSEEN_FROM_M = 400.0  # this far from a station or more


def widened(own_sd: Floats, speed_km_h: Floats, now: Estimate, corridor: Corridor, horizons_s: Floats) -> Floats:
    """The standard deviations (horizons, segments) of the predicted `speed_km_h`, of which `own_sd` are the maker's."""
    activity = _activity(now, corridor)
    usual_km_h = _REAL_DRIFT_KM_H if corridor.unlisted_ramps else _SIMULATED_DRIFT_KM_H
    drift_km_h = activity * usual_km_h * (horizons_s[:, None] / _DRIFT_S) ** _DRIFT_POWER
    of_change = _CHANGE_ERROR_SHARE * (speed_km_h - now.speed_km_h)
    unforeseen = np.sqrt(drift_km_h**2 + of_change**2 + (activity * _unseen_km_h(corridor)) ** 2)
    # The maker's own band counts where it is the wider one, and still grows.
    return np.maximum(unforeseen, np.hypot(own_sd, drift_km_h / 2))


def never_narrowing(sd: Floats, sd_now: Floats) -> Floats:
    """Each horizon's standard deviation, at least as large as those before it."""
    return np.maximum.accumulate(np.where(sd < sd_now, sd_now, sd))


def _activity(now: Estimate, corridor: Corridor) -> float:
    """1 where queues may come and go, and less on a quiet road."""
    load = now.flow_veh_h / (_BUSY_SHARE * corridor.capacity_veh_h_lane * corridor.lane_counts)
    is_slow = now.speed_km_h < _SLOW_SHARE * corridor.free_speed_km_h
    return float(np.clip(np.fmax(load, is_slow).max(), _LEAST_DRIFT_SHARE, 1.0))


def _unseen_km_h(corridor: Corridor) -> Floats | float:
    if corridor.has_probes or corridor.unlisted_ramps:
        return 0.0
    stations_m = np.array([station.position_m for station in corridor.mainline_stations])
    distance_m = np.abs(corridor.points_m[:, None] - stations_m).min(axis=1, initial=np.inf)
    return _UNSEEN_QUEUE_KM_H * np.minimum(distance_m / _UNSEEN_FROM_M, 1.0)
