"""Keeps two commands from writing into one folder at the same time."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cosim.errors import InputError


@contextmanager
def locked(folder: Path, wait: bool) -> Iterator[None]:
    """Keeps other processes out of a folder for the length of the block.

    The system frees the lock when its holder dies. Where it has no such locks, there is no protection.
    """
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            raise InputError(f"{folder}: another cosim command is writing there") from None
        except OSError:
            pass  # as on some network drives
        yield
    finally:
        os.close(handle)
