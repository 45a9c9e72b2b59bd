"""Puts the loop tables' rows on the run's clock, and finds each station's interval."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.readings.loop_table import LoopTable
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.stations.register import commonest
from cosim.importers.detectors.summary import ImportSummary
from cosim.importers.detectors.timing.run_clock import Clock
from cosim.tables.table import squashed
from cosim.tables.times import DAY_S
from estimators.arrays import Flags, Floats, Ints

_USUAL_INTERVALS_S = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 300, 360, 600, 900, 1800, 3600.0])
_JITTER = 0.15
_SAMPLE_ROWS = 10_000


def on_clock(
    parts: Sequence[LoopTable], clock: Clock, stated_s: float | None, summary: ImportSummary
) -> list[LoopTable]:
    """Gives each row the end of its interval on the run's clock, and its length. `stated_s` is that of --interval."""
    first_day = min(filter(None, (part.source.dialect.day_of_year for part in parts)), default=0)
    parts = [_with_stamps(part, clock, first_day) for part in parts]
    unknown = [part for part in parts if not (stated_s or part.source.dialect.interval_s)]
    usual = _usual_intervals_s(unknown) if unknown else {}
    if unknown and not usual:
        raise InputError(f"{unknown[0].source.table.name}: each station has one time only; add --interval SECONDS")
    otherwise = float(pd.Series(usual).mode().iloc[0]) if usual else np.nan
    usual_at = np.full(max(part.stations.max() for part in parts) + 2, otherwise)
    usual_at[list(usual)] = list(usual.values())
    for place, part in enumerate(parts):
        timed = replace(part, interval_s=_lengths_s(part, stated_s, usual_at))
        parts[place] = replace(timed, end_s=np.round(_ends_s(timed, np.isnan(part.interval_s), summary), 3))
    return parts


def _with_stamps(part: LoopTable, clock: Clock, first_day: int) -> LoopTable:
    """The table with its stamps on the run's clock as `end_s`."""
    reader, day = RoleReader(part.source), part.source.dialect.day_of_year
    stamps_s = clock.on_run(part.times, np.where(part.kept, part.stations * 1000 + part.lanes, -10))
    cause = "falls in a clock change, and the order of the rows does not settle it; give times with their UTC offset"
    reader.reject(np.isnan(stamps_s), part.time.column, cause)
    stamps_s = stamps_s + DAY_S * (day - first_day if day and part.times.kind == "day" else 0)
    no_times = replace(part.times, seconds=np.empty(0))  # an archive's take much memory
    return replace(part, source=reader.result(), end_s=stamps_s, times=no_times)


def _lengths_s(part: LoopTable, stated_s: float | None, usual_at: Floats) -> Floats:
    own_s = part.interval_s
    if fixed_s := stated_s or part.source.dialect.interval_s:
        lengths_s = np.broadcast_to(float(fixed_s), len(own_s))
    else:
        lengths_s = usual_at[part.stations]
        if np.isfinite(own_s).any():
            # A wall clock's end less its start is an hour out at a clock change.
            differs = (np.abs(own_s - lengths_s) > 1) & ~_ends_early(own_s, lengths_s) & (own_s <= 3600)
            lengths_s[differs] = own_s[differs]
    if part.kept.any() and not 0.1 <= (length_s := np.median(lengths_s[part.kept])) <= 3600:
        raise InputError(
            f"{part.source.table.name}: its interval of {length_s:g} s lies outside 0.1 s to 1 h; see --unit "
            "time=UNIT, --column time=NAME and, if short readings lie far apart, --interval SECONDS. Totals over more "
            "than an hour, such as a day's, cannot be used"
        )
    return lengths_s


def _usual_intervals_s(parts: Sequence[LoopTable]) -> dict[int, float]:
    spacing = _spacings(parts)
    stated = [(part, part.kept & np.isfinite(part.interval_s)) for part in parts]
    stations = np.concatenate([part.stations[rows] for part, rows in stated])
    lengths_s = commonest(stations, np.concatenate([part.interval_s[rows] for part, rows in stated]))
    return spacing | {n: s for n, s in lengths_s.items() if not _ends_early(s, spacing.get(n, 0.0))}


def _ends_early(stated_s: Floats | float, spacing_s: Floats | float) -> Flags | bool:
    """An interval "from 7:00:00 to 7:04:59", or "from 7:00 to 7:04", lasts five minutes."""
    lacking_s = spacing_s - stated_s
    return ((lacking_s > 0) & (lacking_s <= 1)) | ((lacking_s == 60) & (spacing_s >= 300))


def _spacings(parts: Sequence[LoopTable]) -> dict[int, float]:
    """The usual time between a station's readings. One with few readings, or gaps, takes that of all stations."""
    stamps: dict[int, list[Floats]] = {}
    for part in parts:
        for number, rows in _rows_by_station(part):
            stamps.setdefault(number, []).append(np.unique(part.end_s[rows]))
    steps = {number: np.diff(np.unique(np.concatenate(own))).round(3) for number, own in stamps.items()}
    if not any(map(len, steps.values())):
        return {}
    overall = _spacing(np.concatenate(list(steps.values())))
    return {number: _spacing(own) if len(own) >= 3 else overall for number, own in steps.items()}


def _rows_by_station(part: LoopTable) -> Iterator[tuple[int, Ints]]:
    rows = np.flatnonzero(part.kept)
    rows = rows[np.argsort(part.stations[rows], kind="stable")]
    for own in np.split(rows, np.flatnonzero(np.diff(part.stations[rows])) + 1) if len(rows) else ():
        yield int(part.stations[own[0]]), own


def _spacing(steps: Floats) -> float:
    lengths, counts = np.unique(steps, return_counts=True)
    common = float(lengths[counts.argmax()])
    # Where readings are often missing, the commonest step is a multiple of the interval.
    if counts[0] >= 0.1 * len(steps) and np.all(np.abs(lengths / lengths[0] - np.round(lengths / lengths[0])) < 1e-6):
        return float(lengths[0])
    nearest = _USUAL_INTERVALS_S[np.abs(np.log(_USUAL_INTERVALS_S / np.median(steps))).argmin()]
    jitters = counts.max() < 0.9 * len(steps) and abs(np.median(steps) / nearest - 1) < _JITTER
    return float(nearest) if jitters else common


def _ends_s(part: LoopTable, is_unstated: Flags, summary: ImportSummary) -> Floats:
    """`part.end_s` still holds the stamps. `is_unstated` marks the rows that give no length of their own."""
    stamps, interval_s = part.end_s, part.interval_s
    if part.stamp == "polled":
        return (np.round((stamps - _phases_s(part)) / interval_s) + 1) * interval_s
    if part.stamp == "within" or (is_unstated.all() and _are_last_moments(part, summary)):
        return (np.floor(stamps / interval_s) + 1) * interval_s
    stamps = _without_jitter(part, is_unstated, summary)
    return stamps if part.stamp == "end" else stamps + interval_s


def _phases_s(part: LoopTable) -> Floats:
    """How far into an interval each row's station is usually polled: the circular mean, as 29 s lies next to 0 s."""
    phases_s = np.zeros(len(part.end_s))
    for _, rows in _rows_by_station(part):
        interval_s = part.interval_s[rows[0]]
        turns = np.angle(np.exp(2j * np.pi * part.end_s[rows] / interval_s).sum()) / (2 * np.pi)
        phases_s[rows] = np.round(turns * interval_s) % interval_s
    return phases_s


def _are_last_moments(part: LoopTable, summary: ImportSummary) -> bool:
    """Whether the stamps name an interval's last second or minute, as 7:14 does for 7:00 to 7:15."""
    heading = squashed(part.time.column.name)
    if part.stamp == "start" and re.search("start|begin|from", heading):
        return False
    rows = np.flatnonzero(part.kept)[:_SAMPLE_ROWS]
    interval_s = part.interval_s[rows]
    before_end_s = -part.end_s[rows] % interval_s
    # A logger may well begin its five minutes at 7:04, but hardly its quarters at 7:14.
    least_s = 120 if part.stamp == "end" else 900
    is_last = ((before_end_s == 1) & (interval_s >= 20)) | ((before_end_s == 60) & (interval_s >= least_s))
    if not len(rows) or is_last.mean() < 0.9:
        return False
    summary.note("Clock", f"each {part.time.column.name!r} is taken as the last minute or second of its interval")
    return True


def _without_jitter(part: LoopTable, is_unstated: Flags, summary: ImportSummary) -> Floats:
    """A logger's stamps may wander by a second or two about the grid of its intervals."""
    stamps, interval_s = part.end_s, part.interval_s
    off_s = stamps - np.round(stamps / interval_s) * interval_s
    off_s[~(part.kept & is_unstated)] = 0.0
    moved = (np.abs(off_s) > 1e-3) & (np.abs(off_s) <= _JITTER * interval_s)
    if moved.any():
        for _, rows in _rows_by_station(part):
            moved[rows] &= np.ptp(off_s[rows]) > 1e-3
    if not moved.any():
        return stamps
    summary.note("Clock", f"times up to {np.abs(off_s[moved]).max():g} s off the intervals' grid were put on it")
    return np.where(moved, stamps - off_s, stamps)
