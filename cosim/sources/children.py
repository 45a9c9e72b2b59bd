"""Child processes that never outlive cosim."""

import ctypes
import signal
import subprocess
import sys
from typing import Any

_PR_SET_PDEATHSIG = 1


def start_child(command: list[str], **options: Any) -> "subprocess.Popen[bytes]":
    """Ctrl-C does not reach the child, as its owner ends it in order. On Linux it dies with its owner."""
    if sys.platform == "linux":
        prctl = ctypes.CDLL(None).prctl
        options["preexec_fn"] = lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    return subprocess.Popen(command, start_new_session=True, **options)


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
    if code is not None and code < 0:
        return f"was ended by {signal.Signals(-code).name}"
    return f"exited with status {code}"
