"""The one way of running many cases: in this process, on a local Dask cluster, or on someone's existing one.

    results = run_cases(score_one_seed, range(101, 111))

A function must be importable, and its arguments and result must pickle. It may run on a machine that has none of this
one's files, so it takes scenarios as `PackedScenario`. Work that several cases need is a `Task` among their arguments:

    traffic = Task(simulate, scenario)
    with Pool() as pool:
        results = pool.results([Task(score, traffic, share) for share in shares])
"""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from importlib.util import find_spec
from typing import Any, Self, TypeVar
from weakref import WeakKeyDictionary

from threadpoolctl import threadpool_limits

from cosim.cores import stated_workers
from cosim.errors import InputError
from cosim.studies.task import Failure, Task, attempt

Case = TypeVar("Case")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]  # cases done, and cases in all


class Pool:
    """Runs tasks. Nothing starts before the first one, and leaving the `with` block ends all that did.

    `workers` defaults to COSIM_WORKERS, or else to one per core. `scheduler` is the address of an existing cluster.
    """

    def __init__(self, workers: int | None = None, scheduler: str | None = None, progress: Progress | None = None):
        if scheduler is not None and workers is not None:
            raise InputError("--workers sizes a local cluster, and cannot be combined with --scheduler")
        has_dask = find_spec("distributed") is not None
        if scheduler is not None and not has_dask:
            raise InputError("--scheduler needs Dask; install cosim with its extra: freeway-cosim[sweep]")
        wanted = stated_workers(workers) or _core_count()
        self.workers = wanted if has_dask else 1
        self.lacks_dask = wanted > self.workers
        self._scheduler, self._progress = scheduler, progress
        self._kept: WeakKeyDictionary[Task, Any] = WeakKeyDictionary()
        self._cluster: Any = None
        self._started = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cluster = None
        self._started.close()

    def outcomes(self, tasks: Iterable[Task], count: int) -> Iterator[tuple[int, Any]]:
        """Each of `count` tasks' index with its result or its `Failure`, as they finish."""
        if count == 0:
            return
        report = self._progress or (lambda done, total: None)
        report(0, count)
        for done, outcome in enumerate(self._run(tasks), 1):
            yield outcome
            report(done, count)

    def results(self, tasks: Iterable[Task]) -> list[Any]:
        """The results in the tasks' order. The first failure is raised."""
        tasks = list(tasks)
        results: list[Any] = [None] * len(tasks)
        for index, outcome in self.outcomes(tasks, len(tasks)):
            if isinstance(outcome, Failure):
                raise outcome.as_error()
            results[index] = outcome
        return results

    def _run(self, tasks: Iterable[Task]) -> Iterator[tuple[int, Any]]:
        if self._scheduler is None and self.workers == 1:
            return ((index, self._run_here(task)) for index, task in enumerate(tasks))
        if self._cluster is None:
            from cosim.studies.cluster import open_cluster

            self._cluster = self._started.enter_context(open_cluster(self.workers, self._scheduler))
        return self._cluster.outcomes(tasks)

    def _run_here(self, task: Task) -> Any:
        for needed in task.needs:
            if needed not in self._kept:
                self._kept[needed] = self._run_here(needed)
        with threadpool_limits(1):  # as on a worker: the order of a threaded sum changes its last digits
            return attempt(task.call, *(self._kept[needed] for needed in task.needs))


def run_cases(function: Callable[[Case], Result], cases: Iterable[Case], pool: Pool | None = None) -> list[Result]:
    """Returns `function(case)` for each case, in order. They run on `pool`, or on a default one of its own."""
    with ExitStack() as stack:
        return (pool or stack.enter_context(Pool())).results(Task(function, case) for case in cases)


def _core_count() -> int:
    if find_spec("dask") is None:
        return os.cpu_count() or 1
    from dask.system import cpu_count  # heeds affinity and a container's quota

    return cpu_count()
