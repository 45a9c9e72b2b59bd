"""When a forecast is due, which horizons it needs, and the time of a trip through it."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from cosim import limits
from cosim.errors import InputError
from cosim.runner.forecast_bands import never_narrowing, widened
from cosim.scoring.driving import instantaneous_time_s, travel_time_s
from cosim.store.grids import stored
from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate, Forecast

Band = Literal["as given", "trained", "widened"]  # how far the spread that a forecast states can be believed

FORECAST_EVERY_S = 60.0
_TRAVEL_HORIZONS_S = np.array([120.0, 300.0, 600.0, 900.0, 1800.0, 3600.0])  # as many as a trip needs are asked for


def checked_horizons(horizons_s: Sequence[float], step_s: float, key: str) -> tuple[float, ...]:
    """Checks forecast horizons, and returns them rising and each once. `key` names them in a message."""
    for horizon_s in horizons_s:
        if not 0 < horizon_s <= limits.HORIZON_S:
            raise InputError(f"{key}: each must lie above 0 and up to {limits.HORIZON_S} s, not {horizon_s:g}")
        if not math.isclose(horizon_s / step_s, round(horizon_s / step_s), rel_tol=1e-6):
            raise InputError(f"{key}: {horizon_s / 60:g} minutes are no whole number of the steps of {step_s:g} s")
    return tuple(sorted({round(float(horizon_s), 6) for horizon_s in horizons_s}))


def is_due(elapsed_s: float, step_s: float, every_s: float) -> bool:
    """Whether a span of `every_s` ends in the step that ends so long after the beginning."""
    return (elapsed_s + 1e-6) // every_s > (elapsed_s - step_s + 1e-6) // every_s


def asked_horizons(estimate: Estimate, corridor: Corridor, horizons_s: Sequence[float]) -> tuple[float, ...]:
    """The user's horizons, and those that a trip along the road needs."""
    return tuple(sorted({*horizons_s, *_travel_horizons(estimate, corridor)}))


def forecast_from(
    estimate: Estimate, later: Floats | None, corridor: Corridor, horizons_s: Sequence[float], band: Band
) -> Forecast:
    """The forecast at the user's horizons, rounded as a run folder holds it.

    `later` is what `checked_forecast` gave for `asked_horizons`. Without it, the estimate is held.
    """
    for_travel_s, asked_s = _travel_horizons(estimate, corridor), asked_horizons(estimate, corridor, horizons_s)
    sd_now = np.full(corridor.segment_count, np.nan) if estimate.speed_sd is None else estimate.speed_sd
    now = np.array([estimate.speed_km_h, estimate.density_veh_km_lane, sd_now])
    if later is None:
        later = np.repeat(now[:, None], len(asked_s), axis=1)
    field = np.concatenate([now[:, None], later[:, [asked_s.index(each) for each in for_travel_s]]], axis=1)
    travel_s, travel_sd = travel_time_s(corridor.lengths_km, [0.0, *for_travel_s], field[0], field[2])
    wanted = later[:, [asked_s.index(horizon_s) for horizon_s in horizons_s]]
    if band == "widened":
        wanted[2] = widened(wanted[2], wanted[0], estimate, corridor, np.array(horizons_s))
    if band != "as given":
        wanted[2] = never_narrowing(wanted[2], sd_now)
    speed_km_h, density, speed_sd = stored(wanted)
    has_spread = not np.isnan(later[2]).all()
    spread = speed_sd if has_spread else None
    return Forecast(speed_km_h, density, spread, tuple(horizons_s), round(travel_s, 1), round(travel_sd, 1))


def _travel_horizons(estimate: Estimate, corridor: Corridor) -> list[float]:
    needed = 1 + _TRAVEL_HORIZONS_S.searchsorted(instantaneous_time_s(corridor.lengths_km, estimate.speed_km_h))
    return (corridor.step_s * np.ceil(_TRAVEL_HORIZONS_S[:needed] / corridor.step_s - 1e-9)).round(6).tolist()
