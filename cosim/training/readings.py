"""Loop readings for a sample, as arrays of (intervals, 4), and what may go wrong with them.

`cosim.sources.sensors` makes readings one at a time, which would take longer than the training step that uses them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cosim.training.sample import Fault
from estimators.arrays import Floats, Ints
from estimators.corridor import Station
from estimators.learned.check_network import IS_STUCK, IS_WILD, MISCOUNTS, MISREADS_SPEEDS
from estimators.learned.history import TICK_S, ReadingColumns

FLOW, SPEED, OCCUPANCY, HARMONIC_SPEED = range(4)
SPEEDS = [SPEED, HARMONIC_SPEED]
# Between the stations of the real roads that disagree most. A gain's is that of its logarithm.
_FLOW_GAIN_SD, _OCCUPANCY_GAIN_SD, _SPEED_GAIN_SD = 0.3, 0.4, 0.05
_QUEUE_OFFSET_SD_KM_H = 10.0
_FREE_FROM_KM_H = 90.0


class Series(NamedTuple):
    """One station's readings, of equal intervals one after the other from the sample's beginning."""

    interval_ticks: int
    values: Floats
    delay_s: float = 0.0


def exact_readings(tallies: Floats, interval_ticks: int, lanes: float | Floats) -> Floats:
    """Turns tallies into the readings of a perfect station.

    `tallies` are each summed over an interval, and their last axis is that of `cosim.sources.traffic`.
    """
    count, speed_sum, pace_sum, occupied_s = np.moveaxis(tallies, -1, 0)
    interval_s = TICK_S * interval_ticks
    crossed = np.where(count > 0.5, count, np.nan)
    flow_veh_h, occupancy = count * 3600 / interval_s, occupied_s / (interval_s * lanes)
    return np.stack([flow_veh_h, speed_sum / crossed, occupancy, crossed / np.maximum(pace_sum, 1e-6)], axis=-1)


def best_speed(values: Floats) -> Floats:
    """Returns the harmonic mean speed, or the arithmetic one where that is missing."""
    return np.where(np.isnan(values[..., HARMONIC_SPEED]), values[..., SPEED], values[..., HARMONIC_SPEED])


def station_density(values: Floats, lanes: float | Floats) -> Floats:
    """Returns flow over speed in veh/km/lane, as a held-out station's truth gives it."""
    speed_km_h = best_speed(values)
    return values[..., FLOW] / np.where(speed_km_h > 0, speed_km_h, np.nan) / lanes


def with_noise(rng: np.random.Generator, values: Floats, station: Station) -> Floats:
    """Adds a station's Gaussian noise to its readings."""
    sds = [station.flow_sd_veh_h_lane * station.lanes, station.speed_sd_km_h, station.occupancy_sd]
    errors = rng.standard_normal((len(values), 3)) * sds
    return np.clip(values + errors[:, [FLOW, SPEED, OCCUPANCY, SPEED]], 0, [np.inf, np.inf, 1, np.inf])


class Biases(NamedTuple):
    """How real stations are always off. Each has one row or entry for each station."""

    gains: Floats  # (stations, 4): a factor for each quantity
    queue_offsets_km_h: Floats  # of the speed in a standing queue, as where one lane flows or speed is inferred

    def applied(self, values: Floats, stations: Ints | int) -> Floats:
        """Returns the readings as these stations would misread them."""
        values = values * self.gains[stations]
        slowness = np.clip(1 - values[..., SPEEDS] / _FREE_FROM_KM_H, 0, 1)
        offsets_km_h = slowness * self.queue_offsets_km_h[stations, None]
        values[..., SPEEDS] = np.maximum(values[..., SPEEDS] + offsets_km_h, values[..., SPEEDS] / 2)
        return values


def no_biases(count: int) -> Biases:
    """Returns the biases of so many exact stations."""
    return Biases(np.ones((count, 4)), np.zeros(count))


def draw_count_gains(rng: np.random.Generator, count: int) -> Floats:
    """Draws factors on the stations' flows and occupancies, as (stations, 4).

    Lanes go uncounted or are misstated, and ramps unlisted, so flows may say little of a queue.
    """
    spread = rng.uniform(0, 1)
    sds = spread * np.array([_FLOW_GAIN_SD, 0.0, _OCCUPANCY_GAIN_SD, 0.0])
    common, own = rng.standard_normal(4), rng.standard_normal((count, 4))
    return np.exp(sds * (0.7 * common + own))


def draw_biases(rng: np.random.Generator, count: int) -> Biases:
    """Draws the lasting errors of so many stations."""
    gains, spread = draw_count_gains(rng, count), rng.uniform(0, 1)
    gains[:, SPEEDS] = np.exp(spread * _SPEED_GAIN_SD * rng.standard_normal((count, 1)))
    common, own = rng.uniform(0, 1.5), rng.standard_normal(count)
    return Biases(gains, spread * _QUEUE_OFFSET_SD_KM_H * (common + own))


def with_fault(rng: np.random.Generator, series: Series, place: int, lanes: int) -> tuple[Series, Fault]:
    """Puts in a fault of a kind that a scenario can state, but for silence. `place` is the station's in the sample."""
    values, count = series.values.copy(), len(series.values)
    start = 0 if rng.random() < 0.2 else int(rng.integers(count - 1))
    stop = count if rng.random() < 0.75 else int(rng.integers(start + 1, count + 1))
    faulty = values[start:stop]
    kind = int(rng.choice([MISCOUNTS, MISCOUNTS, MISCOUNTS, MISREADS_SPEEDS, MISREADS_SPEEDS, IS_WILD, IS_STUCK]))
    if kind == MISCOUNTS and rng.random() < 0.45:  # a dead lane
        faulty[:, [FLOW, OCCUPANCY]] *= max(1 - rng.uniform(0.65, 1.25) / lanes, 0.0) if lanes > 1 else 0.0
        faulty[:, SPEEDS] *= rng.uniform(0.96, 1.06) if lanes > 1 else np.nan
    elif kind == MISCOUNTS:
        faulty[:, FLOW] *= rng.uniform(1.15, 1.6) ** rng.choice([-1, 1])
    elif kind == MISREADS_SPEEDS:
        faulty[:, SPEEDS] = np.maximum(faulty[:, SPEEDS] + rng.choice([-1, 1]) * rng.uniform(12, 30), 0)
    elif kind == IS_STUCK:
        faulty[:] = values[max(start - 1, 0)]
    else:
        wild = np.union1d(0, np.flatnonzero(rng.random(len(faulty)) < rng.uniform(0.04, 0.3)))
        faulty[wild, FLOW] = rng.uniform(0, 3600 * lanes, len(wild))
        faulty[wild[:, None], SPEEDS] = rng.uniform(0, 200, (len(wild), 1))
    first_tick, last_tick = series.interval_ticks * (start + 1), series.interval_ticks * (stop + 1) - 1
    return series._replace(values=values), Fault(place, first_tick, last_tick, kind)


def with_gaps(rng: np.random.Generator, values: Floats, dropout: float, outage_chance: float) -> Floats:
    """Blanks single readings by `dropout`, and a whole span of them by `outage_chance`."""
    is_lost = rng.random(len(values)) < dropout
    if rng.random() < outage_chance:
        start, stop = np.sort(rng.integers(-len(values) // 3, len(values) * 4 // 3 + 1, 2))
        is_lost[max(start, 0) : max(stop, 0)] = True
    return np.where(is_lost[:, None], np.nan, values)


def draw_absent_columns(rng: np.random.Generator) -> list[int]:
    """What a road's stations do not measure."""
    absent = [OCCUPANCY] if rng.random() < 0.35 else []
    draw = rng.random()
    if draw < 0.04 and not absent:
        return SPEEDS
    if draw > 0.96:
        return [FLOW, *([OCCUPANCY] if rng.random() < 0.8 else [])]
    return absent


def as_columns(series: Sequence[Series]) -> tuple[ReadingColumns, Floats]:
    """The readings of all stations, and when each arrives."""
    counts = [len(each.values) for each in series]
    stations = np.repeat(np.arange(len(series)), counts)
    intervals_s = TICK_S * np.array([each.interval_ticks for each in series], float)[stations]
    ends_s = intervals_s * np.concatenate([np.empty(0), *(np.arange(1, count + 1) for count in counts)])
    values = np.concatenate([np.empty((0, 4)), *(each.values for each in series)])
    sent = ~np.isnan(values).all(axis=1)
    arrival_s = ends_s + np.array([each.delay_s for each in series], float)[stations]
    return ReadingColumns(stations[sent], ends_s[sent], intervals_s[sent], *values[sent].T.copy()), arrival_s[sent]
