"""Flows and speeds by period and station, whether measured or simulated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from estimators.arrays import Floats
from estimators.blend.gaps import known_mean

QUEUE_BELOW_KM_H = 60.0
_LEAST_DENSITY_KM_H = 10.0


@dataclass(frozen=True)
class StationTable:
    """The arrays are (periods, stations), upstream first. NaN is unknown."""

    begin_s: float
    period_s: float
    flow_veh_h: Floats
    speed_km_h: Floats  # the mean over the vehicles that passed

    @property
    def period_count(self) -> int:
        return len(self.flow_veh_h)

    @property
    def ends_s(self) -> Floats:
        """The end of each period."""
        return self.begin_s + self.period_s * np.arange(1, self.period_count + 1)

    def after(self, periods: int) -> Self:
        """The table without its first periods."""
        begin_s = self.begin_s + periods * self.period_s
        return replace(
            self, begin_s=begin_s, flow_veh_h=self.flow_veh_h[periods:], speed_km_h=self.speed_km_h[periods:]
        )

    def coarser(self, period_s: float) -> Self:
        """The means over periods that are a whole multiple of these. A last part that is shorter is dropped."""
        size = round(period_s / self.period_s)
        flow, speed = (
            values[: self.period_count // size * size].reshape(-1, size, values.shape[1])
            for values in (self.flow_veh_h, self.speed_km_h)
        )
        vehicles = np.nan_to_num(flow, nan=1.0) + 1e-3  # speeds without a count weigh alike
        return replace(
            self, period_s=period_s, flow_veh_h=known_mean(flow, 1), speed_km_h=known_mean(speed, 1, vehicles)
        )


def mean_table(tables: Sequence[StationTable]) -> StationTable:
    """The mean of some runs' tables."""
    flow, speed = (np.array([getattr(table, name) for table in tables]) for name in ("flow_veh_h", "speed_km_h"))
    return replace(tables[0], flow_veh_h=known_mean(flow), speed_km_h=known_mean(speed))


def density_veh_km(flow_veh_h: Floats, speed_km_h: Floats) -> Floats:
    """Flow over speed. In a standstill that is no sound density, so the speed has a floor."""
    return flow_veh_h / np.maximum(speed_km_h, _LEAST_DENSITY_KM_H)


def bridged(values: Floats) -> Floats:
    """A series with straight lines across its NaNs. It stays NaN if it has no value."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else values


def between_stations(values: Floats, positions_m: Floats) -> Floats:
    """A table with each NaN taken from its period's other stations, or else from the periods around it."""
    filled = values.copy()
    for row in filled:
        if (is_known := ~np.isnan(row)).any():
            row[:] = np.interp(positions_m, positions_m[is_known], row[is_known])
    return np.apply_along_axis(bridged, 0, filled)
