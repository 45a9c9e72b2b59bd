"""Checks on whole stations: dead or stuck stations, and neighbours that disagree."""

import shlex
from itertools import pairwise

import numpy as np
import pandas as pd

from cosim.importers.detectors.gps.coordinates import offsets_m
from cosim.importers.detectors.lane_kinds import ramp_kind_in_name
from cosim.importers.detectors.stated_direction import compass_point
from cosim.importers.detectors.stations import Site, Stations
from cosim.importers.detectors.summary import Summary, listed
from cosim.sources.recorded.readings import QUANTITIES
from cosim.tables.times import DAY_S

_STUCK_READINGS = 12
_FLOW_JUMP = 1.3
_COORDINATE_ERROR_M = 200.0
_DETOUR = 1.2  # by which the straight line may pass the distance along the road, as markers are not quite true
_DOUBLING_BACK = -0.7  # the cosine of a turn by 135 degrees
_LEAST_STRAIGHTNESS, _MOST_STRAIGHTNESS = 0.7, 1.4  # km for miles give 0.62, and miles for km 1.61
_OUTAGE_S, _BUSY_VEH_H = 3600.0, 500.0
_FEWEST_VEHICLES = 100  # at another station, before counting none means anything


def without_dead(readings: pd.DataFrame, sites: dict[int, Site], summary: Summary) -> pd.DataFrame:
    """A station that reads zero throughout, or for a whole day, while traffic passes another, measures nothing."""
    counts = readings["flow_veh_h"] * readings["interval_s"] / 3600
    vehicles = counts.groupby(readings["station"]).sum(min_count=1)
    dead = vehicles.index[(vehicles == 0) & (vehicles.max() > _FEWEST_VEHICLES)]
    for number in dead:
        summary.suspect(f"{sites[number].label}: dead station: it counted no vehicle, and is neither fed nor scored")

    days = np.floor((readings["time_s"] - readings["interval_s"]) / DAY_S)
    by_day = counts.groupby([readings["station"], days])
    daily = by_day.transform("sum")
    is_dead = (daily == 0) & (by_day.transform("count") >= _STUCK_READINGS) & ~readings["station"].isin(dead)
    is_dead &= daily.groupby(days).transform("max") > _FEWEST_VEHICLES
    for number, count in days[is_dead].groupby(readings["station"][is_dead]).nunique().items():
        when = f"on {count} day{'s' * (count != 1)}"
        summary.suspect(f"{sites[number].label}: dead station {when}: its zeros there are neither fed nor scored")
    return readings[~is_dead & ~readings["station"].isin(dead)]


def check_stations(readings: pd.DataFrame, sites: dict[int, Site], summary: Summary) -> None:
    """`readings` are in order of time, and `sites` in order of position."""
    for number, own in readings.groupby("station"):
        values = own[list(QUANTITIES)].fillna(-1).to_numpy()
        changes = np.flatnonzero(np.any(values[1:] != values[:-1], axis=1) | (values[1:].max(axis=1) <= 0))
        longest = np.diff([-1, *changes, len(values) - 1]).max()
        if longest >= _STUCK_READINGS:
            summary.suspect(f"{sites[number].label}: stuck? {longest:,} readings in a row are the same")  # type: ignore[index]

    _name_outages(readings, sites, summary)
    if 0 < len(named := [site.name for site in sites.values() if ramp_kind_in_name(site.name)]) < len(sites) / 2:
        summary.suspect(
            f"named like a ramp, but taken for the mainline: {listed(named)}; a column kind with on or off marks a ramp"
        )
    flows = {number: own.set_index("time_s")["flow_veh_h"].dropna() for number, own in readings.groupby("station")}
    jumps = []
    for before, after in pairwise(number for number in sites if number in flows and len(flows[number])):
        first, second = (flow.sum() for flow in flows[before].align(flows[after], join="inner"))
        if min(first, second) > 0 and max(first / second, second / first) > _FLOW_JUMP:
            jumps.append(f"{sites[before].marker:g} to {sites[after].marker:g} ({second / first - 1:+.0%})")
    if jumps:
        summary.suspect(f"the total flow jumps from {listed(jumps)}: a large ramp, or a station that miscounts")


def check_places(stations: Stations, sites: dict[int, Site], summary: Summary) -> None:
    """Names the stations whose positions disagree with their coordinates. `sites` are in order of position."""
    located = [number for number in sites if number in stations.degrees]
    if len(located) < 2:
        _doubt_several_roads(stations, sites, summary)
        return
    points = np.array([stations.degrees[number] for number in located])
    legs_m = offsets_m(points[:-1], points[1:])
    straight_m = np.linalg.norm(legs_m, axis=1)
    along_m = np.abs(np.diff([sites[number].marker_m for number in located]))
    # No way is shorter than the straight line, and no motorway doubles back between two stations.
    is_astray = straight_m > _DETOUR * along_m + _COORDINATE_ERROR_M
    is_long = straight_m > _COORDINATE_ERROR_M
    turns_back = np.sum(legs_m[1:] * legs_m[:-1], axis=1) < _DOUBLING_BACK * straight_m[1:] * straight_m[:-1]
    is_astray[1:] |= turns_back & is_long[1:] & is_long[:-1]
    ratio = np.median(straight_m[is_long] / along_m[is_long]) if is_long.any() else 1.0
    advice = "with --centreline FILE, --column position=none goes by the coordinates"
    if len(located) > 2 and not _LEAST_STRAIGHTNESS < ratio < _MOST_STRAIGHTNESS:
        summary.suspect(
            f"by their coordinates the stations lie {ratio:.2g} times as far apart as by their positions, whose order "
            f"or unit may be wrong; see --unit position=UNIT, or {advice}"
        )
    elif is_astray.any():
        pairs = (f"{sites[located[at]].name} to {sites[located[at + 1]].name}" for at in np.flatnonzero(is_astray))
        summary.suspect(
            f"the order or spacing of the stations disagrees with their coordinates: {listed(pairs)}; {advice}"
        )


def _doubt_several_roads(stations: Stations, sites: dict[int, Site], summary: Summary) -> None:
    for column, ways in stations.ways.items():
        names = sorted({way for number in sites for way in ways.get(number, ()) if way})
        if len(names) > 1 and not all(map(compass_point, names)) and not stations.are_segments:
            summary.suspect(
                f"positions are taken to count on across {column} {listed(names)}; if each has a count of its own, "
                "add a table with the columns station and position_km"
            )


def _name_outages(readings: pd.DataFrame, sites: dict[int, Site], summary: Summary) -> None:
    """Hours of zeros are kept, since a closed road gives them too."""
    is_silent = (readings["flow_veh_h"] == 0) & ~(readings["occupancy"] > 0)
    if not is_silent.any():
        return
    busiest_veh_h = readings.groupby("time_s")["flow_veh_h"].transform("max")
    spell = (~is_silent).groupby(readings["station"]).cumsum()
    missed_s = readings["interval_s"].where(busiest_veh_h > _BUSY_VEH_H)[is_silent]
    longest_s = missed_s.groupby([readings["station"][is_silent], spell[is_silent]]).sum().groupby(level=0).max()
    for number, length_s in longest_s[longest_s >= _OUTAGE_S].to_dict().items():
        site = sites[number]  # type: ignore[index]
        summary.suspect(
            f"{site.label}: dead for {length_s / 3600:.1f} h? It counted nothing while others were busy. Unless the "
            f"road was closed, --leave-out {shlex.quote(site.name)} drops it"
        )
