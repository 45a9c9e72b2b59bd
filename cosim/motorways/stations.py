"""Draws the loop stations of a generated road, as tables of a scenario file."""

import math
from random import Random
from typing import Any

import numpy as np

from cosim.road import RoadGeometry

SPACING_M = (400.0, 5000.0)
_CLEAR_OF_JUNCTIONS_M = 55.0
_INTERVAL_WEIGHTS = {10: 2, 20: 2, 30: 3, 60: 4, 120: 1, 300: 2}  # by interval in s


def draw_loops(rng: Random) -> dict[str, Any]:
    """Draws the [loops] table: the interval, the noise and the losses of all stations."""
    (interval_s,) = rng.choices(list(_INTERVAL_WEIGHTS), list(_INTERVAL_WEIGHTS.values()))
    # Errors of single vehicles average out over a longer interval.
    noise = rng.uniform(0.25, 1.2) * (10 / interval_s) ** 0.25
    return {
        "interval_s": interval_s,
        "flow_sd_veh_h_lane": round(90 * noise),
        "speed_sd_km_h": round(8 * noise * rng.uniform(0.7, 1.2), 1),
        "occupancy_sd": round(0.012 * noise, 4),
        "has_occupancy": rng.random() < 0.6,
        "dropout": rng.choice([0.0, 0.0, 0.02, 0.05]),
        "delay_s": rng.choice([0, 0, 0, 0, 10, 30]),
    }


def draw_stations(rng: Random, geometry: RoadGeometry) -> list[dict[str, Any]]:
    """Draws the [[stations]]. Those on the mainline are s1, s2 and so on, and a ramp's is named like the ramp."""
    shortest_m, longest_m = SPACING_M
    length_m = geometry.end_m - geometry.start_m
    spacing_m = math.exp(rng.uniform(math.log(1.25 * shortest_m), math.log(longest_m)))
    farthest_m = min(spacing_m / 2, length_m / 5)  # of the outer stations from the road's ends
    first_m, last_m = geometry.start_m, geometry.end_m
    if rng.random() >= 0.8:
        first_m = _off_junctions(geometry, first_m + rng.uniform(0, farthest_m))
    if rng.random() >= 0.7:
        last_m = _off_junctions(geometry, last_m - rng.uniform(0, farthest_m))
    # A station strays from its even place, and may then move again to clear a junction.
    widest_m = longest_m - 2 * _CLEAR_OF_JUNCTIONS_M
    gaps = max(round((last_m - first_m) / spacing_m), math.ceil((last_m - first_m) / widest_m))
    stray_m = min(0.12 * spacing_m, (widest_m - (last_m - first_m) / gaps) / 2)
    positions_m = [first_m]
    for even_m in np.linspace(first_m, last_m, gaps + 1)[1:-1].tolist():
        position_m = _off_junctions(geometry, even_m + rng.uniform(-stray_m, stray_m))
        if min(position_m - positions_m[-1], last_m - position_m) >= shortest_m:
            positions_m.append(position_m)
    mainline = [{"name": f"s{n}", "position_m": round(at_m)} for n, at_m in enumerate([*positions_m, last_m], 1)]
    counted_share = rng.choice([0.0, 0.0, 0.6, 1.0, 1.0])
    return mainline + [{"name": r.name, "ramp": r.name} for r in geometry.ramps if rng.random() < counted_share]


def _off_junctions(geometry: RoadGeometry, position_m: float) -> float:
    stretch = next(stretch for stretch in geometry.stretches if position_m < stretch.end_m)
    return min(max(position_m, stretch.start_m + _CLEAR_OF_JUNCTIONS_M), stretch.end_m - _CLEAR_OF_JUNCTIONS_M)
