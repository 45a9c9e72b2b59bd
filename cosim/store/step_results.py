"""A run folder as the steps and estimates that were written to it, so that it is scored just as a live run is."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from cosim.errors import InputError
from cosim.records import StepResult
from cosim.store.grids import CLASS_PREFIX
from cosim.store.reader import RunFolder
from cosim.store.tables import DENSITY, SPEED
from cosim.store.window import STEPS_IN_MEMORY, windows
from estimators.estimate import Alarm, Estimate, Forecast, Platoon

_STEPS_WITH_VEHICLES = 200  # that are read at once
Key = tuple[Any, ...]  # a step's time and an estimator


def stored_step_results(folder: RunFolder, with_vehicles: bool) -> Iterator[StepResult]:
    """Yields each stored step with its estimates, less parameters and suspects.

    Without vehicles there are no probes and platoons either.
    """
    alarms = _Alarms(folder)
    for window in windows(folder, _STEPS_WITH_VEHICLES if with_vehicles else STEPS_IN_MEMORY):
        grids, forecasts = window.grids().estimates, stored_forecasts(window)
        platoons = _platoons(window) if with_vehicles else {}
        for row, step in enumerate(window.stored_steps(with_vehicles)):
            estimates = {}
            for name, layers in grids.items():
                values: dict[str, Any] = {column: grid[row] for column, grid in layers.items()}
                classes = [column for column in values if column.startswith(CLASS_PREFIX)]
                estimates[name] = Estimate(
                    class_density_veh_km_lane={key.removeprefix(CLASS_PREFIX): values.pop(key) for key in classes},
                    platoons=tuple(platoons.get((step.time_s, name), ())),
                    alarms=alarms.raised(name, step.time_s),
                    forecast=forecasts.get((step.time_s, name)),
                    **values,
                )
            yield StepResult(step, estimates)


class _Alarms:
    def __init__(self, folder: RunFolder) -> None:
        self._waiting: dict[str, list[tuple[Alarm, float]]] = {
            name: [] for name, outcome in folder.info["estimators"].items() if outcome.get("raises_alarms")
        }
        for row in folder.table("incidents").fillna({"cleared_s": math.inf}).to_dict("records"):
            alarm = Alarm(row["position_m"], row["probability"], row["time_s"])
            self._waiting.setdefault(row["estimator"], []).append((alarm, row["cleared_s"]))

    def raised(self, name: str, time_s: float) -> tuple[Alarm, ...] | None:
        if name not in self._waiting:
            return None
        self._waiting[name] = [(alarm, cleared_s) for alarm, cleared_s in self._waiting[name] if cleared_s > time_s]
        return tuple(alarm for alarm, _ in self._waiting[name] if alarm.since_s <= time_s)


def stored_forecasts(folder: RunFolder) -> dict[Key, Forecast]:
    """Reads the forecasts, by the time at which they were made and their estimator."""
    rows, segment_count = folder.table("forecasts"), folder.corridor.segment_count
    travel_times = {(row[0], row[1]): row[2:4] for row in folder.table("travel_times").itertuples(index=False)}
    values = rows[["horizon_s", SPEED, DENSITY, "speed_sd"]].to_numpy(float)
    forecasts = {}
    for key, places in rows.groupby(["time_s", "estimator"]).indices.items():
        assert isinstance(key, tuple)
        if len(places) % segment_count:
            raise InputError(f"{folder.path / 'forecasts.csv'}: the forecast at {key[0]:g} s lacks some segments")
        horizons_s, speed_km_h, density, speed_sd = values[places].T.reshape(4, -1, segment_count)
        travel = travel_times.get(key, (math.nan, math.nan))
        forecasts[key] = Forecast(speed_km_h, density, speed_sd, tuple(horizons_s[:, 0].tolist()), *travel)
    return forecasts


def _platoons(window: RunFolder) -> dict[Key, list[Platoon]]:
    inferred = window.table("inferred_vehicles")
    states = inferred[["position_m", SPEED]].to_numpy(float)
    places = inferred.groupby(["time_s", "estimator", "follower"]).indices
    platoons = defaultdict(list)
    columns = ["time_s", "estimator", "follower", "leader", "position_m", "gap_m", "count", "confidence"]
    rows = window.table("platoons")[columns].itertuples(index=False)
    for time_s, name, follower, leader, position_m, gap_m, count, confidence in rows:
        positions_m, speeds_km_h = states[places.get((time_s, name, follower), np.empty(0, int))].T
        count = None if math.isnan(count) else int(count)
        platoons[time_s, name].append(
            Platoon(follower, leader, position_m, gap_m, count, confidence, positions_m, speeds_km_h)
        )
    return platoons
