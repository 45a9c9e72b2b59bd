from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import options, study_options

app = options.new_app()


@app.command()
def reproduce(
    paper: Annotated[str, typer.Argument(help="risso, mihaylova, vanlint or zhou.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the tables and the report.")],
    quick: Annotated[bool, typer.Option("--quick", help="A few short runs, to see that it works.")] = False,
    scenario: Annotated[str | None, typer.Option(metavar="DIR", help="Imported detector data to use.")] = None,
    workers: study_options.Workers = None,
    scheduler: study_options.Scheduler = None,
) -> None:
    """Repeat a paper's experiment and check its claims."""
    from cosim.cli.display import say, show_table
    from cosim.scenario import load_scenario
    from cosim.studies.reproduce import reproduce_paper
    from cosim.studies.reproduce.findings import QUICK_NOTE, Options

    real_data = None if scenario is None else load_scenario(scenario)
    with study_options.open_pool(workers, scheduler, paper) as pool:
        findings = reproduce_paper(paper, Options(quick, pool, real_data), out)
    say(f"\n{findings.title}\n")
    show_table(["claim", "paper", "here", "verdict"], (claim[:4] for claim in findings.claims), numbers=False)
    say()
    for claim in findings.claims:
        if claim.likely_cause:
            say(f"{claim.claim}: {claim.verdict}. {claim.likely_cause}")
    for note in findings.notes + [QUICK_NOTE] * quick:
        say(note)
    say(f"Report: {out / 'report.html'}")
