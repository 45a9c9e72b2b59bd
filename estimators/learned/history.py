"""The readings so far, laid on ticks of 10 s as running sums, so that the mean over any window costs two look-ups.

Tick n is the span that ends n ticks after the history's beginning. A reading is spread over the ticks of its interval,
however late it arrives. `known` says how far each station's readings had arrived at each tick, and nothing beyond that
is ever read: so training can lay out a whole hour at once, and still see only what a live estimator would.
"""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.compiled import kernel, part
from estimators.corridor import Corridor, Station

TICK_S = 10.0
HISTORY_TICKS = 720  # no input looks further back
PROBE_BIN_M = 25.0

# A station's channels. A free speed is one read in free traffic; a repeat equals the reading before it.
FLOW, SPEED, OCCUPANCY, FREE_SPEED, INTERVAL, IS_HARMONIC, IS_REPEAT = range(7)
_CHANNELS = 7
FREE_ABOVE_KM_H = 65.0
# A detector's value beyond these is no traffic.
_HIGHEST_FLOW_VEH_H_LANE = 5000.0
_HIGHEST_SPEED_KM_H = 220.0


class ReadingColumns(NamedTuple):
    """Loop readings as columns, in order of time. NaN is a missing value."""

    station: Ints  # by its place in `History.stations`
    end_s: Floats  # from the history's beginning
    interval_s: Floats
    flow_veh_h: Floats
    speed_km_h: Floats
    occupancy: Floats
    harmonic_speed_km_h: Floats


class ProbeRecords(NamedTuple):
    """Where each probe is at the end of a tick, and its speed."""

    tick: Ints
    position_m: Floats
    speed_km_h: Floats


class LoopSums(NamedTuple):
    """The stations' readings as running sums.

    The mainline's stations come first, upstream first, and then those on ramps.
    """

    mainline_count: int
    position_m: Floats
    lanes: Floats
    flow_sd_veh_h_lane: Floats
    speed_sd_km_h: Floats
    sums: Floats  # (stations, ticks, channels, 2): running sums of weighted values, and of weights
    known: Ints  # (ticks, stations)


class ProbeSums(NamedTuple):
    """The probes' speeds as running sums, by tick and bin of road."""

    start_m: float
    speed_sd_km_h: float
    sums: np.ndarray  # (ticks, bins + 1, 2): sums along the road of weighted speeds, and of weights
    known: Ints  # (ticks,)


class History:
    """The loop readings, probe reports and speed limits of so many ticks."""

    def __init__(self, corridor: Corridor, ticks: int) -> None:
        self.stations = self.stations_of(corridor)
        self.has_probes = corridor.has_probes
        count = len(self.stations)
        rows = ticks + 1
        self._values = np.zeros((count, rows, _CHANNELS, 2))
        self._last_reading = np.full((count, 2), np.nan)  # flow and speed
        self.loops = LoopSums(
            len(corridor.mainline_stations),
            np.array([station.position_m for station in self.stations], float),
            np.array([station.lanes for station in self.stations], float),
            np.array([station.flow_sd_veh_h_lane for station in self.stations], float),
            np.array([station.speed_sd_km_h for station in self.stations], float),
            np.zeros_like(self._values),
            np.zeros((rows, count), np.int64),
        )
        start_m, end_m = corridor.boundaries_m[0], corridor.boundaries_m[-1]
        bins = int(np.ceil((end_m - start_m) / PROBE_BIN_M)) if corridor.has_probes else 0
        probe_sums = np.zeros((rows, bins + 1, 2), np.float32)
        self.probes = ProbeSums(float(start_m), float(corridor.probe_speed_sd_km_h), probe_sums, np.arange(rows))
        self.limits_km_h = np.full((rows, corridor.segment_count), np.nan)
        if corridor.speed_limits_km_h is not None:
            self.limits_km_h[:] = corridor.speed_limits_km_h

    @staticmethod
    def stations_of(corridor: Corridor) -> tuple[Station, ...]:
        """Lists a corridor's stations in the history's order: the mainline's, then those on ramps."""
        return (*corridor.mainline_stations, *(s for s in corridor.stations if s.ramp is not None))

    def add_readings(self, readings: ReadingColumns, first_tick: int, last_tick: int) -> None:
        """Takes in readings that arrive for the ticks from `first_tick` to `last_tick`."""
        _add_readings(self.loops, self._values, self._last_reading, readings, first_tick, last_tick)

    def add_probes(self, records: ProbeRecords, weight: float = 1.0) -> None:
        """A weight of -1 takes records back."""
        if len(records.tick):
            _add_probes(self.probes, *records, weight)

    def forget(self, ticks: int) -> None:
        """Moves the beginning that many ticks on."""
        if ticks == 0:
            return
        for by_tick in (self._values.swapaxes(0, 1), self.probes.sums):
            by_tick[:-ticks] = by_tick[ticks:]
            by_tick[-ticks:] = 0
        self._values[:, 0] = 0
        np.cumsum(self._values, axis=1, out=self.loops.sums)
        self.loops.known[:-ticks] = np.maximum(self.loops.known[ticks:] - ticks, 0)
        self.loops.known[-ticks:] = 0
        self.limits_km_h[:-ticks] = self.limits_km_h[ticks:]


@kernel
def _add_readings(
    loops: LoopSums, values: Floats, last_reading: Floats, readings: ReadingColumns, first_tick: int, last_tick: int
) -> None:
    changed_from = np.full(len(values), first_tick)
    known = np.maximum(loops.known[first_tick - 1], loops.known[first_tick])
    channels = np.empty(_CHANNELS)
    for row, station in enumerate(readings.station):
        _read_channels(loops, last_reading, readings, row, channels)
        if np.isnan(channels[FLOW]) and np.isnan(channels[SPEED]) and np.isnan(channels[OCCUPANCY]):
            continue
        end = min(readings.end_s[row] / TICK_S, last_tick)
        start = max(end - readings.interval_s[row] / TICK_S, 0.0)
        for tick in range(int(start + 1e-6) + 1, int(np.ceil(end - 1e-6)) + 1):
            weight = min(end, tick) - max(start, tick - 1)
            for channel in range(_CHANNELS):
                if not np.isnan(channels[channel]):
                    values[station, tick, channel, 0] += weight * channels[channel]
                    values[station, tick, channel, 1] += weight
            changed_from[station] = min(changed_from[station], tick)
            known[station] = max(known[station], tick)
    for station in range(len(values)):
        for tick in range(changed_from[station], last_tick + 1):
            for channel in range(_CHANNELS):
                for kind in range(2):
                    before = loops.sums[station, tick - 1, channel, kind]
                    loops.sums[station, tick, channel, kind] = before + values[station, tick, channel, kind]
        for tick in range(first_tick, last_tick + 1):
            loops.known[tick, station] = min(known[station], tick)


@part
def _read_channels(loops: LoopSums, last_reading: Floats, readings: ReadingColumns, row: int, channels: Floats) -> None:
    station = readings.station[row]
    flow, occupancy = readings.flow_veh_h[row], readings.occupancy[row]
    is_harmonic = not np.isnan(readings.harmonic_speed_km_h[row])
    speed = readings.harmonic_speed_km_h[row] if is_harmonic else readings.speed_km_h[row]
    # Without noise, steady traffic repeats its readings too.
    is_noisy = loops.speed_sd_km_h[station] > 0
    is_repeat = is_noisy and flow > 0 and flow == last_reading[station, 0] and speed == last_reading[station, 1]
    last_reading[station, 0] = flow
    last_reading[station, 1] = speed
    channels[FLOW] = flow if 0 <= flow <= _HIGHEST_FLOW_VEH_H_LANE * loops.lanes[station] else np.nan
    channels[SPEED] = speed if 0 <= speed <= _HIGHEST_SPEED_KM_H else np.nan
    channels[OCCUPANCY] = occupancy if 0 <= occupancy <= 1 else np.nan
    channels[FREE_SPEED] = channels[SPEED] if speed > FREE_ABOVE_KM_H else np.nan
    channels[INTERVAL] = readings.interval_s[row] / TICK_S
    channels[IS_HARMONIC] = 1.0 if is_harmonic else 0.0
    channels[IS_REPEAT] = 1.0 if is_repeat else 0.0


@kernel
def _add_probes(probes: ProbeSums, ticks: Ints, positions_m: Floats, speeds_km_h: Floats, weight: float) -> None:
    rows, edges, _ = probes.sums.shape
    first_tick = max(ticks.min(), 1)
    last_tick = min(ticks.max(), rows - 1)
    added = np.zeros((max(last_tick - first_tick + 1, 0), edges, 2))
    for report, tick in enumerate(ticks):
        edge = (positions_m[report] - probes.start_m) / PROBE_BIN_M + 1
        if first_tick <= tick <= last_tick and 1 <= edge < edges and 0 <= speeds_km_h[report] <= _HIGHEST_SPEED_KM_H:
            added[tick - first_tick, int(edge), 0] += weight * speeds_km_h[report]
            added[tick - first_tick, int(edge), 1] += weight
    for row in range(len(added)):
        for kind in range(2):
            total = 0.0
            for edge in range(edges):
                total += added[row, edge, kind]
                probes.sums[first_tick + row, edge, kind] += total


@part
def window_sums(loops: LoopSums, station: int, channel: int, first: int, last: int) -> tuple[float, float]:
    """The weighted sum of a channel and its weight, over the ticks after `first` up to `last`."""
    sums = loops.sums
    return (
        sums[station, last, channel, 0] - sums[station, first, channel, 0],
        sums[station, last, channel, 1] - sums[station, first, channel, 1],
    )


@part
def mean_before(loops: LoopSums, station: int, channel: int, now: int, lag: float, width: int, default: float) -> float:
    """The mean over `width` ticks that end `lag` ticks ago, or with the latest reading if that is earlier.

    A window without a reading is widened until it holds one.
    """
    oldest = max(now - HISTORY_TICKS, 0)
    known = loops.known[now, station]
    last = min(max(now - int(lag + 0.5), oldest + 1), known)
    while last > oldest:
        first = max(last - width, oldest)
        total, weight = window_sums(loops, station, channel, first, last)
        if weight > 1e-6:
            return total / weight
        if first == oldest:
            if last == known:
                break
            last = known
        width *= 3
    return default
