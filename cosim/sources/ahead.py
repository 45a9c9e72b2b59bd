"""Runs a traffic in a process of its own.

SUMO then has one core and the estimators the other, and a crash inside libsumo ends the traffic, not the run.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Generator
from contextlib import closing, suppress
from importlib import import_module

from cosim.errors import CosimError
from cosim.sources.children import describe_exit, end_child
from cosim.sources.inbox import Inbox, send
from cosim.sources.traffic import SensorPlan, Site, Traffic, TrafficStep

# How far the traffic may get ahead. It gains in free flow, and is the slower of the two in a long queue.
_AHEAD_BYTES = 2**24


class TrafficAhead:
    """A traffic whose steps a child process makes, ahead of their use."""

    def __init__(self, traffic: Traffic, child: "subprocess.Popen[bytes]") -> None:
        """`child` is a `traffic_process`."""
        self._traffic, self._child = traffic, child
        self.road, self.clock, self.tick_s = traffic.road, traffic.clock, traffic.tick_s
        self.notes = list(traffic.notes)
        self._inbox: Inbox | None = None

    def usable_site(self, site: Site) -> Site:
        return self._traffic.usable_site(site)

    def lanes_at(self, site: Site) -> int:
        return self._traffic.lanes_at(site)

    def start(self, plan: SensorPlan) -> None:
        """Sets the traffic going, so that it need not wait for the estimators to load."""
        child = self._child
        assert child.stdin and child.stdout
        self._inbox = Inbox(child.stdout, _AHEAD_BYTES)
        with suppress(BrokenPipeError), child.stdin:  # `steps` tells how the child ended
            pickle.dump((self._traffic, plan), child.stdin)

    def stop(self) -> None:
        """Ends a traffic whose steps nobody will ask for."""
        end_child(self._child, patience_s=0.0)

    def steps(self, plan: SensorPlan) -> Generator[TrafficStep, None, None]:
        if self._inbox is None:
            self.start(plan)
        child, inbox = self._child, self._inbox
        assert inbox is not None
        try:
            while True:
                message, self.notes = inbox.receive()
                if message is None:
                    child.kill()  # SUMO has closed its files, and the rest of an orderly exit only takes time
                    return
                if isinstance(message, Exception):
                    raise message
                yield message
        except EOFError:
            end_child(child)
            raise CosimError(f"SUMO {describe_exit(child.returncode)}") from None
        finally:
            inbox.close()
            end_child(child)


def _serve(backend: str) -> None:
    gc.set_threshold(100_000)  # as in the command line's own process
    # Whatever SUMO prints must stay out of the pipe.
    with suppress(BrokenPipeError, EOFError), os.fdopen(os.dup(1), "wb") as pipe:
        os.dup2(2, 1)
        _preload(backend)
        traffic, plan = pickle.load(sys.stdin.buffer)
        try:
            with closing(traffic.steps(plan)) as steps:
                for step in steps:
                    send(pipe, (step, traffic.notes))
        except (CosimError, OSError) as error:
            send(pipe, (error, traffic.notes))
        else:
            send(pipe, (None, traffic.notes))


def _preload(backend: str) -> None:
    """What fails here fails again, with its cause, once the traffic runs."""
    for module in ("cosim.sources.sumo.traffic", "sumo", "traci" if backend == "traci" else "libsumo"):
        with suppress(ImportError):
            import_module(module)


if __name__ == "__main__":
    _serve(sys.argv[1])
