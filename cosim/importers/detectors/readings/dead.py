"""Leaves out the readings of dead stations."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cosim.importers.detectors.stations.index import DetectorStation
from cosim.importers.detectors.summary import ImportSummary
from cosim.tables.times import DAY_S

_FEWEST_READINGS = 12  # in a day, before its zeros mean anything
_FEWEST_VEHICLES = 100  # at another station, before counting none means anything


def without_dead(
    readings: pd.DataFrame, stations: Mapping[int, DetectorStation], summary: ImportSummary
) -> pd.DataFrame:
    """Drops the zeros of a station that counts nothing throughout, or for a whole day, while traffic passes another."""
    counts = readings["flow_veh_h"] * readings["interval_s"] / 3600
    vehicles = counts.groupby(readings["station"]).sum(min_count=1)
    dead = vehicles.index[(vehicles == 0) & (vehicles.max() > _FEWEST_VEHICLES)]
    for number in dead:
        summary.suspect(
            f"{stations[number].label}: dead station: it counted no vehicle, and is neither an input nor scored"
        )

    days = np.floor((readings["time_s"] - readings["interval_s"]) / DAY_S)
    by_day = counts.groupby([readings["station"], days])
    daily = by_day.transform("sum")
    is_dead = (daily == 0) & (by_day.transform("count") >= _FEWEST_READINGS) & ~readings["station"].isin(dead)
    is_dead &= daily.groupby(days).transform("max") > _FEWEST_VEHICLES
    for number, count in days[is_dead].groupby(readings["station"][is_dead]).nunique().items():
        when = f"on {count} day{'s' * (count != 1)}"
        summary.suspect(f"{stations[number].label}: dead station {when}: its zeros there are neither used nor scored")
    return readings[~is_dead & ~readings["station"].isin(dead)]
