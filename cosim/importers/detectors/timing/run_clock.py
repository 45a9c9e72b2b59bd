"""The run's clock. Seconds stay as they are; dates count from the first day's midnight, across any clock change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.roles.zones import fixed_zone, named_zone
from cosim.importers.detectors.summary import ImportSummary
from cosim.tables.times import DAY_S, Times, day_number, split_stamp
from cosim.tables.zones import offsets_with
from estimators.arrays import Floats, Ints

_EPOCH = datetime(1970, 1, 1)
# One for each rule by which clocks change.
_ZONES = ("Europe/Paris", "Europe/London", "Europe/Athens", "America/Chicago", "Australia/Sydney", "Pacific/Auckland")
# The same rules at other offsets.
_MORE_ZONES = (
    *(f"America/{city}" for city in ("Halifax", "New_York", "Denver", "Los_Angeles", "Anchorage")),
    "Australia/Adelaide",
)
_QUARTER_S = 900.0


@dataclass(frozen=True)
class Clock:
    """Turns the files' times into the run's seconds, and back into words."""

    zero_s: float | None = None  # since 1970, in UTC; None if the files have no dates
    zone: tzinfo = UTC
    zone_is_known: bool = False
    changes_like: str = ""  # a named zone whose clock changes are those of the readings

    def on_run(self, times: Times, series: Ints) -> Floats:
        """Puts a column's times on the run's clock.

        `series` tells which rows follow each other in time. NaN where a clock change leaves the time in doubt.
        """
        seconds = times.seconds
        if times.kind == "day":
            return seconds + DAY_S * _midnights_passed(seconds, series)
        if times.kind == "seconds":
            return seconds - (self.zero_s or 0.0) * (np.nan_to_num(seconds).max(initial=0) > 1e8)
        if self.zero_s is None:
            return seconds - (np.nanmin(seconds) // DAY_S * DAY_S if times.kind == "local" else 0.0)
        return (seconds if times.kind == "utc" else _in_utc(seconds, series, self.zone)) - self.zero_s

    def label(self, time_s: float) -> str:
        """Writes a time of the run as the files would."""
        if self.zero_s is None:
            return f"{time_s:.15g} s"
        moment = (_EPOCH.replace(tzinfo=UTC) + timedelta(seconds=self.zero_s + time_s)).astimezone(self.zone)
        return f"{moment:%Y-%m-%d %H:%M:%S}".removesuffix(":00") + (f" {moment:%Z}" if self.zone_is_known else "")

    def read(self, option: str, text: str, order: str | None, same_day_as_s: float) -> float:
        """Reads a user's --from or --to. A time of day lies on the day of `same_day_as_s`."""
        if (stamp := split_stamp(text, offsets_with(self.zone))) is None:
            try:
                if abs(seconds := float(text)) < 1e11:
                    return seconds
            except ValueError:
                pass
            raise InputError(f"{option}: {text!r} is not a time; write '2022-06-21 15:00', 15:00, or seconds")
        if self.zero_s is None:
            if stamp.day:
                raise InputError(f"{option}: the files have no dates, so give a time of day or seconds")
            return same_day_as_s // DAY_S * DAY_S + stamp.second
        if stamp.day:
            days = {day_number(stamp.day, each) for each in ([order] if order else ["dmy", "mdy"])}  # type: ignore[arg-type]
            if len(days := set(filter(math.isfinite, days))) != 1:
                raise InputError(f"{option}: {text!r} is not one clear date; write it as '2022-06-21 15:00'")
            wall_s = days.pop() * DAY_S + stamp.second
        else:
            wall_s = _wall_s(self.zero_s + same_day_as_s, self.zone) // DAY_S * DAY_S + stamp.second
        return wall_s - (_offset_s(wall_s, self.zone) if stamp.offset_s is None else stamp.offset_s) - self.zero_s


def choose_clock(columns: Sequence[tuple[str, Times]], zone_name: str | None, summary: ImportSummary) -> Clock:
    """Chooses the run's zero and zone. `columns` holds each file's name and the times of its good rows."""
    by_kind = {times.kind: name for name, times in columns}
    dated, undated = ([by_kind[k] for k in kinds if k in by_kind] for kinds in (("local", "utc"), ("seconds", "day")))
    if dated and undated:
        raise InputError(
            f"{dated[0]} has dates and {undated[0]} has none; name like times with --column time=NAME, "
            f"or write the dates into {undated[0]}"
        )
    zone = None if zone_name is None else named_zone(zone_name)
    if not dated and zone:
        raise InputError(f"--timezone: {undated[0] if undated else 'the input'} has no dates; leave the option out")
    if not dated:
        return Clock()
    local = np.concatenate([times.seconds for _, times in columns if times.kind == "local"] or [np.empty(0)])
    instants = [times for _, times in columns if times.kind == "utc"]
    is_known = zone is not None
    if zone is None and instants:
        if len(local):
            raise InputError(f"{by_kind['local']} has local times and {by_kind['utc']} has not; add --timezone NAME")
        # The same instants give the same clock, at whatever offset they are written.
        first = min(instants, key=_earliest)
        if not first.zone_name:
            return Clock(
                _earliest(first) // DAY_S * DAY_S, fixed_zone(first.offset_s), True, _zone_of_offsets(instants)
            )
        zone, is_known = fixed_zone(first.offset_s, first.zone_name), True
    zone = zone or _zone_by_clock_change(local, summary)
    first_s = min([_wall_s(_earliest(times), zone) for times in instants] + ([local.min()] if len(local) else []))
    midnight_s = first_s // DAY_S * DAY_S
    changes_like = zone.key if isinstance(zone, ZoneInfo) else "" if zone_name else _zone_of_offsets(instants)
    return Clock(midnight_s - _offset_s(midnight_s, zone), zone, is_known, changes_like)


def _zone_of_offsets(instants: Sequence[Times]) -> str:
    """A zone that has the stamps' offsets from UTC at their times, if they have several."""
    stamps = [stamp for times in instants for stamp in times.first_of_each_offset]
    if len({offset_s for _, offset_s in stamps}) < 2:
        return ""
    fits = (
        name
        for name in (*_ZONES, *_MORE_ZONES)
        if all(math.isclose(_wall_s(utc_s, ZoneInfo(name)) - utc_s, offset_s, abs_tol=1) for utc_s, offset_s in stamps)
    )
    return next(fits, "")


def _earliest(times: Times) -> float:
    return float(times.seconds.min())


def _offset_s(wall_s: float, zone: tzinfo, fold: int = 0) -> float:
    return (zone.utcoffset((_EPOCH + timedelta(seconds=wall_s)).replace(fold=fold)) or timedelta()).total_seconds()


def _wall_s(utc_s: float, zone: tzinfo) -> float:
    moment = (_EPOCH.replace(tzinfo=UTC) + timedelta(seconds=utc_s)).astimezone(zone)
    return (moment.replace(tzinfo=None) - _EPOCH).total_seconds()


def _offsets_s(wall_s: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The offsets before and after a change. The first is the greater in a repeated hour, the less in a skipped one."""
    places, quarters = pd.factorize(np.floor(np.nan_to_num(wall_s) / _QUARTER_S) * _QUARTER_S)
    before, after = (np.array([_offset_s(quarter, zone, fold) for quarter in quarters.tolist()]) for fold in (0, 1))
    return before[places], after[places]


def _zone_by_clock_change(wall_s: Floats, summary: ImportSummary) -> tzinfo:
    """A zone that skips or repeats just the hour that the readings skip or repeat. UTC stands for no change."""
    stamps = np.unique(wall_s, return_counts=True)
    hours = np.unique(stamps[0] // 3600)
    most_at_once = pd.Series(stamps[1]).groupby(stamps[0] // 3600).median().to_dict()
    sundays = np.unique(hours[(hours // 24 + 4) % 7 == 0] // 24)
    for zone in map(ZoneInfo, _ZONES):
        for hour in (24 * sundays[:, None] + np.arange(1, 4)).ravel().tolist():
            before, after = (_offset_s(3600 * hour, zone, fold) for fold in (0, 1))
            around = [most_at_once[near] for near in (hour - 1, hour + 1) if near in most_at_once]
            skipped = before < after and hour not in most_at_once and len(around) == 2
            if skipped or (before > after and around and most_at_once.get(hour, 0) > 1.5 * max(around)):
                when = f"{_EPOCH + timedelta(hours=hour):%Y-%m-%d %H:%M}"
                cause = "is skipped" if skipped else "comes twice"
                summary.note("Clock", f"the hour from {when} {cause}: taken as a clock change (--timezone overrules)")
                return zone
    return UTC


def _in_utc(wall_s: Floats, series: Ints, zone: tzinfo) -> Floats:
    if isinstance(zone, timezone):
        return wall_s - _offset_s(0.0, zone)
    before, after = _offsets_s(wall_s, zone)
    utc_s = np.where(before < after, np.nan, wall_s - before)
    repeated = before > after
    for number in np.unique(series[repeated]):
        rows = np.flatnonzero((series == number) & np.isfinite(wall_s))
        steps = np.diff(wall_s[rows])
        if np.sum(steps < 0) > np.sum(steps > 0):  # newest first
            rows, steps = rows[::-1], -steps
        in_order = np.sum(steps < 0) <= 1 + 0.05 * np.sum(steps > 0)
        for day in np.unique(wall_s[rows[repeated[rows]]] // DAY_S):
            hour = rows[repeated[rows] & (wall_s[rows] // DAY_S == day)]
            utc_s[hour] += (before - after)[hour] * (_second_pass(wall_s[hour]) if in_order else np.nan)
    return utc_s


def _second_pass(wall_s: Floats) -> Floats:
    """For rows of the repeated hour in their file's order: 1 after the clock went back, 0 before, NaN if unknown."""
    jumps = np.concatenate([[0], np.cumsum(np.diff(wall_s) < 0)])
    if jumps[-1]:
        return jumps % 2 * 1.0
    # Sorted by the wall clock: of the rows with one time, the first half came first.
    alike = pd.Series(wall_s).groupby(wall_s)
    place, size = alike.cumcount().to_numpy(), alike.transform("size").to_numpy()
    return np.where((size == size.max()) & (size % 2 == 0), place >= size / 2, np.nan)


def _midnights_passed(seconds: Floats, series: Ints) -> Floats:
    """In a table in order of time, 00:00 after 23:55 is the next day."""
    steps = pd.Series(seconds).groupby(series).diff()
    wraps = steps < -0.9 * DAY_S
    if (steps < 0).sum() > wraps.sum():
        return np.zeros(len(seconds))
    return np.asarray(wraps.groupby(series).cumsum(), float)
