"""Puts the ramps on the road, as the rows of ramps.csv."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from cosim.importers.detectors.readings.stage import StationReadings
from cosim.importers.detectors.road.axis import MARGIN_M, RoadAxis, with_names
from cosim.importers.detectors.stations.index import MAINLINE, DetectorStation
from cosim.importers.detectors.summary import ImportSummary, listed
from cosim.scenario.recorded import RecordedStation
from cosim.sources.recorded.ramps import RAMP_COLUMNS


def ramps_on_road(
    readings: StationReadings, axis: RoadAxis, stations: Sequence[RecordedStation], summary: ImportSummary
) -> pd.DataFrame | None:
    """Makes the rows of ramps.csv, or None if the road has no ramp. A ramp without counts has one row, with no flow."""
    every = {number: station for number, station in readings.stations.items() if station.kind != MAINLINE}
    if not every:
        return None
    at_m = {number: round(axis.on_run_m(ramp.marker.metres), 2) + 0.0 for number, ramp in every.items()}
    first_m, last_m = stations[0].position_m - MARGIN_M, stations[-1].position_m + MARGIN_M
    ramps = {
        number: every[number] for number in sorted(at_m, key=at_m.__getitem__) if first_m <= at_m[number] <= last_m
    }
    counts = readings.rows[readings.rows["station"].isin(every) & readings.rows["flow_veh_h"].notna()]
    if beyond := [every[number].name for number in counts["station"].unique() if number not in ramps]:
        summary.note("Left out", f"the ramps {listed(beyond)}, over {MARGIN_M / 1000:g} km beyond the outer stations")
    if not ramps:
        return None
    loops = readings.mainline_rows
    counts = _checked(counts[counts["station"].isin(ramps)], ramps, loops, summary)
    uncounted = sorted(ramps.keys() - set(counts["station"].unique()))
    rows = pd.concat([loops.iloc[[0] * len(uncounted)].assign(station=uncounted, flow_veh_h=np.nan), counts])
    rows = rows.assign(
        kind=rows["station"].map({number: ramp.kind for number, ramp in ramps.items()}),
        position_m=rows["station"].map(at_m),
        lanes=rows["station"].map({number: ramp.lanes or np.nan for number, ramp in ramps.items()}),
    )
    return with_names(rows, ramps)[list(RAMP_COLUMNS)]


def _checked(
    counts: pd.DataFrame, ramps: Mapping[int, DetectorStation], loops: pd.DataFrame, summary: ImportSummary
) -> pd.DataFrame:
    """The counts less those of dead ramps. What else looks wrong is named."""
    means_veh_h = counts.groupby("station")["flow_veh_h"].mean()
    if dead := means_veh_h.index[means_veh_h == 0].tolist():
        summary.suspect(
            f"the ramps {listed(ramps[n].name for n in dead)} counted no vehicle, and are kept without counts"
        )
    if busy := means_veh_h.index[means_veh_h >= loops["flow_veh_h"].mean()].tolist():
        summary.suspect(
            f"the ramps {listed(ramps[n].name for n in busy)} carry as much as the mainline; check their kind"
        )
    counts = counts[~counts["station"].isin(dead)]
    first_s, last_s = (loops["time_s"] - loops["interval_s"]).min(), loops["time_s"].max()
    if len(counts) and not ((counts["time_s"] > first_s) & (counts["time_s"] - counts["interval_s"] < last_s)).any():
        summary.suspect("the ramps were counted at other times than the mainline")
    return counts
