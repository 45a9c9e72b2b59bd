"""Some consecutive steps of a run folder, read without the rest, so that a long run fits in little memory."""

import mmap
from bisect import bisect_left
from collections.abc import Iterator
from pathlib import Path

from cosim.store.reader import RunFolder
from cosim.store.tables import COLUMNS, clock_column

STEPS_IN_MEMORY = 1200


class RunWindow(RunFolder):
    """A run folder that shows only some consecutive steps.

    It relies on the order in which a run writes its tables: step by step.
    """

    def __init__(self, folder: RunFolder, first_step: int, step_count: int) -> None:
        vars(self).update(vars(folder))
        self.first_step = first_step
        self.times_s = folder.times_s[first_step : first_step + step_count]
        self._is_whole = len(self.times_s) == len(folder.times_s)

    def _content(self, path: Path) -> bytes:
        if self._is_whole or path.stem not in COLUMNS or not path.stat().st_size:
            return super()._content(path)
        column = 0 if clock_column(path.stem) == "time_s" else -1
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            header_end, last_end = content.find(b"\n") + 1, content.rfind(b"\n") + 1

            def time_s(offset: int) -> float:
                line = content[content.rfind(b"\n", 0, offset) + 1 : content.find(b"\n", offset)]
                return float(line.split(b",")[column])

            offsets = range(last_end)
            start = bisect_left(offsets, self.times_s[0], header_end, key=time_s)
            end = bisect_left(offsets, True, start, key=lambda offset: time_s(offset) > self.times_s[-1])
            return content[:header_end] + content[start:end]


def windows(folder: RunFolder, step_count: int) -> Iterator[RunWindow]:
    """Yields a run folder in windows of so many steps."""
    for first_step in range(0, len(folder.times_s), step_count):
        yield RunWindow(folder, first_step, step_count)
