"""Steps in batches. An estimator that takes many in a row finds its code and data in the processor's caches."""

import time
from collections.abc import Iterable, Iterator

from cosim.records import SourceStep

MOST_STEPS = 32
_PATIENCE_S = 1.0  # about the longest that progress stands still, and the most work that Ctrl-C throws away


def in_batches(steps: Iterable[SourceStep], most_steps: int = MOST_STEPS) -> Iterator[list[SourceStep]]:
    """Batches grow while they are quickly made and used. If the source fails, its last steps come before its error."""
    batch, size, started = [], 1, time.monotonic()
    try:
        for step in steps:
            batch.append(step)
            if len(batch) == size:
                yield batch
                size = min(2 * size, most_steps) if time.monotonic() - started < _PATIENCE_S else max(size // 2, 1)
                batch, started = [], time.monotonic()
    except Exception:
        if batch:
            yield batch
        raise
    if batch:
        yield batch
