"""`learned`: runs the trained networks. See docs/methods/learned.md."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate, Forecast
from estimators.historical_average import calendar_s
from estimators.learned import forecast_network
from estimators.learned.alarms import Alarms
from estimators.learned.forecast_network import AVERAGE_OFFSETS_S, HORIZONS_S
from estimators.learned.known_roads import landmarks_of
from estimators.learned.light_traffic import LightTraffic
from estimators.learned.online import OnlineNetwork
from estimators.learned.smoothing import smoothed
from estimators.learned.station_check import StationCheck
from estimators.learned.steady_queues import SteadyQueues
from estimators.learned.training_range import departures, ranges_of
from estimators.learned.weights import SHIPPED_FILE, read_weights
from estimators.observations import Observations
from estimators.sensing.standstill import Standstill


@dataclass(frozen=True)
class LearnedSettings:
    """The settings of `learned`."""

    weights: str | None = None  # a file of `cosim train`; None: the shipped weights

    def __post_init__(self) -> None:
        if self.weights is not None:
            read_weights(self.weights)  # a bad file stops the run before it starts

    def for_corridor(self, corridor: Corridor) -> "LearnedSettings":
        """Returns the settings with the weights file named."""
        return replace(self, weights=self.weights or SHIPPED_FILE)


class Learned:
    """A recurrent network, trained on generated roads and real detector data."""

    Settings = LearnedSettings
    FORECAST_SPREAD_IS_TRAINED = True

    def __init__(self, corridor: Corridor, settings: LearnedSettings, rng: np.random.Generator) -> None:
        self._corridor = corridor
        self._trained = read_weights(settings.weights or SHIPPED_FILE)
        self._online = OnlineNetwork(corridor, self._trained.online)
        self._alarms = Alarms(self._online.stretches.position_m, corridor.step_s)
        self._check = StationCheck(self._online.feed, self._online.road, self._trained.check)
        self._standstill = Standstill(corridor)
        is_known = any(road.is_part_of(landmarks_of(corridor)) for road in self._trained.training.roads)
        self._knows_the_stations = is_known and corridor.step_means
        self._corrections: list[LightTraffic | SteadyQueues | Standstill] = []
        if not self._trained.is_first_form:
            self._corrections.append(LightTraffic(corridor))
            # On a simulated road, and on one that it knows, it has learnt where the queues end.
            if corridor.unlisted_ramps and not self._knows_the_stations:
                self._corrections.append(SteadyQueues(corridor))
        self._corrections.append(self._standstill)
        self._zero_s = calendar_s(corridor.time_zero)
        self._historical_average = None if self._zero_s is None else self._trained.historical_average_of(corridor)

    @property
    def notes(self) -> list[str]:
        """What a user should know: that the road lies outside the training's range, or a historical average is of no
        use.
        """
        notes = []
        found = ranges_of(self._corridor, [self._online.feed.longest_interval_s])
        if not self._knows_the_stations and (outside := departures(found, self._trained.training.ranges)):
            notes.append(
                f"learned was not trained on roads like this one, which has {' and '.join(outside)}. "
                "Check it against the other estimators, or adapt it with `cosim train`."
            )
        if self._trained.historical_averages and self._historical_average is None:
            cause = "this run's clock has no dates" if self._zero_s is None else "it is of other stations than these"
            notes.append(f"learned's weights hold a historical average, but its forecasts cannot use it: {cause}.")
        return notes

    def step(self, observations: Observations) -> Estimate:
        self._time_s = time_s = observations.time_s
        self._online.take(observations)
        self._prediction = self._online.predict()
        estimate = self._corrected(self._online.stretches.estimate(self._corridor, self._prediction), observations)
        alarms = self._alarms.after(time_s, self._prediction.incident_log_odds, self._standstill.full_stops_m())
        return replace(estimate, alarms=alarms, suspects=self._check.suspects(time_s))

    def forecast(self, horizons_s: Sequence[float]) -> Forecast:
        """Forecasts linearly between the horizons that the network was trained for, and level beyond them."""
        stretches, now = self._online.stretches, self._prediction
        later = self._online.forecast(now, self._average_inputs())
        weights = np.array([np.interp(horizons_s, [0.0, *HORIZONS_S], row) for row in np.eye(1 + len(HORIZONS_S))])
        speed_km_h, density, speed_sd = (
            (np.column_stack([getattr(now, name), getattr(later, name)]) @ weights).T for name in later._fields
        )
        return Forecast(*stretches.segment_states(self._corridor, speed_km_h, density), stretches.segment_sds(speed_sd))

    def smooth(self, observations: Sequence[Observations]) -> Iterator[Estimate]:
        return map(self._corrected, smoothed(self._online, self._trained.smoothing, observations), observations)

    def _corrected(self, estimate: Estimate, observations: Observations) -> Estimate:
        """Corrects the network where the stations leave no doubt."""
        for correction in self._corrections:
            correction.read(observations)
            estimate = correction.imposed_on(estimate)
        return estimate

    def _average_inputs(self) -> Floats:
        positions_m, average = self._online.stretches.position_m, self._historical_average
        if average is None or self._zero_s is None:
            return forecast_network.average_inputs(np.full((len(positions_m), len(AVERAGE_OFFSETS_S)), np.nan), 0.0)
        times_s = np.full(len(positions_m), self._zero_s + self._time_s - self._corridor.step_s / 2)
        speeds_km_h = forecast_network.average_speeds_km_h(average, times_s, positions_m)
        return forecast_network.average_inputs(speeds_km_h, average.day_count)
