"""How one place reads beside the stations around it, fitted to its own past.

What is learnt is how far the place lies from the straight line between its neighbours. A ridge regression gives the
trend, and the most similar past slots (analogues, Lorenz 1969) give what is not linear, such as the head of a queue.
The prediction is the mean of the two.
"""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.blend.archive import FLOW, SPEED, Archive
from estimators.blend.gaps import known_mean

FEWEST_SLOTS = 3
_SPEED_UNIT_KM_H = 20.0
_QUEUE_BELOW_KM_H = 70.0
_RIDGE = 10.0  # in slots
_HALF_LIFE_DAYS = 4.0  # of readings, as places drift
_MOST_ANALOGUES = 30
_SECOND_NEIGHBOUR_WEIGHT = 0.5  # in the distance between two slots
_CHANGE_WEIGHT = 0.5
_NEW_RECORD = 1.5  # the most that is predicted, over the most that the place has read


class PlacePrediction(NamedTuple):
    """What a place is expected to read, and how sure that is."""

    speed_km_h: float
    flow_veh_h: float  # NaN where the place has no counts
    speed_sd: float  # of the model's misses in the analogues
    flow_sd: float
    novelty: float  # the distance to the analogues: 0 if the neighbours have read just so before


class PlaceModel:
    """Needs `slot_count` of at least FEWEST_SLOTS before it can predict."""

    def __init__(self, archive: Archive, place: int, neighbours: Ints, offsets_m: Floats) -> None:
        """`offsets_m` are how far each of the neighbours lies downstream of the place. They rise."""
        self.neighbours, self.revision = neighbours, archive.revision
        self._slots_per_day = archive.slots_per_day
        self._line_weights = np.array([np.interp(0.0, offsets_m, row) for row in np.eye(len(neighbours))])
        self._nearness = np.where(self._line_weights > 0, 1.0, _SECOND_NEIGHBOUR_WEIGHT)

        slots, values = archive.series(np.append(place, neighbours))
        is_usable = ~np.isnan(values[:, 1:, SPEED][:, self._line_weights > 0]).any(axis=1)
        slots, own, around = slots[is_usable], values[is_usable, 0].astype(float), values[is_usable, 1:].astype(float)
        self.slot_count = len(slots)
        if self.slot_count < FEWEST_SLOTS:
            return
        # In less than a day, the time of day would only stand for a trend.
        self._knows_time_of_day = slots[-1] - slots[0] >= archive.slots_per_day
        self._mean_flows = np.maximum(known_mean(around[..., FLOW]), 1.0)
        self._own_mean_flow = known_mean(own[:, FLOW])
        earlier = np.where((np.diff(slots, prepend=slots[0]) == 1)[:, None, None], np.roll(around, 1, axis=0), np.nan)
        line, inputs, self._states = self._described(slots, around, earlier)
        self._offsets = np.nan_to_num(own[:, [SPEED, FLOW]] - line)
        self.offset_sd_km_h = float(self._offsets[:, 0].std())

        ages_days = np.arange(self.slot_count)[::-1] / archive.slots_per_day
        weights = 0.5 ** (ages_days / _HALF_LIFE_DAYS)
        self._input_range = inputs.min(axis=0), inputs.max(axis=0)
        self._highest = np.fmax.reduce(own[:, [SPEED, FLOW]], axis=0)
        self._mean_inputs = np.average(inputs, axis=0, weights=weights)
        self._mean_offsets = np.average(self._offsets, axis=0, weights=weights)
        inputs -= self._mean_inputs
        weighted = inputs.T * weights
        self._slopes = np.linalg.solve(weighted @ inputs + _RIDGE * np.eye(inputs.shape[1]), weighted @ self._offsets)
        self._misses = self._offsets - self._mean_offsets - inputs @ self._slopes
        self._state_squares = (self._states**2).sum(axis=1)

    def predict(self, slot: int, around: Floats, earlier: Floats) -> PlacePrediction:
        """Predicts the place's reading from what the neighbours read now and one slot before, each as (neighbours,
        quantities).
        """
        (line,), (inputs,), (state,) = self._described(np.array([slot]), around[None], earlier[None])
        squares = self._state_squares - 2 * self._states @ state + state @ state
        count = min(_MOST_ANALOGUES, max(self.slot_count // 3, FEWEST_SLOTS))
        analogues = squares.argpartition(count - 1)[:count]
        by_regression = self._mean_offsets + (inputs.clip(*self._input_range) - self._mean_inputs) @ self._slopes
        by_analogy = self._offsets[analogues].mean(axis=0)
        speed_km_h, flow_veh_h = np.clip(line + (by_regression + by_analogy) / 2, 0.0, _NEW_RECORD * self._highest)
        speed_sd, flow_sd = np.sqrt((self._misses[analogues] ** 2).mean(axis=0) + (by_regression - by_analogy) ** 2 / 4)
        novelty = np.sqrt(max(squares[analogues].mean(), 0.0))
        return PlacePrediction(speed_km_h, flow_veh_h, speed_sd, flow_sd, novelty)

    def _described(self, slots: Ints, around: Floats, earlier: Floats) -> tuple[Floats, Floats, Floats]:
        """For each slot: the line's speed and flow, the regression's inputs, and the state that analogues share."""
        speeds = _filled(around[..., SPEED]) / _SPEED_UNIT_KM_H
        flows = np.nan_to_num(_filled(around[..., FLOW] / self._mean_flows), nan=1.0)
        changes = np.nan_to_num(speeds - earlier[..., SPEED] / _SPEED_UNIT_KM_H)
        shortfalls = np.maximum(_QUEUE_BELOW_KM_H / _SPEED_UNIT_KM_H - speeds, 0.0)
        angles = 2 * np.pi * (slots % self._slots_per_day / self._slots_per_day)[:, None] * [1, 2]
        sines, cosines = self._knows_time_of_day * np.array([np.sin(angles), np.cos(angles)])
        line = np.column_stack(
            [_SPEED_UNIT_KM_H * speeds @ self._line_weights, self._own_mean_flow * flows @ self._line_weights]
        )
        inputs = np.hstack([speeds, shortfalls, changes, flows, sines, cosines])
        traffic = (self._nearness * each for each in (speeds, flows, _CHANGE_WEIGHT * changes))
        return line, inputs, np.hstack([*traffic, sines[:, :1], cosines[:, :1]])


def _filled(values: Floats) -> Floats:
    """A neighbour's missing value is the mean of the others in its row."""
    return np.where(np.isnan(values), known_mean(values, axis=1)[:, None], values)
