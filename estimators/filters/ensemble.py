"""The serial ensemble square-root Kalman filter, localised along one coordinate.

An ensemble is an array (components, members). Readings with independent errors are taken one at a time (Whitaker and
Hamill 2002), in two stages (Anderson 2003): each first moves the members' predictions of it, and that move is then
carried to every other component by regression. No reading is perturbed, so for a linear measurement the members' mean
and covariance are exactly the Kalman filter's.

A small ensemble finds correlations between things that have none. Each reading therefore has a place and a
localisation radius, at which its effect fades to nothing. This also makes the cost linear in the length of the domain.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats
from estimators.compiled import vector_kernel


class EnsembleReadings(NamedTuple):
    """Some readings, with what each member predicts of them."""

    predicted: Floats  # (readings, members)
    details: Floats  # (4, readings): value, variance, place, radius


def readings(
    predicted: Floats, values: Floats | float, variances: Floats | float, places: Floats, radius: float
) -> EnsembleReadings:
    """Packs readings with their variances, places and radius of influence."""
    details = np.empty((4, len(predicted)))
    details[0] = values
    details[1] = variances
    details[2] = places
    details[3] = radius
    return EnsembleReadings(predicted, details)


class Correction:
    """What some readings do to an ensemble. It can be applied to any block of components of that ensemble.

    A reading more than `outlier_sd` standard deviations from its prediction has its variance raised until it is not.
    """

    def __init__(self, groups: Sequence[EnsembleReadings], outlier_sd: float = 1e9) -> None:
        self._group_ends = np.cumsum([len(group.predicted) for group in groups])
        predicted = np.concatenate([group.predicted for group in groups])
        values, variances, self._places, self._radii = np.concatenate([group.details for group in groups], axis=1)
        self._regressors, self._moves = _move_predictions(
            predicted, values, variances, self._places, self._radii, outlier_sd
        )

    def apply(self, block: Floats, places: Floats, largest_radius: float = 1e30, groups: int = 0) -> None:
        """Corrects `block` (components, members) in place, by the first so many `groups` of readings, or by all.

        `places` must not fall from one component to the next.
        """
        origins = self._places[: self._group_ends[groups - 1]]
        _regress(block, places, self._regressors, self._moves, origins, self._radii, largest_radius)


@vector_kernel
def _carry(row: Floats, regressor: Floats, move: Floats, distance: float) -> None:
    """`distance` is in radii. The regressor sums to zero, so the row's mean need not be taken off."""
    slope = 0.0
    for member in range(len(row)):
        slope += row[member] * regressor[member]
    slope *= (1.0 - distance * distance) ** 2
    for member in range(len(row)):
        row[member] += slope * move[member]


@vector_kernel
def _move_predictions(
    predicted: Floats, values: Floats, variances: Floats, places: Floats, radii: Floats, outlier_sd: float
) -> tuple[Floats, Floats]:
    count, members = predicted.shape
    regressors, moves = np.zeros((count, members)), np.zeros((count, members))
    for index in range(count):
        own = predicted[index]
        mean = spread = 0.0
        for member in range(members):
            mean += own[member] / members
        for member in range(members):
            spread += (own[member] - mean) ** 2 / (members - 1)
        if spread <= 1e-12 * variances[index]:
            continue
        innovation = values[index] - mean
        total = max(spread + variances[index], (innovation / outlier_sd) ** 2)
        shrink = np.sqrt(1.0 - spread / total) - 1.0
        for member in range(members):
            regressors[index, member] = (own[member] - mean) / (spread * (members - 1))
            moves[index, member] = innovation * spread / total + shrink * (own[member] - mean)
        for later in range(index + 1, count):
            distance = abs(places[later] - places[index])
            if distance < radii[index]:
                _carry(predicted[later], regressors[index], moves[index], distance / radii[index])
    return regressors, moves


@vector_kernel
def _regress(
    block: Floats, places: Floats, regressors: Floats, moves: Floats, origins: Floats, radii: Floats, largest: float
) -> None:
    for index in range(len(origins)):
        origin = origins[index]
        radius = min(radii[index], largest)
        for row in range(len(places)):
            if places[row] >= origin + radius:
                break
            if places[row] > origin - radius:
                _carry(block[row], regressors[index], moves[index], (places[row] - origin) / radius)
