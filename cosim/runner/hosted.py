"""One estimator in the host's care: built, stepped, checked, timed, and stopped with time and cause if it fails."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from cosim.runner.checks import checked_estimate, checked_forecast
from cosim.runner.forecasts import Band, asked_horizons, forecast_from
from cosim.runner.plugins import place_in
from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate, Forecast
from estimators.failure import EstimatorFailure
from estimators.observations import Observations
from estimators.settings import on_corridor

_MIRRORED = "estimates", "seconds", "raises_alarms", "failure"


class Stage(NamedTuple):
    """Some steps in a row, and the horizons of the forecast that follows the last, if any does."""

    observations: Sequence[Observations]
    horizons_s: Sequence[float]
    smooths: bool


@dataclass
class HostedEstimator:
    """Builds, steps, checks and times one estimator.

    An estimator with `members` is given their estimates, so they must take each batch before it does.
    """

    kind: Any
    corridor: Corridor
    settings: Any
    new_rng: Callable[[], np.random.Generator]
    is_built_in: bool
    is_named: bool  # by the user, and not only a member of another
    members: dict[str, "HostedEstimator"] | None = None
    estimator: Any = None
    settings_in_force: Any = None  # with the values that it takes from the road
    estimates: list[Estimate] = field(default_factory=list)  # of the last batch, up to a failure
    seconds: float = 0.0
    raises_alarms: bool = False
    failure: dict[str, Any] | None = None  # its `time_s` and `cause`
    error: BaseException | None = None  # that caused the failure
    _mirrored_notes: Sequence[str] | None = None
    _time_s: float = 0.0  # of the last step
    _forecasts: dict[tuple[float, ...], Floats] = field(default_factory=dict)  # from that step, by their horizons

    @property
    def partial(self) -> bool:
        """Whether it may leave segments without an estimate."""
        return getattr(self.kind, "partial", False)

    @property
    def notes(self) -> Sequence[str]:
        """What it has to say about this road."""
        return getattr(self.estimator, "notes", ()) if self._mirrored_notes is None else self._mirrored_notes

    def to_mirror(self) -> dict[str, Any]:
        """What it has arrived at, for its counterpart in another process."""
        return {name: getattr(self, name) for name in _MIRRORED} | {"_mirrored_notes": list(self.notes)}

    def mirror(self, state: dict[str, Any]) -> None:
        """Takes over what `to_mirror` gave."""
        vars(self).update(state)

    @property
    def _users_file(self) -> str | None:
        """The file that defines it, unless it is built in."""
        return None if self.is_built_in else getattr(sys.modules.get(self.kind.__module__), "__file__", None)

    @property
    def _band(self) -> Band:
        if not hasattr(self.kind, "forecast"):
            return "widened"
        if not self.is_built_in:
            return "as given"
        return "trained" if getattr(self.kind, "FORECAST_SPREAD_IS_TRAINED", False) else "widened"

    def start(self, begin_s: float) -> None:
        """Builds it for a period that begins then. Only one with members carries what it has learnt across a gap."""
        if self.failure:
            return
        self._time_s = begin_s
        with self._working():
            if self.members is not None and self.estimator is not None:
                self.estimator.resume()
            else:
                self.estimator = self.kind(self.corridor, self.settings, self.new_rng())
                self.settings_in_force = on_corridor(self.settings, self.corridor)

    def work_through(self, stage: Stage) -> None:
        """Leaves the stage's `estimates`."""
        if stage.smooths and hasattr(self.kind, "smooth"):
            self.smooth(stage.observations)
        else:
            self.step_through(stage.observations)
        if stage.horizons_s and self.is_named:
            self.add_forecast(stage.horizons_s)

    def step_through(self, batch: Sequence[Observations]) -> None:
        """Gives it the observations one step at a time, and keeps its estimates up to a failure."""
        self.estimates, self._forecasts = [], {}
        if self.failure:
            return
        with self._working():
            for number, observations in enumerate(batch):
                self._time_s = observations.time_s
                members = () if self.members is None else (self._members_estimates(number),)
                self._keep(self.estimator.step(observations, *members))

    def smooth(self, period: Sequence[Observations]) -> None:
        """Gives it a whole period at once. If it fails, none of its estimates is kept."""
        self.estimates = []
        if self.failure:
            return
        self._time_s = period[-1].time_s
        with self._working():
            members = () if self.members is None else (map(self._members_estimates, range(len(period))),)
            for estimate in self.estimator.smooth(period, *members):
                self._keep(estimate)
            if len(self.estimates) != len(period):
                raise EstimatorFailure(f"smooth returned {len(self.estimates)} estimates for {len(period)} steps")
        if self.failure:
            self.estimates = []

    def forecast(self, horizons_s: Sequence[float]) -> Forecast | None:
        """Returns its forecast from the last step, with the travel time. None if it fails."""
        estimate = self.estimates[-1]
        with np.errstate(all="ignore"):
            asked_s = asked_horizons(estimate, self.corridor, horizons_s)
            later = self._later(asked_s)
            return None if self.failure else forecast_from(estimate, later, self.corridor, horizons_s, self._band)

    def add_forecast(self, horizons_s: Sequence[float]) -> None:
        """Puts a forecast into the last step's estimate. A failure to forecast costs that estimate."""
        if not self.failure:
            forecast = self.forecast(horizons_s)
            estimate = self.estimates.pop()
            if forecast is not None:
                self.estimates.append(replace(estimate, forecast=forecast))

    def _later(self, horizons_s: tuple[float, ...]) -> Floats | None:
        """What its `forecast` method gives, as `checked_forecast` lays it out. None without one, or on a failure."""
        if self.failure or not hasattr(self.estimator, "forecast"):
            return None
        if horizons_s not in self._forecasts:
            members = () if self.members is None else (self._members_forecasts(horizons_s),)
            with self._working():
                shape = len(horizons_s), self.corridor.segment_count
                forecast = self.estimator.forecast(horizons_s, *members)
                self._forecasts[horizons_s] = checked_forecast(forecast, shape, self.partial)
        return self._forecasts.get(horizons_s)

    def _members_estimates(self, step: int) -> dict[str, Estimate]:
        members = (self.members or {}).items()
        return {name: member.estimates[step] for name, member in members if step < len(member.estimates)}

    def _members_forecasts(self, horizons_s: tuple[float, ...]) -> dict[str, Forecast]:
        members = (self.members or {}).items()
        layers = {name: member._later(horizons_s) for name, member in members if name in self.kind.FORECASTERS}
        return {name: Forecast(*later) for name, later in layers.items() if later is not None}

    def _keep(self, given: Any) -> None:
        estimate = checked_estimate(given, self.corridor.segment_count, self.partial)
        self.raises_alarms |= estimate.alarms is not None
        self.estimates.append(estimate)

    @contextmanager
    def _working(self) -> Iterator[None]:
        # Estimators may share a core, so waiting for it must not count. A plugin may wait for work of its own.
        clock = time.thread_time if self.is_built_in else time.perf_counter
        started = clock()
        try:
            with np.errstate(all="ignore"):  # what matters of these shows as a value that is not finite
                yield
        except EstimatorFailure as error:
            self.error, self.failure = error, {"time_s": self._time_s, "cause": str(error)}
        except (Exception, SystemExit) as error:
            if _is_ctrl_c(error):
                raise KeyboardInterrupt from None
            cause = f"{type(error).__name__}: {error}{place_in(self._users_file, error)}"
            self.error, self.failure = error, {"time_s": self._time_s, "cause": cause}
        self.seconds += clock() - started


def _is_ctrl_c(error: BaseException | None) -> bool:
    """Compiled code that returns an array reports Ctrl-C as the cause of a SystemError."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)
