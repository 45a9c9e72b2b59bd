"""A run into a folder. However it ends, the folder is readable, scored and marked with how."""

import os
import shutil
import sys
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Self

from threadpoolctl import threadpool_limits

from cosim.cores import stated_workers
from cosim.errors import CosimError, InputError, InputWarning, WindowClosed, describe
from cosim.records import StepResult
from cosim.runner.batches import MOST_STEPS
from cosim.runner.checks import is_empty, warn_if_unscored
from cosim.runner.evaluate import Evaluation
from cosim.runner.feedback import Feedback
from cosim.runner.gui import GuiView
from cosim.runner.plugins import Plugins, own_estimators
from cosim.runner.provenance import FILES, estimator_files
from cosim.scenario import Scenario
from cosim.scoring.run_scores import RunScores
from cosim.scoring.scoreboard import Score
from cosim.sources.ahead import TrafficAhead
from cosim.sources.base import Source
from cosim.sources.simulated import SimulatedSource
from cosim.store import RunFolder
from cosim.store.cells import write_rows
from cosim.store.files import create_folder, reserve_folder
from cosim.store.info import first_info, write_info
from cosim.store.tables import IMPUTED_FILE
from cosim.store.writer import StepWriter
from estimators.registry import DEFAULTS

_DEFAULT_PARENT = Path("runs")
_CHECKPOINT_S = 5.0  # how stale a killed run's run.json may be
_EMPTY_ROAD = "The road was empty: no vehicle drove on it, so the scores say nothing."


class Run:
    """One run of a scenario, which writes its folder step by step.

    Iterate over it inside `with`. `open_source` gets the folder for SUMO's files.

    With `in_step`, a `view` or feedback, the source never gets ahead of the iteration, so the traffic can be acted on.
    Bad input raises InputError and leaves no folder behind.
    """

    def __init__(
        self,
        scenario: Scenario,
        open_source: Callable[[Path], Source],
        out: Path | None = None,
        plugins: Plugins | None = None,
        command: str | None = None,
        view: GuiView | None = None,
        in_step: bool = False,
    ) -> None:
        scenario = _also_running(scenario, own_estimators(plugins or {}))
        if scenario.smooth and (in_step or view):
            raise scenario.error("smooth", "needs all readings first, so it cannot be watched or gone through in step")
        self._found_empty = out is not None and out.is_dir()
        if out is None:
            out = reserve_folder(_DEFAULT_PARENT, f"{scenario.name}-{scenario.seed}")
        create_folder(out)
        self.path, self._has_begun = out, False
        self._ahead: TrafficAhead | None = None
        try:
            self.source = source = open_source(out.resolve() / "sumo")
            if isinstance(source, SimulatedSource) and isinstance(source.traffic, TrafficAhead):
                self._ahead = source.traffic
                self._ahead.start(source.sensors.plan)
            self._feedback = _feedback_on(source, scenario, plugins or {})
            self.scenario = scenario = _also_running(scenario, self._feedback.estimators if self._feedback else [])
            self._evaluation = Evaluation(scenario, source.corridor, source.clock, plugins, keep_grids=False)
            self.host = self._evaluation.host
            if self._feedback:
                self._feedback.check_running(self.host)
            if scenario.estimators and not self.host.names:
                raise InputError("; ".join(f"{name} cannot run: {why}" for name, why in self.host.skipped.items()))
            self._overlay = view and view.overlay_on(source, self.host, scenario.name)
            warn_if_unscored(source.clock, source.corridor.step_s)
        except BaseException:
            self._discard()
            raise
        ran = scenario.model_copy(update={"estimators": [*self.host.names, *self.host.skipped]})
        self.info = first_info(ran, source.corridor, source.clock, command)
        self.info[FILES] = estimator_files(ran, plugins or {})
        self.scores: list[Score] = []
        self.finished_steps = 0
        self._empty_steps = 0
        self._steps_at_once = 1 if in_step or view or self._feedback else MOST_STEPS
        self._moments = self._advance()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[StepResult]:
        return self._moments

    def close(self) -> None:
        """Ends a run that has steps left as interrupted."""
        self._moments.close()
        self.host.close()
        if self.path.is_dir() and not self._has_begun:
            self._discard()

    def use_spare_cores(self) -> None:
        """Moves estimators to side processes, unless each step is waited for. It forks, so it suits a command only."""
        if sys.platform == "linux" and self._steps_at_once > 1 and not self.scenario.smooth:
            cores = stated_workers() or len(os.sched_getaffinity(0))
            if cores > 1:
                self.host.spread_over(max(cores - 2, 1))  # SUMO and this process take one each

    def _advance(self) -> Generator[StepResult, None, None]:
        self._has_begun = True
        writer = StepWriter(self.path, self.scenario, self.source.corridor, self.source.clock)
        if imputed := getattr(self.source, "imputed", None):  # only recorded data has any
            write_rows(self.path / IMPUTED_FILE, imputed)
        self._checkpoint()
        try:
            # Small matrices run slower on threaded BLAS.
            # The side processes end first, as they have a copy of SUMO's pipe.
            with closing(writer), threadpool_limits(1), closing(self.source.steps()) as steps, closing(self.host):
                for step, estimates in self._evaluation.through(steps, self._steps_at_once):
                    if self.host.failures != self._saved_failures or time.monotonic() > self._next_checkpoint:
                        self._checkpoint()
                    writer.append(step, estimates)
                    self.finished_steps += 1
                    self._empty_steps += is_empty(step.truth)
                    if self._feedback:
                        self._feedback.act(step.observations, estimates)
                    if self._overlay:
                        self._overlay.show(step, estimates)
                    yield StepResult(step, estimates)
        except (KeyboardInterrupt, GeneratorExit) as stop:
            self._end("interrupted", "the window was closed" if isinstance(stop, WindowClosed) else None)
            raise
        except Exception as error:
            if isinstance(error, InputError) and not self.finished_steps:
                self._discard()
                raise
            with suppress(OSError, CosimError):  # on a full disk, the first error is the one to report
                self._end("failed", describe(error))
            raise
        self._end("complete", None)

    def _checkpoint(self) -> None:
        self._saved_failures, self._next_checkpoint = self.host.failures, time.monotonic() + _CHECKPOINT_S
        of_feedback = self._feedback.notes if self._feedback else ()
        notes = list(dict.fromkeys(self._evaluation.notes([*self.source.notes, *of_feedback])))
        if self._empty_steps == self.finished_steps > 0 and _EMPTY_ROAD not in notes:  # a replay has it already
            notes.append(_EMPTY_ROAD)
        self.info |= {"notes": notes, "estimators": self.host.outcomes, "skipped": self.host.skipped}
        write_info(self.path, self.info)

    def _end(self, status: str, cause: str | None) -> None:
        self.info |= {"status": status, "cause": cause}
        self._checkpoint()
        folder = RunFolder(self.path)
        # A run that was cut short may have scored a step that it did not store.
        scores = (
            self._evaluation.run_scores if status == "complete" else RunScores.of_folder(folder, with_platoons=True)
        )
        self.scores = scores.state(self.host.outcomes)
        scores.write(folder)

    def _discard(self) -> None:
        """The folder was new or empty, so all in it is this run's."""
        if self._ahead is not None:
            self._ahead.stop()
        for entry in self.path.iterdir():
            shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
        if not self._found_empty:
            self.path.rmdir()


def _also_running(scenario: Scenario, names: list[str]) -> Scenario:
    """A plugin and a control's input run whether they are listed or not."""
    listed = DEFAULTS if scenario.estimators is None else scenario.estimators
    return scenario.model_copy(update={"estimators": list(dict.fromkeys([*listed, *names]))}) if names else scenario


def _feedback_on(source: Source, scenario: Scenario, plugins: Plugins) -> Feedback | None:
    """None for a replay too, whose traffic is what it was."""
    if not isinstance(source, SimulatedSource):
        return None
    for name in sorted(plugins.keys() - {*own_estimators(plugins), *(each.controller for each in scenario.controls)}):
        advice = f'give an entry of [[sumo.controls]] controller = "{name}"'
        warnings.warn(f"the controller {name} has nothing to control; {advice}", InputWarning, stacklevel=1)
    if scenario.has_feedback and scenario.smooth:
        cause = "needs all readings first, and a controller acts on each; smooth the finished run with `cosim replay`"
        raise scenario.error("smooth", cause)
    return Feedback(scenario, source, plugins) if scenario.has_feedback else None
