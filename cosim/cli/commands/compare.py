from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cosim.cli import options, study_options
from cosim.errors import CosimError, InputError

if TYPE_CHECKING:
    from cosim.studies.compare.run import Comparison

app = options.new_app()


@app.command()
def compare(
    scenarios: Annotated[list[str], typer.Argument(metavar="SCENARIO...", help="Folders, files or bundled names.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or that of this comparison to resume it.")],
    estimators: Annotated[str | None, typer.Option(metavar="A,B", help="Which to compare with interp.")] = None,
    plugin: options.PluginFiles = None,
    workers: study_options.Workers = None,
) -> None:
    """Find out which estimator to trust on your roads."""
    from cosim.cli.display import say
    from cosim.studies.compare.run import Comparison
    from cosim.studies.packed import PackedPlugins

    names = options.overrides_from(None, estimators).get("estimators")
    if names == []:
        raise InputError("--estimators: a comparison needs at least one")
    comparison = Comparison(scenarios, out, names, PackedPlugins(plugin or []))
    with study_options.open_pool(workers, None, "Comparing") as pool, comparison:
        if comparison.finished:
            say(f"Resuming: {len(comparison.finished)} of {len(comparison.cases)} cases are done.")
        try:
            comparison.run(pool)
        except KeyboardInterrupt:
            say(f"Interrupted. {_kept(comparison)}")
            raise
        except CosimError as error:
            raise CosimError(f"{error}\n{_kept(comparison)}") from None
    if not _show(comparison):
        raise typer.Exit(1)


def _kept(comparison: "Comparison") -> str:
    done = f"{len(comparison.finished)} of {len(comparison.cases)} cases"
    return f"{done} are kept in {comparison.path}; the same command resumes."


def _show(comparison: "Comparison") -> bool:
    """Writes the files, and prints the tables and then the verdicts. Returns whether nothing failed."""
    from cosim.cli.display import say, show_table
    from cosim.studies.compare.report import SUMMARY_FILE, table_of, warnings, write_files
    from cosim.studies.compare.summary import FAILED_TO_RUN
    from cosim.studies.compare.verdict import title, verdict

    findings = comparison.findings()
    report = write_files(comparison, findings, options.typed_command())
    for finding in findings:
        say(f"\n{title(finding)}")
        headings, rows = table_of(finding)
        show_table([heading.lower().replace(" error (", "\n").rstrip(")") for heading in headings], rows, fold=False)
    say("\nErrors are root mean squares, and ratios are to interp's, with 95% intervals.")
    for line in warnings(findings):
        say(line)
    say(f"Summary: {comparison.path / SUMMARY_FILE}\nReport: {report}")
    for finding in findings:
        say(f"\nVerdict on {title(finding)}:")
        for sentence in verdict(finding):
            say(f"  {sentence}")
    has_all_cases = len(comparison.finished) == len(comparison.cases)
    return has_all_cases and all(row["status"] != FAILED_TO_RUN for finding in findings for row in finding.rows)
