"""`cosim twin`."""

import math
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cosim.cli import options, study_options
from cosim.errors import CosimError, InputError

if TYPE_CHECKING:
    from cosim.twin.making import TwinMaker, TwinVerdict

app = options.new_app()


@app.command()
def twin(
    road: Annotated[str, typer.Argument(metavar="ROAD", help="A folder of `cosim import detectors`.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the twin.")],
    keep: Annotated[
        Path | None, typer.Option(metavar="TWIN", help="Keep its road and drivers, and fit only the demand.")
    ] = None,
    minutes: Annotated[
        float | None, typer.Option(metavar="N", help="The most time to take. Default: 14.5 for four hours on 10 km.")
    ] = None,
) -> None:
    """Make a SUMO model of a recorded road, with that day's queues."""
    if not (find_spec("jax") and find_spec("optax")):
        raise CosimError("a twin needs JAX and Optax. In cosim's folder, run: pip install '.[train]'")
    if minutes is not None and not 0 < minutes < math.inf:
        raise InputError(f"--minutes: must be above 0, not {minutes:g}")

    from cosim.cli.display import say, status_line
    from cosim.scenario import load_scenario
    from cosim.twin.making import TwinMaker

    maker = TwinMaker(load_scenario(road), out, keep)
    try:
        with study_options.open_pool(None, None) as pool, status_line() as show:
            verdict = maker.fit(pool, minutes, show)
    except KeyboardInterrupt:
        say(f"Stopped. The best twin so far is in {out}." if maker.written else "Stopped before there was a twin.")
        if maker.calibration.best.runs:
            _show(maker, maker.verdict())
        raise
    _show(maker, verdict)


def _show(maker: "TwinMaker", verdict: "TwinVerdict") -> None:
    """Writes the report, and prints the findings."""
    from cosim.cli.display import say, show_table
    from cosim.twin import findings
    from cosim.twin.report import write_report

    report = write_report(maker, verdict)
    say(f"{findings.headline(verdict)}\n")
    for headings, rows in (findings.criteria_table(verdict), findings.bottleneck_table(maker, verdict)):
        if rows:
            show_table(headings, (["-" if cell is None else str(cell) for cell in row] for row in rows))
            say()
    for line in findings.notes(maker, verdict):
        say(line)
    say(f"Report: {report}\nNext: cosim run {maker.out}")
