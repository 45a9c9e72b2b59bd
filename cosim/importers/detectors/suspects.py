"""Checks on whole stations: imputed values, dead or stuck stations, and neighbours that disagree."""

from itertools import pairwise

import numpy as np
import pandas as pd

from cosim.importers.detectors.stations import Site
from cosim.importers.detectors.summary import Summary, listed
from cosim.sources.recorded.readings import QUANTITIES

_STUCK_READINGS = 12
_FLOW_JUMP = 1.3


def without_imputed(rows: pd.DataFrame, sites: dict[int, Site], least_percent: float, summary: Summary) -> pd.DataFrame:
    imputed = rows["observed"] < least_percent / 100 - 1e-9
    shares = imputed.groupby(rows["station"]).mean()
    partly = (~imputed & (rows["observed"] < 1 - 1e-9)).groupby(rows["station"]).any()
    for number, site in sites.items():
        if share := shares.get(number, 0):
            which = "every reading is" if share == 1 else f"{max(share, 0.01):.0%} of its readings are"
            summary.suspect(f"{_label(site)}: {which} imputed, and neither fed nor scored")
    if names := [_label(site) for number, site in sites.items() if partly.get(number, False)]:
        summary.suspect(
            f"{listed(names)}: partly imputed but at least {least_percent:g}% observed; kept (--min-observed)"
        )
    return rows[~imputed]


def without_dead(readings: pd.DataFrame, sites: dict[int, Site], summary: Summary) -> pd.DataFrame:
    """A station that reads zero throughout, while traffic passes the others, measures nothing."""
    vehicles = (readings["flow_veh_h"] * readings["interval_s"] / 3600).groupby(readings["station"]).sum(min_count=1)
    dead = vehicles.index[(vehicles == 0) & (vehicles.median() > 100)]
    for number in dead:
        summary.suspect(f"{_label(sites[number])}: dead station: it counted no vehicle, and is neither fed nor scored")
    return readings[~readings["station"].isin(dead)]


def check_stations(readings: pd.DataFrame, sites: dict[int, Site], summary: Summary) -> None:
    """`readings` are in order of time, and `sites` in order of position."""
    for number, own in readings.groupby("station"):
        values = own[list(QUANTITIES)].fillna(-1).to_numpy()
        changes = np.flatnonzero(np.any(values[1:] != values[:-1], axis=1) | (values[1:].max(axis=1) <= 0))
        longest = np.diff([-1, *changes, len(values) - 1]).max()
        if longest >= _STUCK_READINGS:
            summary.suspect(f"{_label(sites[number])}: stuck? {longest:,} readings in a row are the same")  # type: ignore[index]

    flows = {number: own.set_index("time_s")["flow_veh_h"].dropna() for number, own in readings.groupby("station")}
    jumps = []
    for before, after in pairwise(number for number in sites if number in flows and len(flows[number])):
        first, second = (flow.sum() for flow in flows[before].align(flows[after], join="inner"))
        if min(first, second) > 0 and max(first / second, second / first) > _FLOW_JUMP:
            jumps.append(f"{sites[before].marker:g} to {sites[after].marker:g} ({second / first - 1:+.0%})")
    if jumps:
        summary.suspect(f"the total flow jumps from {listed(jumps)}: a large ramp, or a station that miscounts")


def _label(site: Site) -> str:
    marker = f"{site.marker:g}"
    return site.name if site.name == marker else f"{site.name} (at {marker})"
