"""The historical average of a road's archive, with any one day left out, so that no sample sees its own day."""

from collections.abc import Sequence

import numpy as np

from cosim.training.readings import best_speed
from cosim.training.recording import Recording, group_means
from estimators.historical_average import DAY_S, SLOT_S, SLOTS, HistoricalAverage, calendar_s, slot_of


class HistoricalAverages:
    """The mean speeds of each day of recordings with the same stations and clock. Without dates there is no average."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        corridor = recordings[0].corridor
        self.zero_s = calendar_s(corridor.time_zero)
        self._stations = {station.name: station.position_m for station in corridor.stations}
        repeats = int(np.ceil(recordings[0].interval_s / SLOT_S))  # a long interval fills several slots
        middles_s = [
            r.begin_s + r.interval_s * (np.arange(repeats * len(r.values)) + 0.5) / repeats for r in recordings
        ]
        times_s = (self.zero_s or 0.0) + np.concatenate(middles_s)
        speeds_km_h = np.repeat(np.concatenate([best_speed(each.values) for each in recordings]), repeats, axis=0)
        self._days, days = np.unique(times_s // DAY_S, return_inverse=True)
        by_day = group_means(
            speeds_km_h, np.ones_like(speeds_km_h), SLOTS * days + slot_of(times_s), SLOTS * len(self._days)
        )
        self._by_day = by_day.reshape(len(self._days), SLOTS, len(self._stations)).astype(np.float32)
        self._sums, self._counts = np.nansum(self._by_day, axis=0, dtype=float), np.isfinite(self._by_day).sum(axis=0)

    def historical_average(self, without_day_of_s: float | None = None) -> HistoricalAverage | None:
        """Averages the days, leaving out the one that holds `without_day_of_s`, a time on the recordings' clock."""
        if self.zero_s is None:
            return None
        sums, counts = self._sums, self._counts
        if without_day_of_s is not None:
            own = self._by_day[self._days == (self.zero_s + without_day_of_s) // DAY_S]
            sums, counts = sums - np.nansum(own, axis=0), counts - np.isfinite(own).sum(axis=0)
        if not counts.any():
            return None
        most_days = float(np.percentile(counts[counts > 0], 75))
        return HistoricalAverage(self._stations, sums / np.where(counts > 0, counts, np.nan), most_days)
