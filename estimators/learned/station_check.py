"""Names the stations that seem faulty: silent and stuck ones by rule, others on the mainline by the check network."""

import numpy as np
from scipy.special import softmax

from estimators.estimate import Suspect
from estimators.learned import check_network, network
from estimators.learned.check_inputs import CHECK_TICKS, check_inputs_at
from estimators.learned.feed import Feed
from estimators.learned.history import INTERVAL, TICK_S, mean_before
from estimators.learned.network import Weights
from estimators.learned.road_inputs import Geometry

SUSPECTED_ABOVE = 0.95  # chosen on tuning seeds by `python -m benchmarks.thresholds`
_CLEARED_BELOW = 0.3
# A station is silent after the longer of these.
_PATIENCE_TICKS = 30
_PATIENCE_INTERVALS = 3
_IS_SILENT = len(check_network.FAULTS) + 1
_REASONS = dict(enumerate((*check_network.FAULTS, "sends no readings"), 1))


class StationCheck:
    """Runs the check network and the rules on one road's stations."""

    def __init__(self, feed: Feed, road: Geometry, weights: Weights, suspected_above: float = SUSPECTED_ABOVE) -> None:
        self._feed = feed
        self._road = road
        self._weights = weights
        self._suspected_above = suspected_above
        count = feed.history.loops.mainline_count
        self._state = np.zeros((count, check_network.STATE_SIZE), np.float32)
        self._has_neighbour = network.neighbour_mask(count, check_network.NEIGHBOURS)
        self._checked_at = 0  # in ticks since the first step began
        # Of each mainline station: that it is healthy, and that it has each fault.
        self._probabilities = np.zeros((count, 1 + len(check_network.FAULTS)))
        self._suspects: dict[str, tuple[Suspect, int]] = {}  # each with its kind of fault
        self._sound_s: dict[str, float] = {}  # when each last seemed so

    def suspects(self, time_s: float) -> tuple[Suspect, ...]:
        """Runs the checks that are due, and returns the stations that seem faulty."""
        if ticks := self._feed.ticks_due(self._checked_at, CHECK_TICKS):
            self._checked_at += CHECK_TICKS * len(ticks)
            if len(self._state):
                self._run_network(ticks)
            faults = self._likeliest_faults()
            for place, station in enumerate(self._feed.history.stations):
                name = station.name
                probability, kind = self._verdict(place, faults)
                if probability < _CLEARED_BELOW:
                    self._suspects.pop(name, None)
                    self._sound_s[name] = time_s
                elif probability > self._suspected_above:
                    since_s = self._sound_s.setdefault(name, time_s)
                    self._suspects[name] = Suspect(name, since_s, f"it {_REASONS[kind]}"), kind
        return tuple(suspect for suspect, _ in self._suspects.values())

    def named_for(self, kind: int) -> list[str]:
        """The present suspects with that kind of fault."""
        return [name for name, (_, own) in self._suspects.items() if own == kind]

    def probabilities_of(self, kind: int) -> dict[str, float]:
        """Returns the probability that each mainline station has that kind of fault."""
        names = (station.name for station in self._feed.history.stations)
        return dict(zip(names, self._probabilities[:, kind].tolist(), strict=False))

    def _run_network(self, ticks: list[int]) -> None:
        weights = self._weights
        rows = check_inputs_at(self._road, self._feed.history, np.array(ticks))
        for projection in check_network.input_projection(np, weights, rows):
            self._state = network.updated_state(
                np, weights, self._state, projection, self._has_neighbour, check_network.NEIGHBOURS
            )
        self._probabilities = softmax(check_network.log_weights(weights, self._state), axis=1)

    def _likeliest_faults(self) -> list[tuple[float, int]]:
        """The network's verdict on each mainline station."""
        # It takes a single repeat for a stuck station, as its training knew no whole numbers.
        of_faults = self._probabilities.copy()
        of_faults[:, [0, check_network.IS_STUCK]] = 0.0
        return list(zip(of_faults.sum(axis=1).tolist(), of_faults.argmax(axis=1).tolist(), strict=True))

    def _verdict(self, place: int, faults: list[tuple[float, int]]) -> tuple[float, int]:
        """The probability that the station is faulty, and the kind of its fault if so."""
        loops = self._feed.history.loops
        now = self._feed.tick
        usual_ticks = self._feed.longest_interval_s / TICK_S or np.inf
        interval_ticks = mean_before(loops, place, INTERVAL, now, 0.0, 1, usual_ticks)
        patience_ticks = max(_PATIENCE_TICKS, _PATIENCE_INTERVALS * interval_ticks)
        if now - loops.known[now, place] >= patience_ticks:
            return 1.0, _IS_SILENT
        if self._feed.history.stations[place].name in self._feed.stuck.names:
            return 1.0, check_network.IS_STUCK
        return faults[place] if place < len(faults) else (0.0, _IS_SILENT)
