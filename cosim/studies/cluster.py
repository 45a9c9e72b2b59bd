"""Runs tasks on Dask distributed. Only this module imports it."""

import logging
import signal
import sys
import tempfile
import threading
import uuid
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from itertools import count, islice
from multiprocessing import resource_tracker
from typing import Any
from weakref import WeakKeyDictionary

import dask.config
from distributed import Client, Future, KilledWorker, LocalCluster, as_completed

from cosim.errors import CosimError, InputError
from cosim.studies.task import Failure, Task, attempt

_CONNECT_PATIENCE_S = 10
# Enough to keep a large cluster busy, while a huge study never sits in the scheduler all at once.
_TASKS_IN_FLIGHT = 2000
_LOCAL_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.scheduler.worker-saturation": 1.0,  # no long task waits behind another while a worker is idle
    "distributed.scheduler.worker-ttl": None,  # a busy machine is no dead worker, and the nanny sees a real death
    # Else a worker that is down again 15 s after a death is given up, and with none left a study would wait for ever.
    "distributed.deploy.lost-worker-timeout": "365d",
}


class Cluster:
    """Runs tasks on a Dask cluster, and keeps the results that several of them need."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._kept: WeakKeyDictionary[Task, Future] = WeakKeyDictionary()
        self._priorities = count(0, -1)  # first come, first run: shared results are used up before more are made

    def outcomes(self, tasks: Iterable[Task]) -> Iterator[tuple[int, Any]]:
        """Yields each task's index with its result or its `Failure`, as they finish."""
        waiting = enumerate(tasks)
        running: dict[Any, tuple[int, Task]] = {}
        finished = as_completed(loop=self._client.loop)
        suspects = []

        def start(number: int) -> None:
            for index, task in islice(waiting, number):
                future = self._submit(task, self._kept)
                running[future.key] = index, task
                finished.add(future)

        start(_TASKS_IN_FLIGHT)
        for future in finished:
            index, task = running.pop(future.key)
            try:
                yield index, self._result(future)
            except KilledWorker:
                suspects.append((index, task))
            start(1)
        # Dask retries a lost worker's tasks, but gives up on all that sat beside one that kills its worker every time.
        retried: WeakKeyDictionary[Task, Future] = WeakKeyDictionary()
        while suspects:
            index, task = suspects.pop(0)
            try:
                yield index, self._result(self._submit(task, retried))
            except KilledWorker:
                yield index, Failure("its worker died each time it was tried; it may need more memory")

    def _submit(self, task: Task, kept: WeakKeyDictionary[Task, Future]) -> Future:
        for needed in task.needs:
            if needed not in kept:
                kept[needed] = self._submit(needed, kept)
        if self._client.status != "running":
            raise _scheduler_lost()
        key = f"{getattr(task.call.function, '__name__', 'case')}-{uuid.uuid4().hex}"
        needs = [kept[needed] for needed in task.needs]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # scattered data would not survive a lost worker
            return self._client.submit(attempt, task.call, *needs, key=key, priority=next(self._priorities))

    def _result(self, future: Future) -> Any:
        try:
            return future.result()
        except KilledWorker:
            raise
        except (CancelledError, OSError):
            raise _scheduler_lost() from None
        except Exception as error:  # `attempt` returns a task's own errors, so this one is the cluster's
            cause = error.__cause__ or error
            raise CosimError(f"the cluster cannot run a case: {cause}; it needs the same cosim as here") from None


def _scheduler_lost() -> CosimError:
    return CosimError("the connection to the Dask scheduler was lost")


@contextmanager
def open_cluster(workers: int, scheduler: str | None) -> Iterator[Cluster]:
    """Yields the cluster at the `scheduler`'s address, or else a new local one."""
    with ExitStack() as stack:
        for handler in logging.getLogger("distributed").handlers:
            stack.callback(handler.setLevel, handler.level)
            handler.setLevel(logging.CRITICAL)  # what matters comes back as an error of cosim's own
        address = _local_cluster(workers, stack) if scheduler is None else scheduler
        try:
            client = Client(address, timeout=_CONNECT_PATIENCE_S, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise InputError(f"--scheduler {scheduler}: {error}; expected an address like tcp://HOST:8786") from None
        except OSError:
            raise CosimError(f"no Dask scheduler answers at {scheduler}") from None
        stack.callback(client.close)
        yield Cluster(client)


def _local_cluster(workers: int, stack: ExitStack) -> LocalCluster:
    scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="cosim-dask-", ignore_cleanup_errors=True))
    stack.enter_context(dask.config.set({**_LOCAL_CONFIG, "temporary-directory": scratch}))
    with _ctrl_c_kept_from_children():
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # where its empty web server binds, all the same
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        stack.callback(cluster.close)
    return cluster


@contextmanager
def _ctrl_c_kept_from_children() -> Iterator[None]:
    """Ctrl-C reaches the whole process group, but the client ends its workers, and can only once they have started."""
    if sys.platform == "win32" or threading.current_thread() is not threading.main_thread():
        yield
        return
    resource_tracker.ensure_running()  # its start would lift the mask
    pressed = []
    handler = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # children inherit it for good
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
        signal.signal(signal.SIGINT, handler)
    if pressed:
        signal.raise_signal(signal.SIGINT)
