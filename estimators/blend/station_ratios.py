"""How each station reads beside its neighbours in one slot, and how that differs from similar slots of earlier days.

A station's signals are logarithms: of its count, its speed and its vehicle length over each neighbour's, and then
of its length alone. The length is the one that count, speed and occupancy imply.
"""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Flags, Floats, Ints
from estimators.blend.archive import FLOW, OCCUPANCY, SPEED, Archive
from estimators.blend.gaps import known_median

NEIGHBOUR_OFFSETS = np.array([-2, -1, 1, 2])
LOG_COUNT, LOG_SPEED, LOG_LENGTH = range(3)
# Which of those each signal is.
OF_SIGNAL = np.append(np.repeat([LOG_COUNT, LOG_SPEED, LOG_LENGTH], len(NEIGHBOUR_OFFSETS)), LOG_LENGTH)

_SMALL_FLOW_VEH_H, _SMALL_SPEED_KM_H = 30.0, 1.0  # added before a logarithm is taken
_LEAST_OCCUPANCY, _LEAST_FLOW_VEH_H = 0.002, 50.0  # that tell a length
_SEARCH_S = 7200.0  # either side of the time of day, for similar slots
_ANALOGUES, _FEWEST_ANALOGUES = 30, 10
# The squared distance between two slots, from the neighbours' log count and log speed, the time and the kind of day.
_STATE_WEIGHTS = np.array([1.5, 3.0]) ** 2
_UNKNOWN_STATE, _FARTHEST_TIME, _OTHER_KIND_OF_DAY = 0.3, 0.05, 0.02
_SD_PER_MEAN_DEVIATION = 1.25  # as in a normal distribution
_LEAST_SD = 0.015


class Departures(NamedTuple):
    """How far all stations' signals in one slot lie from their usual values."""

    slot: int
    neighbours: Ints  # (stations, NEIGHBOUR_OFFSETS)
    residuals: Floats  # (stations, signals): less what is usual
    variances: Floats  # that are usual

    def forget_neighbour(self, station: int) -> None:
        """Blanks the other stations' ratios to this one."""
        self.residuals[:, :-1][np.tile(self.neighbours == station, 3)] = np.nan


def departures_in(archive: Archive, station_count: int, slot: int, days: list[int]) -> Departures | None:
    """The slot's signals beside those of its analogues on these days. None if no station has read anything in it."""
    now = _logarithms(archive.span(slot, 1, with_excluded=True)[0, :station_count])
    if np.isnan(now).all():
        return None
    neighbours = _neighbours(~np.isnan(now[:station_count]).all(axis=1) & ~archive.is_excluded[:station_count])
    today, reach = slot // archive.slots_per_day, archive.slots_in(_SEARCH_S)
    firsts = (slot - (today - day) * archive.slots_per_day - reach for day in days)
    past = _logarithms(np.concatenate([archive.span(first, 2 * reach + 1)[:, :station_count] for first in firsts]))

    is_other_kind = np.array([archive.clock.is_weekend(day) != archive.clock.is_weekend(today) for day in days])
    by_time = np.add.outer(_OTHER_KIND_OF_DAY * is_other_kind, _FARTHEST_TIME * np.linspace(-1, 1, 2 * reach + 1) ** 2)
    distances = _traffic_distances(now, past, neighbours) + by_time.reshape(-1, 1)
    distances[np.isnan(past[:, :station_count]).all(axis=2)] = np.inf
    wanted = min(_ANALOGUES, len(past) // 2)
    analogues = distances.argpartition(wanted, axis=0)[:wanted]

    own_first = np.column_stack([np.arange(station_count), neighbours])
    usual = _signals(past[analogues[..., None], own_first])
    median, counts = known_median(usual), (~np.isnan(usual)).sum(axis=0)
    median[counts < min(_FEWEST_ANALOGUES, wanted)] = np.nan
    sds = _SD_PER_MEAN_DEVIATION * np.nansum(np.abs(usual - median), axis=0) / counts
    return Departures(slot, neighbours, _signals(now[own_first]) - median, sds**2 + _LEAST_SD**2)


def _traffic_distances(now: np.ndarray, past: np.ndarray, neighbours: Ints) -> Floats:
    """(past slots, stations): how differently each station's neighbours read then."""
    squares = (past[..., :LOG_LENGTH] - now[:, :LOG_LENGTH]) ** 2 * _STATE_WEIGHTS
    is_known = ~np.isnan(squares)
    # Summed as products, since NumPy is slow along a short axis.
    of_neighbours = np.zeros((len(now), len(neighbours)))
    np.add.at(of_neighbours, (neighbours, np.arange(len(neighbours))[:, None]), 1.0)
    known, total = (each @ np.ones(LOG_LENGTH) @ of_neighbours for each in (is_known, np.where(is_known, squares, 0.0)))
    return np.where(known > 0, total / known, _UNKNOWN_STATE)


def _logarithms(values: np.ndarray) -> np.ndarray:
    """Of count, speed and vehicle length, with one more station at the end that stands for none."""
    speed_km_h, flow_veh_h, occupancy = values[..., SPEED], values[..., FLOW], values[..., OCCUPANCY]
    tells_length = (occupancy > _LEAST_OCCUPANCY) & (flow_veh_h > _LEAST_FLOW_VEH_H) & (speed_km_h > 0)
    length = np.where(tells_length, occupancy * speed_km_h / flow_veh_h, np.nan)
    logarithms = np.full((*values.shape[:-2], values.shape[-2] + 1, 3), np.nan, np.float32)
    logarithms[..., :-1, :] = np.log(
        np.stack([flow_veh_h + _SMALL_FLOW_VEH_H, speed_km_h + _SMALL_SPEED_KM_H, length], -1)
    )
    return logarithms


def _neighbours(is_sound: Flags) -> Ints:
    """(stations, NEIGHBOUR_OFFSETS): the sound stations around each, or the number of stations where there is none."""
    count, sound = len(is_sound), np.flatnonzero(is_sound)
    stations = np.arange(count)[:, None]
    ranks = (
        np.where(NEIGHBOUR_OFFSETS < 0, sound.searchsorted(stations), sound.searchsorted(stations, "right") - 1)
        + NEIGHBOUR_OFFSETS
    )
    return np.append(sound, count)[np.where((ranks >= 0) & (ranks < len(sound)), ranks, len(sound))]


def _signals(logarithms: np.ndarray) -> Floats:
    """From (..., a station and its neighbours, count, speed and length)."""
    own = logarithms[..., 0, :]
    ratios = (own[..., None, :] - logarithms[..., 1:, :]).swapaxes(-1, -2)
    return np.concatenate([ratios.reshape(*own.shape[:-1], -1), own[..., LOG_LENGTH:]], axis=-1).astype(float)
