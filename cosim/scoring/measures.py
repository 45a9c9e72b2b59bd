"""The terms whose means are the scores. Each is an array over steps or cells, NaN where it does not count."""

import math

import numpy as np

from cosim.store.grids import CLASS_PREFIX, Layers
from cosim.store.tables import DENSITY, FLOW, SPEED
from estimators.arrays import Floats

CONGESTED_BELOW_KM_H = 60.0
INTERVAL_SDS = 1.6449  # either side of the mean holds 90% of a normal distribution
_SLOWEST_KM_H = 5.0  # a standstill would make a travel time infinite
_erf = np.vectorize(math.erf, otypes=[float])


def cell_terms(truth: Layers, estimate: Layers) -> Layers:
    """A term whose name holds "rmse" is a square."""
    congested = truth[SPEED] < CONGESTED_BELOW_KM_H  # an empty segment is free
    known = np.isfinite(truth[DENSITY]) | np.isfinite(truth[SPEED]) | np.isfinite(truth[FLOW])
    terms = {
        "flow_rmse": (estimate[FLOW] - truth[FLOW]) ** 2,
        "covered": np.where(known, np.isfinite(estimate[DENSITY]), np.nan),
    }
    for name, column in (("density", DENSITY), ("speed", SPEED)):
        error, sd = estimate[column] - truth[column], estimate[f"{name}_sd"]
        inside = is_within_interval(error, sd)
        terms[f"{name}_crps"] = normal_crps(error, np.nan_to_num(sd))
        for measure, values in (("rmse", error**2), ("coverage", inside)):
            terms[f"{name}_{measure}"] = values
            terms[f"{name}_{measure}_free"] = np.where(congested, np.nan, values)
            terms[f"{name}_{measure}_congested"] = np.where(congested, values, np.nan)
    for key in estimate:
        if key.startswith(CLASS_PREFIX) and key in truth:
            terms[f"class_density_rmse_{key.removeprefix(CLASS_PREFIX)}"] = (estimate[key] - truth[key]) ** 2
    return terms


def road_terms(truth: Layers, estimate: Layers, lengths_km: Floats) -> Layers:
    """Returns the errors in queue length and instantaneous travel time, over the segments that have a true speed."""
    known = np.isfinite(truth[SPEED])

    def squared_sum(differences: Floats) -> Floats:
        return np.where(known.any(axis=1), np.where(known, differences, 0.0).sum(axis=1) ** 2, np.nan)

    true_queue_m, queue_m = (1000 * lengths_km * (each[SPEED] < CONGESTED_BELOW_KM_H) for each in (truth, estimate))
    true_time_s, time_s = (3600 * lengths_km / np.maximum(each[SPEED], _SLOWEST_KM_H) for each in (truth, estimate))
    return {
        "queue_length_rmse_m": squared_sum(queue_m - true_queue_m),
        "travel_time_rmse_s": squared_sum(time_s - true_time_s),
    }


def is_within_interval(error: Floats, sd: Floats) -> Floats:
    """Returns 1 for an error within the 90% interval, 0 outside it, and NaN where either is unknown."""
    return np.where(np.isfinite(error + sd), np.abs(error) <= INTERVAL_SDS * sd, np.nan)


def normal_crps(error: Floats, sd: Floats) -> Floats:
    """The closed form for a normal forecast. With no spread it is the absolute error."""
    z = np.nan_to_num(error) / np.maximum(sd, 1e-9)
    return error * _erf(z / math.sqrt(2)) + sd * (math.sqrt(2 / math.pi) * np.exp(-z * z / 2) - 1 / math.sqrt(math.pi))
