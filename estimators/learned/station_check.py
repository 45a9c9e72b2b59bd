"""Names the stations that seem faulty: by the check network on the mainline, and by rule where one is silent."""

import numpy as np
from scipy.special import softmax

from estimators.estimate import Suspect
from estimators.learned import check_network, network
from estimators.learned.check_inputs import CHECK_TICKS, check_inputs_at
from estimators.learned.feed import Feed
from estimators.learned.history import INTERVAL, IS_REPEAT, TICK_S, mean_before
from estimators.learned.network import Weights
from estimators.learned.road_inputs import Geometry

SUSPECTED_ABOVE = 0.9  # chosen on tuning seeds by `python -m benchmarks.thresholds`
_CLEARED_BELOW = 0.3
# A station is silent, or stuck, after the longer of these.
_PATIENCE_TICKS = 30
_PATIENCE_INTERVALS = 3


class StationCheck:
    def __init__(self, feed: Feed, road: Geometry, weights: Weights, suspected_above: float = SUSPECTED_ABOVE) -> None:
        self._feed, self._road, self._weights, self._suspected_above = feed, road, weights, suspected_above
        count = feed.history.loops.mainline_count
        self._memory = np.zeros((count, check_network.MEMORY_SIZE), np.float32)
        self._has_neighbour = network.neighbour_mask(count, check_network.NEIGHBOURS)
        self._checked_at = 0  # in ticks since the first step began
        self._suspects: dict[int, Suspect] = {}
        self._sound_s: dict[int, float] = {}  # when each last seemed so

    def suspects(self, time_s: float) -> tuple[Suspect, ...]:
        if ticks := self._feed.ticks_due(self._checked_at, CHECK_TICKS):
            self._checked_at += CHECK_TICKS * len(ticks)
            probabilities = self._probabilities(ticks)
            for place, station in enumerate(self._feed.history.stations):
                probability, reason = self._verdict(place, probabilities)
                if probability < _CLEARED_BELOW:
                    self._suspects.pop(place, None)
                    self._sound_s[place] = time_s
                elif probability > self._suspected_above and place not in self._suspects:
                    self._suspects[place] = Suspect(station.name, self._sound_s.get(place, time_s), f"it {reason}")
        return tuple(self._suspects.values())

    def _probabilities(self, ticks: list[int]) -> np.ndarray:
        """Of each mainline station: that it is healthy, and that it has each fault."""
        weights = self._weights
        if len(self._memory):
            for drive in check_network.drive(
                np, weights, check_inputs_at(self._road, self._feed.history, np.array(ticks))
            ):
                self._memory = network.updated_memory(
                    np, weights, self._memory, drive, self._has_neighbour, check_network.NEIGHBOURS
                )
            return softmax(check_network.log_weights(weights, self._memory), axis=1)
        return np.empty((0, 1 + len(check_network.FAULTS)))

    def _verdict(self, place: int, probabilities: np.ndarray) -> tuple[float, str]:
        """The probability that the station is faulty, and what is wrong with it if so."""
        loops, now = self._feed.history.loops, self._feed.tick
        usual_ticks = self._feed.longest_interval_s / TICK_S or np.inf
        interval_ticks = mean_before(loops, place, INTERVAL, now, 0.0, 1, usual_ticks)
        patience_ticks = max(_PATIENCE_TICKS, _PATIENCE_INTERVALS * interval_ticks)
        if now - loops.known[now, place] >= patience_ticks:
            return 1.0, "sends no readings"
        if place < len(probabilities):
            return 1 - probabilities[place, 0], check_network.FAULTS[probabilities[place, 1:].argmax()]
        if np.isinf(patience_ticks):
            return 0.0, ""
        repeats = mean_before(loops, place, IS_REPEAT, now, 0.0, int(patience_ticks), 0.0)
        return float(repeats > 0.999), check_network.FAULTS[check_network.IS_STUCK - 1]
