"""What the commands that run many cases share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from cosim.studies.cases import Pool

Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Processes on this machine.  [default: COSIM_WORKERS, or one per core]")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")]


@contextmanager
def open_pool(workers: int | None, scheduler: str | None, label: str | None = None) -> Iterator["Pool"]:
    """Opens the pool of workers that the options ask for.

    With a `label`, a bar shows the progress of each batch of cases.
    """
    from cosim.cli.display import progress_bar, say
    from cosim.errors import printable
    from cosim.studies.cases import Pool

    bar = progress_bar()
    row = bar.add_task(printable(label or ""))

    def show(done: int, total: int) -> None:
        if done == 0:
            bar.reset(row, total=total)
            bar.start()
        bar.update(row, completed=done)

    with Pool(workers, scheduler, show if label else None) as pool:
        if pool.lacks_dask:
            say("Using one core. To use all, install cosim with its extra: freeway-cosim[sweep]")
        try:
            yield pool
        finally:
            if bar.live.is_started:
                bar.stop()
