"""The online network on one road, step by step."""

from collections.abc import Callable

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.learned import forecast_network, network
from estimators.learned.feed import Feed
from estimators.learned.forecast_network import NEIGHBOUR_OFFSETS_M, PointForecast
from estimators.learned.inputs import grid_points, inputs_at
from estimators.learned.network import Prediction, Weights
from estimators.learned.road_inputs import geometry_of
from estimators.learned.stretches import stretches_of, ticks_per_step
from estimators.observations import Observations


class OnlineNetwork:
    """Keeps the history and the hidden state of one road."""

    def __init__(self, corridor: Corridor, weights: Weights) -> None:
        self.corridor = corridor
        self._weights = weights
        self.feed = Feed(corridor)
        self.road = geometry_of(corridor, self.feed.history.stations)
        self.stretches = stretches_of(corridor)
        self.centres_m = network.cell_centres_m(corridor.boundaries_m[0], corridor.boundaries_m[-1])
        self._cell_lengths_m = np.full(len(self.centres_m), network.CELL_M)
        self._has_neighbour = network.neighbour_mask(len(self.centres_m))
        self._cells_around = network.cells_around(self.centres_m, self.stretches.position_m)
        self._state = np.zeros((len(self.centres_m), network.STATE_SIZE), np.float32)
        self._updated_at = 0  # in ticks since the first step began

    def take(self, observations: Observations, on_update: Callable[[Prediction], None] | None = None) -> None:
        """Adds one step's observations, and updates the hidden state when that is due.

        `on_update` is given the prediction for the cells after each update of the hidden state.
        """
        self.feed.take(observations)
        if not (ticks := self.feed.ticks_due(self._updated_at, network.UPDATE_TICKS)):
            return
        self._updated_at += network.UPDATE_TICKS * len(ticks)
        by_tick = self._rows(ticks, self.centres_m, self._cell_lengths_m).reshape(len(ticks), len(self.centres_m), -1)
        for rows, projection in zip(by_tick, network.layer(self._weights, "cell", by_tick), strict=True):
            self._state = network.updated_state(np, self._weights, self._state, projection, self._has_neighbour)
            if on_update:
                on_update(network.predict(np, self._weights, rows, self._state))

    def predict(self) -> Prediction:
        """Predicts the stretches' state at the end of the last step."""
        rows = self._rows([self.feed.tick], self.stretches.position_m, self.stretches.length_m)
        return network.predict(np, self._weights, rows, network.state_beneath(self._state, *self._cells_around))

    def forecast(self, now: Prediction, average_inputs: Floats) -> PointForecast:
        """Forecasts the stretches' state from the prediction `now`."""
        positions_m = self.stretches.position_m
        cells = network.cells_around(self.centres_m, positions_m[:, None] + NEIGHBOUR_OFFSETS_M)
        is_on_road = forecast_network.neighbours_on_road(self.corridor, positions_m)
        neighbours = network.state_beneath(self._state, *cells)
        return forecast_network.forecast(np, self._weights, now, neighbours, is_on_road, average_inputs)

    def _rows(self, ticks: list[int], positions_m: Floats, lengths_m: Floats) -> np.ndarray:
        corridor = self.corridor
        points = grid_points(np.array(ticks), positions_m, lengths_m, ticks_per_step(corridor), corridor.step_means)
        return inputs_at(self.road, self.feed.history, points).rows
