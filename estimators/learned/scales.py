"""How quantities are scaled for the network, to lie between about -2 and 2."""

from typing import Any

import numpy as np

from estimators.compiled import part

MIDDLE_SPEED_KM_H = 70.0
SPEED_UNIT_KM_H = 35.0
MIDDLE_FLOW_VEH_H_LANE = 1200.0
FLOW_UNIT_VEH_H_LANE = 600.0
DENSITY_UNIT_VEH_KM_LANE = 25.0
USUAL_FREE_SPEED_KM_H = 105.0  # stands in where nothing has been read


@part
def scaled_speed(speed_km_h: Any) -> Any:
    """Scales a speed for the network."""
    return (speed_km_h - MIDDLE_SPEED_KM_H) / SPEED_UNIT_KM_H


@part
def scaled_flow(flow_veh_h_lane: float) -> float:
    """Scales a flow for the network, and caps it."""
    return min((flow_veh_h_lane - MIDDLE_FLOW_VEH_H_LANE) / FLOW_UNIT_VEH_H_LANE, 4.0)


@part
def squashed(value: float) -> float:
    """Returns the signed logarithm, which is linear near zero."""
    return np.log1p(value) if value >= 0 else -np.log1p(-value)


@part
def nearness(distance_m: float, range_m: float) -> float:
    """Returns 1 at no distance, a half at `range_m`, and 0 at an infinite one."""
    return range_m / (range_m + abs(distance_m))


@part
def put(row: np.ndarray, column: int, values: tuple[float, ...]) -> int:
    """Writes the values from `column` on, and returns the next column."""
    for offset, value in enumerate(values):
        row[column + offset] = value
    return column + len(values)
