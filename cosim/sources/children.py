"""Child processes that never outlive cosim."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

_PR_SET_PDEATHSIG = 1
_PRCTL: Any = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def start_child(command: list[str], **options: Any) -> "subprocess.Popen[bytes]":
    """Starts a child process.

    Ctrl-C does not reach the child, as its owner ends it in order. On Linux it dies with its owner.
    """

    def start() -> "subprocess.Popen[bytes]":
        with warnings.catch_warnings():
            # JAX warns of every fork, but this child runs none of its code.
            warnings.filterwarnings("ignore", r"os\.fork\(\) was called", RuntimeWarning)
            return subprocess.Popen(command, start_new_session=True, **options)

    if sys.platform != "linux":
        return start()
    owner = os.getpid()

    def die_with_owner() -> None:
        die_with_parent()
        if os.getppid() != owner:  # it died just now
            os._exit(1)

    options["preexec_fn"] = die_with_owner
    return start() if threading.current_thread() is threading.main_thread() else _start_in_lasting_thread(start)


def die_with_parent() -> None:
    """Has Linux kill this process when its parent ends."""
    _PRCTL(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _start_in_lasting_thread(start: Callable[[], "subprocess.Popen[bytes]"]) -> "subprocess.Popen[bytes]":
    """Linux kills the child when the thread that started it ends, so that thread must last as long as the child."""
    started: Future[subprocess.Popen[bytes]] = Future()

    def start_and_wait() -> None:
        try:
            child = start()
        except BaseException as error:
            started.set_exception(error)
            return
        started.set_result(child)
        with suppress(ChildProcessError):
            os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)  # the exit status is left for the owner

    threading.Thread(target=start_and_wait, name="cosim-child", daemon=True).start()
    return started.result()


def end_child(child: "subprocess.Popen[bytes]", patience_s: float = 5.0) -> None:
    """Waits for a child that was told to stop, and kills it if it does not. A waiting SUMO ignores SIGTERM."""
    try:
        child.wait(patience_s)
    except subprocess.TimeoutExpired:
        pass
    finally:
        child.kill()
        child.wait()


def describe_exit(code: int | None) -> str:
    """Words how a process ended, from its return code."""
    if code is not None and code < 0:
        return f"was ended by {signal.Signals(-code).name}"
    return f"exited with status {code}"
