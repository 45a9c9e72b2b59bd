"""What the network is told of the stations' densities, down to an empty road and up to a standstill."""

import numpy as np

from estimators.compiled import part
from estimators.learned.history import OCCUPANCY, LoopSums, mean_before
from estimators.learned.scales import FLOW_UNIT_VEH_H_LANE, put
from estimators.learned.station_inputs import flow_before, speed_before

_JAM_DENSITY_VEH_KM_LANE = 135.0
# A loop that is covered this much, with less than this flow, lies under standing vehicles.
_STANDING_OCCUPANCY = 0.3
_STANDING_FLOW_VEH_H_LANE = 120.0
# Added before a logarithm is taken.
_LEAST_FLOW_VEH_H_LANE = 5.0
_LEAST_DENSITY_VEH_KM_LANE = 0.05
_MIDDLE_DENSITY_VEH_KM_LANE = 10.0
_SLOWEST_KM_H = 1.0


@part
def station_density(loops: LoopSums, station: int, now: int, width: int) -> float:
    """Returns a station's density in veh/km/lane: flow over speed, or the jam density in a standstill."""
    if _stands_still(loops, station, now, width):
        return _JAM_DENSITY_VEH_KM_LANE
    flow_veh_h_lane = flow_before(loops, station, now, 0.0, width) / loops.lanes[station]
    speed_km_h = max(speed_before(loops, station, now, 0.0, width), _SLOWEST_KM_H)
    return min(flow_veh_h_lane / speed_km_h, _JAM_DENSITY_VEH_KM_LANE)


@part
def _stands_still(loops: LoopSums, station: int, now: int, width: int) -> bool:
    flow_veh_h_lane = flow_before(loops, station, now, 0.0, width) / loops.lanes[station]
    occupancy = mean_before(loops, station, OCCUPANCY, now, 0.0, width, 0.0)
    return flow_veh_h_lane < _STANDING_FLOW_VEH_H_LANE and occupancy > _STANDING_OCCUPANCY


@part
def log_density(density_veh_km_lane: float) -> float:
    """Returns the logarithm of a density, scaled for the network."""
    return np.log((density_veh_km_lane + _LEAST_DENSITY_VEH_KM_LANE) / _MIDDLE_DENSITY_VEH_KM_LANE) / 2


@part
def put_extremes(row: np.ndarray, column: int, loops: LoopSums, station: int, now: int, width: int) -> int:
    """Writes `input_names.EXTREMES`."""
    flow_veh_h_lane = flow_before(loops, station, now, 0.0, width) / loops.lanes[station]
    values = (
        2.0 if _stands_still(loops, station, now, width) else 0.0,
        np.log((flow_veh_h_lane + _LEAST_FLOW_VEH_H_LANE) / FLOW_UNIT_VEH_H_LANE) / 2,
        log_density(station_density(loops, station, now, width)),
    )
    return put(row, column, values)
