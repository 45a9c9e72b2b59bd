"""Runs a scenario's estimators on given steps and scores them, all in memory."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from cosim.records import Frame, Moment, Step
from cosim.runner.batches import MOST_STEPS, in_batches
from cosim.runner.host import Host, request_of
from cosim.runner.plugins import Plugins
from cosim.scenario import Scenario
from cosim.scoring.run_scores import RunScores, Tables
from cosim.scoring.scoreboard import Score
from cosim.store.grids import Grids
from estimators.corridor import Corridor


class Evaluation:
    """Without `keep_grids` it forgets each step once it is scored, and its memory stays flat."""

    def __init__(
        self,
        scenario: Scenario,
        corridor: Corridor,
        frame: Frame,
        plugins: Plugins | None = None,
        keep_grids: bool = True,
    ) -> None:
        self.host = Host(request_of(scenario, plugins), corridor, frame.begin_s)
        self.run_scores = RunScores(scenario, corridor, frame, self.host.names, keep_grids)
        self._frame, self._period, self._smooths = frame, 0, scenario.smooth

    def through(self, steps: Iterable[Step], most_at_once: int = MOST_STEPS) -> Iterator[Moment]:
        """Advances as it is iterated over, up to `most_at_once` steps ahead, or to smooth a whole period."""
        for batch in [steps] if self._smooths else in_batches(steps, most_at_once):
            for period, of_period in groupby(batch, lambda step: int(self._frame.period_of(step.time_s))):
                if period != self._period:
                    self._period = period
                    self.host.restart(self._frame.restarts_s[period - 1])
                unbroken = list(of_period)
                for moment in map(Moment, unbroken, self.host.step_through([s.observations for s in unbroken])):
                    self.run_scores.add(moment)
                    yield moment

    @property
    def scores(self) -> list[Score]:
        return self.run_scores.state(self.host.outcomes)

    @property
    def tables(self) -> Tables:
        return self.run_scores.tables(self.host.outcomes)

    @property
    def grids(self) -> Grids:
        return self.run_scores.grids


def evaluate(
    scenario: Scenario,
    corridor: Corridor,
    frame: Frame,
    steps: Iterable[Step],
    plugins: Plugins | None = None,
    keep_grids: bool = True,
) -> Evaluation:
    evaluation = Evaluation(scenario, corridor, frame, plugins, keep_grids)
    for _ in evaluation.through(steps):
        pass
    return evaluation


def scores_with_causes(evaluation: Evaluation) -> list[Score]:
    """A row for each estimator, also for one that was left out, with the `cause` of that or of its failure."""
    host = evaluation.host
    causes = {name: f"at {failure['time_s']:g} s: {failure['cause']}" for name, failure in host.failures.items()}
    scores = [score | {"cause": causes.get(score["estimator"], "")} for score in evaluation.scores]
    return scores + [{"estimator": name, "status": "skipped", "cause": reason} for name, reason in host.skipped.items()]
