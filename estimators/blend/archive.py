"""The run's own past: what was read at each place, as means over slots of five minutes, for the last four weeks.

A place is a mainline station or, where there are probes, a segment. Slots are numbered by the local clock, so the same
time of day has the same slot within its day after a night, a gap or a clock change.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.arrays import Flags, Floats, Ints
from estimators.corridor import Corridor
from estimators.historical_average import DAY_S, SLOT_S
from estimators.local_clock import LocalClock

SPEED, FLOW, OCCUPANCY = QUANTITIES = range(3)  # in km/h, in veh/h over all lanes, and from 0 to 1
KEPT_DAYS = 28  # of those with readings
_FEWEST_SLOTS = 3


class _Day(NamedTuple):
    means: np.ndarray  # (slots, places, quantities), NaN where nothing was read
    weights: np.ndarray
    is_excluded: Flags  # (slots, places)


class Archive:
    """Keeps each place's mean readings by day and slot.

    Readings of a station that was found faulty stay in it, but are excluded from all that is learnt.
    """

    def __init__(self, corridor: Corridor, place_count: int) -> None:
        self.clock = LocalClock(corridor)
        self.slots_per_day = max(round(DAY_S / max(SLOT_S, corridor.step_s)), 1)
        self.slot_s = DAY_S / self.slots_per_day
        self.revision = 0  # rises when earlier readings are excluded, which outdates what was fitted to them
        self.is_excluded = np.zeros(place_count, bool)  # the places whose new readings are
        self._days: dict[int, _Day] = {}

    def slot_at(self, time_s: float) -> int:
        """The slot that holds the moment just after `time_s`."""
        return math.floor(self.clock.local_s(time_s) / self.slot_s + 1e-6)

    def slots_in(self, span_s: float) -> int:
        """Returns about as many slots as last that long, but enough for a mean and its scatter."""
        return max(round(span_s / self.slot_s), _FEWEST_SLOTS)

    def add(self, end_s: float, interval_s: float, places: Ints, values: Floats) -> None:
        """Spreads readings of one interval over the slots that it covers. `values` is (places, quantities)."""
        start = self.clock.local_s(end_s - interval_s) / self.slot_s
        end = start + min(interval_s, DAY_S) / self.slot_s
        is_read = ~np.isnan(values)
        for slot in range(math.floor(start + 1e-6), math.ceil(end - 1e-6)):
            number, row = divmod(slot, self.slots_per_day)
            day, share = self._day(number), min(end, slot + 1) - max(start, slot)
            weights = day.weights[row, places] + share * is_read
            before = day.means[row, places]
            so_far = np.where(np.isnan(before), 0, before)
            after = so_far + share * (values - so_far) / np.maximum(weights, 1e-9)
            day.means[row, places], day.weights[row, places] = np.where(is_read, after, before), weights
            day.is_excluded[row, places] |= self.is_excluded[places]

    def exclude(self, place: int, first_slot: int) -> None:
        """Takes back what a place has read from that slot on."""
        self.revision += 1
        for number, day in self._days.items():
            day.is_excluded[max(first_slot - number * self.slots_per_day, 0) :, place] = True

    def days_before(self, day: int) -> list[int]:
        """The earlier days that have readings, oldest first."""
        return sorted(number for number in self._days if number < day)

    def span(self, first_slot: int, count: int, with_excluded: bool = False) -> np.ndarray:
        """Returns the readings of so many slots as (slots, places, quantities), NaN where nothing was read."""
        values = np.full((count, len(self.is_excluded), len(QUANTITIES)), np.nan, np.float32)
        per_day = self.slots_per_day
        for number in range(first_slot // per_day, (first_slot + count - 1) // per_day + 1):
            if (day := self._days.get(number)) is not None:
                offset = first_slot - number * per_day
                rows = slice(max(offset, 0), min(offset + count, per_day))
                part = values[rows.start - offset : rows.stop - offset]
                part[:] = day.means[rows]
                if not with_excluded:
                    part[day.is_excluded[rows]] = np.nan
        return values

    def series(self, places: Ints) -> tuple[Ints, np.ndarray]:
        """Returns all the slots in which the first of these places read a speed, and (slots, places, quantities) of
        them.
        """
        slots, values = [np.empty(0, np.int64)], [np.empty((0, len(places), len(QUANTITIES)), np.float32)]
        for number, day in sorted(self._days.items()):
            rows = np.flatnonzero(~np.isnan(day.means[:, places[0], SPEED]) & ~day.is_excluded[:, places[0]])
            cells = np.ix_(rows, places)
            slots.append(number * self.slots_per_day + rows)
            values.append(np.where(day.is_excluded[cells][..., None], np.nan, day.means[cells]))
        return np.concatenate(slots), np.concatenate(values)

    def _day(self, number: int) -> _Day:
        if (day := self._days.get(number)) is None:
            shape = (self.slots_per_day, len(self.is_excluded), len(QUANTITIES))
            day = _Day(np.full(shape, np.nan, np.float32), np.zeros(shape, np.float32), np.zeros(shape[:2], bool))
            self._days[number] = day
            if len(self._days) > KEPT_DAYS:
                del self._days[min(self._days)]
        return day
