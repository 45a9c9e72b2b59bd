"""Runs the cases that a comparison's folder lacks, and keeps each as it arrives."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

from cosim.runner.host import request_of
from cosim.scenario import Scenario, load_scenario
from cosim.studies.cases import Pool, Task
from cosim.studies.compare.plan import Case, ScenarioPlan, plan_of
from cosim.studies.compare.summary import Finding, with_shared_comparisons
from cosim.studies.compare.training_overlap import overlap_notes, weights_file
from cosim.studies.compare.work import run_case
from cosim.studies.fingerprint import code_fingerprint, users_fingerprint
from cosim.studies.packed import PackedPlugins, PackedScenario
from cosim.studies.sweep.store import CODE, PLACES, CaseResult, StudyFolder
from cosim.studies.sweep.work import held
from cosim.studies.task import VERSION, Failure


class Comparison:
    """Compares estimators on several scenarios. Building one checks the scenarios. Entering it takes the folder."""

    def __init__(
        self, references: Sequence[str], path: Path, estimators: Sequence[str] | None, plugins: PackedPlugins
    ) -> None:
        self.path, self.plugins = path, plugins
        scenarios = list({scenario.file: scenario for scenario in map(load_scenario, references)}.values())
        own = plugins.load()
        self.plans = [
            plan_of(name, each, estimators, own) for name, each in zip(_names(scenarios), scenarios, strict=True)
        ]
        for plan in self.plans:
            plan.notes[:0] = overlap_notes(plan, own)
        self._packed = {plan.name: PackedScenario(plan.scenario) for plan in self.plans}
        self.cases: dict[int, tuple[ScenarioPlan, Case]] = dict(
            enumerate(((plan, case) for plan in self.plans for case in plan.cases), 1)
        )
        self.results: dict[int, CaseResult] = {}
        self._folder, self._held = StudyFolder(path), ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(self._folder.taken(self.identity))
            stored = ((number, self._folder.read(number)) for number in self.cases)
            self.results = {number: result for number, result in stored if result is not None}
            self._held = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    @property
    def finished(self) -> set[int]:
        """The numbers of the finished cases.

        A failed case is not among them: its cause may have passed, so it is tried again.
        """
        return {number for number, result in self.results.items() if not result.failure}

    def run(self, pool: Pool) -> None:
        """Runs the cases that have not finished, and stores each as it ends."""
        numbers = sorted(set(self.cases) - self.finished)
        for index, outcome in pool.outcomes(self._tasks(numbers), len(numbers)):
            result = CaseResult(failure=outcome.cause) if isinstance(outcome, Failure) else outcome
            self._folder.write(numbers[index], result)
            self.results[numbers[index]] = result

    def findings(self) -> list[Finding]:
        """Returns the finding of each scenario's tests, once all cases have ended."""
        findings = []
        for plan in self.plans:
            for test in plan.tests:
                numbers = [n for n, (own, case) in self.cases.items() if own is plan and case.test == test]
                findings.append(Finding(plan, test, [self.results[number] for number in numbers]))
        return with_shared_comparisons(findings)

    @property
    def identity(self) -> dict[str, Any]:
        """All that the results depend on."""
        own = self.plugins.load()
        requests = [request_of(plan.scenario, own) for plan in self.plans]
        files = [weights_file(plan, own) for plan in self.plans]
        return {
            "scenarios": {plan.name: _stated(plan.scenario) for plan in self.plans},
            "cases": [{"scenario": plan.name} | case.described for plan, case in self.cases.values()],
            "estimators": [plan.estimators for plan in self.plans],
            "settings": [{name: _plain(each.settings_of(name)) for name in each.with_members} for each in requests],
            "input files": [packed.files_digest for packed in self._packed.values()],
            "weights of learned": [file and hashlib.sha256(Path(file).read_bytes()).hexdigest() for file in files],
            "plug-ins": self.plugins.digest,
            "version of cosim": VERSION,
            CODE: code_fingerprint(),
            "code that plug-ins use": users_fingerprint(
                self.plugins.files, [n for r in requests for n in r.with_members]
            ),
        }

    def _tasks(self, numbers: list[int]) -> Iterator[Task]:
        files = {name: Task(held, packed) for name, packed in self._packed.items()}
        for plan, case in map(self.cases.__getitem__, numbers):
            yield Task(run_case, files[plan.name], case, self.plugins)


def _names(scenarios: Sequence[Scenario]) -> Iterator[str]:
    """Their own, numbered where two are alike."""
    counts, seen = Counter(scenario.name for scenario in scenarios), Counter[str]()
    for scenario in scenarios:
        seen[scenario.name] += 1
        yield scenario.name if counts[scenario.name] == 1 else f"{scenario.name} ({seen[scenario.name]})"


def _stated(scenario: Scenario) -> dict[str, Any]:
    left_out = PLACES | {"settings": True, "estimators": True, "seed": scenario.recorded is None}
    return scenario.model_dump(
        mode="json", exclude={key: value for key, value in left_out.items() if value}, exclude_defaults=True
    )


def _plain(settings: Any) -> Any:
    return json.loads(json.dumps(settings and asdict(settings), default=str))
