"""The weighted mean of the members' estimates, and its spread.

A member's weight in a segment is its starting share for this kind of road, times a power of each piece of evidence: its
misses at the readings nearby and on the whole road, and how far it stands from the other members.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from estimators.arrays import Floats
from estimators.blend.gaps import known_mean, known_median
from estimators.blend.misses import Misses
from estimators.blend.shares import ONLINE_FACTOR, OTHER_SHARE, SMOOTHERS, Weighting, weighting_for
from estimators.corridor import Corridor
from estimators.estimate import Estimate
from estimators.failure import EstimatorFailure
from estimators.observations import Observations
from estimators.sensing.measurements import ProbeSpeeds

_VALUES = ("speed_km_h", "density_veh_km_lane", "flow_veh_h")
_SDS = ("speed_sd", "density_sd", "flow_sd")
_SPEED, _DENSITY, _FLOW = range(3)
_HIGHEST_SPEED_KM_H, _HIGHEST_FLOW_VEH_H_LANE, _HIGHEST_DENSITY_VEH_KM_LANE = 250.0, 6000.0, 300.0
_QUEUE_BELOW_KM_H, _UNSETTLED_BELOW_KM_H, _QUEUE_WIDTH_KM_H = 60.0, 75.0, 8.0
_BEYOND_M = 1000.0  # from the first or the last station, where a segment counts as wholly beyond them
_SMALL_DIFFERENCES = np.array([5.0, 5.0, 300.0])  # km/h, veh/km/lane and veh/h
_UNKNOWN_SDS = np.array([15.0, 10.0, 600.0])  # where no member states one


class _Members(NamedTuple):
    """Each is (members, speed, density and flow, segments), and NaN where a member gives nothing of use."""

    values: Floats
    sds: Floats


class MemberWeights:
    """Weighs the members by how well they predict the readings.

    `shares` holds each member's mean weight in the last step's speeds.
    """

    def __init__(self, corridor: Corridor, members: Sequence[str]) -> None:
        self._corridor, self._names = corridor, list(members)
        self._misses = Misses(corridor, len(members))
        self.interval_s = corridor.step_s  # the longest that a reading has had
        self._highest = np.array(
            np.broadcast_arrays(
                _HIGHEST_SPEED_KM_H, _HIGHEST_DENSITY_VEH_KM_LANE, _HIGHEST_FLOW_VEH_H_LANE * corridor.lane_counts
            )
        )
        stations_m = [station.position_m for station in corridor.mainline_stations] or [-np.inf, np.inf]
        outside_m = np.maximum(stations_m[0] - corridor.points_m, corridor.points_m - stations_m[-1])
        self._beyond = np.clip(outside_m / _BEYOND_M, 0.0, 1.0)
        self.shares: dict[str, float] = {}
        self.diverged: dict[str, float] = {}  # when each member that has was first left out for it

    def forget_the_present(self) -> None:
        """Forgets the members' last estimates, after a long gap."""
        self._misses.forget_the_present()

    def mean(
        self,
        observations: Observations,
        probes: ProbeSpeeds | None,
        estimates: Mapping[str, Estimate],
        ignored: set[str],
        is_smoothed: bool,
    ) -> Estimate:
        """Updates the weights, and returns the members' weighted mean.

        `ignored` names the faulty stations. Members that smooth have seen the readings, which then test nothing.
        """
        self.interval_s = max([self.interval_s, *(reading.interval_s for reading in observations.loops)])
        weighting = weighting_for(self._corridor, self.interval_s)
        members = self._gathered(estimates)
        if not is_smoothed:
            self._misses.add(observations, probes, members.values[:, :_FLOW].copy(), ignored)
            self._leave_out_diverged(members, observations.time_s)
        is_known = ~np.isnan(members.values)
        if not is_known.any(axis=0).all():
            raise EstimatorFailure(f"none of its members ({', '.join(self._names)}) gives an estimate of every segment")

        log_weights = np.where(is_known, self._log_weights(members, weighting, is_smoothed), -np.inf)
        weights = np.exp(log_weights - log_weights.max(axis=0))
        weights /= weights.sum(axis=0)
        values = np.where(is_known, members.values, 0.0)
        mean = (weights * values).sum(axis=0)
        disagreement = (weights * (values - mean) ** 2).sum(axis=0)
        variances = self._own_variances(members, weights, weighting) + weighting.disagreement * disagreement
        unsettled = expit((_UNSETTLED_BELOW_KM_H - mean[_SPEED]) / _QUEUE_WIDTH_KM_H)
        variances[_SPEED] += unsettled * weighting.queue_sd_km_h**2
        sds = np.sqrt(variances)
        self.shares = dict(zip(self._names, weights[:, _SPEED].mean(axis=1).tolist(), strict=True))
        mean[_DENSITY] = np.minimum(mean[_DENSITY], self._corridor.jam_density_veh_km_lane)
        return Estimate(**dict(zip((*_VALUES, *_SDS), (*mean, *sds), strict=True)))

    def _gathered(self, estimates: Mapping[str, Estimate]) -> _Members:
        layers = np.full((len(self._names), len(_VALUES) + len(_SDS), self._corridor.segment_count), np.nan)
        for own, name in zip(layers, self._names, strict=True):
            for layer, column in zip(own, (*_VALUES, *_SDS), strict=True):
                if (given := getattr(estimates.get(name), column, None)) is not None:
                    layer[:] = given
        values, sds = layers[:, : len(_VALUES)], layers[:, len(_VALUES) :]
        # An impossible value is passed over, unless there is no other.
        is_possible = (values >= -_SMALL_DIFFERENCES[:, None]) & (values <= self._highest)
        values[~is_possible & is_possible.any(axis=0)] = np.nan
        sds[np.isnan(values) | (sds < 0)] = np.nan
        return _Members(np.clip(values, 0.0, self._highest), sds)

    def _leave_out_diverged(self, members: _Members, time_s: float) -> None:
        """But never the last member that covers the road."""
        covers = ~np.isnan(members.values.sum(axis=(1, 2)))
        if covers.any() and (is_out := self._misses.has_diverged(covers)).any() and (covers & ~is_out).any():
            members.values[is_out] = members.sds[is_out] = np.nan
            for member in np.flatnonzero(is_out & covers):
                self.diverged.setdefault(self._names[member], time_s)

    def _log_weights(self, members: _Members, weighting: Weighting, is_smoothed: bool) -> Floats:
        middle = known_median(members.values)
        queue = expit((_QUEUE_BELOW_KM_H - middle[_SPEED]) / _QUEUE_WIDTH_KM_H)
        shares = np.log([weighting.shares.get(name, OTHER_SHARE) for name in self._names])
        free_speed, queue_speed, free_density, queue_density, beyond = shares.T[..., None]
        of_speed = free_speed + queue * (queue_speed - free_speed)
        of_density = free_density + queue * (queue_density - free_density)
        start = np.stack([of_speed, of_density, of_density], axis=1)
        if is_smoothed:
            start[[name not in SMOOTHERS for name in self._names]] += np.log(ONLINE_FACTOR)
        apart = np.log1p(np.abs(members.values - middle) / _SMALL_DIFFERENCES[:, None])
        return (
            start
            + (beyond * self._beyond)[:, None]
            - weighting.near_power * np.log(self._misses.near)[:, None]
            - weighting.road_power * np.log(self._misses.road)[:, None, None]
            - weighting.apart_power * apart
        )

    def _own_variances(self, members: _Members, weights: Floats, weighting: Weighting) -> Floats:
        """Of the members whose intervals are known to hold. In place of a missing one stands the mean of them all."""
        variances = members.sds**2
        mean = known_mean(variances, weights=weights + 1e-9)
        mean = np.where(np.isnan(mean), _UNKNOWN_SDS[:, None] ** 2, mean)
        by_name = dict(zip(self._names, np.where(np.isnan(variances), mean, variances), strict=True))
        return np.sum([factor * by_name.get(name, mean) for name, factor in weighting.own_variances.items()], axis=0)
