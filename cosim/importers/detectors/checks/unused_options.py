"""Refuses an option that changed nothing, since its user would believe that it had."""

from collections.abc import Sequence
from typing import NamedTuple

from cosim.errors import InputError
from cosim.importers.detectors.options import LOOP_ROLES, PROBE_PREFIX, DetectorOptions
from cosim.importers.detectors.roles.table import NONE, ROWS, RoleTable, named_columns
from cosim.importers.detectors.stations.index import DetectorStation
from cosim.importers.detectors.units import UNIT_EXAMPLES

_ROLES_OF_UNIT = {"speed": ("speed", "harmonic")}
_WHY_UNUSED = {
    "date": "it holds no dates, or the times have their own",
    "end": "it holds no times of the start's kind",
    "interval": "--column end gives the interval",
}


class ReadTables(NamedTuple):
    """All tables of an import, each with the record of its reading."""

    loops: Sequence[RoleTable]
    lists: Sequence[RoleTable]
    probes: Sequence[RoleTable]
    truth: Sequence[RoleTable]
    has_text: bool  # as against only workbooks and XML
    has_positions_in_names: bool

    @property
    def every(self) -> list[RoleTable]:
        """Gives the tables of all four kinds."""
        return [*self.loops, *self.lists, *self.probes, *self.truth]


def refuse_unused_options(read: ReadTables, stations: Sequence[DetectorStation], options: DetectorOptions) -> None:
    """Raises InputError for an option that changed nothing, with the cause."""
    own = [*read.loops, *read.lists]
    for role, name in options.columns.items():
        if role in LOOP_ROLES and name.casefold() not in (NONE, ROWS):
            _check_column(role, name, own)
    for quantity, unit in options.units.items():
        if quantity in UNIT_EXAMPLES and not _has_quantity(quantity, own, read):
            instead = f", or give --unit {PROBE_PREFIX}{quantity} for the probes" * bool(read.probes)
            raise InputError(
                f"--unit {quantity}={unit}: no column of numbers was read as the {quantity}; name it with --column "
                f"{quantity}=NAME, or leave the option out{instead}"
            )
    for option, keys in (("--column", options.columns), ("--unit", options.units)):
        if not read.probes and (stray := [key for key in keys if key.startswith(PROBE_PREFIX)]):
            raise InputError(f"{option} {stray[0]}: no file holds probes; add --probes FILE, or leave the option out")
    _check_probe_options(read.probes, options)

    records = [source.record for source in read.every]
    marks = set().union(*(record.decimal_marks for record in records))
    has_shares = any(found.role in ("observed", "imputed") for source in own for found in source.record.used)
    has_dates_to_order = any(record.needed_date_order for record in records) or options.begin or options.end
    lanes_differ = bool(stations) and all(station.lanes not in (None, options.lanes) for station in stations)
    for option, is_idle, cause in (
        ("--decimal", options.decimal and marks and options.decimal_mark not in marks, "the files have the other mark"),
        ("--date-order", options.date_order and not has_dates_to_order, "no date in the files is written that way"),
        (
            "--encoding",
            options.encoding and not (read.has_text or read.truth or options.centreline),
            "workbooks and XML state their own",
        ),
        (
            "--min-observed",
            options.min_observed != DetectorOptions.min_observed and not has_shares,
            "no column gives an observed share (--column observed=NAME names one)",
        ),
        (
            "--lanes",
            options.lanes and lanes_differ,
            "the files give every station another number of lanes (--column lanes=none sets a column of them aside)",
        ),
    ):
        if is_idle:
            raise InputError(f"{option}: has no effect, since {cause}; leave the option out")


def _check_column(role: str, name: str, sources: Sequence[RoleTable]) -> None:
    for source in sources:
        named = {column.name for column in named_columns(source.table, name)}
        if any(found.column.name in named for found in source.record.used):
            return
    cause = _WHY_UNUSED.get(role, "it is empty, or no table of its kind has it")
    raise InputError(f"--column {role}={name}: cannot be used, since {cause}; name another, or leave the option out")


def _check_probe_options(probes: Sequence[RoleTable], options: DetectorOptions) -> None:
    for role, name in options.columns.items():
        if role.startswith(PROBE_PREFIX) and name.casefold() != NONE:
            _check_column(role, name, probes)
    for quantity in ("time", "position", "speed"):
        is_read = any(found.role == quantity for source in probes for found in source.record.used)
        is_read &= quantity != "time" or any(source.record.has_numeric_times for source in probes)
        if (unit := options.units.get(PROBE_PREFIX + quantity)) and not is_read:
            raise InputError(
                f"--unit {PROBE_PREFIX}{quantity}={unit}: no column of numbers was read as the probes' {quantity}; "
                f"name it with --column {PROBE_PREFIX}{quantity}=NAME, or leave the option out"
            )


def _has_quantity(quantity: str, sources: Sequence[RoleTable], read: ReadTables) -> bool:
    if quantity == "time":
        return any(source.record.has_numeric_times for source in sources)
    roles = _ROLES_OF_UNIT.get(quantity, (quantity,))
    is_read = any(found.role in roles for source in sources for found in source.record.used)
    return is_read or (quantity == "position" and read.has_positions_in_names)
