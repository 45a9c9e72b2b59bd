"""The estimators of a run. One that fails is put aside with time and cause, and the others go on."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cosim.errors import InputError
from cosim.runner.checks import checked_estimate
from cosim.runner.forecasts import checked_horizons, forecast_of, is_due
from cosim.runner.plugins import Plugins, estimator_class, place_in
from cosim.runner.pseudonyms import Pseudonyms
from cosim.runner.settings import build_settings
from cosim.scenario import Scenario
from estimators.corridor import Corridor
from estimators.estimate import Estimate, Estimator
from estimators.failure import EstimatorFailure, RoadTooLarge
from estimators.observations import Observations
from estimators.registry import BUILT_IN, DEFAULTS
from estimators.settings import on_corridor
from estimators.streams import stream

_ONLINE_ONLY = "it cannot smooth, as it takes readings only in the order of time"


@dataclass
class _Member:
    build: Callable[[], Estimator]
    settings: Any
    partial: bool
    users_file: str | None
    estimator: Estimator | None = None
    seconds: float = 0.0
    raises_alarms: bool = False
    failure: dict[str, Any] | None = None

    @contextmanager
    def working(self, time_s: float) -> Iterator[None]:
        started = time.perf_counter()
        try:
            with np.errstate(all="ignore"):  # what matters of these shows as a value that is not finite
                yield
        except EstimatorFailure as error:
            self.estimator, self.failure = None, {"time_s": time_s, "cause": str(error)}
        except (Exception, SystemExit) as error:
            if _is_ctrl_c(error):
                raise KeyboardInterrupt from None
            cause = f"{type(error).__name__}: {error}{place_in(self.users_file, error)}"
            self.estimator, self.failure = None, {"time_s": time_s, "cause": cause}
        self.seconds += time.perf_counter() - started


def _is_ctrl_c(error: BaseException | None) -> bool:
    """Compiled code that returns an array reports Ctrl-C as the cause of a SystemError."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


def _new_estimator(kind: Any, corridor: Corridor, settings: Any, seed: int, name: str) -> Estimator:
    return kind(corridor, settings, stream(seed, "estimator", name))


class Roster:
    def __init__(self, scenario: Scenario, corridor: Corridor, begin_s: float, plugins: Plugins | None = None) -> None:
        plugins = plugins or {}
        self._corridor, self._begin_s, self._smooths = corridor, begin_s, scenario.smooth
        self._horizons_s = checked_horizons(scenario.forecast_s, corridor.step_s, f"{scenario.file}: forecast_s")
        self._pseudonyms = Pseudonyms(scenario.seed)
        self._members: dict[str, _Member] = {}
        self.skipped: dict[str, str] = {}  # those that the data cannot serve, with the reason
        names = [*DEFAULTS, *plugins] if scenario.estimators is None else scenario.estimators
        classes = {name: estimator_class(name, plugins) for name in names}
        for name in scenario.settings:
            # Built-in estimators that do not run are not imported just to check their settings.
            if name not in classes and name not in BUILT_IN:
                try:
                    estimator_class(name, plugins)
                except InputError as error:
                    raise scenario.error(f"settings.{name}", str(error)) from None
        for name, kind in classes.items():
            settings = build_settings(kind, scenario.settings.get(name, {}), f"{scenario.file}: settings.{name}")
            if hasattr(kind, "cannot_serve") and (reason := kind.cannot_serve(corridor)):
                self.skipped[name] = reason
                continue
            if scenario.smooth and not hasattr(kind, "smooth"):
                self.skipped[name] = _ONLINE_ONLY
                continue
            users_file = None if name in BUILT_IN else getattr(sys.modules.get(kind.__module__), "__file__", None)
            build = partial(_new_estimator, kind, corridor, settings, scenario.seed, name)
            self._members[name] = member = _Member(build, settings, getattr(kind, "partial", False), users_file)
            with member.working(begin_s):
                try:
                    member.estimator = build()
                    member.settings = on_corridor(settings, corridor)
                except RoadTooLarge as reason:
                    self.skipped[name] = str(reason)
                    del self._members[name]

    @property
    def names(self) -> list[str]:
        return list(self._members)

    @property
    def failures(self) -> dict[str, dict[str, Any]]:
        """The `time_s` and `cause` of each estimator that has failed."""
        return {name: member.failure for name, member in self._members.items() if member.failure}

    @property
    def notes(self) -> list[str]:
        """What built-in estimators have to say about this road."""
        built_in = (member.estimator for name, member in self._members.items() if name in BUILT_IN)
        return [note for estimator in built_in for note in getattr(estimator, "notes", ())]

    @property
    def outcomes(self) -> dict[str, dict[str, Any]]:
        """The `estimators` entry of run.json."""
        return {
            name: {
                "seconds": round(member.seconds, 4),
                "partial": member.partial,
                "raises_alarms": member.raises_alarms,
                "failure": member.failure,
                "settings": {} if member.settings is None else asdict(member.settings),
            }
            for name, member in self._members.items()
        }

    def restart(self, begin_s: float) -> None:
        """Replaces each working estimator with a new one, just as a run that began here would have it."""
        self._begin_s = begin_s
        for member in self._members.values():
            if member.estimator is not None:
                with member.working(begin_s):
                    member.estimator = member.build()

    def step_through(self, batch: Sequence[Observations]) -> list[dict[str, Estimate]]:
        """Each estimator in turn gets the observations one step at a time. Returns the estimates of each step.

        To smooth, the batch is a whole period, and each estimator gets it at once.
        """
        batch = [self._pseudonyms.hidden(observations) for observations in batch]
        for observations in batch:
            for column in vars(observations.probes).values():
                column.flags.writeable = False  # all estimators share these arrays
        estimates: list[dict[str, Estimate]] = [{} for _ in batch]
        for name, member in self._members.items():
            own = self._smoothed(member, batch) if self._smooths else self._stepped(member, batch)
            for of_step, estimate in zip(estimates, own, strict=False):
                of_step[name] = estimate
                member.raises_alarms |= estimate.alarms is not None
        estimates = [{name: self._pseudonyms.revealed(each) for name, each in of_step.items()} for of_step in estimates]
        if batch:
            self._pseudonyms.forget_silent(batch[-1].time_s)
        return estimates

    def _stepped(self, member: _Member, batch: Sequence[Observations]) -> list[Estimate]:
        """Up to the step in which it fails."""
        corridor, estimates = self._corridor, []
        for observations in batch:
            if (estimator := member.estimator) is None:
                break
            with member.working(observations.time_s):
                estimate = checked_estimate(estimator.step(observations), corridor.segment_count, member.partial)
                if self._horizons_s and is_due(observations.time_s - self._begin_s, corridor.step_s):
                    forecast = forecast_of(estimator, estimate, corridor, self._horizons_s, member.partial)
                    estimate = replace(estimate, forecast=forecast)
                estimates.append(estimate)
        return estimates

    def _smoothed(self, member: _Member, period: Sequence[Observations]) -> list[Estimate]:
        """None at all if it fails."""
        estimator: Any = member.estimator
        if estimator is not None:
            with member.working(period[-1].time_s):
                given = estimator.smooth(period)
                estimates = [checked_estimate(each, self._corridor.segment_count, member.partial) for each in given]
                if len(estimates) != len(period):
                    raise EstimatorFailure(f"smooth returned {len(estimates)} estimates for {len(period)} steps")
                return estimates
        return []
