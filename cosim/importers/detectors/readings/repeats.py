"""Settles the rows that share a station and a time: they are unnamed lanes, copies, or contradictions."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.readings.conversion import ConvertedRows
from cosim.importers.detectors.readings.lanes import FIRST_UNNAMED_LANE, LANE_READING, READING, VALUES
from cosim.importers.detectors.readings.loop_table import WHOLE_STATION
from cosim.importers.detectors.stations.index import DetectorStation
from cosim.importers.detectors.stations.register import commonest
from cosim.tables.table import squashed

_CLASS = re.compile("(veh|vehicle|length)?(class|category)|(veh|vehicle|v)type")


class LineFault(NamedTuple):
    """A line that is left out."""

    file: int  # its place among the tables
    line: int
    cause: str


def number_unnamed_lanes(
    parts: Sequence[ConvertedRows], rows: pd.DataFrame, stations: Mapping[int, DetectorStation]
) -> tuple[pd.DataFrame, list[LineFault]]:
    """Numbers a station's several rows for one time as its lanes, where they are and no column tells them apart."""
    whole = rows["lane"] == WHOLE_STATION
    if not whole.any():
        return rows, []
    several = rows["file"][rows.duplicated(["file", *READING]) & whole].unique().tolist()
    stated = [file for file, part in enumerate(parts) if part.rows_are_lanes]
    is_open = rows["file"].isin(several + stated) & ~rows["file"].isin(rows["file"][~whole].unique())
    if not is_open.any():
        return rows, []
    numbered = [_numbered(parts[file], own, stations) for file, own in rows[is_open].groupby("file")]  # type: ignore[index]
    faults = [fault for _, own in numbered for fault in own]
    return pd.concat([rows[~is_open], *(own for own, _ in numbered)], ignore_index=True), faults


def _numbered(
    part: ConvertedRows, rows: pd.DataFrame, stations: Mapping[int, DetectorStation]
) -> tuple[pd.DataFrame, list[LineFault]]:
    size = rows.groupby(READING)["line"].transform("size")
    if not part.rows_are_lanes:
        differing = rows.drop_duplicates([*READING, *VALUES]).duplicated(READING, keep=False)
        if differing.mean() < 0.5:
            return rows, []
        stated = rows["station"].map({number: site.lanes or 0 for number, site in stations.items()})
        columns = part.source.table.columns
        has_classes = any(_CLASS.fullmatch(squashed(column.name)) and len(column.texts) > 1 for column in columns)
        if (size == stated).mean() < 0.9 or has_classes:
            first, second = rows.loc[differing[differing].index].sort_values([*READING, "line"])["line"].iloc[:2]
            raise InputError(
                f"{part.source.table.name}, lines {first} and {second}: a station has several rows for one time. If "
                "they are its lanes, add --column lane=NAME, or --column lane=rows; if they are directions or kinds of "
                "vehicle, choose one with --only COLUMN=VALUE; if they are days, add --column date=NAME"
            )
    usual = rows["station"].map(commonest(rows["station"].to_numpy(), size.to_numpy(dtype=float)))
    copies = rows.groupby([*READING, *VALUES], dropna=False)["line"]
    # An interval that was exported twice has each of its rows twice.
    doubled = (size == 2 * usual) & (copies.transform("size") % 2).groupby([rows[k] for k in READING]).transform(
        "sum"
    ).eq(0)
    spare = doubled & (copies.cumcount() % 2 == 1)
    surplus = (size > usual) & ~doubled
    faults = [
        LineFault(file, line, f"is one of {count} rows for a station of {expected:g} lanes and one time")
        for file, line, count, expected in zip(
            rows["file"][surplus], rows["line"][surplus], size[surplus], usual[surplus], strict=True
        )
    ]
    rows = rows[~surplus & ~spare].sort_values([*READING, *VALUES])
    return rows.assign(lane=FIRST_UNNAMED_LANE + rows.groupby(READING).cumcount()), faults


def merge_repeats(parts: Sequence[ConvertedRows], rows: pd.DataFrame) -> tuple[pd.DataFrame, list[LineFault], int]:
    """Merges the rows of files that each hold one quantity, or overlap, and leaves out all that contradict each other.

    Also returns how many rows were mere copies.
    """
    repeated = rows.duplicated(LANE_READING, keep=False)
    if not repeated.any():
        return rows, [], 0
    alike = rows[repeated].groupby(LANE_READING)
    low, high = (alike[VALUES].transform(extreme) for extreme in ("min", "max"))
    clashes = (high - low > 1e-6 * high).any(axis=1)
    clashing = rows[repeated][clashes].sort_values([*LANE_READING, "file", "line"])
    if len(clashing) > len(rows) / 2:
        places = [f"{parts[f].source.table.name}, line {n}" for f, n in clashing[["file", "line"]].to_numpy()[:2]]
        raise InputError(
            f"{places[0]} and {places[1]} give different values for one station and time, as do most lines; import "
            "the files one by one, or tell their rows apart with --column date=NAME or --column lane=NAME"
        )
    cause = "another line gives other values for the same station and time"
    faults = [LineFault(file, line, cause) for file, line in clashing[["file", "line"]].to_numpy().tolist()]
    agreeing = rows[repeated][~clashes]
    copies = int(agreeing.dropna(subset=VALUES, how="all").duplicated([*LANE_READING, *VALUES]).sum())
    merged = agreeing.groupby(LANE_READING, as_index=False).first()
    return pd.concat([rows[~repeated], merged], ignore_index=True), faults, copies
