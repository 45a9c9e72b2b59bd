"""Starts SUMO, through libsumo or the traci socket, and makes sure that it ends."""

import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from traci.connection import FatalTraCIError, TraCIException

from cosim.errors import CosimError, InputError, WindowClosed, suggestion
from cosim.sources.children import describe_exit, end_child, start_child
from cosim.sources.sumo.running.connection import QuickConnection

BACKENDS = ("auto", "libsumo", "traci")
SYSTEM_PACKAGES = "libgl1 libx11-6 libxext6 libxrender1 libatomic1 libexpat1"
_LOG = "sumo.log"
_GUI_LOG = "sumo-gui.log"
_CHATTER = ("Warning", "Quitting", "Fontconfig", "libGL", "libEGL", "MESA")
_QUIET = ["--no-step-log", "--no-warnings", "--duration-log.disable", "--xml-validation", "never"]

# libsumo holds one simulation per process, and a second start would silently replace the first.
_libsumo_in_use = threading.Lock()


def sumo_binary(name: str = "sumo") -> Path:
    """Returns the path of one of SUMO's programs, in its wheel.

    SUMO_HOME may name another version, and the wrapper on PATH leaves its child behind.
    """
    import sumo

    return Path(sumo.SUMO_HOME) / "bin" / (f"{name}.exe" if sys.platform == "win32" else name)


def check_backend(backend: str, gui: bool) -> None:
    """Raises InputError unless the back end exists, and can show a window if one is wanted."""
    if backend not in BACKENDS:
        raise InputError(f"unknown back end {backend!r}{suggestion(backend, BACKENDS)}")
    if gui and backend == "libsumo":
        raise InputError("--gui needs the traci back end: libsumo has no window")
    if gui and sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise InputError("--gui needs a display, and DISPLAY is not set; leave --gui out to run headless")


@contextmanager
def running_sumo(config: Path, backend: str, gui_options: list[str] | None = None) -> Iterator[Any]:
    """Yields the TraCI API of a started SUMO. Its errors inside the block come out as cosim's own."""
    libsumo = _import_libsumo(backend) if backend != "traci" and gui_options is None else None
    if libsumo is not None and _libsumo_in_use.acquire(blocking=False):
        try:
            yield from _in_process(libsumo, config)
        finally:
            _libsumo_in_use.release()
    elif backend == "libsumo":
        raise CosimError("libsumo is running another simulation in this process; use the traci back end")
    else:
        yield from _over_socket(config, gui_options)


def _import_libsumo(backend: str) -> Any:
    sumo_binary()  # its import tells libsumo where SUMO's data is
    try:
        import libsumo
    except ImportError as error:
        if backend == "libsumo":
            raise CosimError(f"libsumo cannot be loaded: {error}{library_hint(str(error))}") from None
        return None
    return libsumo


def _in_process(libsumo: Any, config: Path) -> Iterator[Any]:
    log = config.with_name(_LOG)
    started = False
    try:
        # SUMO splits paths at commas and decodes percent escapes, so it must not see a folder's name that has them.
        folder = Path() if any(mark in str(config.parent) for mark in ",;%") else config.parent
        with nullcontext() if folder == config.parent else chdir(config.parent):
            libsumo.start(["sumo", "-c", str(folder / config.name), "--error-log", str(folder / _LOG), *_QUIET])
        started = True
        yield libsumo
    except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
        libsumo.close()  # flushes the log
        raise _failure(log, str(error), started) from None
    finally:
        libsumo.close()


def _over_socket(config: Path, gui_options: list[str] | None) -> Iterator[Any]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    binary = sumo_binary("sumo" if gui_options is None else "sumo-gui")
    command = [str(binary), "-c", config.name, "--remote-port", str(port), *_QUIET, *(gui_options or [])]
    log = config.with_name(_LOG)
    if gui_options is not None:
        command += ["--error-log", _LOG]  # or its errors would show only in its window
    with log.open("wb") if gui_options is None else log.with_name(_GUI_LOG).open("wb") as output:
        child = start_child(command, cwd=config.parent, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    connection, started = None, False
    try:
        while connection is None:
            try:
                connection = QuickConnection(port)
            except OSError:
                if child.poll() is not None:
                    raise
                time.sleep(0.01)
        connection.simulation.getTime()  # answers once the network has loaded
        started = True
        yield connection
    except TraCIException as error:
        raise CosimError(f"SUMO refused a command: {error}") from None
    except (FatalTraCIError, ConnectionError):
        end_child(child)
        if gui_options is not None and started and child.returncode == 0:
            raise WindowClosed from None
        raise _failure(log, f"it {describe_exit(child.returncode)}", started or child.returncode < 0) from None
    finally:
        if connection is not None and child.poll() is None:
            # After Ctrl-C the socket may hold half an answer, which raises anything.
            with suppress(Exception):
                connection._socket.settimeout(2.0)
                connection.close(wait=False)
        end_child(child, 5.0 if connection is not None else 0.0)


def _failure(log: Path, fallback: str, started: bool) -> CosimError:
    """SUMO's exceptions say little; the cause is in its log."""
    files = [file for file in (log, log.with_name(_GUI_LOG)) if file.is_file()]
    lines = [line for file in files for line in file.read_text(errors="replace").splitlines()]
    causes = [line.strip() for line in lines if line.strip() and not line.startswith(_CHATTER)]
    cause = " ".join(causes[:4]) or fallback
    if "unable to open display" in cause:
        display = os.environ.get("DISPLAY")
        return InputError(f"--gui cannot open the display {display}; leave --gui out to run headless")
    if hint := library_hint(cause):
        return CosimError(f"SUMO cannot start: {cause}{hint}")
    if started:
        return CosimError(f"SUMO stopped: {cause}")
    return InputError(f"SUMO cannot load the scenario: {cause}")


def library_hint(message: str) -> str:
    """Returns the end of a message that says what to install, if SUMO lacks a system library."""
    return f"; run: sudo apt-get install {SYSTEM_PACKAGES}" if "shared object" in message else ""
