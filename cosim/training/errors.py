"""The errors of weights on given batches, after the warm-up and away from the input stations."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import jax
import numpy as np

from cosim.scoring.measures import CONGESTED_BELOW_KM_H, INTERVAL_SDS
from cosim.training.batch import Batch
from cosim.training.online import predictions
from estimators.learned.forecast_network import HORIZONS_S
from estimators.learned.network import Weights

_predictions = jax.jit(predictions)
_FORECAST = HORIZONS_S.index(900.0)


class Errors(NamedTuple):
    """Root mean square errors, as means over the samples, and the share of true speeds within their 90% intervals."""

    speed_km_h: float
    density_veh_km_lane: float
    forecast_km_h: float  # of the speed 15 minutes ahead
    coverage_free: float
    coverage_congested: float


def errors_on(layers: Weights, batches: Iterable[Batch]) -> Errors:
    """Scores the online network's weights on the batches."""
    speeds, densities, forecasts, inside, congested = [], [], [], [], []
    for batch in batches:
        prediction, forecast = jax.tree.map(np.asarray, _predictions(layers, batch))
        speed_errors = prediction.speed_km_h - batch.speed_km_h[:, 0]
        speeds += _by_sample(speed_errors, batch)
        densities += _by_sample(prediction.density_veh_km_lane - batch.density_veh_km_lane[:, 0], batch)
        forecast_errors = forecast.speed_km_h[:, _FORECAST] - batch.speed_km_h[:, 1 + _FORECAST]
        forecasts += _by_sample(forecast_errors, batch, counts=batch.weight > 0)
        counts = (batch.weight == 1) & np.isfinite(speed_errors)
        inside += (np.abs(speed_errors) <= INTERVAL_SDS * prediction.speed_sd)[counts].tolist()
        congested += (batch.speed_km_h[counts, 0] < CONGESTED_BELOW_KM_H).tolist()
    is_inside, is_congested = np.array(inside, float), np.array(congested, bool)
    coverages = _mean(is_inside[~is_congested]), _mean(is_inside[is_congested])
    return Errors(_mean(speeds), _mean(densities), _mean(forecasts), *coverages)


def _by_sample(errors: np.ndarray, batch: Batch, counts: np.ndarray | None = None) -> list[float]:
    counts = batch.weight == 1 if counts is None else counts
    return [_mean(errors[counts & (batch.sample == number)] ** 2) ** 0.5 for number in np.unique(batch.sample[counts])]


def _mean(values: Sequence[float] | np.ndarray) -> float:
    known = np.asarray(values, float)[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan
