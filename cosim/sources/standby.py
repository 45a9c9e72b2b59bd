"""Starts the process that `ahead` runs a traffic in. This imports little, so that the two can start up side by side."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from cosim.sources.children import start_child

# Idle BLAS threads would slow SUMO down.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


@contextmanager
def traffic_process(backend: str) -> Iterator["subprocess.Popen[bytes]"]:
    """Starts a child process for a traffic.

    It loads SUMO and waits for a traffic. Leaving the block ends it, whether it got one or not.
    """
    # -P: a user's own file must not stand in for a package of the same name.
    command = [sys.executable, "-P", "-m", "cosim.sources.ahead", backend]
    with start_child(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=_ENVIRONMENT | os.environ) as child:
        try:
            yield child
        finally:
            child.kill()
