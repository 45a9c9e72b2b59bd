"""The run's coordinate along the road."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import pandas as pd

from cosim.importers.detectors.stations.index import DetectorStation
from estimators.arrays import Floats

MARGIN_M = 2000.0  # probes and ramps further beyond the outer stations are of no use

Positions = TypeVar("Positions", float, Floats, pd.Series)


class RoadAxis(NamedTuple):
    """How the run counts metres. Positions that rise downstream stay; falling ones count from the upstream end."""

    origin_m: float
    sign: int

    def on_run_m(self, positions_m: Positions) -> Positions:
        """Turns metres as the files count them into the run's."""
        return self.sign * (positions_m - self.origin_m)


def with_names(rows: pd.DataFrame, stations: Mapping[int, DetectorStation]) -> pd.DataFrame:
    """Puts names in place of the stations' numbers, and the rows in order of time and then of `stations`."""
    rows = rows.assign(order=rows["station"].map({number: place for place, number in enumerate(stations)}))
    rows = rows.sort_values(["time_s", "order"]).drop(columns="order")
    return rows.assign(station=rows["station"].map({number: station.name for number, station in stations.items()}))
