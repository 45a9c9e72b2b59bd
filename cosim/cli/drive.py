"""Takes a run to its end, with a progress bar, and shows what came of it."""

import sys
from contextlib import AbstractContextManager, nullcontext

import typer

from cosim.errors import CosimError, WindowClosed, describe, printable
from cosim.runner.run import Run
from cosim.store import RunFolder

_COMPILING = "Compiling the estimators. That takes a minute or so, and only this once."


def drive(run: Run, report: bool) -> None:
    """Takes a run to its end, prints its scores and, if asked, writes its report.

    Exits with 1 if an estimator failed.
    """
    try:
        with run:
            run.use_spare_cores()
            # Only now, as it takes a second to load and SUMO is already running.
            from cosim.cli.display import progress_bar, say, show_outcome

            with progress_bar() as bar, _announcing_compilation():
                task = bar.add_task(printable(run.scenario.name), total=run.source.clock.step_count)
                for _ in run:
                    bar.advance(task)
    except KeyboardInterrupt as stop:
        if run.info["status"] == "interrupted":
            show_outcome(RunFolder(run.path), run.scores)
            say(f"Interrupted. {_kept(run)}")
            if report and isinstance(stop, WindowClosed):  # unlike Ctrl-C, an ordinary way to stop watching
                _report(RunFolder(run.path))
        raise
    except (CosimError, OSError) as error:
        if run.finished_steps:
            raise CosimError(f"{describe(error)}\n{_kept(run)}") from None
        raise
    folder = RunFolder(run.path)
    show_outcome(folder, run.scores)
    say(f"Run folder: {run.path}")
    if report:
        _report(folder)
    if run.host.failures:
        raise typer.Exit(1)


def _announcing_compilation() -> AbstractContextManager[None]:
    if (compiled := sys.modules.get("estimators.compiled")) is None:  # it is slow to load, and nothing here needs it
        return nullcontext()
    return compiled.announcing_compilation(lambda: print(_COMPILING, file=sys.stderr, flush=True))


def _report(folder: RunFolder) -> None:
    from cosim.cli.display import say
    from cosim.report import write_report

    say(f"Report: {write_report(folder)}")


def _kept(run: Run) -> str:
    return f"{run.finished_steps} finished steps are kept in {run.path}; `cosim report` scores and plots them."
