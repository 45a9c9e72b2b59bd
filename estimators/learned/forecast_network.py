"""The layers that predict a point's speed and density, as pure functions like those of `network`.

They see what the network knows of the point, its hidden state where the waves now are that will reach the point, and
the road's historical average if the weights hold one.
"""

from typing import Any, NamedTuple

import numpy as np

from estimators.arrays import Floats, consecutive_slices
from estimators.corridor import Corridor
from estimators.historical_average import HistoricalAverage
from estimators.learned.network import HIDDEN_SIZE, STATE_SIZE, Array, Prediction, Weights, layer, softplus
from estimators.learned.scales import DENSITY_UNIT_VEH_KM_LANE, MIDDLE_SPEED_KM_H, SPEED_UNIT_KM_H

HORIZONS_S = (120.0, 300.0, 600.0, 900.0, 1800.0, 3600.0)
# Downstream lie the jam waves that arrive in 2, 5 and 10 minutes; upstream, the traffic that will feed a queue.
NEIGHBOUR_OFFSETS_M = np.array([-1600.0, 600.0, 1500.0, 3000.0])
AVERAGE_OFFSETS_S = np.array([-900.0, 0.0, *HORIZONS_S])
AVERAGE_INPUTS = 2 + len(AVERAGE_OFFSETS_S)
_AVERAGE_NOW, _AVERAGE_LATER = 3, slice(4, None)
_NEIGHBOUR_SIZE = 20  # to which each neighbour's hidden state is cut down

_SPEED, _DENSITY, _SD, _TO_AVERAGE, _WITH_AVERAGE = consecutive_slices(*[len(HORIZONS_S)] * 5)
LAYERS = {
    "lookout": (STATE_SIZE, _NEIGHBOUR_SIZE * len(NEIGHBOUR_OFFSETS_M)),
    "later": (HIDDEN_SIZE + (_NEIGHBOUR_SIZE + 1) * len(NEIGHBOUR_OFFSETS_M) + AVERAGE_INPUTS + 2, 112),
    "forecast": (112, 5 * len(HORIZONS_S)),
}


class PointForecast(NamedTuple):
    """The forecast state, with a row for each point and a column for each of HORIZONS_S."""

    speed_km_h: Array
    density_veh_km_lane: Array
    speed_sd: Array


def neighbours_on_road(corridor: Corridor, positions_m: Floats) -> np.ndarray:
    """Returns 1 for each point's neighbour that lies on the road, and 0 for the others."""
    neighbours_m = positions_m[:, None] + NEIGHBOUR_OFFSETS_M
    return ((corridor.boundaries_m[0] <= neighbours_m) & (neighbours_m <= corridor.boundaries_m[-1])).astype(np.float32)


def average_speeds_km_h(average: HistoricalAverage, calendar_times_s: Floats, positions_m: Floats) -> Floats:
    """Looks up the historical average around each point, whose step has its middle at the given time."""
    return average.speeds_at(calendar_times_s[:, None] + AVERAGE_OFFSETS_S, positions_m[:, None])


def average_inputs(speeds_km_h: Floats, day_count: float) -> np.ndarray:
    """Scales the historical average for the network.

    All are 0 for a point without an average speed. At another time without one, the present one stands in.
    """
    now_km_h = speeds_km_h[:, 1:2]
    scaled = (np.where(np.isnan(speeds_km_h), now_km_h, speeds_km_h) - MIDDLE_SPEED_KM_H) / SPEED_UNIT_KM_H
    rows = np.column_stack([np.ones(len(scaled)), np.full(len(scaled), np.log1p(min(day_count, 15)) / 2), scaled])
    return np.where(np.isnan(now_km_h), 0.0, rows).astype(np.float32)


def forecast(
    xp: Any, weights: Weights, now: Prediction, neighbours: Array, is_on_road: Array, average: Array
) -> PointForecast:
    """Forecasts each point's state at each horizon.

    `neighbours` is (points, NEIGHBOUR_OFFSETS_M, STATE_SIZE), and `is_on_road` says which of them lie on the road.
    """
    matrices = weights["lookout"][:-1].reshape(STATE_SIZE, len(NEIGHBOUR_OFFSETS_M), _NEIGHBOUR_SIZE)
    seen = xp.concatenate([neighbours[:, n] @ matrices[:, n] for n in range(len(NEIGHBOUR_OFFSETS_M))], axis=1)
    speed = (now.speed_km_h[:, None] - MIDDLE_SPEED_KM_H) / SPEED_UNIT_KM_H
    has_average, average_now = average[:, :1], average[:, _AVERAGE_NOW, None]
    context = [
        now.hidden,
        seen + weights["lookout"][-1],
        is_on_road,
        average,
        speed,
        has_average * (speed - average_now),
    ]
    outputs = layer(weights, "forecast", xp.maximum(layer(weights, "later", xp.concatenate(context, axis=1)), 0))
    change = outputs[:, _SPEED] + has_average * (
        outputs[:, _TO_AVERAGE] * (average[:, _AVERAGE_LATER] - speed)
        + outputs[:, _WITH_AVERAGE] * (average[:, _AVERAGE_LATER] - average_now)
    )
    return PointForecast(
        now.speed_km_h[:, None] + SPEED_UNIT_KM_H * change,
        now.density_veh_km_lane[:, None] + DENSITY_UNIT_VEH_KM_LANE * outputs[:, _DENSITY],
        SPEED_UNIT_KM_H * (softplus(xp, 2 * outputs[:, _SD]) / 2 + 0.005),
    )
