"""Asks an estimator for its forecast, or holds its estimate, and drives a vehicle through the result."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim import limits
from cosim.errors import InputError
from cosim.runner.checks import checked_forecast
from cosim.scoring.driving import instantaneous_time_s, travel_time_s
from cosim.store.grids import stored
from estimators.corridor import Corridor
from estimators.estimate import Estimate, Forecast

_EVERY_S = 60.0
_TRAVEL_HORIZONS_S = np.array([120.0, 300.0, 600.0, 900.0, 1800.0, 3600.0])  # as many as a trip needs are asked for


def checked_horizons(horizons_s: Sequence[float], step_s: float, key: str) -> tuple[float, ...]:
    """Rising, and each once. `key` names them in a message."""
    for horizon_s in horizons_s:
        if not 0 < horizon_s <= limits.HORIZON_S:
            raise InputError(f"{key}: each must lie above 0 and up to {limits.HORIZON_S} s, not {horizon_s:g}")
        if not math.isclose(horizon_s / step_s, round(horizon_s / step_s), rel_tol=1e-6):
            raise InputError(f"{key}: {horizon_s / 60:g} minutes are no whole number of the steps of {step_s:g} s")
    return tuple(sorted({round(float(horizon_s), 6) for horizon_s in horizons_s}))


def is_due(elapsed_s: float, step_s: float) -> bool:
    """Whether a minute ends in the step that ends so long after the beginning."""
    return (elapsed_s + 1e-6) // _EVERY_S > (elapsed_s - step_s + 1e-6) // _EVERY_S


def forecast_of(
    estimator: Any, estimate: Estimate, corridor: Corridor, horizons_s: Sequence[float], partial: bool
) -> Forecast:
    """`estimate` is its last. The values are rounded as a run folder holds them."""
    step_s, lengths_km = corridor.step_s, corridor.lengths_km
    needed = 1 + _TRAVEL_HORIZONS_S.searchsorted(instantaneous_time_s(lengths_km, estimate.speed_km_h))
    for_travel_s = (step_s * np.ceil(_TRAVEL_HORIZONS_S[:needed] / step_s - 1e-9)).round(6).tolist()
    asked_s = tuple(sorted({*horizons_s, *for_travel_s}))
    sd_now = np.full(corridor.segment_count, np.nan) if estimate.speed_sd is None else estimate.speed_sd
    now = np.array([estimate.speed_km_h, estimate.density_veh_km_lane, sd_now])
    if hasattr(estimator, "forecast"):
        later = checked_forecast(estimator.forecast(asked_s), (len(asked_s), corridor.segment_count), partial)
    else:
        later = np.repeat(now[:, None], len(asked_s), axis=1)
    field = np.concatenate([now[:, None], later[:, [asked_s.index(each) for each in for_travel_s]]], axis=1)
    travel_s, travel_sd = travel_time_s(lengths_km, [0.0, *for_travel_s], field[0], field[2])
    speed_km_h, density, speed_sd = stored(later[:, [asked_s.index(horizon_s) for horizon_s in horizons_s]])
    has_spread = not np.isnan(later[2]).all()
    spread = speed_sd if has_spread else None
    return Forecast(speed_km_h, density, spread, tuple(horizons_s), round(travel_s, 1), round(travel_sd, 1))
