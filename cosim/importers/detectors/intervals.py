"""Puts the loop tables' rows on the run's clock, and finds each station's interval."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.clock import Clock
from cosim.importers.detectors.loop_table import LoopTable
from cosim.importers.detectors.stations import commonest
from cosim.importers.detectors.summary import Summary
from cosim.tables.times import DAY_S
from estimators.arrays import Floats

_USUAL_INTERVALS_S = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 300, 360, 600, 900, 1800, 3600.0])
_JITTER = 0.15


def place_in_time(
    parts: Sequence[LoopTable], clock: Clock, stated_s: float | None, summary: Summary
) -> list[tuple[Floats, Floats]]:
    """For each table: the end and the length of each row's interval."""
    days = [part.layout.dialect.day_of_year for part in parts]
    first_day = min(filter(None, days), default=0)
    stamps = [
        _on_run(part, clock) + DAY_S * (day - first_day if day and part.times.kind == "day" else 0)
        for part, day in zip(parts, days, strict=True)
    ]
    rows = pd.concat(
        pd.DataFrame({"station": part.stations, "stamp": stamp, "stated": part.interval_s})[part.layout.table.kept]
        for part, stamp in zip(parts, stamps, strict=True)
    )
    spacing = _spacings(rows)
    stated = commonest(rows["station"].to_numpy(), rows["stated"].to_numpy())
    # An interval "from 7:00:00 to 7:04:59" lasts five minutes.
    usual = spacing | {n: spacing[n] if 0 < spacing.get(n, 0) - s <= 1 else s for n, s in stated.items()}
    if not usual and stated_s is None:
        raise InputError(f"{parts[0].layout.table.name}: each station has one time only; add --interval SECONDS")
    otherwise = stated_s or float(pd.Series(usual).mode().iloc[0])

    placed = []
    for part, stamp in zip(parts, stamps, strict=True):
        interval_s = np.asarray(pd.Series(part.stations).map({} if stated_s else usual).fillna(otherwise), np.float64)
        if stated_s is None:
            # A wall clock's end less its start is an hour out at a clock change.
            own = (np.abs(part.interval_s - interval_s) > 1) & (np.abs(part.interval_s - interval_s - 3600) > 1)
            interval_s = np.where(own & (part.interval_s <= 3600), part.interval_s, interval_s)
        table = part.layout.table
        if table.kept.any() and not 0.1 <= (length_s := np.median(interval_s[table.kept])) <= 3600:
            raise InputError(
                f"{table.name}: its interval of {length_s:g} s lies outside 0.1 s to 1 h; see --unit time=UNIT"
            )
        stamp = _without_jitter(stamp, interval_s, part, summary)
        placed.append((np.round(stamp if part.timed_at_end else stamp + interval_s, 3), interval_s))
    return placed


def _on_run(part: LoopTable, clock: Clock) -> Floats:
    series = part.stations * 1000 + part.lanes
    stamps = clock.on_run(part.times, np.where(part.layout.table.kept, series, -10))
    cause = "falls in a clock change, and the order of the rows does not settle it; give times with their UTC offset"
    part.layout.table.reject(np.isnan(stamps), part.layout.used[0].column, cause)
    return stamps


def _spacings(rows: pd.DataFrame) -> dict[int, float]:
    """The usual time between a station's readings. One with few readings, or gaps, takes that of all stations."""
    stamps = rows[["station", "stamp"]].drop_duplicates().sort_values(["station", "stamp"])
    steps = stamps.groupby("station")["stamp"].diff().round(3).dropna()
    if steps.empty:
        return {}
    overall = _spacing(steps.to_numpy())
    by_station = steps.groupby(stamps["station"][stamps["station"].duplicated()].to_numpy())
    own = {int(number): _spacing(each.to_numpy()) for number, each in by_station if len(each) >= 3}  # type: ignore[call-overload]
    return dict.fromkeys(stamps["station"].unique().tolist(), overall) | own


def _spacing(steps: Floats) -> float:
    lengths, counts = np.unique(steps, return_counts=True)
    common = float(lengths[counts.argmax()])
    # Where readings are often missing, the commonest step is a multiple of the interval.
    if counts[0] >= 0.1 * len(steps) and np.all(np.abs(lengths / lengths[0] - np.round(lengths / lengths[0])) < 1e-6):
        return float(lengths[0])
    nearest = _USUAL_INTERVALS_S[np.abs(np.log(_USUAL_INTERVALS_S / np.median(steps))).argmin()]
    jitters = counts.max() < 0.9 * len(steps) and abs(np.median(steps) / nearest - 1) < _JITTER
    return float(nearest) if jitters else common


def _without_jitter(stamps: Floats, interval_s: Floats, part: LoopTable, summary: Summary) -> Floats:
    """A logger's stamps may wander by a second or two about the grid of its intervals."""
    on_grid = np.round(stamps / interval_s) * interval_s
    off_s = np.where(part.layout.table.kept & np.isnan(part.interval_s), stamps - on_grid, 0.0)
    wanders = pd.Series(off_s.round(3)).groupby(part.stations).transform("nunique").to_numpy() > 1
    moved = wanders & (np.abs(off_s) > 1e-3) & (np.abs(off_s) <= _JITTER * interval_s)
    if moved.any():
        summary.note("Clock", f"times up to {np.abs(off_s[moved]).max():g} s off the intervals' grid were put on it")
    return np.where(moved, on_grid, stamps)
