"""Files each reading under the model's ticks that it describes, and takes a filter back for those that come late.

A reading over a minute is late for all but its last tick, so long intervals and delays are one case.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, takewhile
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.corridor import Station
from estimators.observations import ProbeReports

LONGEST_REWIND_S = 900.0  # before a step's start. What a reading says of earlier times is dropped
_SAVED_STATES_LIMIT_BYTES = 2**27  # where the states before all those ticks need more, only every few are saved
_FIRST_REWIND_S = 300.0  # for so long after the start, nobody knows how far back readings will reach


def interval_ages(now_s: float, end_s: float, interval_s: float, tick_s: float) -> range:
    """The ticks that an interval covers, at least one. An age counts back from 0, the tick that ends now."""
    newest = max(round((now_s - end_s) / tick_s), 0)
    return range(newest, newest + max(round(interval_s / tick_s), 1))


def report_ages(now_s: float, probes: ProbeReports, tick_s: float) -> Ints:
    """The age of the tick that holds each report. A tick is closed at its end, as a step is."""
    return np.maximum((now_s - probes.time_s) / tick_s + 1e-9, 0.0).astype(np.int64)


class OverInterval(Protocol):
    """Any reading of a station over an interval."""

    @property
    def station(self) -> Station: ...

    @property
    def end_s(self) -> float: ...

    @property
    def interval_s(self) -> float: ...


Loop = TypeVar("Loop", bound=OverInterval)
Probes = TypeVar("Probes")


class ReadingShare(NamedTuple, Generic[Loop]):
    """One tick's share of a station's reading."""

    reading: Loop
    ticks: int  # that share it
    ticks_left: int  # to the end of its interval, this one included


@dataclass
class Tick(Generic[Loop, Probes]):
    """One tick of the model, with the readings that describe it."""

    number: int  # from 0
    end_s: float
    speed_factors: Floats | None  # of the limits in force; None on a road of one limit
    loops: dict[str, ReadingShare[Loop]] = field(default_factory=dict)  # by station
    probes: list[Probes] = field(default_factory=list)  # an entry for each step in which some of its reports arrived


class Rewinding(NamedTuple):
    """How a filter's whole state is saved and restored."""

    save: Callable[[], Any]
    restore: Callable[[Any], None]
    state_bytes: int
    # The most ticks that run again for each new one, on average. Late readings wait until that much is saved up, and
    # states are saved only as far back as readings have reached. Without a limit the result is exact.
    repeats_per_tick: float = math.inf

    @classmethod
    def of_attribute(cls, owner: object, name: str, state_bytes: int) -> Self:
        """Builds the rewinding of a state in one attribute, which each tick replaces and never changes in place."""
        return cls(partial(getattr, owner, name), partial(setattr, owner, name), state_bytes)


class Timeline(Generic[Loop, Probes]):
    """Yields the ticks that a filter must run, again if late readings describe them.

    `of_probes` turns the reports of one tick into what the filter takes.
    """

    def __init__(
        self, tick_s: float, ticks_per_step: int, rewinding: Rewinding, of_probes: Callable[[ProbeReports], Probes]
    ) -> None:
        self._tick_s = tick_s
        self._ticks_per_step = ticks_per_step
        self._rewinding = rewinding
        self._of_probes = of_probes
        self._longest_rewind = math.ceil(LONGEST_REWIND_S / tick_s)  # like all counts below, in ticks
        self._stride = max(math.ceil(self._longest_rewind * rewinding.state_bytes / _SAVED_STATES_LIMIT_BYTES), 1)
        self._ticks: deque[Tick[Loop, Probes]] = deque(maxlen=ticks_per_step + self._longest_rewind + self._stride)
        self._saved: dict[int, Any] = {}  # the state before a tick, by its number
        self.first_new = -ticks_per_step  # the number of the latest step's first tick
        self._first_unseen = math.inf  # that of the first tick with a reading that the filter has not taken in
        self._deepest_rewind = 0  # that any reading has asked for
        self._replay_budget = 0.0  # the ticks that may run again now

    def step(
        self, time_s: float, loops: Iterable[Loop], probes: ProbeReports, speed_factors: Floats | None
    ) -> Iterator[Tick[Loop, Probes]]:
        """The ticks for the filter to run through, in order. They are the step's own, after any that must run again."""
        self.first_new += self._ticks_per_step
        for place in range(self._ticks_per_step):
            end_s = time_s - (self._ticks_per_step - 1 - place) * self._tick_s
            self._ticks.append(Tick(self.first_new + place, end_s, speed_factors))
        for reading in loops:
            self._file_reading(time_s, reading)
        if len(probes):
            self._file_reports(time_s, probes)

        first_kept = self._first_worth_saving()
        for tick in islice(self._ticks, self._rewind(first_kept) - self._ticks[0].number, None):
            if tick.number >= first_kept and tick.number % self._stride == 0:
                self._saved[tick.number] = self._rewinding.save()
            yield tick
        for number in [number for number in self._saved if number < first_kept]:
            del self._saved[number]

    def _file_reading(self, time_s: float, reading: Loop) -> None:
        """From its end backwards, as far as no other reading of the station is in the way."""
        name = reading.station.name
        covered = self._aged(interval_ages(time_s, reading.end_s, reading.interval_s, self._tick_s))
        free = list(takewhile(lambda tick: name not in tick.loops, covered))
        for ticks_left, tick in enumerate(free, 1):
            tick.loops[name] = ReadingShare(reading, len(free), ticks_left)
        if free:
            self._mark_unseen(free[-1])

    def _file_reports(self, time_s: float, probes: ProbeReports) -> None:
        ages = report_ages(time_s, probes, self._tick_s)
        newest, oldest = int(ages.min()), int(ages.max())
        for age, tick in enumerate(self._aged(range(newest, oldest + 1)), newest):
            if len(reports := probes if newest == oldest else probes[ages == age]):
                tick.probes.append(self._of_probes(reports))
                self._mark_unseen(tick)

    def _aged(self, ages: range) -> Iterator[Tick[Loop, Probes]]:
        """Those of these ages that a reading can still reach, newest first."""
        return islice(reversed(self._ticks), ages.start, min(ages.stop, self._ticks_per_step + self._longest_rewind))

    def _mark_unseen(self, tick: Tick[Loop, Probes]) -> None:
        self._first_unseen = min(self._first_unseen, tick.number)
        self._deepest_rewind = max(self._deepest_rewind, self.first_new - tick.number)

    def _first_worth_saving(self) -> int:
        next_new = self.first_new + self._ticks_per_step
        is_in_startup = next_new * self._tick_s < _FIRST_REWIND_S
        saves_all = is_in_startup or self._rewinding.repeats_per_tick == math.inf
        depth = self._longest_rewind if saves_all else min(2 * self._deepest_rewind, self._longest_rewind)
        return next_new - depth - (self._stride - 1) if depth else next_new

    def _rewind(self, first_kept: int) -> int:
        """Restores an earlier state if readings ask for it and the budget allows. Returns the tick to go on from."""
        allowance = self._rewinding.repeats_per_tick * self._ticks_per_step
        self._replay_budget = min(self._replay_budget + allowance, 2 * self._deepest_rewind + allowance)
        if self._first_unseen >= self.first_new or not self._saved:
            self._first_unseen = math.inf
            return self.first_new
        number = max((each for each in self._saved if each <= self._first_unseen), default=min(self._saved))
        is_last_chance = number < first_kept
        if self.first_new - number > self._replay_budget and not is_last_chance:
            return self.first_new
        self._rewinding.restore(self._saved[number])
        self._replay_budget -= self.first_new - number
        self._first_unseen = math.inf
        return number
