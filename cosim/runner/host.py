"""The host of a set of estimators, for runs and `LiveEstimator` alike. One that fails leaves the others going on.

It also owns the members of `blend`. Each runs once, with its own settings, whether or not the user has named it too.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

from cosim.errors import InputError
from cosim.runner.divergence import Divergence, PeriodMeans
from cosim.runner.forecasts import FORECAST_EVERY_S, checked_horizons, is_due
from cosim.runner.hosted import HostedEstimator, Stage
from cosim.runner.plugins import Plugins, estimator_class, is_controller, own_estimators
from cosim.runner.pseudonyms import Pseudonyms
from cosim.runner.settings import build_settings
from cosim.runner.side_process import SideProcess
from cosim.scenario import Scenario
from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate
from estimators.failure import RoadTooLarge
from estimators.observations import Observations
from estimators.registry import BUILT_IN, DEFAULTS
from estimators.streams import stream

_ONLINE_ONLY = "it cannot smooth, as it takes readings only in the order of time"


@dataclass(frozen=True)
class Request:
    """Which estimators are wanted, and how."""

    names: Sequence[str]
    settings: Mapping[str, Mapping[str, Any]]  # by estimator, as the user gave them
    seed: int
    plugins: Plugins = field(default_factory=dict)
    horizons_s: tuple[float, ...] = ()  # of a forecast each minute
    smooths: bool = False
    origin: str = "settings.{name}"  # starts a message about an estimator's settings

    def settings_of(self, name: str) -> Any:
        """The checked settings dataclass of an estimator."""
        kind = estimator_class(name, self.plugins)
        return build_settings(kind, self.settings.get(name, {}), self.origin.replace("{name}", name))

    def members_of(self, name: str, corridor: Corridor | None = None) -> Sequence[str] | None:
        """The estimators that it combines on this road, or on any. None for one that works from the readings alone."""
        if not _combines(kind := estimator_class(name, self.plugins)):
            return None
        members = kind.members_for(self.settings_of(name), corridor)
        for member in members:
            try:
                if _combines(estimator_class(member, self.plugins)):
                    raise InputError(f"{member!r} combines others itself, so it cannot be a member")
            except InputError as error:
                raise InputError(f"{self.origin.replace('{name}', name)}.members: {error}") from None
        return members

    @property
    def with_members(self) -> list[str]:
        """Lists all the estimators that may run: those asked for, and their members."""
        return list(dict.fromkeys([*self.names, *(m for name in self.names for m in self.members_of(name) or ())]))


def _combines(kind: Any) -> bool:
    return hasattr(kind, "members_for")


def request_of(scenario: Scenario, plugins: Plugins | None = None) -> Request:
    """The estimators that a scenario asks for."""
    plugins = plugins or {}
    for name in scenario.settings:
        # Built-in estimators that do not run are not imported just to check their settings.
        if name not in BUILT_IN and not is_controller(plugins.get(name)):
            try:
                estimator_class(name, plugins)
            except InputError as error:
                raise scenario.error(f"settings.{name}", str(error)) from None
    stated = scenario.estimators
    names = list(dict.fromkeys([*DEFAULTS, *own_estimators(plugins)] if stated is None else stated))
    horizons_s = checked_horizons(scenario.forecast_s, scenario.step_s, f"{scenario.file}: forecast_s")
    origin = f"{scenario.file}: settings.{{name}}"
    return Request(names, scenario.settings, scenario.seed, plugins, horizons_s, scenario.smooth, origin)


class Host:
    """Builds, steps and restarts the requested estimators."""

    def __init__(self, request: Request, corridor: Corridor, begin_s: float) -> None:
        self._request, self._corridor, self._begin_s = request, corridor, begin_s
        self._pseudonyms = Pseudonyms(request.seed)
        self._hosted: dict[str, HostedEstimator] = {}  # members come before what combines them
        self._members: dict[str, Sequence[str]] = {}  # of each that has any, whether or not they can run
        self._unfit: dict[str, str] = {}  # those that the data cannot serve, with the reason
        self._limits_km_h: Floats | None = None  # the last that a sign has set
        self._must_repeat_limits = False
        self._side_processes: list[SideProcess] = []
        self._elsewhere: set[str] = set()  # the estimators that run in those
        self.forecast_every_s = FORECAST_EVERY_S
        self.skipped: dict[str, str] = {}  # of the requested ones, with the reason
        for name in request.names:
            kind = estimator_class(name, request.plugins)
            if request.smooths and not hasattr(kind, "smooth"):
                request.settings_of(name)
                self.skipped[name] = self._why_unfit(kind) or _ONLINE_ONLY
            elif not self._build(name):
                self.skipped[name] = self._unfit[name]
        self.named = {name: self._hosted[name] for name in request.names if name not in self.skipped}
        self._read = PeriodMeans(corridor)
        self.divergences = {name: Divergence(corridor) for name in self.named}

    @property
    def names(self) -> list[str]:
        """The requested estimators that run."""
        return list(self.named)

    @property
    def failures(self) -> dict[str, dict[str, Any]]:
        """The `time_s` and `cause` of each requested estimator that has failed."""
        return {name: hosted.failure for name, hosted in self.named.items() if hosted.failure}

    @property
    def notes(self) -> list[str]:
        """What built-in estimators have to say about this road, which members are missing, and who diverged."""
        built_in = (hosted for name, hosted in self._hosted.items() if name in BUILT_IN and not hosted.failure)
        notes = [note for hosted in built_in for note in hosted.notes]
        for name, members in self._members.items():
            for member in members:
                if member in self._unfit:
                    notes.append(f"{name} does without {member}, which cannot run: {self._unfit[member]}")
                elif failure := self._hosted[member].failure:
                    when = f"failed at {failure['time_s']:.15g} s"
                    notes.append(f"{name} went on without {member}, which {when}: {failure['cause']}")
        return notes + [note for name, each in self.divergences.items() if (note := each.note(name))]

    @property
    def outcomes(self) -> dict[str, dict[str, Any]]:
        """The `estimators` entry of run.json."""
        return {
            name: {
                "seconds": round(self._seconds(hosted), 4),
                "partial": hosted.partial,
                "raises_alarms": hosted.raises_alarms,
                "failure": hosted.failure,
                "settings": {} if hosted.settings is None else asdict(hosted.settings_in_force or hosted.settings),
            }
            for name, hosted in self.named.items()
        }

    def spread_over(self, processes: int) -> None:
        """Moves estimators to so many side processes, until `close`. Linux only."""
        movable = self._movable()
        if len(movable) == len(self._hosted):  # this process would have nothing to do
            movable = movable[max(len(movable) // (processes + 1), 1) :]
        for first in range(min(processes, len(movable))):
            self._side_processes.append(SideProcess([self._hosted[name] for name in movable[first::processes]]))
            self._elsewhere.update(movable[first::processes])

    def close(self) -> None:
        """Ends the side processes."""
        while self._side_processes:
            self._side_processes.pop().close()

    def restart(self, begin_s: float) -> None:
        """Starts each working estimator afresh after a long gap. Only `blend` keeps what it has learnt of the road."""
        self._begin_s, self._must_repeat_limits = begin_s, True
        for process in self._side_processes:
            process.restart(float(begin_s))
        for name, hosted in self._hosted.items():
            if name not in self._elsewhere:
                hosted.start(begin_s)
        self._read.restart()
        for divergence in self.divergences.values():
            divergence.restart()

    def step_through(self, batch: Sequence[Observations]) -> list[dict[str, Estimate]]:
        """Each estimator in turn gets the observations one step at a time. Returns the estimates of each step.

        To smooth, the batch is a whole period, and each estimator that can gets it at once.
        """
        stages = list(self._up_to_each_forecast([self._as_shown(each) for each in batch]))
        for process in self._side_processes:
            process.begin(stages)
        estimates: list[dict[str, Estimate]] = []
        for stage in stages:
            self._work_through(stage)
            estimates += map(self._estimates_of, range(len(stage.observations)))
        for observations, of_step in zip(batch, estimates, strict=True):
            read = self._read.add(observations)
            for name, estimate in of_step.items():
                self.divergences[name].add(observations.time_s, estimate, read)
        if batch:
            self._pseudonyms.forget_silent(batch[-1].time_s)
        return estimates

    def _work_through(self, stage: Stage) -> None:
        for name, hosted in self._hosted.items():
            if name not in self._elsewhere and name not in self._members:
                hosted.work_through(stage)
        for process in self._side_processes:
            process.take(stage)
        for name in self._members:
            if name in self._hosted:
                self._hosted[name].work_through(stage)

    def _build(self, name: str) -> bool:
        """Builds an estimator after its members, unless that is done. Returns whether the data can serve it."""
        request = self._request
        if name not in self._hosted and name not in self._unfit:
            kind, settings = estimator_class(name, request.plugins), request.settings_of(name)
            if reason := self._why_unfit(kind):
                self._unfit[name] = reason
                return False
            new_rng = partial(stream, request.seed, "estimator", name)
            hosted = HostedEstimator(kind, self._corridor, settings, new_rng, name in BUILT_IN, name in request.names)
            if (members := request.members_of(name, self._corridor)) is not None:
                self._members[name] = members
                hosted.members = {member: self._hosted[member] for member in members if self._build(member)}
            hosted.start(self._begin_s)
            if isinstance(hosted.error, RoadTooLarge):
                self._unfit[name] = str(hosted.error)
            else:
                self._hosted[name] = hosted
        return name in self._hosted

    def _movable(self) -> list[str]:
        """The built-in estimators that stand alone, or else the members that `blend` does not ask to forecast.

        A plugin stays, as it may count on sharing this process.
        """
        plain = [name for name in self._hosted if name in BUILT_IN and name not in self._members]
        members = {member for own in self._members.values() for member in own}
        kinds = (estimator_class(name, self._request.plugins) for name in self._members)
        asked_to_forecast = {member for kind in kinds for member in getattr(kind, "FORECASTERS", ())}
        return [name for name in plain if name not in members] or [n for n in plain if n not in asked_to_forecast]

    def _why_unfit(self, kind: Any) -> str | None:
        return kind.cannot_serve(self._corridor) if hasattr(kind, "cannot_serve") else None

    def _seconds(self, hosted: HostedEstimator) -> float:
        """Its own time, and that of the members which run for its sake alone."""
        members = (hosted.members or {}).items()
        return hosted.seconds + sum(member.seconds for name, member in members if name not in self.named)

    def _as_shown(self, observations: Observations) -> Observations:
        """With the probes under their pseudonyms, and after a restart with the limits that still hold."""
        if observations.speed_limits_km_h is not None:
            self._limits_km_h = observations.speed_limits_km_h
        elif self._must_repeat_limits:
            observations = replace(observations, speed_limits_km_h=self._limits_km_h)
        self._must_repeat_limits = False
        observations = replace(self._pseudonyms.hidden(observations), controls=dict(observations.controls))
        for column in vars(observations.probes).values():
            column.flags.writeable = False  # all estimators share these arrays
        return observations

    def _up_to_each_forecast(self, batch: list[Observations]) -> Iterator[Stage]:
        """Cuts the batch, so that no member is ahead when `blend` asks for its forecast."""
        first = 0
        for stop, observations in enumerate(batch, 1):
            is_wanted = bool(self._request.horizons_s)
            forecasts = is_wanted and is_due(
                observations.time_s - self._begin_s, self._corridor.step_s, self.forecast_every_s
            )
            if forecasts or stop == len(batch):
                yield Stage(batch[first:stop], self._request.horizons_s if forecasts else (), self._request.smooths)
                first = stop

    def _estimates_of(self, step: int) -> dict[str, Estimate]:
        working = ((name, hosted) for name, hosted in self.named.items() if step < len(hosted.estimates))
        return {name: self._pseudonyms.revealed(hosted.estimates[step]) for name, hosted in working}
