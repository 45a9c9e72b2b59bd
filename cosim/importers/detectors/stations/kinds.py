"""Tells the rows of ramps and side roads from those of the mainline."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from cosim.importers.detectors.roles.lane_names import ramp_kind, ramp_kind_in_name
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.roles.table import RoleTable
from cosim.importers.detectors.stations.index import RAMP_KINDS, StationIndex
from cosim.importers.detectors.stations.register import counted_pairs
from cosim.tables.table import Column
from estimators.arrays import Flags, Ints

_TYPE_COLUMNS = (
    *("type", "kind", "category", "lanetype", "lanekind", "lanename", "laneuse", "lanedescription"),
    *("stationtype", "sitetype", "detectortype", "sensortype", "roadtype", "linktype", "facilitytype", "ramptype"),
)
_LABEL_COLUMNS = ("description", "name", "label")
_KINDS = ("", "ramp", "other", "on", "off")  # of two that a row has, the later says more


def with_ramps_apart(reader: RoleReader, numbers: Ints, index: StationIndex, is_list: bool) -> Ints:
    """Notes the kind of each station off the mainline, and returns the rows' stations.

    A ramp's rows that bear the name of a mainline station become a station of their own, such as "B on-ramp".
    Within a mainline station, an HOV lane is one of its lanes.
    """
    kinds, is_hov = _kinds_of_rows(reader.source, numbers)
    is_aside = ((kinds > 0) | is_hov) & reader.kept
    on_mainline = set(pd.unique(numbers[reader.kept & ~is_aside]).tolist())
    if is_aside.any():
        numbers = numbers.copy()
        stations, codes, _ = counted_pairs(numbers[is_aside], kinds[is_aside])
        for number, code in zip(stations.tolist(), codes.tolist(), strict=True):
            kind, earlier = _KINDS[code] or "other", index.kinds.get(number)
            is_shared = number in on_mainline or (number in index.on_mainline and code > 0)
            if not is_shared and {kind, earlier} != set(RAMP_KINDS):
                index.kinds[number] = max(kind, earlier or "", key=_KINDS.index)
            elif code:
                rows = is_aside & (numbers == number) & (kinds == code)
                numbers[rows] = _ramp_at(number, kind, index)
        if count := np.sum(np.isin(numbers, [n for n in index.parents if index.kinds[n] not in RAMP_KINDS]) & is_aside):
            reader.warnings.append(
                f"{reader.table.name}: {count:,} rows of ramps or side roads at mainline stations are left out; a "
                "ramp is kept if its lane or its kind says on or off"
            )
    if not is_list:
        index.on_mainline |= on_mainline - index.kinds.keys()
    return numbers


def kind_columns(source: RoleTable) -> list[Column]:
    """Lists the columns that tell some row of a table from the mainline's."""
    telling = [
        column
        for column in _type_columns(source)
        if any(map(ramp_kind, column.texts)) or column.is_among(["hov"]).any()
    ]
    return [*telling, *filter(None, [source.table.column("is_ramp")])]


def holds_only_ramps(source: RoleTable) -> bool:
    """Tells whether no row of a table is the mainline's."""
    kinds, _ = _kinds_of_rows(source, np.zeros(len(source.kept), np.int64))
    return bool(kinds[source.kept].all())


def _ramp_at(number: int, kind: str, index: StationIndex) -> int:
    ending = f"{kind}-ramp" if kind in RAMP_KINDS else "side road"
    ramp = index.names.number(f"{index.names.name(number)[:180]} {ending}")
    index.kinds[ramp], index.parents[ramp] = kind, number
    return ramp


def _type_columns(source: RoleTable) -> list[Column]:
    known = source.dialect.fields.get("type")
    named = map(source.table.column, _TYPE_COLUMNS)
    return list(filter(None, [*named, known and known[0], source.dialect.ramp_kinds]))


def _kinds_of_rows(source: RoleTable, numbers: Ints) -> tuple[Ints, Flags]:
    """Each row's place in `_KINDS`, and whether it is an HOV lane's."""
    table, dialect = source.table, source.dialect

    def highest(columns: list[Column], kind_of: Callable[[str], str]) -> Ints:
        codes = np.zeros(len(numbers), np.int8)
        for column in columns:
            np.maximum(codes, column.mapped(lambda text: _KINDS.index(kind_of(text)), np.int8), out=codes)
        return codes  # type: ignore[return-value]

    types = _type_columns(source)
    lane, detector = (found and found.column for found in map(source.first, ("lane", "detector")))
    kinds = highest([*types, *filter(None, [lane])], ramp_kind)
    if marks := table.column("is_ramp"):
        kinds[marks.is_among(["1", "true", "yes", "y"]) & (kinds == 0)] = _KINDS.index("ramp")
    if dialect.off_mainline is not None:
        kinds[dialect.off_mainline & (kinds == 0)] = _KINDS.index("other")
    by_name = highest(list(filter(None, [lane, detector, *map(table.column, _LABEL_COLUMNS)])), ramp_kind_in_name)
    if by_name.any():
        # All of a station's detectors may be named after the ramp beside them.
        has_others = np.isin(numbers, pd.unique(numbers[source.kept & (by_name == 0)]))
        kinds = np.maximum(kinds, by_name * (has_others | (kinds == _KINDS.index("ramp"))))
    is_hov = np.zeros(len(numbers), bool)
    for column in types:
        is_hov |= column.is_among(["hov"])
    return kinds, is_hov
