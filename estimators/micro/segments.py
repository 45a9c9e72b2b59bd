"""Adds the inferred vehicles and the probes up to each segment's density and speed."""

import numpy as np

from estimators.arrays import Flags, Floats
from estimators.corridor import Corridor
from estimators.micro.census import Census
from estimators.micro.population import Population
from estimators.micro.prior import FULLNESS, LANE_SPEED, LanePrior

UNSEEN_ERROR = 0.4  # of the vehicles expected where no gap was counted
SHARED_ERROR = 0.04  # of all hidden vehicles: what the particles of neighbouring gaps get wrong together
SPEED_SD, UNSEEN_SPEED_SD = 1.0, 6.0  # m/s


def add_up(
    corridor: Corridor,
    positions: Floats,
    speeds: Floats,
    counted: Flags,
    census: Census,
    prior: LanePrior,
    population: Population,
    min_coverage: float,
) -> Floats:
    """Adds the census up to density, speed and their deviations, as (4, segments).

    They are NaN where too little of a segment lies in counted gaps.

    `positions` and `speeds` are the probes', and `counted` marks the gaps between them that the census holds.
    The rest of a segment holds what the prior expects there.
    """
    size = corridor.segment_count
    boundaries = np.array(corridor.boundaries_m, dtype=float)
    counted_m = np.concatenate(([0.0], np.cumsum(np.diff(positions) * counted)))
    coverage = np.diff(np.interp(boundaries, positions, counted_m)) / np.diff(boundaries)

    edges = prior.start + prior.cell * np.arange(prior.expected.shape[1] + 1)
    unseen_m = prior.cell - np.diff(np.interp(edges, positions, counted_m))
    lane_speeds = prior.expected[..., LANE_SPEED]
    expected = prior.expected[..., FULLNESS] / population.spacing_m(lane_speeds) * np.maximum(unseen_m, 0.0)
    unseen, unseen_speed_sum = (
        np.diff(np.interp(boundaries, edges, np.concatenate(([0.0], np.cumsum(by_cell.sum(axis=0))))))
        for by_cell in (expected, expected * lane_speeds)
    )

    segment = corridor.segment_at(positions)
    vehicles = census.segment_counts + unseen + np.bincount(segment, minlength=size)
    speed_sums = census.segment_speed_sums + unseen_speed_sum + np.bincount(segment, speeds, size)
    mean_vehicles = vehicles.mean(axis=0)
    occupied = np.maximum(mean_vehicles, 1e-6)
    speed = np.where(mean_vehicles < 1e-6, corridor.free_speed_km_h / 3.6, speed_sums.mean(axis=0) / occupied)

    vehicles_var = vehicles.var(axis=0) + unseen + (UNSEEN_ERROR * unseen) ** 2 + (SHARED_ERROR * occupied) ** 2
    speed_var = ((speed_sums - speed * vehicles) ** 2).mean(axis=0) / np.maximum(occupied, 1.0) ** 2
    speed_var += SPEED_SD**2 + (UNSEEN_SPEED_SD * (1.0 - coverage)) ** 2
    lane_km = corridor.lengths_km * corridor.lane_counts
    state = np.array((mean_vehicles / lane_km, 3.6 * speed, np.sqrt(vehicles_var) / lane_km, 3.6 * np.sqrt(speed_var)))
    return np.where(coverage < min_coverage - 1e-9, np.nan, state)
