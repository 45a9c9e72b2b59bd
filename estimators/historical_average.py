"""A road's historical average: each station's mean speed by the time of day, for working days and weekends apart."""

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from estimators.arrays import Floats, Ints

DAY_S = 86400.0
SLOT_S = 300.0
_SLOTS_PER_DAY = round(DAY_S / SLOT_S)
SLOTS = 2 * _SLOTS_PER_DAY  # those of a working day, and then those of a Saturday or Sunday
A_MONDAY = datetime(2001, 1, 1)
_SAME_PLACE_M = 50.0


def calendar_s(time_zero: str) -> float | None:
    """The seconds from the start of a Monday to `Corridor.time_zero`, or None if that is no date."""
    if not (found := re.match(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?", time_zero.strip())):
        return None
    try:
        return (datetime.fromisoformat(found[0]) - A_MONDAY).total_seconds()
    except ValueError:
        return None


def slot_of(calendar_times_s: Floats | float) -> Ints:
    """Returns the slot of each time: its five minutes of a working day, or of a weekend's."""
    days, seconds = np.divmod(calendar_times_s, DAY_S)
    return np.asarray(seconds // SLOT_S + _SLOTS_PER_DAY * (days % 7 >= 5), np.int64)


@dataclass(frozen=True)
class HistoricalAverage:
    """Each station's mean speed in each slot of the day."""

    stations: dict[str, float]  # the position of each in m, upstream first
    speed_km_h: Floats  # (SLOTS, stations), NaN where no day had a reading
    day_count: float  # that most of the means are taken over

    def speeds_at(self, calendar_times_s: Floats, positions_m: Floats) -> Floats:
        """Looks up speeds, linear between the stations. `positions_m` is broadcast against the times."""
        stations_m = np.array(list(self.stations.values()))
        place = np.interp(positions_m, stations_m, np.arange(len(stations_m)))
        before = place.astype(np.int64)
        slots = slot_of(calendar_times_s)
        upstream = self.speed_km_h[slots, before]
        downstream = self.speed_km_h[slots, np.ceil(place).astype(np.int64)]
        between = upstream + (place - before) * (downstream - upstream)
        return np.where(np.isnan(between), np.fmax(upstream, downstream), between)

    def at_stations(self, stations: dict[str, float]) -> "HistoricalAverage | None":
        """Keeps those of these stations that it knows. None if there is none, or if they lie otherwise here."""
        columns = {name: column for column, name in enumerate(self.stations)}
        known = {name: at_m for name, at_m in stations.items() if name in columns}
        shifts_m = [at_m - self.stations[name] for name, at_m in known.items()]
        if not known or np.ptp(shifts_m) > _SAME_PLACE_M:
            return None
        return HistoricalAverage(known, self.speed_km_h[:, [columns[name] for name in known]], self.day_count)
