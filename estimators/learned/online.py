"""The online network on one road, step by step."""

from collections.abc import Callable

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.learned import forecast_network, network
from estimators.learned.feed import Feed
from estimators.learned.forecast_network import LOOKOUTS_M, Later
from estimators.learned.inputs import grid_points, inputs_at
from estimators.learned.network import Answer, Weights
from estimators.learned.road_inputs import geometry_of
from estimators.learned.stretches import stretches_of, ticks_per_step
from estimators.observations import Observations


class OnlineNetwork:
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
        self._memory = np.zeros((len(self.centres_m), network.MEMORY_SIZE), np.float32)
        self._updated_at = 0  # in ticks since the first step began

    def take(self, observations: Observations, on_update: Callable[[Answer], None] | None = None) -> None:
        """`on_update` is given the answer for the cells after each update of the memory."""
        self.feed.take(observations)
        for tick in self.feed.ticks_due(self._updated_at, network.UPDATE_TICKS):
            self._updated_at += network.UPDATE_TICKS
            rows = self._rows(tick, self.centres_m, self._cell_lengths_m)
            drive = network.layer(self._weights, "cell", rows)
            self._memory = network.updated_memory(np, self._weights, self._memory, drive, self._has_neighbour)
            if on_update:
                on_update(network.answer(np, self._weights, rows, self._memory))

    def answer(self) -> Answer:
        """For the stretches, at the end of the last step."""
        rows = self._rows(self.feed.tick, self.stretches.position_m, self.stretches.length_m)
        return network.answer(np, self._weights, rows, network.memory_beneath(self._memory, *self._cells_around))

    def later(self, now: Answer, usual_inputs: Floats) -> Later:
        positions_m = self.stretches.position_m
        cells = network.cells_around(self.centres_m, positions_m[:, None] + LOOKOUTS_M)
        is_on_road = forecast_network.lookouts_on_road(self.corridor, positions_m)
        lookouts = network.memory_beneath(self._memory, *cells)
        return forecast_network.later(np, self._weights, now, lookouts, is_on_road, usual_inputs)

    def _rows(self, tick: int, positions_m: Floats, lengths_m: Floats) -> np.ndarray:
        corridor = self.corridor
        points = grid_points(np.array([tick]), positions_m, lengths_m, ticks_per_step(corridor), corridor.step_means)
        return inputs_at(self.road, self.feed.history, points).rows
