"""Puts a table that goes with the loops, of probes or of a measured truth, on their clock."""

import numpy as np

from cosim.errors import InputError
from cosim.importers.detectors.columns import RoleColumn
from cosim.importers.detectors.roles.dates import full_times
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.summary import ImportSummary
from cosim.importers.detectors.timing.run_clock import Clock
from cosim.tables.times import Times
from estimators.arrays import Floats, Ints


def time_columns(reader: RoleReader, role: str = "time") -> list[tuple[RoleColumn, Times]]:
    """Reads every column that holds times, the finest first."""
    readable, errors = [], []
    for found in reader.candidates(role) or reader.candidates("date"):
        try:
            readable.append((found, full_times(reader, found)))
        except InputError as error:
            errors.append(error)
    if not readable:
        raise errors[0] if errors else reader.missing("time")
    return sorted(readable, key=lambda pair: -len(np.unique(pair[1].seconds)))


def times_on_run(
    reader: RoleReader,
    clock: Clock,
    series: Ints,
    span_s: tuple[float, float] | None,
    summary: ImportSummary,
    role: str = "time",
) -> Floats:
    """Reads the finest column whose times meet `span_s`, on the run's clock.

    `series` tells which rows follow each other in time.
    """
    columns = time_columns(reader, role)
    finest = len(np.unique(columns[0][1].seconds))
    dated = [(f, t) for f, t in columns if t.kind in ("local", "utc") and len(np.unique(t.seconds)) > finest / 2]
    # Seconds from an unknown zero could meet dated loops by chance.
    columns = dated if dated and clock.zero_s is not None else columns
    for found, times in columns:
        if np.isnan(times.seconds).all() or (times.kind == "utc" and clock.zero_s and not clock.zone_is_known):
            continue
        time_s = clock.on_run(times, series)
        if span_s is None or np.any((time_s >= span_s[0]) & (time_s <= span_s[1])):
            reader.used.append(found)
            if times.kind == "local" and clock.zone_is_known and not reader.options.timezone:
                zone = f"its local times are taken as {clock.zone}, like the loops'"
                summary.suspect(f"{reader.table.name}: {zone}; if they are not, add --timezone NAME")
            reader.reject(np.isnan(time_s), found.column, "is not a time")
            return np.round(time_s, 3)
    found, times = columns[0]
    reader.reject(np.isnan(times.seconds), found.column, "is not a time")
    if times.kind == "utc" and clock.zero_s and not clock.zone_is_known:
        raise InputError(
            f"{reader.table.name}: its times, such as {found.column.text(0)!r}, are in UTC or at an offset from it, "
            "and the loops' are local; give the loops' time zone with --timezone NAME, such as Europe/Amsterdam"
        )
    first, last = map(clock.label, span_s or (0, 0))
    advice = "or the loops' time zone with --timezone NAME"
    if times.kind == "seconds" or clock.zero_s is None:
        advice = f"or its unit with --unit {reader.prefix}time=UNIT. Both files need dates, or seconds from one zero"
    raise InputError(
        f"{reader.table.name}: its times, such as {found.column.text(0)!r}, do not meet those of the loops, {first} to "
        f"{last}; name another column with --column {reader.prefix}{role}=NAME, {advice}"
    )
