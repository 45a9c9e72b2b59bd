"""A run folder as DataFrames."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.scoring.run_scores import score_folder
from cosim.scoring.scoreboard import SCORE_COLUMNS, SCORES_FILE
from cosim.store import RunFolder
from estimators.corridor import Corridor

if TYPE_CHECKING:
    from pandas import DataFrame


class Results:
    """A run folder, up to its last finished step. Each table is read when first used, and has its file's columns."""

    def __init__(self, folder: str | Path) -> None:
        self._folder = RunFolder(Path(folder).absolute())
        self.path: Path = self._folder.path
        self.info: dict[str, Any] = self._folder.info  # run.json
        self.corridor: Corridor = self._folder.corridor

    def __repr__(self) -> str:
        return f"<cosim.Results of {self.path}: {self._folder.status}>"

    @cached_property
    def scores(self) -> "DataFrame":
        """One row for each estimator."""
        if (self.path / SCORES_FILE).is_file():
            return self._folder.table("scores")
        from pandas import DataFrame

        return DataFrame(scores) if (scores := score_folder(self._folder)) else DataFrame(columns=list(SCORE_COLUMNS))

    @cached_property
    def segments(self) -> "DataFrame":
        """One row for each segment."""
        return self.table("segments")

    @cached_property
    def truth(self) -> "DataFrame":
        """One row for each step and segment."""
        return self.table("truth")

    @cached_property
    def estimates(self) -> "DataFrame":
        """One row for each step, estimator and segment."""
        return self.table("estimates")

    @cached_property
    def loops(self) -> "DataFrame":
        """The stations' readings, as the estimators got them."""
        return self.table("loops")

    @cached_property
    def probes(self) -> "DataFrame":
        """The probe vehicles' reports, as the estimators got them."""
        return self.table("probes")

    def table(self, name: str) -> "DataFrame":
        """Reads any table of the folder, by its file's name without `.csv`: "forecasts" or "incidents", say."""
        return self._folder.table(name)

    def write_report(self) -> Path:
        """Writes report.html into the folder, and returns its path."""
        from cosim.report import write_report

        return write_report(self._folder)


def load(folder: str | Path) -> Results:
    """Opens a run folder, finished or not."""
    return Results(folder)
