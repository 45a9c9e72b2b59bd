"""The training loss: the errors of a batch's predictions, and how badly their intervals fit."""

import jax
import jax.numpy as jnp
import optax

from cosim.scoring.measures import CONGESTED_BELOW_KM_H, INTERVAL_SDS
from cosim.training.batch import MOST_SAMPLES, Batch
from estimators.learned.forecast_network import PointForecast
from estimators.learned.network import Array, Prediction

# A sample's loss is log(its root mean square error + a floor), so hard roads do not drown easy ones, nor the reverse.
_SPEED_FLOOR_KM_H = 6.0
_DENSITY_FLOOR_VEH_KM_LANE = 5.0
_FLOW_FLOOR_VEH_H_LANE = 150.0
# The weight of each part of the loss, beside 1 for speed.
_DENSITY = 0.8
_STEP_MEAN_DENSITY = 0.3
_FLOW = 0.2
_SPREAD = 0.1
_INCIDENT = 0.8
_FORECAST = (0.1, 0.25, 0.08, 0.1, 0.08, 0.02)  # of speed, by horizon; a third of it for density
# Values outside the 90% interval are charged a price against its width. At a price of 10, a tenth lie outside.
COVERAGE = 0.905
FAIR_PRICE = 1 / (1 - COVERAGE)
PRICES_SHAPE = (2, 4)  # (speed and density, snapshots or step means in free or congested traffic)


def loss(prediction: Prediction, forecast: PointForecast | None, batch: Batch, prices: Array) -> tuple[Array, Array]:
    """The loss, and for each price by how much too many values lie outside their intervals, as a share of all."""
    speed_km_h, density = batch.speed_km_h, batch.density_veh_km_lane
    members = jax.nn.one_hot(batch.sample, MOST_SAMPLES, axis=0) * (batch.weight > 0)  # (samples, points)
    sample_count = jnp.maximum((members.sum(axis=1) > 0).sum(), 1)
    is_step_mean = members @ batch.is_step_mean > 0

    def accuracy(values: Array, labels: Array, floor: float, weight: Array) -> Array:
        """A row for each sample, with the columns of the values."""
        errors, known = _errors(values.reshape(len(weight), -1), labels.reshape(len(weight), -1))
        known = known * weight[:, None]
        counts = members @ known
        squares = members @ (known * errors**2) / jnp.maximum(counts, 1e-6)
        return jnp.where(counts > 0, jnp.log1p(jnp.sqrt(squares + 1e-4) / floor), 0)

    density_weight = jnp.where(is_step_mean, _STEP_MEAN_DENSITY, _DENSITY)[:, None]
    by_sample = (
        accuracy(prediction.speed_km_h, speed_km_h[:, 0], _SPEED_FLOOR_KM_H, batch.weight)
        + density_weight
        * accuracy(prediction.density_veh_km_lane, density[:, 0], _DENSITY_FLOOR_VEH_KM_LANE, batch.weight)
        + _FLOW * accuracy(prediction.flow_veh_h_lane, batch.flow_veh_h_lane, _FLOW_FLOOR_VEH_H_LANE, batch.weight)
    )[:, 0]

    groups = jax.nn.one_hot(2 * batch.is_step_mean + (speed_km_h[:, 0] < CONGESTED_BELOW_KM_H), PRICES_SHAPE[1])
    speed_spread, speed_excess = _spread(
        prediction.speed_km_h, prediction.speed_sd, speed_km_h[:, 0], groups @ prices[0]
    )
    density_spread, density_excess = _spread(
        prediction.density_veh_km_lane, prediction.density_sd, density[:, 0], groups @ prices[1]
    )
    flow_spread, _ = _spread(prediction.flow_veh_h_lane, prediction.flow_sd, batch.flow_veh_h_lane, FAIR_PRICE)
    by_point = _SPREAD * (speed_spread + density_spread + flow_spread / 2)
    by_point += _INCIDENT * _cross_entropy(prediction.incident_log_odds, batch.is_near_incident)
    if forecast is not None:
        alike = jnp.ones_like(batch.weight)
        forecast_speed = accuracy(forecast.speed_km_h, speed_km_h[:, 1:], _SPEED_FLOOR_KM_H, alike)
        forecast_density = accuracy(forecast.density_veh_km_lane, density[:, 1:], _DENSITY_FLOOR_VEH_KM_LANE, alike)
        by_sample += (forecast_speed + forecast_density / 3) @ jnp.array(_FORECAST)
        by_point += (
            _SPREAD / 2 * _spread(forecast.speed_km_h, forecast.speed_sd, speed_km_h[:, 1:], FAIR_PRICE)[0].mean(axis=1)
        )
    shares = members / jnp.maximum(members.sum(axis=1, keepdims=True), 1)  # of each point in its sample
    counted = shares.sum(axis=0) * batch.weight / sample_count
    excess = (counted * jnp.stack([speed_excess, density_excess])) @ groups
    return (by_sample + shares @ by_point).sum() / sample_count, excess


def _errors(values: Array, labels: Array) -> tuple[Array, Array]:
    """The errors, 0 where a label is unknown, and 1 for each known label."""
    is_known = ~jnp.isnan(labels)
    return jnp.where(is_known, values - jnp.nan_to_num(labels), 0), is_known.astype(jnp.float32)


def _spread(values: Array, sds: Array, labels: Array, price: Array | float) -> tuple[Array, Array]:
    """The interval score (Gneiting and Raftery 2007) relative to the width, and the excess of labels outside."""
    errors, known = _errors(jax.lax.stop_gradient(values), labels)
    half_width = INTERVAL_SDS * sds
    beyond = jnp.maximum(jnp.abs(errors) - half_width, 0)
    score = known * (half_width + price * beyond) / jax.lax.stop_gradient(half_width)
    return score, known * ((beyond > 0) - (1 - COVERAGE))


def _cross_entropy(log_odds: Array, labels: Array) -> Array:
    entropy = optax.sigmoid_binary_cross_entropy(log_odds, jnp.nan_to_num(labels))
    return jnp.where(jnp.isnan(labels), 0, entropy).mean(axis=1)
