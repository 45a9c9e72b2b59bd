"""Picks the command and turns errors into exit statuses. Only the command that is called gets imported."""

import atexit
import gc
import os
import signal
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from cosim.errors import CosimError, InputError, describe, printable, suggestion

COMMANDS = {
    "run": ("run", "Run a scenario, estimate its state and score the estimators"),
    "replay": ("replay", "Run estimators on the readings of an earlier run, without SUMO"),
    "report": ("report", "Write the report.html of a run or a study"),
    "compare": ("compare", "Find out which estimator to trust on your roads"),
    "twin": ("twin", "Make a SUMO model of a recorded road, with that day's queues"),
    "place": ("place", "Find where new stations lower the speed error most"),
    "list": ("list_", "Show the estimators and the bundled scenarios"),
    "import": ("import_", "Make a scenario of a SUMO network or of detector files"),
    "calibrate": ("calibrate", "Fit the estimators' settings to a scenario"),
    "train": ("train", "Adapt the learned estimator to your own roads"),
    "sweep": ("sweep", "Run a study over many seeds and set-ups"),
    "reproduce": ("reproduce", "Repeat a paper's experiment and check its claims"),
}
_INTERRUPTED = 130  # the shell's status for Ctrl-C


def main() -> NoReturn:
    # Set before NumPy loads: small matrices run slower on threaded BLAS.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # The libraries make a million objects that last, and Python would search them for garbage again and again.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    status: int | str | None = None
    atexit.register(lambda: _skip_teardown_under_jax(status))  # ahead of the libraries' handlers, so it runs after them
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"warning: {printable(str(message))}\n"
    status = _exit_status(sys.argv[1:])
    sys.exit(status)


def _exit_status(arguments: list[str]) -> int | str | None:
    try:
        _dispatch(arguments)
    except SystemExit as ended:
        return ended.code
    except KeyboardInterrupt:
        return _INTERRUPTED
    except (CosimError, OSError, MemoryError) as error:
        print(f"error: {printable(describe(error) or 'out of memory')}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


def _skip_teardown_under_jax(status: int | str | None) -> None:
    """After Ctrl-C, JAX may go on compiling in a thread, which crashes when the libraries are unloaded under it."""
    if status == _INTERRUPTED and "jax" in sys.modules:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):
                stream.flush()
        os._exit(_INTERRUPTED)


def _dispatch(arguments: list[str]) -> None:
    name = arguments[0] if arguments else "--help"
    if name in ("--help", "-h"):
        print("Usage: cosim COMMAND [OPTIONS]\n")
        print("Estimate the state of a freeway, and find out which estimator to trust.\n\nCommands:")
        for command, (_, summary) in COMMANDS.items():
            print(f"  {command:<11}{summary}")
        print("\n`cosim COMMAND --help` shows a command's options, and `cosim --version` the version.")
    elif name == "--version":
        from importlib.metadata import version

        print(f"cosim {version('freeway-cosim')}")
    elif name in COMMANDS:
        app = import_module(f"cosim.cli.commands.{COMMANDS[name][0]}").app
        app(arguments[1:], prog_name=f"cosim {name}", help_option_names=["--help", "-h"])
    else:
        raise InputError(f"no command is called {name!r}{suggestion(name, COMMANDS)}")
