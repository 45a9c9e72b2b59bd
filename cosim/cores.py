"""How many processes the user wants at work."""

import os

from cosim import limits
from cosim.errors import InputError


def stated_workers(workers: int | None = None) -> int | None:
    """The number of `--workers`, or else of COSIM_WORKERS. None if neither is given."""
    origin, stated = "--workers", str(workers)
    if workers is None:
        origin, stated = "COSIM_WORKERS", os.environ.get("COSIM_WORKERS", "").strip()
        if not stated:
            return None
    if not (stated.isdecimal() and 1 <= int(stated) <= limits.WORKERS):
        raise InputError(f"{origin}: must be a whole number from 1 to {limits.WORKERS}, not {stated!r}")
    return int(stated)
