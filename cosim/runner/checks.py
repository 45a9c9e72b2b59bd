"""What a run checks: that its scores mean something, and each estimate, so that a wrong one fails only its maker."""

import math
import warnings
from typing import Any

import numpy as np

from cosim.errors import InputWarning
from cosim.records import RunClock, Truth
from cosim.store.tables import QUANTITIES, SPREADS
from estimators.arrays import Floats
from estimators.estimate import Alarm, Estimate, Forecast, Platoon, Suspect
from estimators.failure import EstimatorFailure


def warn_if_unscored(clock: RunClock, step_s: float) -> None:
    """Warns if the run ends within its warm-up."""
    duration_s, warmup_s = (clock.step_count or math.inf) * step_s, clock.warmup_end_s - clock.begin_s
    if duration_s <= warmup_s:
        warnings.warn(
            f"nothing will be scored: the run lasts {duration_s:g} s and its warm-up {warmup_s:g} s; "
            f"run for longer, or use --set warmup_s={duration_s // 3:g}",
            InputWarning,
            stacklevel=1,
        )


def is_empty(truth: Truth | None) -> bool:
    """Tells whether the truth shows no vehicle on the road."""
    return truth is not None and not (truth.density_veh_km_lane.any() or truth.flow_veh_h.any())


def checked_estimate(estimate: Any, segment_count: int, partial: bool) -> Estimate:
    """A copy, as an estimator may go on using its own arrays."""
    if not isinstance(estimate, Estimate):
        raise EstimatorFailure(f"step returned a {type(estimate).__name__}, not an Estimate")
    columns = [*QUANTITIES, *(column for column in SPREADS if getattr(estimate, column) is not None)]
    by_class = estimate.class_density_veh_km_lane
    labels, given = [*columns, *by_class], [*(getattr(estimate, column) for column in columns), *by_class.values()]
    for label, values in zip(labels, given, strict=True):
        if (values.shape if isinstance(values, np.ndarray) else np.shape(values)) != (segment_count,):
            raise EstimatorFailure(f"{label} has the shape {np.shape(values)}, for {segment_count} segments")
    layers = np.array(given, float)
    if np.count_nonzero(wrong := np.isinf(layers) if partial else ~np.isfinite(layers)):
        row, segment = np.argwhere(wrong)[0]
        raise EstimatorFailure(f"{labels[row]} is {layers[row, segment]} in segment {segment + 1}")
    copies: dict[str, Any] = dict(zip(columns, layers, strict=False))
    return Estimate(
        **copies,
        parameters={name: float(value) for name, value in estimate.parameters.items()},
        class_density_veh_km_lane=dict(zip(by_class, layers[len(columns) :], strict=True)),
        platoons=tuple(map(_checked_platoon, estimate.platoons)),
        suspects=tuple(map(_checked_suspect, estimate.suspects)),
        alarms=None if estimate.alarms is None else tuple(map(_checked_alarm, estimate.alarms)),
    )


def checked_forecast(forecast: Any, shape: tuple[int, int], partial: bool) -> Floats:
    """Checks a forecast, and returns its speed, density and speed's deviation or NaN as (3, horizons, segments)."""
    if not isinstance(forecast, Forecast):
        raise EstimatorFailure(f"forecast returned a {type(forecast).__name__}, not a Forecast")
    layers = np.full((3, *shape), np.nan)
    for layer, label in zip(layers, ("speed_km_h", "density_veh_km_lane", "speed_sd"), strict=True):
        if (values := getattr(forecast, label)) is None and label == "speed_sd":
            continue
        if np.shape(values) != shape:
            wanted = f"{shape[0]} horizons and {shape[1]} segments"
            raise EstimatorFailure(f"the forecast's {label} has the shape {np.shape(values)}, for {wanted}")
        layer[:] = values
        if (np.isinf(layer) if partial else ~np.isfinite(layer)).any():
            raise EstimatorFailure(f"the forecast's {label} is not finite")
    return layers


def _checked_alarm(alarm: Any) -> Alarm:
    if not isinstance(alarm, Alarm):
        raise EstimatorFailure(f"alarms holds a {type(alarm).__name__}, not an Alarm")
    if not (math.isfinite(alarm.position_m + alarm.since_s) and 0 <= alarm.probability <= 1):
        raise EstimatorFailure("an alarm needs a finite position_m and since_s, and a probability from 0 to 1")
    return Alarm(float(alarm.position_m), float(alarm.probability), float(alarm.since_s))


def _checked_platoon(platoon: Any) -> Platoon:
    if not isinstance(platoon, Platoon):
        raise EstimatorFailure(f"platoons holds a {type(platoon).__name__}, not a Platoon")
    positions_m, speeds_km_h = np.array(platoon.positions_m, float), np.array(platoon.speeds_km_h, float)
    if positions_m.ndim != 1 or positions_m.shape != speeds_km_h.shape:
        raise EstimatorFailure(f"the platoon ahead of {platoon.follower} needs one speed for each of its positions")
    if not math.isfinite(platoon.position_m + platoon.gap_m):
        raise EstimatorFailure(f"the platoon ahead of {platoon.follower} has no finite position_m and gap_m")
    return Platoon(
        str(platoon.follower),
        str(platoon.leader),
        float(platoon.position_m),
        float(platoon.gap_m),
        None if platoon.count is None else int(platoon.count),
        None if platoon.confidence is None else float(platoon.confidence),
        positions_m,
        speeds_km_h,
    )


def _checked_suspect(suspect: Any) -> Suspect:
    if not isinstance(suspect, Suspect):
        raise EstimatorFailure(f"suspects holds a {type(suspect).__name__}, not a Suspect")
    return Suspect(str(suspect.station), float(suspect.since_s), str(suspect.reason))
