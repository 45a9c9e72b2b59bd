"""Going back for late and long readings, on a filter that only lists what it is given."""

import math
from typing import NamedTuple

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from estimators.corridor import Station
from estimators.observations import ProbeReports
from estimators.sensing.timeline import LONGEST_REWIND_S, Rewinding, Timeline

STATION = Station("s", 0, 2)


class Reading(NamedTuple):
    end_s: float
    interval_s: float
    station: Station = STATION


class Listing:
    def __init__(self, ticks_per_step, state_bytes=8, repeats_per_tick=math.inf):
        self.seen, self.ticks_run = (), 0
        rewinding = Rewinding(
            lambda: self.seen, lambda seen: setattr(self, "seen", seen), state_bytes, repeats_per_tick
        )
        self._timeline = Timeline(10.0, ticks_per_step, rewinding, lambda reports: reports.time_s.tolist())

    def step(self, time_s, loops=(), reports_s=()):
        count = len(reports_s)
        probes = ProbeReports(np.array(reports_s, float), np.full(count, "v"), *np.zeros((3, count)))
        for tick in self._timeline.step(time_s, loops, probes, None):
            ends_s = [share.reading.end_s for share in tick.loops.values()]
            self.seen += ((tick.end_s, ends_s, sorted(time_s for part in tick.probes for time_s in part)),)
            self.ticks_run += 1


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 6), st.sampled_from([8, 2**24]))
def test_every_tick_ends_up_with_its_own_readings_however_late_they_come(seed, per_step, per_reading, state_bytes):
    rng, listing, interval_s = np.random.default_rng(seed), Listing(per_step, state_bytes), 10.0 * per_reading
    loops = [(end_s + rng.uniform(0, 400), Reading(end_s, interval_s)) for end_s in interval_s * np.arange(1, 20)]
    reports = [(time_s + rng.uniform(0, 400), time_s) for time_s in rng.uniform(1, 1000, 30)]
    for now_s in 10.0 * per_step * np.arange(1, 160 // per_step):
        arrived = ([each for at_s, each in kind if now_s - 10 * per_step < at_s <= now_s] for kind in (loops, reports))
        listing.step(now_s, *arrived)
    for number, (end_s, read_s, reported_s) in enumerate(listing.seen, 1):
        assert end_s == 10 * number
        assert read_s == [each.end_s for _, each in loops if each.end_s - interval_s < end_s <= each.end_s]
        assert reported_s == sorted(time_s for _, time_s in reports if end_s - 10 < time_s <= end_s)


def test_what_is_too_old_is_dropped():
    listing = Listing(1)
    for time_s in range(10, 2001, 10):
        listing.step(time_s, [Reading(2000 - LONGEST_REWIND_S + 20, 60)] if time_s == 2000 else [])
    assert [end_s for end_s, read_s, _ in listing.seen if read_s] == [1100, 1110, 1120]


def test_a_limit_on_repeats_bounds_the_work_and_loses_nothing():
    listing = Listing(1, repeats_per_tick=3)
    for time_s in range(10, 3001, 10):
        listing.step(time_s, [Reading(time_s - 120, 10)] if time_s > 120 else [])
    assert listing.ticks_run <= 4 * 300
    assert all(read_s == [end_s] for end_s, read_s, _ in listing.seen[:280])
