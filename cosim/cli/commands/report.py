from cosim.cli import options

app = options.new_app()


@app.command()
def report(run: options.RunArgument) -> None:
    """Score a run folder, finished or not, and write its report.html."""
    from cosim.cli.display import say, show_outcome
    from cosim.report import write_report
    from cosim.scoring.run_scores import refreshed_scores
    from cosim.store import RunFolder

    folder = RunFolder(run)
    show_outcome(folder, refreshed_scores(folder))
    say(f"Report: {write_report(folder)}")
