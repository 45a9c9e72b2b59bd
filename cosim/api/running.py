"""Runs a scenario, whole or step by step."""

import shlex
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

from cosim.api.results import Results
from cosim.errors import CosimError, InputError
from cosim.records import Truth
from cosim.runner.plugins import name_of
from cosim.runner.session import Run
from cosim.runner.window import Window
from cosim.scenario import load_scenario
from cosim.sources.choose import open_source
from cosim.sources.standby import traffic_process
from estimators.corridor import Corridor
from estimators.estimate import Estimate
from estimators.observations import Observations


@dataclass(frozen=True)
class Step:
    """One finished step of a run."""

    time_s: float  # its end
    observations: Observations
    truth: Truth | None  # None for recorded data with no station held out
    estimates: Mapping[str, Estimate]  # by name; an estimator that has failed is absent


class Session:
    """A run that advances as you iterate over it. Use it in a `with` block, whose end stops SUMO and scores the run."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.path: Path = run.path
        self.corridor: Corridor = run.source.corridor

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._run.close()

    def __iter__(self) -> Iterator[Step]:
        return self

    def __next__(self) -> Step:
        step, estimates = next(iter(self._run))
        return Step(step.time_s, step.observations, step.truth, estimates)

    @property
    def traci(self) -> Any:
        """SUMO's TraCI API, between two steps. Leave `simulationStep`, `load`, `close` and subscriptions to cosim."""
        if self._run.scenario.sumo is None:
            raise InputError(f"TraCI needs a scenario with a [sumo] table, and {self._run.scenario.file} has none")
        source: Any = self._run.source
        if source.traffic.api is None:
            raise CosimError("SUMO is not running: use `traci` inside the loop over the session's steps")
        return source.traffic.api

    @property
    def results(self) -> Results:
        """The steps finished so far."""
        return Results(self.path)


def run(
    scenario: str | Path,
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    duration_s: float | None = None,
    estimators: Sequence[str | type] | None = None,
    overrides: Mapping[str, Any] | None = None,
    report: bool = True,
) -> Results:
    """Runs a scenario to its end, as `cosim run` does.

    `scenario` is a folder, its scenario.toml, or a bundled name. `out` is a new folder, by default runs/NAME-SEED.
    `estimators` holds names and your own classes. `overrides` maps dotted scenario keys to values, as `--set` does.

    Bad input raises InputError. An estimator that fails raises nothing: its `status` in the scores says so.
    """
    with (
        traffic_process("auto") as child,
        _prepared(scenario, out, seed, duration_s, estimators, overrides, ahead_in=child) as prepared,
    ):
        for _ in prepared:
            pass
    results = Results(prepared.path)
    if report:
        results.write_report()
    return results


def start(
    scenario: str | Path,
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    duration_s: float | None = None,
    estimators: Sequence[str | type] | None = None,
    overrides: Mapping[str, Any] | None = None,
    backend: str = "auto",
    gui: bool = False,
) -> Session:
    """Prepares a run to go through step by step. It takes the arguments of `run`, and `--backend` and `--gui`."""
    return Session(_prepared(scenario, out, seed, duration_s, estimators, overrides, backend=backend, gui=gui))


def _prepared(
    reference: str | Path,
    out: str | Path | None,
    seed: int | None,
    duration_s: float | None,
    estimators: Sequence[str | type] | None,
    overrides: Mapping[str, Any] | None,
    **source_options: Any,
) -> Run:
    if isinstance(estimators, str | type):
        raise InputError(f"estimators: expected a list, such as [{estimators!r}]")
    plugins: dict[str, Any] = {}
    names = None if estimators is None else [name_of(each, plugins) for each in estimators]
    given = {"seed": seed, "duration_s": duration_s, "estimators": names}
    scenario = load_scenario(reference, {**(overrides or {}), **{k: v for k, v in given.items() if v is not None}})
    folder = None if out is None else Path(out)
    window = Window() if source_options.get("gui") else None
    return Run(scenario, partial(open_source, scenario, **source_options), folder, plugins, _script_command(), window)


def _script_command() -> str | None:
    """A notebook or a prompt has none."""
    main = sys.modules["__main__"]
    is_script = hasattr(main, "__file__") and getattr(main, "__spec__", None) is None
    return shlex.join(["python", *sys.argv]) if is_script else None
