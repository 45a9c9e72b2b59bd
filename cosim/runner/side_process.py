"""Runs some of a host's estimators on another core, in a forked copy of this process.

Each estimator has random numbers of its own, so the results are the same wherever it runs.
"""

import multiprocessing
import signal
import warnings
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection

from threadpoolctl import threadpool_limits

from cosim.runner.hosted import HostedEstimator, Stage
from cosim.sources.children import describe_exit, die_with_parent


class SideProcess:
    """Takes over estimators that are built. Their objects in this process only mirror what they arrive at."""

    def __init__(self, hosted: Sequence[HostedEstimator]) -> None:
        self._hosted = hosted
        context = multiprocessing.get_context("fork")
        self._pipe, their_end = context.Pipe()
        self._process = context.Process(target=self._serve, args=(their_end,), daemon=True)
        with their_end, warnings.catch_warnings():
            # The only other thread reads SUMO's pipe, and holds no lock that the copy needs.
            warnings.simplefilter("ignore", DeprecationWarning)
            self._process.start()

    def begin(self, stages: Sequence[Stage]) -> None:
        """Sets it working. `take` must follow, once for each stage."""
        self._send(stages)

    def restart(self, begin_s: float) -> None:
        """Starts its estimators afresh."""
        self._send(begin_s)

    def take(self, stage: Stage) -> None:
        """Waits for the end of that stage. If the process has gone, its estimators have failed."""
        try:
            for hosted, mirrored in zip(self._hosted, self._pipe.recv(), strict=True):
                hosted.mirror(mirrored)
        except (EOFError, OSError):
            self._process.join()
            cause = f"its process {describe_exit(self._process.exitcode)}"
            for hosted in self._hosted:
                hosted.estimates = []
                hosted.failure = hosted.failure or {"time_s": stage.observations[0].time_s, "cause": cause}

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def _send(self, message: Sequence[Stage] | float) -> None:
        with suppress(OSError):  # `take` finds out
            self._pipe.send(message)

    def _serve(self, pipe: Connection) -> None:
        die_with_parent()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # the owner ends it, in order
            signal.signal(number, signal.SIG_IGN)
        self._pipe.close()
        with suppress(EOFError, OSError), threadpool_limits(1):
            while True:
                if isinstance(message := pipe.recv(), float):
                    for hosted in self._hosted:
                        hosted.start(message)
                    continue
                for stage in message:
                    for hosted in self._hosted:
                        hosted.work_through(stage)
                    pipe.send([hosted.to_mirror() for hosted in self._hosted])
