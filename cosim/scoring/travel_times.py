"""Scores travel times against the trips that vehicles then made, beside adding up the present segment times."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.records import RunClock, SourceStep, Truth
from cosim.scoring.driving import instantaneous_time_s
from cosim.scoring.measures import is_within_interval
from cosim.scoring.sums import RunningMeans
from cosim.store.grids import stored
from estimators.corridor import Corridor
from estimators.estimate import Estimate

_WINDOW_S = 30.0  # the vehicles that enter within this of a time stand for it
_OVERTAKING_S = 60.0  # once a vehicle has arrived that entered this much later, the slower ones have too


class _FieldTrips:
    """Where the source has no vehicles, one is driven through the true speeds, if those cover the whole road."""

    def __init__(self, corridor: Corridor) -> None:
        self._corridor, self._edges_m = corridor, np.array(corridor.boundaries_m)
        self._speed_km_h = np.full(corridor.segment_count, np.nan)  # the last that was known
        self._positions_m: dict[float, float] = {}  # by when each entered
        self.times_s: dict[float, float] = {}

    def enter(self, time_s: float) -> None:
        self._positions_m[time_s] = self._edges_m[0]

    def clear(self) -> None:
        self._positions_m = {}

    def drive(self, time_s: float, truth: Truth) -> None:
        corridor = self._corridor
        speed_km_h = np.where(truth.density_veh_km_lane == 0, corridor.free_speed_km_h, stored(truth.speed_km_h))
        self._speed_km_h = np.where(np.isnan(speed_km_h), self._speed_km_h, speed_km_h)
        if np.isnan(self._speed_km_h).any():
            self.clear()
        to_edges_s = np.append(0.0, np.cumsum(3600 * corridor.lengths_km / np.maximum(self._speed_km_h, 0.1)))
        for entered_s, position_m in list(self._positions_m.items()):
            reached_s = float(np.interp(position_m, self._edges_m, to_edges_s)) + corridor.step_s
            self._positions_m[entered_s] = float(np.interp(reached_s, to_edges_s, self._edges_m))
            if reached_s >= to_edges_s[-1]:
                self.times_s[entered_s] = time_s - (reached_s - to_edges_s[-1]) - entered_s
                del self._positions_m[entered_s]


class TravelTimeScoreboard:
    """Keeps the forecast travel times and the true trips, and compares them."""

    def __init__(self, corridor: Corridor, clock: RunClock) -> None:
        self._corridor, self._clock, self._period = corridor, clock, 0
        self._field_trips = _FieldTrips(corridor)
        self._trips_s: list[np.ndarray] = []
        # By estimator: the time of entering, the travel time, its standard deviation, and the instantaneous time.
        self._predicted: defaultdict[str, list[tuple[float, float, float, float]]] = defaultdict(list)

    def add_step(self, step: SourceStep, estimates: Mapping[str, Estimate]) -> None:
        """Notes one step's finished trips and forecast travel times."""
        if step.truth is None:
            return
        if (period := int(self._clock.period_of(step.time_s))) != self._period:
            self._period = period
            self._field_trips.clear()
        self._field_trips.drive(step.time_s, step.truth)
        if step.truth.trips_s is not None and len(step.truth.trips_s):
            self._trips_s.append(step.truth.trips_s)
        for name, estimate in estimates.items():
            if (forecast := estimate.forecast) is not None:
                self._field_trips.enter(step.time_s)
                at_once_s = instantaneous_time_s(self._corridor.lengths_km, stored(estimate.speed_km_h))
                self._predicted[name].append((step.time_s, forecast.travel_time_s, forecast.travel_time_sd, at_once_s))

    def true_times(self) -> list[dict[str, Any]]:
        """The rows of true_travel_times.csv. No vehicles means that one was driven through the true speeds."""
        if not self._trips_s:
            driven = sorted(self._field_trips.times_s.items())
            return [{"time_s": at_s, "travel_time_s": round(took_s, 1), "vehicles": 0} for at_s, took_s in driven]
        trips_s = np.concatenate(self._trips_s)
        entered_s, took_s = trips_s[trips_s[:, 0].argsort(kind="stable")].T
        rows = []
        for time_s in sorted({each[0] for predicted in self._predicted.values() for each in predicted}):
            own_s = took_s[slice(*entered_s.searchsorted([time_s - _WINDOW_S, time_s + _WINDOW_S]))]
            if len(own_s) and time_s + _WINDOW_S + _OVERTAKING_S <= entered_s[-1]:
                rows.append({"time_s": time_s, "travel_time_s": round(float(own_s.mean()), 1), "vehicles": len(own_s)})
        return rows

    def scores(self) -> list[dict[str, Any]]:
        """The rows of travel_time_scores.csv."""
        true_s = {row["time_s"]: row["travel_time_s"] for row in self.true_times()}
        rows = []
        for name, predicted in self._predicted.items():
            times_s, travel_s, sd_s, at_once_s = np.array(predicted).T
            came_s = np.array([true_s.get(time_s, math.nan) for time_s in times_s.tolist()])
            came_s[~self._clock.after_warmup(times_s) | np.isnan(travel_s)] = math.nan
            errors_s, means = travel_s - came_s, RunningMeans()
            means.add({"true_mean_s": came_s, "rmse_s": errors_s**2, "bias_s": errors_s})
            means.add(
                {"coverage": is_within_interval(errors_s, sd_s), "instantaneous_rmse_s": (at_once_s - came_s) ** 2}
            )
            if count := means.counts["rmse_s"]:
                rows.append({"estimator": name, "departures": count, "coverage": math.nan} | means.scores())
        return rows
