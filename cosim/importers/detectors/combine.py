"""From the rows of all files to one reading per station and interval."""

import re
import shlex
from collections.abc import Sequence

import numpy as np
import pandas as pd

from cosim import limits
from cosim.errors import InputError
from cosim.importers.detectors.lane_kinds import is_shoulder
from cosim.importers.detectors.loop_table import WHOLE_STATION, LoopTable
from cosim.importers.detectors.stations import Register, Stations, commonest
from cosim.importers.detectors.summary import Summary, listed
from cosim.sources.recorded.readings import QUANTITIES, pooled
from cosim.tables.table import squashed

_READING = ["station", "time_s"]
_LANE_READING = [*_READING, "lane"]
_VALUES = list(QUANTITIES)
_FIRST_ROW_LANE = 10**6  # the number of the emptiest lane, where rows are lanes and nothing names them
_CLASS = re.compile("(veh|vehicle|length)?(class|category)|(veh|vehicle|v)type")
_NEARLY_EMPTY = 0.02  # of the other lanes' flow
_FEWEST_VEHICLES = 100  # in the other lanes, before an empty one means anything


def number_row_lanes(parts: Sequence[LoopTable], rows: pd.DataFrame, stations: Stations) -> pd.DataFrame:
    """Where a station has several rows for each interval and no column tells them apart, they may be its lanes."""
    whole = rows["lane"] == WHOLE_STATION
    if not whole.any():
        return rows
    several = rows["file"][rows.duplicated(["file", *_READING]) & whole].unique().tolist()
    stated = [file for file, part in enumerate(parts) if part.rows_are_lanes]
    is_open = rows["file"].isin(several + stated) & ~rows["file"].isin(rows["file"][~whole].unique())
    if not is_open.any():
        return rows
    numbered = [_numbered(parts[file], own, stations) for file, own in rows[is_open].groupby("file")]  # type: ignore[index]
    return pd.concat([rows[~is_open], *numbered], ignore_index=True)


def _numbered(part: LoopTable, rows: pd.DataFrame, stations: Stations) -> pd.DataFrame:
    size = rows.groupby(_READING)["line"].transform("size")
    if not part.rows_are_lanes:
        differing = rows.drop_duplicates([*_READING, *_VALUES]).duplicated(_READING, keep=False)
        if differing.mean() < 0.5:
            return rows
        stated = rows["station"].map({number: site.lanes or 0 for number, site in stations.sites.items()})
        columns = part.layout.table.columns
        has_classes = any(_CLASS.fullmatch(squashed(column.name)) and len(column.texts) > 1 for column in columns)
        if (size == stated).mean() < 0.9 or has_classes:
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


def merge_repeats(parts: Sequence[LoopTable], rows: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Files may each hold one quantity, or overlap. Rows that contradict each other are all left out.

    Also returns how many rows were mere copies.
    """
    repeated = rows.duplicated(_LANE_READING, keep=False)
    if not repeated.any():
        return rows, 0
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
    copies = int(agreeing.dropna(subset=_VALUES, how="all").duplicated([*_LANE_READING, *_VALUES]).sum())
    merged = agreeing.groupby(_LANE_READING, as_index=False).first()
    return pd.concat([rows[~repeated], merged], ignore_index=True), copies


def add_vehicle_types(rows: pd.DataFrame, stations: Stations, lanes: Register) -> pd.DataFrame:
    """Detectors that share a lane, each for other vehicles, make one reading of it."""
    if not stations.same_lane_as:
        return rows
    shared = {lanes.number(name, 0): lanes.number(first, 0) for name, first in stations.same_lane_as.items()}
    detectors = rows["lane"]
    rows = rows.assign(lane=detectors.replace(shared))
    expected = detectors.groupby([rows["station"], rows["lane"]]).transform("nunique")
    by_lane = rows.assign(expected=expected).groupby(_LANE_READING, as_index=False)
    sums, added = pooled(rows, _LANE_READING), by_lane.first()
    added[_VALUES] = sums[_VALUES]
    added["occupancy"] = by_lane["occupancy"].sum(min_count=1)["occupancy"].clip(upper=1)
    added.loc[sums["counted"] < added.pop("expected"), ["flow_veh_h", "occupancy"]] = np.nan
    return added


def combine_lanes(rows: pd.DataFrame, stations: Stations, lanes: Register, summary: Summary) -> pd.DataFrame:
    """An interval in which a lane is missing has no flow, since the sum of the others would pass for a true total."""
    whole, by_lane = rows[rows["lane"] == WHOLE_STATION], rows[rows["lane"] != WHOLE_STATION]
    if by_lane.empty:
        return whole
    by_lane, idle_shoulders = _apart_from_idle_shoulders(by_lane, lanes)
    shoulders_at = idle_shoulders.groupby("station")["lane"].nunique().to_dict()
    if shoulders_at:
        names = listed(stations.sites[number].name for number in shoulders_at)  # type: ignore[index]
        summary.note("Lanes", f"the shoulder at {names} carries next to no traffic, and is not counted as a lane")
    by_lane = _existing_lanes(by_lane, stations, lanes, summary, shoulders_at)  # type: ignore[arg-type]
    expected = by_lane.groupby("station")["lane"].nunique()
    totalled = set(whole["station"][whole["flow_veh_h"].notna()].unique())
    counting = set(by_lane["station"][by_lane["flow_veh_h"].notna()].unique())
    short = [n for n, count in expected.items() if count < (stations.sites[n].lanes or 0) and n in counting - totalled]  # type: ignore[index]
    for number in short:
        site = stations.sites[number]  # type: ignore[index]
        summary.suspect(
            f"{site.name}: a lane is missing throughout: {expected.to_dict()[number]} of its {site.lanes} report, so "
            "it has no flow; if it has no more lanes than that, add --column lanes=none"
        )
    # The few vehicles on an idle shoulder still count, as it may have been opened for a while.
    was_used = idle_shoulders.groupby(["station", "lane"])["flow_veh_h"].transform("sum") > 0
    if was_used.any():
        by_lane = pd.concat([by_lane, idle_shoulders[was_used].assign(occupancy=np.nan)], ignore_index=True)
    by_lane = _with_closed_shoulders(by_lane, lanes)
    expected = by_lane.groupby("station")["lane"].nunique()
    readings = pooled(by_lane, _READING).join(by_lane.groupby(_READING)["interval_s"].max(), on=_READING)
    partial = readings["counted"].between(1, readings["station"].map(expected) - 1)
    readings.loc[partial | readings["station"].isin(short), "flow_veh_h"] = np.nan
    for number, count in partial.groupby(readings["station"]).sum().items():
        if count:
            name = stations.sites[number].name  # type: ignore[index]
            summary.suspect(f"{name}: a lane is missing in {count:,} of its intervals, which therefore have no flow")
    if whole.empty:
        return readings
    # A station's own totals hold, and its lanes supply what they lack.
    return pd.concat([whole, readings]).groupby(_READING, as_index=False).first()


def _is_shoulder(rows: pd.DataFrame, lanes: Register) -> pd.Series:
    named = (lane for lane in rows["lane"].unique() if lane < _FIRST_ROW_LANE)
    return rows["lane"].isin([lane for lane in named if is_shoulder(lanes.name(lane))])


def _apart_from_idle_shoulders(rows: pd.DataFrame, lanes: Register) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The other rows, and those of the shoulders that carry next to no traffic."""
    if not (on_shoulder := _is_shoulder(rows, lanes)).any():
        return rows, rows.iloc[:0]
    by_lane = rows.groupby(["station", "lane"])
    traffic = by_lane["flow_veh_h"].transform("sum")
    if not traffic.any():
        traffic = by_lane["speed_km_h"].transform("count")
    is_idle = on_shoulder & (traffic < _NEARLY_EMPTY * traffic.groupby(rows["station"]).transform("max"))
    return rows[~is_idle].copy(), rows[is_idle]


def _with_closed_shoulders(rows: pd.DataFrame, lanes: Register) -> pd.DataFrame:
    """A shoulder that is open at times has no vehicles when it reports nothing, if the other lanes count."""
    if not (on_shoulder := _is_shoulder(rows, lanes)).any():
        return rows
    counting = rows[~on_shoulder & rows["flow_veh_h"].notna()].drop_duplicates(_READING)
    closed = counting.drop(columns="lane").merge(rows[on_shoulder][["station", "lane"]].drop_duplicates())
    closed = closed.assign(**dict.fromkeys(_VALUES, np.nan)).assign(flow_veh_h=0.0)
    return pd.concat([rows[~on_shoulder | rows["filled"]], closed]).drop_duplicates(_LANE_READING, ignore_index=True)


def _existing_lanes(
    rows: pd.DataFrame, stations: Stations, lanes: Register, summary: Summary, idle_shoulders: dict[int, int]
) -> pd.DataFrame:
    """Counts each station's lanes, less the unused columns at the end of a wide table, and names the dead ones."""
    vehicles = rows["flow_veh_h"] * rows["interval_s"] / 3600
    totals = (
        rows.assign(vehicles=vehicles)
        .groupby(["station", "lane"])
        .agg(vehicles=("vehicles", "sum"), counts=("vehicles", "count"), values=("filled", "sum"), wide=("wide", "max"))
    )
    absent = []
    for number, own in totals.groupby(level="station"):
        site, own = stations.sites[number], own.droplevel("station")  # type: ignore[index]
        label = {lane: lanes.name(lane) if lane < _FIRST_ROW_LANE else "" for lane in own.index}
        order = sorted(own.index, key=lambda lane: (len(label[lane]), label[lane]))
        # A lane that appears on a few lines only is a slip of the hand.
        unused = [lane for lane in order if own["values"][lane] <= 0.02 * own["values"].max()]
        shoulders = {lane for lane in order if is_shoulder(label[lane])}
        order = [lane for lane in order if lane not in unused]
        busiest = own["vehicles"].max()
        idle = {lane for lane in order if own["counts"][lane] and own["vehicles"][lane] < _NEARLY_EMPTY * busiest}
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
        if number in idle_shoulders and site.lanes == len(order) + idle_shoulders[number]:  # type: ignore[index]
            summary.suspect(
                f"{site.name}: its {site.lanes} lanes are taken to include the shoulder, so it has {len(order)}"
            )
            site.lanes = len(order)
        if site.lanes and len(order) - len(shoulders) == site.lanes:
            site.lanes = len(order)  # a shoulder that carries traffic is a lane
        if site.lanes and len(set(order) - idle) > site.lanes:
            summary.suspect(
                f"{site.name}: {len(set(order) - idle)} lanes carry traffic, but it is listed with {site.lanes}; "
                "--column lanes=none goes by the readings"
            )
        site.lanes = site.lanes or len(order) or None
        if (dead := [label[lane] for lane in order if lane in idle]) and busiest >= _FEWEST_VEHICLES:
            which = f"lane {' and '.join(dead)}" if all(dead) else f"{len(dead)} of its lanes"
            summary.suspect(
                f"{site.name}: dead lane: {which} counted next to nothing. Unless closed, that makes the station's "
                f"flow too low; --leave-out {shlex.quote(site.name)} drops it"
            )
    return rows[~pd.MultiIndex.from_frame(rows[["station", "lane"]]).isin(absent)] if absent else rows
