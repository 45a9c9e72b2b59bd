"""Puts a table that goes with the loops, of probes or of a measured truth, on their clock."""

import numpy as np

from cosim.errors import InputError
from cosim.importers.detectors.clock import Clock
from cosim.importers.detectors.columns import Field, Layout
from cosim.importers.detectors.summary import Summary
from cosim.tables.times import Times
from estimators.arrays import Floats, Ints


def time_columns(layout: Layout, role: str = "time") -> list[tuple[Field, Times]]:
    """Every column that holds times, the finest first."""
    readable, errors = [], []
    for found in layout.candidates(role) or layout.candidates("date"):
        try:
            readable.append((found, layout.times(found)))
        except InputError as error:
            errors.append(error)
    if not readable:
        raise errors[0] if errors else layout.missing("time")
    return sorted(readable, key=lambda pair: -len(np.unique(pair[1].seconds)))


def times_on_run(
    layout: Layout, clock: Clock, series: Ints, span_s: tuple[float, float] | None, summary: Summary, role: str = "time"
) -> Floats:
    """The finest of the columns whose times meet `span_s`. `series` tells which rows follow each other in time."""
    columns = time_columns(layout, role)
    finest = len(np.unique(columns[0][1].seconds))
    dated = [(f, t) for f, t in columns if t.kind in ("local", "utc") and len(np.unique(t.seconds)) > finest / 2]
    # Seconds from an unknown zero could meet dated loops by chance.
    columns = dated if dated and clock.zero_s is not None else columns
    for found, times in columns:
        if np.isnan(times.seconds).all() or (times.kind == "utc" and clock.zero_s and not clock.zone_is_known):
            continue
        time_s = clock.on_run(times, series)
        if span_s is None or np.any((time_s >= span_s[0]) & (time_s <= span_s[1])):
            layout.used.append(found)
            if times.kind == "local" and clock.zone_is_known and not layout.options.timezone:
                zone = f"its local times are taken as {clock.zone}, like the loops'"
                summary.suspect(f"{layout.table.name}: {zone}; if they are not, add --timezone NAME")
            layout.table.reject(np.isnan(time_s), found.column, "is not a time")
            return np.round(time_s, 3)
    found, times = columns[0]
    layout.table.reject(np.isnan(times.seconds), found.column, "is not a time")
    if times.kind == "utc" and clock.zero_s and not clock.zone_is_known:
        raise InputError(
            f"{layout.table.name}: its times, such as {found.column.text(0)!r}, are in UTC or at an offset from it, "
            "and the loops' are local; give the loops' time zone with --timezone NAME, such as Europe/Amsterdam"
        )
    first, last = map(clock.label, span_s or (0, 0))
    advice = "or the loops' time zone with --timezone NAME"
    if times.kind == "seconds" or clock.zero_s is None:
        advice = f"or its unit with --unit {layout.prefix}time=UNIT. Both files need dates, or seconds from one zero"
    raise InputError(
        f"{layout.table.name}: its times, such as {found.column.text(0)!r}, do not meet those of the loops, {first} to "
        f"{last}; name another column with --column {layout.prefix}{role}=NAME, {advice}"
    )
