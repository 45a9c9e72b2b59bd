"""Estimates that also use later readings: the online network runs forwards, and then the other one backwards.

A long run is smoothed in blocks, each from an hour beyond its end, which keeps the memory needed flat.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from estimators.estimate import Estimate
from estimators.learned import network, smoothing_network
from estimators.learned.feed import as_readings, places_of, probe_records, usable_reports
from estimators.learned.history import TICK_S, History
from estimators.learned.inputs import Points, grid_points, inputs_at
from estimators.learned.network import UPDATE_TICKS, Weights
from estimators.learned.online import OnlineNetwork
from estimators.learned.road_inputs import geometry_of
from estimators.learned.smoothing_network import online_inputs
from estimators.learned.stretches import ticks_per_step
from estimators.observations import Observations, joined_reports

_BLOCK_S = 7200.0
_BEYOND_S = 3600.0


class _ForwardStep(NamedTuple):
    observations: Observations
    at_stretches: np.ndarray  # the online network's prediction, as the other's inputs
    at_cells: list[np.ndarray]  # likewise, after each update of its hidden state
    limits_km_h: np.ndarray


def smoothed(online: OnlineNetwork, weights: Weights, observations: Sequence[Observations]) -> Iterator[Estimate]:
    """Yields each step's estimate, from the readings before and after it."""
    block, beyond = (math.ceil(span_s / online.corridor.step_s) for span_s in (_BLOCK_S, _BEYOND_S))
    steps: list[_ForwardStep] = []
    for number, of_step in enumerate(observations, 1):
        steps.append(_forwards(online, of_step))
        if number == len(observations):
            yield from _backwards(online, weights, steps, len(steps))
        elif len(steps) == block + beyond:
            yield from _backwards(online, weights, steps, block)
            del steps[:block]


def _forwards(online: OnlineNetwork, observations: Observations) -> _ForwardStep:
    at_cells: list[np.ndarray] = []
    online.take(observations, lambda prediction: at_cells.append(online_inputs(np, prediction)))
    limits_km_h = online.feed.history.limits_km_h[online.feed.tick].copy()
    return _ForwardStep(observations, online_inputs(np, online.predict()), at_cells, limits_km_h)


def _backwards(online: OnlineNetwork, weights: Weights, steps: list[_ForwardStep], wanted: int) -> list[Estimate]:
    """The estimates of the first `wanted` steps."""
    corridor, stretches = online.corridor, online.stretches
    ends = np.ceil(corridor.step_s / TICK_S * np.arange(1, len(steps) + 1) - 1e-6).astype(np.int64)
    history = _reversed_history(online, steps, ends)
    road = geometry_of(smoothing_network.reversed_corridor(corridor), history.stations)
    cells_m = -online.centres_m[::-1]
    kind = (ticks_per_step(corridor), corridor.step_means)
    has_neighbour = network.neighbour_mask(len(cells_m))
    cells_around = network.cells_around(cells_m, -stretches.position_m[::-1])
    at_cells = [prediction for step in steps for prediction in step.at_cells]

    state = np.zeros((len(cells_m), network.STATE_SIZE), np.float32)
    updates = 0
    estimates = []
    for number in reversed(range(wanted)):
        points = Points(
            np.full(len(stretches.position_m), ends[number]), stretches.position_m, stretches.length_m, *kind
        )
        points = smoothing_network.reversed_points(points, ends[-1])
        while UPDATE_TICKS * (updates + 1) <= points.tick[0] and at_cells:
            same_time = smoothing_network.online_update_of(np.array(updates), UPDATE_TICKS * len(at_cells))
            updates += 1
            cells = grid_points(
                np.array([UPDATE_TICKS * updates]), cells_m, np.full(len(cells_m), network.CELL_M), *kind
            )
            rows = np.hstack([inputs_at(road, history, cells).rows, at_cells[same_time][::-1]])
            state = network.updated_state(np, weights, state, network.layer(weights, "cell", rows), has_neighbour)
        rows = inputs_at(road, history, points).rows
        beneath = network.state_beneath(state, *cells_around)
        prediction = smoothing_network.predict(np, weights, rows[::-1], steps[number].at_stretches, beneath[::-1])
        estimates.append(stretches.estimate(corridor, prediction))
    return estimates[::-1]


def _reversed_history(online: OnlineNetwork, steps: list[_ForwardStep], ends: np.ndarray) -> History:
    """`ends` holds the tick in which each step ends."""
    corridor = online.corridor
    last_tick = int(ends[-1])
    begin_s = steps[0].observations.time_s - corridor.step_s
    end_s = steps[-1].observations.time_s
    loops = (r for step in steps for r in step.observations.loops if begin_s < r.time_s <= end_s + 1e-6)
    readings = as_readings(loops, places_of(online.feed.history.stations), begin_s)
    # Of a reading that began before the block, the part within it counts.
    readings = readings._replace(interval_s=np.minimum(readings.interval_s, readings.end_s))
    reports = usable_reports(joined_reports(*(step.observations.probes for step in steps)), end_s)
    ticks = np.ceil((reports.time_s - begin_s) / TICK_S - 1e-6).astype(np.int64)
    has_reports = corridor.has_probes and len(reports) > 0
    probes = probe_records(reports, ticks, begin_s + TICK_S * ticks - reports.time_s) if has_reports else None
    limits_km_h = np.array([step.limits_km_h for step in steps])[np.searchsorted(ends, np.arange(last_tick + 1))]
    return smoothing_network.reversed_history(corridor, readings, probes, limits_km_h, last_tick)
