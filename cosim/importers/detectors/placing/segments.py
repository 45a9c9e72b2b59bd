"""Lays a list of road segments end to end, and places a station at the middle of each."""

import numpy as np
import pandas as pd

from cosim.importers.detectors.columns import SEGMENT_END, SEGMENT_START
from cosim.importers.detectors.roles.compass import compass_point
from cosim.importers.detectors.roles.coordinates import metres_apart
from cosim.importers.detectors.roles.table import RoleTable
from cosim.importers.detectors.summary import ImportSummary, listed
from cosim.importers.detectors.units import MILES
from cosim.tables.table import column_of, squashed
from estimators.arrays import Floats, Ints

_JOINT_MI = 0.02  # ends that lie so close together meet
_NOTABLE_GAP_MI = 2.0


def with_segments_placed(source: RoleTable, summary: ImportSummary) -> RoleTable:
    """Gives a list of segments its positions. The roads that --only names together count on as one."""
    segments, table = source.dialect.segments, source.table
    if segments is None or "position" in source.stated:
        return source
    roads = pd.Series("", segments.index)
    for column in source.dialect.carriageways:
        names = pd.Series(column.mapped(lambda text: compass_point(text) or text.upper(), object))
        if squashed(column.name) in map(squashed, source.options.only):
            names[names.isin(names[source.kept].unique())] = "the chosen"
        roads += names + "\n"
    # A segment is listed once for each year in which it was in use.
    is_usable = roads.isin(roads[source.kept].unique()) & segments["miles"].notna()
    is_usable &= segments["order"].notna() | segments[SEGMENT_START + SEGMENT_END].notna().all(axis=1)
    middles_mi: dict[str, float] = {}
    for _, road in segments[is_usable].drop_duplicates("name").groupby(roads):
        road = _in_driving_order(road, table.name, summary)
        gaps_mi = np.r_[0.0, _gaps_mi(road)]
        middles_mi |= zip(road["name"], ((road["miles"] + gaps_mi).cumsum() - road["miles"] / 2).round(4), strict=True)
        if len(wide := road["name"][(gaps_mi > _NOTABLE_GAP_MI) & source.kept[road.index]]):
            summary.suspect(
                f"{table.name}: skips up to {gaps_mi.max():.1f} miles before {listed(wide, 3)}, taken as straight"
            )
    positions = column_of("miles along the segments", segments["name"].map(middles_mi).to_numpy(float))
    return source.with_position(positions, MILES)


def _in_driving_order(road: pd.DataFrame, file: str, summary: ImportSummary) -> pd.DataFrame:
    """The list's own order, unless the segments' ends meet better in another."""
    stated = road.sort_values("order", kind="stable")
    is_settled = not stated["order"].duplicated().any() and stated["order"].notna().all()
    starts, ends = stated[SEGMENT_START].to_numpy(), stated[SEGMENT_END].to_numpy()
    # A segment that lacks one end still lies about where its other end does.
    starts, ends = np.where(np.isnan(starts), ends, starts), np.where(np.isnan(ends), starts, ends)
    if np.isnan(starts).any():
        if not is_settled:
            tied = listed(stated["name"][stated["order"].duplicated(keep=False)], 4)
            summary.suspect(f"{file}: {tied} share a place in its order, and lack the coordinates that would settle it")
        return stated
    if _gaps_mi(stated).max(initial=0) <= _JOINT_MI:
        return stated
    joined = stated.iloc[_joined_end_to_start(starts, ends)]
    if _gaps_mi(joined).sum() > _gaps_mi(stated).sum() - _JOINT_MI:
        return stated
    if is_settled:
        moved = listed(joined["name"][joined["name"].to_numpy() != stated["name"].to_numpy()], 4)
        summary.suspect(f"{file}: its order disagrees with its coordinates at {moved}; the coordinates are followed")
    return joined


def _joined_end_to_start(starts: Floats, ends: Floats) -> Ints:
    """The order in which each segment is followed by the one that starts nearest its end. The closest join first."""
    apart_mi = _apart_mi(ends[:, None], starts[None])
    following: dict[int, int] = {}
    followers: set[int] = set()
    other_end = list(range(len(starts)))  # of the chain, for each segment that ends one
    for within_mi in (_JOINT_MI, np.inf):
        befores, afters = np.nonzero(apart_mi <= within_mi)
        is_open = ~np.isin(befores, list(following)) & ~np.isin(afters, list(followers))
        befores, afters = befores[is_open], afters[is_open]
        nearest_first = np.argsort(apart_mi[befores, afters], kind="stable")
        for before, after in zip(befores[nearest_first].tolist(), afters[nearest_first].tolist(), strict=True):
            if before not in following and after not in followers and other_end[before] != after:
                following[before] = after
                followers.add(after)
                first, last = other_end[before], other_end[after]
                other_end[first], other_end[last] = last, first
    order = [next(place for place in range(len(starts)) if place not in followers)]
    while order[-1] in following:
        order.append(following[order[-1]])
    return np.array(order)


def _gaps_mi(road: pd.DataFrame) -> Floats:
    """From each segment's end to the next one's start."""
    return np.nan_to_num(_apart_mi(road[SEGMENT_END].to_numpy()[:-1], road[SEGMENT_START].to_numpy()[1:]))


def _apart_mi(first: Floats, second: Floats) -> Floats:
    return metres_apart(first, second) / MILES.factor
