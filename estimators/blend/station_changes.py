"""Names the stations that have changed against their own past.

Each slot, a station is compared with two neighbours on either side in its count, its speed, and the vehicle length
that count, speed and occupancy imply. What is usual comes from similar slots of earlier days. Traffic changes these
ratios on one side, or gradually. A fault changes them on both sides, at once, and by a steady factor. So each kind of
fault is tested by its likelihood ratio (Willsky and Jones 1976), on the level of the ratios and on their jump.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from estimators.arrays import Flags, Floats
from estimators.blend.archive import FLOW, QUANTITIES, SPEED
from estimators.blend.gaps import known_median
from estimators.blend.places import Places
from estimators.blend.station_ratios import LOG_COUNT, LOG_SPEED, OF_SIGNAL, Departures, departures_in
from estimators.estimate import Suspect

_NAMED_ABOVE = 20.0  # of the log likelihood ratio
_CLEARED_BELOW = -3.0
_LOST_LANE_PRIOR = 4.0
_FEWEST_DAYS, _MOST_DAYS = 3, 10  # earlier days that are needed, and that are used
_AFTER_S = (3600.0, 6300.0)  # how long a fault may have lasted
_BEFORE_S = 1800.0  # that its jump is measured from

# Of each signal's evidence: the count, the speed and the length beside each neighbour, and the length alone.
_BY_NEIGHBOUR = np.array([0.5, 1.0, 1.0, 0.5])
_SIGNAL_WEIGHTS = np.concatenate([1.2 * _BY_NEIGHBOUR, _BY_NEIGHBOUR, _BY_NEIGHBOUR / 4, [0.5]])

# The variance of a window's mean is a share of one slot's, a multiple of its own standard error's, and a floor.
_LEVEL_SHARE, _JUMP_SHARE, _SCATTER_FACTOR = 0.6, 0.1, 7.0
_LEAST_LEVEL_SD, _LEAST_JUMP_SD = 0.02, 0.01
_DEGREES_OF_FREEDOM = 4.0  # of Student's t, as real traffic has surprises


class _Fault(NamedTuple):
    """Factors on what a station reads."""

    flow: float = 1.0
    speed: float = 1.0
    occupancy: float = 1.0

    @property
    def signals(self) -> Floats:
        return np.log([self.flow, self.speed, self.occupancy * self.speed / self.flow])[OF_SIGNAL]


_COUNT_FACTORS = (0.5, 0.67, 0.77, 0.83, 1.3, 1.6)
_FAULTS = (
    *(_Fault(flow=factor) for factor in _COUNT_FACTORS),
    *(_Fault(flow=factor, occupancy=factor) for factor in _COUNT_FACTORS),  # a lane is lost, or gained
    *(_Fault(speed=factor) for factor in (0.6, 0.75, 1.3)),
)
_FAULT_SIGNALS = np.array([fault.signals for fault in _FAULTS])
# The log odds of each before any reading. A lost lane is the commonest, and it leaves the length as it was.
_FAULT_PRIORS = np.array([_LOST_LANE_PRIOR * (fault.flow == fault.occupancy < 1) for fault in _FAULTS])


class _Window(NamedTuple):
    """Each is (stations, signals)."""

    mean: Floats
    usual_variance: Floats  # of one slot
    scatter: Floats  # the variance of the mean, by the window's own slots


class StationChanges:
    """Names the stations whose readings have changed against their own past.

    A station is named until it reads as it did, or until its past is too old and it is learnt anew.
    """

    def __init__(self, places: Places) -> None:
        self._places, self._archive = places, places.archive
        self._after = [self._archive.slots_in(span_s) for span_s in _AFTER_S]
        self._before = self._archive.slots_in(_BEFORE_S)
        self._slots: deque[Departures] = deque(maxlen=max(self._after) + self._before)
        self._last_slot: int | None = None
        self._named: dict[int, tuple[Suspect, int]] = {}  # each with its place in _FAULTS

    @property
    def suspects(self) -> list[Suspect]:
        """The stations that are named now."""
        return [suspect for suspect, _ in self._named.values()]

    @property
    def is_wrong(self) -> Flags:
        """Marks what the named stations misread, as (places, quantities)."""
        is_wrong = np.zeros((len(self._places.segment), len(QUANTITIES)), bool)
        for station, (_, fault) in self._named.items():
            is_wrong[station, SPEED if _FAULTS[fault].speed != 1 else FLOW] = True
        return is_wrong

    def check(self, time_s: float) -> None:
        """Looks at the slots that the stations have completed since the last call."""
        archive, last, count = self._archive, self._places.last_whole_slot, self._places.station_count
        if last is None or last == self._last_slot or count < 2:
            return
        # After a gap, or when the clocks go back, there is only the last.
        first = last
        if self._last_slot is not None and 0 < last - self._last_slot <= self._before:
            first = self._last_slot + 1
        for slot in range(first, last + 1):
            days = archive.days_before(slot // archive.slots_per_day)[-_MOST_DAYS:]
            # The jump needs the evening before the first day of checks.
            if len(days) >= _FEWEST_DAYS - 1 and (compared := departures_in(archive, count, slot, days)):
                self._slots.append(compared)
                if len(days) >= _FEWEST_DAYS:
                    self._judge(time_s)
        self._last_slot = last

    def _judge(self, time_s: float) -> None:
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
        if ratios.max() > _NAMED_ABOVE:
            length, station, fault = map(int, np.unravel_index(ratios.argmax(), ratios.shape))
            self._name(time_s, station, fault, min(self._after[length], len(self._slots)))

    def _name(self, time_s: float, station: int, fault: int, slot_count: int) -> None:
        reads_speeds = _FAULTS[fault].speed != 1
        signals = (LOG_SPEED if reads_speeds else LOG_COUNT) == OF_SIGNAL
        shift = known_median(np.ravel([slot.residuals[station, signals] for slot in list(self._slots)[-slot_count:]]))
        change = float(np.expm1(shift)) if np.isfinite(shift) else _FAULTS[fault].flow * _FAULTS[fault].speed - 1
        verb, words = ("reads speeds", ("higher", "lower")) if reads_speeds else ("counts", ("more", "less"))
        reason = f"it {verb} {abs(change):.0%} {words[change < 0]} than it used to beside its neighbours"
        self._named[station] = (
            Suspect(self._places.names[station], time_s - slot_count * self._archive.slot_s, reason),
            fault,
        )
        self._archive.exclude(station, self._slots[0].slot)
        for slot in self._slots:
            slot.forget_neighbour(station)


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
