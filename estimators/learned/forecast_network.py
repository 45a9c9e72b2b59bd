"""The layers that foretell a point's speed and density, as pure functions like those of `network`.

They see what the network knows of the point, its memory where the waves now are that will reach the point, and the
road's usual day if the weights hold one.
"""

from typing import Any, NamedTuple

import numpy as np

from estimators.arrays import Floats, consecutive_slices
from estimators.corridor import Corridor
from estimators.learned.network import HIDDEN_SIZE, MEMORY_SIZE, Answer, Array, Weights, layer, softplus
from estimators.learned.scales import DENSITY_UNIT_VEH_KM_LANE, MIDDLE_SPEED_KM_H, SPEED_UNIT_KM_H
from estimators.usual_day import UsualDay

HORIZONS_S = (120.0, 300.0, 600.0, 900.0, 1800.0, 3600.0)
# Downstream lie the jam waves that arrive in 2, 5 and 10 minutes; upstream, the traffic that will feed a queue.
LOOKOUTS_M = np.array([-1600.0, 600.0, 1500.0, 3000.0])
USUAL_OFFSETS_S = np.array([-900.0, 0.0, *HORIZONS_S])
USUAL_INPUTS = 2 + len(USUAL_OFFSETS_S)
_USUAL_NOW, _USUAL_LATER = 3, slice(4, None)
_LOOKOUT_SIZE = 20  # to which each lookout's memory is cut down

_SPEED, _DENSITY, _SD, _TO_USUAL, _WITH_USUAL = consecutive_slices(*[len(HORIZONS_S)] * 5)
LAYERS = {
    "lookout": (MEMORY_SIZE, _LOOKOUT_SIZE * len(LOOKOUTS_M)),
    "later": (HIDDEN_SIZE + (_LOOKOUT_SIZE + 1) * len(LOOKOUTS_M) + USUAL_INPUTS + 2, 112),
    "forecast": (112, 5 * len(HORIZONS_S)),
}


class Later(NamedTuple):
    """A row for each point, and a column for each of HORIZONS_S."""

    speed_km_h: Array
    density_veh_km_lane: Array
    speed_sd: Array


def lookouts_on_road(corridor: Corridor, positions_m: Floats) -> np.ndarray:
    lookouts_m = positions_m[:, None] + LOOKOUTS_M
    return ((corridor.boundaries_m[0] <= lookouts_m) & (lookouts_m <= corridor.boundaries_m[-1])).astype(np.float32)


def usual_speeds_km_h(usual: UsualDay, calendar_times_s: Floats, positions_m: Floats) -> Floats:
    """For points whose steps have their middles at these times."""
    return usual.speeds_at(calendar_times_s[:, None] + USUAL_OFFSETS_S, positions_m[:, None])


def usual_inputs(speeds_km_h: Floats, day_count: float) -> np.ndarray:
    """All are 0 for a point without a usual speed. At another time without one, the present one stands in."""
    now_km_h = speeds_km_h[:, 1:2]
    scaled = (np.where(np.isnan(speeds_km_h), now_km_h, speeds_km_h) - MIDDLE_SPEED_KM_H) / SPEED_UNIT_KM_H
    rows = np.column_stack([np.ones(len(scaled)), np.full(len(scaled), np.log1p(min(day_count, 15)) / 2), scaled])
    return np.where(np.isnan(now_km_h), 0.0, rows).astype(np.float32)


def later(xp: Any, weights: Weights, now: Answer, lookouts: Array, is_on_road: Array, usual: Array) -> Later:
    """`lookouts` is (points, LOOKOUTS_M, MEMORY_SIZE), and `is_on_road` says which of them lie on the road."""
    matrices = weights["lookout"][:-1].reshape(MEMORY_SIZE, len(LOOKOUTS_M), _LOOKOUT_SIZE)
    seen = xp.concatenate([lookouts[:, n] @ matrices[:, n] for n in range(len(LOOKOUTS_M))], axis=1)
    speed = (now.speed_km_h[:, None] - MIDDLE_SPEED_KM_H) / SPEED_UNIT_KM_H
    has_usual, usual_now = usual[:, :1], usual[:, _USUAL_NOW, None]
    context = [now.hidden, seen + weights["lookout"][-1], is_on_road, usual, speed, has_usual * (speed - usual_now)]
    outputs = layer(weights, "forecast", xp.maximum(layer(weights, "later", xp.concatenate(context, axis=1)), 0))
    change = outputs[:, _SPEED] + has_usual * (
        outputs[:, _TO_USUAL] * (usual[:, _USUAL_LATER] - speed)
        + outputs[:, _WITH_USUAL] * (usual[:, _USUAL_LATER] - usual_now)
    )
    return Later(
        now.speed_km_h[:, None] + SPEED_UNIT_KM_H * change,
        now.density_veh_km_lane[:, None] + DENSITY_UNIT_VEH_KM_LANE * outputs[:, _DENSITY],
        SPEED_UNIT_KM_H * (softplus(xp, 2 * outputs[:, _SD]) / 2 + 0.005),
    )
