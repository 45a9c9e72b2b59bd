"""Lays each step's observations into the history, on a clock of ticks that begins with the first step."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.corridor import Corridor, Station
from estimators.learned.history import HISTORY_TICKS, TICK_S, History, ProbeRecords, ReadingColumns
from estimators.observations import LoopReading, Observations, ProbeReports, joined_reports
from estimators.sensing.measurements import counted_flow
from estimators.sensing.stuck import StuckStations

_SPARE_TICKS = 360  # the history is moved on once in so many
_REPORT_MEMORY_S = 1.5  # a probe's reports within a tick are averaged with this time constant


class Feed:
    """Keeps the history of one road up to date."""

    def __init__(self, corridor: Corridor) -> None:
        self._step_s = corridor.step_s
        self._capacity = HISTORY_TICKS + _SPARE_TICKS + math.ceil(corridor.step_s / TICK_S) + 1
        self.history = History(corridor, self._capacity)
        self.forgotten_ticks = 0  # that lie before the history's beginning
        self.tick = 0  # of the history, in which the latest step ends
        self.whole_ticks = 0  # that have ended by then
        self.longest_interval_s = 0.0
        self.stuck = StuckStations(corridor)
        self._places = places_of(self.history.stations)
        self._begin_s = math.nan  # of the history
        # The reports of the latest tick that has any, which a later step may add to.
        self._open_reports = ProbeReports()
        self._open_records: ProbeRecords | None = None

    def take(self, observations: Observations) -> None:
        """Adds one step's observations to the history."""
        if math.isnan(self._begin_s):
            self._begin_s = observations.time_s - self._step_s
        self.stuck.read(observations)
        self._make_room(observations.time_s)
        elapsed_ticks = (observations.time_s - self._begin_s) / TICK_S
        earlier_tick = self.tick
        first_tick = self.whole_ticks + 1
        self.tick = max(math.ceil(elapsed_ticks - 1e-6), first_tick)
        self.whole_ticks = int(elapsed_ticks + 1e-6)
        readings = as_readings(observations.loops, self._places, self._begin_s)
        self.history.add_readings(readings, first_tick, self.tick)
        self.longest_interval_s = readings.interval_s.max(initial=self.longest_interval_s)
        limits_km_h = self.history.limits_km_h
        limits_km_h[first_tick : self.tick + 1] = limits_km_h[earlier_tick]
        if observations.speed_limits_km_h is not None:
            limits_km_h[self.tick] = observations.speed_limits_km_h
        if len(observations.probes) and self.history.has_probes:
            self._take_reports(observations.probes, observations.time_s)

    def ticks_due(self, done_ticks: int, every_ticks: int) -> list[int]:
        """The history's ticks for work at even intervals, which is done up to `done_ticks` from the start."""
        due = range(done_ticks + every_ticks, self.forgotten_ticks + self.whole_ticks + 1, every_ticks)
        return [max(tick - self.forgotten_ticks, 1) for tick in due]

    def _make_room(self, time_s: float) -> None:
        excess = math.ceil((time_s - self._begin_s) / TICK_S) - self._capacity
        if excess < 0:
            return
        dropped = min(max(excess + 1, _SPARE_TICKS), self.whole_ticks)
        self.history.forget(dropped)
        self.forgotten_ticks += dropped
        self.tick -= dropped
        self.whole_ticks -= dropped
        # A live feed may pause for longer than the history holds. The pause then counts as shorter.
        self._begin_s += TICK_S * max(dropped, excess + 1)
        if self._open_records is not None:
            self._open_records = self._open_records._replace(tick=self._open_records.tick - dropped)

    def _take_reports(self, reports: ProbeReports, now_s: float) -> None:
        reports = usable_reports(reports, now_s)
        if not len(reports):
            return
        ticks = self._ticks_of(reports.time_s)
        if self._open_records is not None and (ticks == self._open_records.tick[0]).any():
            self.history.add_probes(self._open_records, weight=-1.0)
            reports = joined_reports(self._open_reports, reports)
            ticks = self._ticks_of(reports.time_s)
        ages_s = np.minimum(self._begin_s + TICK_S * ticks, now_s) - reports.time_s
        records = probe_records(reports, ticks, ages_s)
        self.history.add_probes(records)
        is_open = records.tick == ticks.max()
        self._open_reports = reports if is_open.all() else reports[ticks == ticks.max()]
        self._open_records = ProbeRecords(*(column[is_open] for column in records))

    def _ticks_of(self, times_s: Floats) -> Ints:
        return np.ceil((times_s - self._begin_s) / TICK_S - 1e-6).astype(np.int64)


def places_of(stations: Sequence[Station]) -> dict[str, tuple[int, Station]]:
    """Returns each station with its place in the list, by name."""
    return {station.name: (place, station) for place, station in enumerate(stations)}


def as_readings(loops: Iterable[LoopReading], places: dict[str, tuple[int, Station]], begin_s: float) -> ReadingColumns:
    """Turns the readings of known stations into columns, with times from `begin_s`."""
    loops = [reading for reading in loops if reading.station in places and reading.interval_s > 0]
    columns = np.empty((6, len(loops)))
    for row, reading in enumerate(loops):
        flow_veh_h, _ = counted_flow(reading, places[reading.station][1])
        columns[:, row] = (
            reading.time_s - begin_s,
            reading.interval_s,
            max(flow_veh_h, 0.0) if reading.flow_veh_h >= 0 else math.nan,
            reading.speed_km_h,
            reading.occupancy,
            reading.harmonic_speed_km_h,
        )
    return ReadingColumns(np.array([places[reading.station][0] for reading in loops], np.int64), *columns)


def usable_reports(reports: ProbeReports, now_s: float) -> ProbeReports:
    """Picks the reports that have a position and a speed, and are not from the future."""
    is_usable = np.isfinite(reports.position_m + reports.speed_km_h) & (reports.time_s <= now_s + 1e-6)
    return reports if is_usable.all() else reports[is_usable]


def probe_records(reports: ProbeReports, ticks: Ints, ages_s: Floats) -> ProbeRecords:
    """One record for each vehicle and tick, however often it reports. `ages_s` are those at the ends of `ticks`."""
    _, vehicles = np.unique(reports.vehicle, return_inverse=True)
    pairs, record_of = np.unique(ticks * len(ticks) + vehicles, return_inverse=True)
    weights = np.exp(-ages_s / _REPORT_MEMORY_S)
    totals = np.bincount(record_of, weights)
    positions_m = reports.position_m + reports.speed_km_h / 3.6 * ages_s
    return ProbeRecords(
        pairs // len(ticks),
        np.bincount(record_of, weights * positions_m) / totals,
        np.bincount(record_of, weights * reports.speed_km_h) / totals,
    )
