"""Checks the stations' readings: for stuck stations, hours of zeros, and neighbours that disagree."""

import shlex
from itertools import pairwise

import numpy as np
import pandas as pd

from cosim.importers.detectors.roles.lane_names import ramp_kind_in_name
from cosim.importers.detectors.stations.index import DetectorStation
from cosim.importers.detectors.summary import ImportSummary, listed
from cosim.sources.recorded.readings import QUANTITIES

_STUCK_READINGS = 12
_FLOW_JUMP = 1.3
_OUTAGE_S, _BUSY_VEH_H = 3600.0, 500.0


def check_stations(readings: pd.DataFrame, stations: dict[int, DetectorStation], summary: ImportSummary) -> None:
    """Names the suspect stations. `readings` are in order of time, and `stations` in the order of travel."""
    for number, own in readings.groupby("station"):
        values = own[list(QUANTITIES)].fillna(-1).to_numpy()
        changes = np.flatnonzero(np.any(values[1:] != values[:-1], axis=1) | (values[1:].max(axis=1) <= 0))
        longest = np.diff([-1, *changes, len(values) - 1]).max()
        if longest >= _STUCK_READINGS:
            summary.suspect(f"{stations[number].label}: stuck? {longest:,} readings in a row are the same")  # type: ignore[index]

    _name_outages(readings, stations, summary)
    if (
        0
        < len(named := [station.name for station in stations.values() if ramp_kind_in_name(station.name)])
        < len(stations) / 2
    ):
        summary.suspect(
            f"named like a ramp, but taken for the mainline: {listed(named)}; a column kind with on or off marks a ramp"
        )
    flows = {number: own.set_index("time_s")["flow_veh_h"].dropna() for number, own in readings.groupby("station")}
    jumps = []
    for before, after in pairwise(number for number in stations if number in flows and len(flows[number])):
        first, second = (flow.sum() for flow in flows[before].align(flows[after], join="inner"))
        if min(first, second) > 0 and max(first / second, second / first) > _FLOW_JUMP:
            jumps.append(
                f"{stations[before].marker.value:g} to {stations[after].marker.value:g} ({second / first - 1:+.0%})"
            )
    if jumps:
        summary.suspect(f"the total flow jumps from {listed(jumps)}: a large ramp, or a station that miscounts")


def _name_outages(readings: pd.DataFrame, stations: dict[int, DetectorStation], summary: ImportSummary) -> None:
    """Hours of zeros are kept, since a closed road gives them too."""
    is_silent = (readings["flow_veh_h"] == 0) & ~(readings["occupancy"] > 0)
    if not is_silent.any():
        return
    busiest_veh_h = readings.groupby("time_s")["flow_veh_h"].transform("max")
    spell = (~is_silent).groupby(readings["station"]).cumsum()
    missed_s = readings["interval_s"].where(busiest_veh_h > _BUSY_VEH_H)[is_silent]
    longest_s = missed_s.groupby([readings["station"][is_silent], spell[is_silent]]).sum().groupby(level=0).max()
    for number, length_s in longest_s[longest_s >= _OUTAGE_S].to_dict().items():
        station = stations[number]  # type: ignore[index]
        summary.suspect(
            f"{station.label}: dead for {length_s / 3600:.1f} h? It counted nothing while others were busy. Unless the "
            f"road was closed, --leave-out {shlex.quote(station.name)} drops it"
        )
