"""Names the stations that have changed against their own past.

Each slot, a station is compared with two neighbours on either side in its count, its speed, and the vehicle length
that count, speed and occupancy imply. What is usual comes from similar slots of earlier days. Traffic changes these
ratios on one side, or gradually. A fault changes them on both sides, at once, and by a steady factor. So each kind of
fault is tested by its likelihood ratio (Willsky and Jones 1976), on the level of the ratios and on their jump.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from estimators.arrays import Flags, Floats, Ints
from estimators.blend.archive import FLOW, OCCUPANCY, QUANTITIES, SPEED
from estimators.blend.gaps import known_median
from estimators.blend.places import Places
from estimators.estimate import Suspect

NAMED_ABOVE = 20.0  # of the log likelihood ratio
_CLEARED_BELOW = -3.0
_LOST_LANE_PRIOR = 4.0
_FEWEST_DAYS, _MOST_DAYS = 3, 10  # earlier days that are needed, and that are used
_SEARCH_S = 7200.0  # either side of the time of day, for similar slots
_ANALOGUES, _FEWEST_ANALOGUES = 30, 10
_AFTER_S = (3600.0, 6300.0)  # how long a fault may have lasted
_BEFORE_S = 1800.0  # that its jump is measured from
_FEWEST_SLOTS = 3  # of each of these

# A station's signals are logarithms: its count, speed and length over each neighbour's, and then its length alone.
_OFFSETS = np.array([-2, -1, 1, 2])
_LOG_COUNT, _LOG_SPEED, _LOG_LENGTH = range(3)
_OF_SIGNAL = np.append(np.repeat([_LOG_COUNT, _LOG_SPEED, _LOG_LENGTH], len(_OFFSETS)), _LOG_LENGTH)
_BY_NEIGHBOUR = np.array([0.5, 1.0, 1.0, 0.5])
_SIGNAL_WEIGHTS = np.concatenate([1.2 * _BY_NEIGHBOUR, _BY_NEIGHBOUR, _BY_NEIGHBOUR / 4, [0.5]])
_SMALL_FLOW_VEH_H, _SMALL_SPEED_KM_H = 30.0, 1.0  # added before a logarithm is taken
_LEAST_OCCUPANCY, _LEAST_FLOW_VEH_H = 0.002, 50.0  # that tell a length

# The squared distance between two slots, from the neighbours' log count and log speed, the time and the kind of day.
_STATE_WEIGHTS = np.array([1.5, 3.0]) ** 2
_UNKNOWN_STATE, _FARTHEST_TIME, _OTHER_KIND_OF_DAY = 0.3, 0.05, 0.02

# The variance of a window's mean is a share of one slot's, a multiple of its own standard error's, and a floor.
_LEVEL_SHARE, _JUMP_SHARE, _SCATTER_FACTOR = 0.6, 0.1, 7.0
_LEAST_LEVEL_SD, _LEAST_JUMP_SD, _LEAST_SLOT_SD = 0.02, 0.01, 0.015
_DEGREES_OF_FREEDOM = 4.0  # of Student's t, as real traffic has surprises
_SD_PER_MEAN_DEVIATION = 1.25


class _Fault(NamedTuple):
    """Factors on what a station reads."""

    flow: float = 1.0
    speed: float = 1.0
    occupancy: float = 1.0

    @property
    def signals(self) -> Floats:
        return np.log([self.flow, self.speed, self.occupancy * self.speed / self.flow])[_OF_SIGNAL]


_COUNT_FACTORS = (0.5, 0.67, 0.77, 0.83, 1.3, 1.6)
_FAULTS = (
    *(_Fault(flow=factor) for factor in _COUNT_FACTORS),
    *(_Fault(flow=factor, occupancy=factor) for factor in _COUNT_FACTORS),  # a lane is lost, or gained
    *(_Fault(speed=factor) for factor in (0.6, 0.75, 1.3)),
)
_FAULT_SIGNALS = np.array([fault.signals for fault in _FAULTS])
# The log odds of each before any reading. A lost lane is the commonest, and it leaves the length as it was.
_FAULT_PRIORS = np.array([_LOST_LANE_PRIOR * (fault.flow == fault.occupancy < 1) for fault in _FAULTS])


class _Slot(NamedTuple):
    number: int
    end_s: float  # on the run's clock
    neighbours: Ints  # (stations, _OFFSETS)
    residuals: Floats  # (stations, signals): less what is usual
    variances: Floats  # that are usual


class _Window(NamedTuple):
    """Each is (stations, signals)."""

    mean: Floats
    usual_variance: Floats  # of one slot
    scatter: Floats  # the variance of the mean, by the window's own slots


class StationChanges:
    """A station is named until it reads as it did, or until its past is too old and it is learnt anew."""

    def __init__(self, places: Places) -> None:
        self._places, self._archive = places, places.archive
        self._after = [self._slots_in(span_s) for span_s in _AFTER_S]
        self._before = self._slots_in(_BEFORE_S)
        self._slots: deque[_Slot] = deque(maxlen=max(self._after) + self._before)
        self._last_slot: int | None = None
        self._named: dict[int, tuple[Suspect, int]] = {}  # each with its place in _FAULTS

    @property
    def suspects(self) -> list[Suspect]:
        """The stations that are named now."""
        return [suspect for suspect, _ in self._named.values()]

    @property
    def is_wrong(self) -> Flags:
        """(places, quantities): what the named stations misread."""
        is_wrong = np.zeros((len(self._places.segment), len(QUANTITIES)), bool)
        for station, (_, fault) in self._named.items():
            is_wrong[station, SPEED if _FAULTS[fault].speed != 1 else FLOW] = True
        return is_wrong

    def check(self, time_s: float) -> None:
        """Looks at the slots that the stations have completed since the last call."""
        archive, last = self._archive, self._places.last_whole_slot
        if last is None or last == self._last_slot or self._places.station_count < 2:
            return
        # After a gap, or when the clocks go back, there is only the last.
        first = last
        if self._last_slot is not None and 0 < last - self._last_slot <= self._before:
            first = self._last_slot + 1
        for slot in range(first, last + 1):
            days = archive.days_before(slot // archive.slots_per_day)[-_MOST_DAYS:]
            # The jump needs the evening before the first day of checks.
            if len(days) >= _FEWEST_DAYS - 1 and (compared := self._compared(slot, time_s, days)):
                self._slots.append(compared)
                if len(days) >= _FEWEST_DAYS:
                    self._judge()
        self._last_slot = last

    def _slots_in(self, span_s: float) -> int:
        return max(round(span_s / self._archive.slot_s), _FEWEST_SLOTS)

    def _compared(self, slot: int, time_s: float, days: list[int]) -> _Slot | None:
        """The slot's signals beside those of its analogues. None if no station has read anything in it."""
        archive, count = self._archive, self._places.station_count
        now = _logarithms(archive.span(slot, 1, with_excluded=True)[0, :count])
        if np.isnan(now).all():
            return None
        neighbours = _neighbours(~np.isnan(now[:count]).all(axis=1) & ~archive.is_excluded[:count])
        today, reach = slot // archive.slots_per_day, self._slots_in(_SEARCH_S)
        firsts = (slot - (today - day) * archive.slots_per_day - reach for day in days)
        past = _logarithms(np.concatenate([archive.span(first, 2 * reach + 1)[:, :count] for first in firsts]))

        squares = (past[..., :_LOG_LENGTH] - now[:, :_LOG_LENGTH]) ** 2 * _STATE_WEIGHTS
        is_known = ~np.isnan(squares)
        known = is_known.sum(axis=2)[:, neighbours].sum(axis=2)
        total = np.where(is_known, squares, 0.0).sum(axis=2)[:, neighbours].sum(axis=2)
        is_other_kind = [archive.clock.is_weekend(day) != archive.clock.is_weekend(today) for day in days]
        by_time = np.add.outer(
            _OTHER_KIND_OF_DAY * np.array(is_other_kind), _FARTHEST_TIME * np.linspace(-1, 1, 2 * reach + 1) ** 2
        )
        distances = np.where(known > 0, total / known, _UNKNOWN_STATE) + by_time.reshape(-1, 1)
        distances[np.isnan(past[:, :count]).all(axis=2)] = np.inf
        wanted = min(_ANALOGUES, len(past) // 2)
        analogues = distances.argpartition(wanted, axis=0)[:wanted]

        own_first = np.column_stack([np.arange(count), neighbours])
        usual = _signals(past[analogues[..., None], own_first])
        median, counts = known_median(usual), (~np.isnan(usual)).sum(axis=0)
        median[counts < min(_FEWEST_ANALOGUES, wanted)] = np.nan
        sds = _SD_PER_MEAN_DEVIATION * np.nansum(np.abs(usual - median), axis=0) / counts
        return _Slot(slot, time_s, neighbours, _signals(now[own_first]) - median, sds**2 + _LEAST_SLOT_SD**2)

    def _judge(self) -> None:
        residuals = np.array([slot.residuals for slot in self._slots])
        variances = np.array([slot.variances for slot in self._slots])
        by_level, by_both = [], []
        for length in self._after:
            after = _window(residuals, variances, length, 0)
            before = _window(residuals, variances, self._before, length)
            level_variance = _LEVEL_SHARE * after.usual_variance + _SCATTER_FACTOR * after.scatter + _LEAST_LEVEL_SD**2
            jump_variance = (
                _JUMP_SHARE * (after.usual_variance + before.usual_variance) / 2
                + _SCATTER_FACTOR * (after.scatter + before.scatter)
                + _LEAST_JUMP_SD**2
            )
            by_level.append(_log_likelihood_ratios(after.mean, level_variance))
            by_both.append(by_level[-1] + _log_likelihood_ratios(after.mean - before.mean, jump_variance))

        is_heard = self._places.overdue_s == 0
        for station, (_, fault) in list(self._named.items()):
            has_no_past = is_heard[station] and np.isnan(residuals[:, station]).all()
            if has_no_past or max(ratios[station, fault] for ratios in by_level) < _CLEARED_BELOW:
                del self._named[station]
                for slot in self._slots:  # its return is no new jump
                    slot.residuals[station] = np.nan

        ratios = np.array(by_both) + _FAULT_PRIORS  # (lengths, stations, faults)
        ratios[:, list(self._named)] = 0.0
        # One at a time, as a faulty station also sets its neighbours off.
        if ratios.max() > NAMED_ABOVE:
            length, station, fault = map(int, np.unravel_index(ratios.argmax(), ratios.shape))
            self._name(station, fault, min(self._after[length], len(self._slots)))

    def _name(self, station: int, fault: int, slot_count: int) -> None:
        since = self._slots[-slot_count]
        reads_speeds = _FAULTS[fault].speed != 1
        signals = (_LOG_SPEED if reads_speeds else _LOG_COUNT) == _OF_SIGNAL
        shift = known_median(np.ravel([slot.residuals[station, signals] for slot in list(self._slots)[-slot_count:]]))
        change = float(np.expm1(shift)) if np.isfinite(shift) else _FAULTS[fault].flow * _FAULTS[fault].speed - 1
        verb, words = ("reads speeds", ("higher", "lower")) if reads_speeds else ("counts", ("more", "less"))
        reason = f"it {verb} {abs(change):.0%} {words[change < 0]} than it used to beside its neighbours"
        self._named[station] = Suspect(self._places.names[station], since.end_s - self._archive.slot_s, reason), fault
        self._archive.exclude(station, self._slots[0].number)
        for slot in self._slots:
            slot.residuals[:, :-1][np.tile(slot.neighbours == station, 3)] = np.nan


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
    """(stations, _OFFSETS): the sound stations around each, or the number of stations where there is none."""
    count, sound = len(is_sound), np.flatnonzero(is_sound)
    stations = np.arange(count)[:, None]
    ranks = np.where(_OFFSETS < 0, sound.searchsorted(stations), sound.searchsorted(stations, "right") - 1) + _OFFSETS
    return np.append(sound, count)[np.where((ranks >= 0) & (ranks < len(sound)), ranks, len(sound))]


def _signals(logarithms: np.ndarray) -> Floats:
    """From (..., a station and its neighbours, count, speed and length)."""
    own = logarithms[..., 0, :]
    ratios = (own[..., None, :] - logarithms[..., 1:, :]).swapaxes(-1, -2)
    return np.concatenate([ratios.reshape(*own.shape[:-1], -1), own[..., _LOG_LENGTH:]], axis=-1).astype(float)


def _window(residuals: Floats, variances: Floats, length: int, lag: int) -> _Window:
    """Over `length` slots that end `lag` slots ago. A slot weighs by its precision, and half must be known."""
    stop = max(len(residuals) - lag, 0)
    residuals, variances = residuals[:stop][-length:], variances[:stop][-length:]
    is_known = ~np.isnan(residuals)
    weights, residuals = np.where(is_known, 1 / variances, 0.0), np.where(is_known, residuals, 0.0)
    counts = is_known.sum(axis=0)
    total = np.where(counts >= length / 2, weights.sum(axis=0), np.nan)
    mean = (weights * residuals).sum(axis=0) / total
    return _Window(mean, counts / total, (weights * (residuals - mean) ** 2).sum(axis=0) / total / counts)


def _log_likelihood_ratios(means: Floats, variances: Floats) -> Floats:
    """(stations, faults), of each fault against none."""

    def log_density(deviations: Floats) -> Floats:
        return -(_DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(deviations**2 / (_DEGREES_OF_FREEDOM * variances[:, None]))

    return np.nan_to_num(log_density(means[:, None] - _FAULT_SIGNALS) - log_density(means[:, None])) @ _SIGNAL_WEIGHTS
