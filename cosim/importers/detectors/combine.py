"""From the rows of all files to one reading per station and interval."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cosim import limits
from cosim.errors import InputError
from cosim.importers.detectors.loop_table import WHOLE_STATION, LoopTable
from cosim.importers.detectors.stations import Register, Stations, commonest
from cosim.importers.detectors.summary import Summary
from cosim.sources.recorded.readings import QUANTITIES, pooled

_READING = ["station", "time_s"]
_LANE_READING = [*_READING, "lane"]
_VALUES = list(QUANTITIES)
_FIRST_ROW_LANE = 10**6  # the number of the emptiest lane, where rows are lanes and nothing names them
_NEARLY_EMPTY = 0.02  # of the other lanes' flow
_FEWEST_VEHICLES = 100  # in the other lanes, before an empty one means anything


def number_row_lanes(part: LoopTable, rows: pd.DataFrame, stations: Stations) -> pd.DataFrame:
    """Where a station has several rows for each interval and no column tells them apart, they may be its lanes."""
    if rows.empty or (rows["lane"] != WHOLE_STATION).any():
        return rows
    size = rows.groupby(_READING)["line"].transform("size")
    if not part.rows_are_lanes:
        differing = rows.drop_duplicates([*_READING, *_VALUES]).duplicated(_READING, keep=False)
        if differing.mean() < 0.5:
            return rows
        stated = rows["station"].map({number: site.lanes or 0 for number, site in stations.sites.items()})
        if (size == stated).mean() < 0.9:
            first, second = rows.loc[differing[differing].index].sort_values([*_READING, "line"])["line"].iloc[:2]
            raise InputError(
                f"{part.layout.table.name}, lines {first} and {second}: a station has several rows for one time. If "
                "they are its lanes, add --column lane=NAME, or --column lane=rows; if they are directions or kinds of "
                "vehicle, choose one with --only COLUMN=VALUE; if they are days, add --column date=NAME"
            )
    usual = rows["station"].map(commonest(rows["station"].to_numpy(), size.to_numpy(dtype=float)))
    copies = rows.groupby([*_READING, *_VALUES], dropna=False)["line"]
    # An interval that was exported twice has each of its rows twice.
    doubled = (size == 2 * usual) & (copies.transform("size") % 2).groupby([rows[k] for k in _READING]).transform(
        "sum"
    ).eq(0)
    spare = doubled & (copies.cumcount() % 2 == 1)
    surplus = (size > usual) & ~doubled
    for line, count, expected in zip(rows["line"][surplus], size[surplus], usual[surplus], strict=True):
        part.layout.table.faults[line] = f"is one of {count} rows for a station of {expected:g} lanes and one time"
    rows = rows[~surplus & ~spare].sort_values([*_READING, *_VALUES])
    return rows.assign(lane=_FIRST_ROW_LANE + rows.groupby(_READING).cumcount())


def merge_repeats(parts: Sequence[LoopTable], rows: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    """Files may each hold one quantity, or overlap. Rows that contradict each other are all left out."""
    repeated = rows.duplicated(_LANE_READING, keep=False)
    if not repeated.any():
        return rows
    alike = rows[repeated].groupby(_LANE_READING)
    low, high = (alike[_VALUES].transform(extreme) for extreme in ("min", "max"))
    clashes = (high - low > 1e-6 * high).any(axis=1)
    clashing = rows[repeated][clashes].sort_values([*_LANE_READING, "file", "line"])
    if len(clashing) > len(rows) / 2:
        places = [f"{parts[f].layout.table.name}, line {n}" for f, n in clashing[["file", "line"]].to_numpy()[:2]]
        raise InputError(
            f"{places[0]} and {places[1]} give different values for one station and time, as do most lines; import "
            "the files one by one, or tell their rows apart with --column date=NAME or --column lane=NAME"
        )
    for file, line in clashing[["file", "line"]].to_numpy().tolist():
        parts[file].layout.table.faults[line] = "another line gives other values for the same station and time"
    agreeing = rows[repeated][~clashes]
    if copies := int(agreeing.duplicated([*_LANE_READING, *_VALUES]).sum()):
        summary.note("Repeats", f"{copies:,} rows repeat an earlier one, and count once")
    return pd.concat([rows[~repeated], agreeing.groupby(_LANE_READING, as_index=False).first()], ignore_index=True)


def combine_lanes(rows: pd.DataFrame, stations: Stations, lanes: Register, summary: Summary) -> pd.DataFrame:
    """An interval in which a lane is missing has no flow, since the sum of the others would pass for a true total."""
    whole, by_lane = rows[rows["lane"] == WHOLE_STATION], rows[rows["lane"] != WHOLE_STATION]
    if by_lane.empty:
        return whole
    by_lane = _existing_lanes(by_lane, stations, lanes, summary)
    expected = by_lane.groupby("station")["lane"].nunique()
    readings = pooled(by_lane, _READING).join(by_lane.groupby(_READING)["interval_s"].max(), on=_READING)
    partial = readings["counted"].between(1, readings["station"].map(expected) - 1)
    readings.loc[partial, "flow_veh_h"] = np.nan
    for number, count in partial.groupby(readings["station"]).sum().items():
        if count:
            name = stations.sites[number].name  # type: ignore[index]
            summary.suspect(f"{name}: a lane is missing in {count:,} of its intervals, which therefore have no flow")
    if whole.empty:
        return readings
    # A station's own totals hold, and its lanes supply what they lack.
    return pd.concat([whole, readings]).groupby(_READING, as_index=False).first()


def _existing_lanes(rows: pd.DataFrame, stations: Stations, lanes: Register, summary: Summary) -> pd.DataFrame:
    """Counts each station's lanes, less the unused columns at the end of a wide table, and names the dead ones."""
    vehicles = rows["flow_veh_h"] * rows["interval_s"] / 3600
    totals = (
        rows.assign(vehicles=vehicles, values=rows[_VALUES].notna().any(axis=1))
        .groupby(["station", "lane"])
        .agg(vehicles=("vehicles", "sum"), values=("values", "sum"), wide=("wide", "max"))
    )
    absent = []
    for number, own in totals.groupby(level="station"):
        site, own = stations.sites[number], own.droplevel("station")  # type: ignore[index]
        label = {lane: lanes.name(lane) if lane < _FIRST_ROW_LANE else "" for lane in own.index}
        order = sorted(own.index, key=lambda lane: (len(label[lane]), label[lane]))
        # A lane that appears on a few lines only is a slip of the hand.
        unused = [lane for lane in order if own["values"][lane] <= 0.02 * own["values"].max()]
        order = [lane for lane in order if lane not in unused]
        busiest = own["vehicles"].max()
        idle = {lane for lane in order if own["vehicles"][lane] < _NEARLY_EMPTY * busiest}
        while len(order) > (site.lanes or 1) and order[-1] in idle and own["wide"][order[-1]]:
            if own["vehicles"][order[-1]] > 0:
                summary.suspect(f"{site.name}: lane {label[order[-1]]} is nearly empty, and is not counted as a lane")
                rows.loc[(rows["station"] == number) & (rows["lane"] == order[-1]), "occupancy"] = np.nan
                order.pop()
            else:
                unused.append(order.pop())
        for lane in unused:
            if own["vehicles"][lane] > 0:
                summary.suspect(f"{site.name}: lane {label[lane]} is on {own['values'][lane]} lines only; left out")
        absent += [(number, lane) for lane in unused]
        if len(order) > limits.LANES:
            raise InputError(f"the station {site.name!r} has more than {limits.LANES} lanes; see --column lane=NAME")
        site.lanes = site.lanes or len(order) or None
        if (dead := [label[lane] for lane in order if lane in idle]) and busiest >= _FEWEST_VEHICLES:
            which = f"lane {' and '.join(dead)}" if all(dead) else f"{len(dead)} of its lanes"
            summary.suspect(
                f"{site.name}: dead lane: {which} counted next to nothing. Unless closed, that makes the station's "
                f"flow too low; --leave-out {site.name} drops it"
            )
    return rows[~pd.MultiIndex.from_frame(rows[["station", "lane"]]).isin(absent)] if absent else rows
