"""Each probe's path, second by second, from its noisy, sparse or late reports.

A probe has its own Kalman filter on position and speed. The reports of one cycle are smoothed backwards as well (Rauch,
Tung and Striebel), and the path goes on at a steady speed beyond the last of them.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.arrays import Flags, Floats, Ints
from estimators.compiled import kernel, part
from estimators.observations import ProbeReports

# A track is a row of these; the first six are its filter's state at its latest report.
TIME, POSITION, SPEED, POSITION_VAR, COVARIANCE, SPEED_VAR, LANE, INTERVAL, FASTEST, REPORTS = range(10)

ACCELERATION_NOISE = 1.5  # m²/s³ when moving; a standing vehicle is steadier
STANDING_NOISE = 0.1  # the share of that at a standstill, which grows by as much with each second of silence
MOVING_M_S = 4.0  # the speed at which all of it acts
STRAY_M = 30.0  # a report further than this and STRAY_SD standard deviations from its track starts a new one
STRAY_SD = 6.0
UNKNOWN_SPEED_M_S = 20.0  # the mean and standard deviation of a new track's speed
CREEPING_M_S = 2.0
INTERVAL_MEMORY = 20.0  # reports
LEAST_POSITION_SD_M = 0.3
LEAST_SPEED_SD_M_S = 0.1
MISSED_REPORTS = 3.0  # a probe silent for longer than this many of its usual intervals has left the road
FIRST_INTERVAL_S = 10.0  # assumed until a probe has reported twice
FORGET_AFTER_S = 120.0


class Paths(NamedTuple):
    """The tracked probes over one cycle. Arrays are (probes,) or (probes, ticks + 1), in metres and seconds."""

    positions: Floats
    speeds: Floats
    lanes: Ints  # -1 if unknown
    position_sd: Floats  # at the last tick
    fastest: Floats  # the highest speed that the probe has held
    present: Flags
    tick_s: float


class ProbeTracks:
    """Filters each probe's reports into its path."""

    def __init__(self, position_sd_m: float, speed_sd_km_h: float) -> None:
        self._variances = (
            max(position_sd_m, LEAST_POSITION_SD_M) ** 2,
            max(speed_sd_km_h / 3.6, LEAST_SPEED_SD_M_S) ** 2,
        )
        self._rows: dict[str, int] = {}
        self._state = np.empty((0, REPORTS + 1))
        self._free: list[int] = []
        self.names: list[str] = []  # by row; a row is used again once its probe is forgotten

    def follow(self, reports: ProbeReports, start_s: float, end_s: float, latency_s: float) -> Paths:
        """Takes in the reports, and returns the paths from `start_s` to `end_s`."""
        for row in np.flatnonzero(self._state[:, TIME] < start_s - latency_s - FORGET_AFTER_S).tolist():
            del self._rows[self.names[row]]
            self._state[row] = np.nan
            self._free.append(row)
        names = reports.vehicle.tolist()
        for name in dict.fromkeys(names):
            if name not in self._rows:
                self._admit(name)
        rows = np.array([self._rows[name] for name in names], dtype=np.int64)
        order = np.lexsort((reports.time_s, rows))
        table = np.column_stack((reports.time_s, reports.position_m, reports.speed_km_h / 3.6, reports.lane))
        ticks = max(round(end_s - start_s), 1)
        times = start_s + np.arange(ticks + 1) * ((end_s - start_s) / ticks)
        size = len(self._state)
        shape = (len(self._state), ticks + 1)
        by_tick = np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64)
        paths = Paths(*by_tick, np.zeros(size), np.zeros(size), np.zeros(size, bool), (end_s - start_s) / ticks)
        knots = np.empty((len(rows) + 1, LANE + 1))
        _follow(self._state, rows[order], table[order].astype(float), times, latency_s, self._variances, knots, paths)
        return paths

    def _admit(self, name: str) -> None:
        if not self._free:
            self._free.append(len(self.names))
            self.names.append(name)
            self._state = np.vstack((self._state, np.full(REPORTS + 1, np.nan)))
        row = self._free.pop()
        self._rows[name] = row
        self.names[row] = name


@part
def _predicted(state: Floats, seconds: float) -> tuple[float, float, float]:
    """The position's variance, its covariance with the speed, and the speed's variance, `seconds` later."""
    share = STANDING_NOISE * seconds + max(state[SPEED], 0.0) / MOVING_M_S
    noise = ACCELERATION_NOISE * min(max(share, STANDING_NOISE), 1.0)
    covariance = state[COVARIANCE] + seconds * state[SPEED_VAR]
    return (
        state[POSITION_VAR] + seconds * (state[COVARIANCE] + covariance) + noise * seconds**3 / 3.0,
        covariance + noise * seconds**2 / 2.0,
        state[SPEED_VAR] + noise * seconds,
    )


@part
def _condition(state: Floats, error: float, variance: float, with_position: float, with_speed: float) -> None:
    """One scalar measurement, given its innovation, that innovation's variance and its covariances with the state."""
    state[POSITION] += with_position * error / variance
    state[SPEED] += with_speed * error / variance
    state[POSITION_VAR] -= with_position * with_position / variance
    state[COVARIANCE] -= with_position * with_speed / variance
    state[SPEED_VAR] -= with_speed * with_speed / variance


@part
def _take(state: Floats, time: float, position: float, speed: float, position_var: float, speed_var: float) -> bool:
    """Filter one report. False if the track starts here: it is new, or the report is nowhere near it."""
    seconds = time - state[TIME]
    continued = False
    if seconds > 0.0:
        state[POSITION_VAR], state[COVARIANCE], state[SPEED_VAR] = _predicted(state, seconds)
        state[POSITION] += state[SPEED] * seconds
        continued = abs(position - state[POSITION]) < STRAY_M + STRAY_SD * math.sqrt(state[POSITION_VAR] + position_var)
    if continued:
        state[REPORTS] += 1.0
        state[INTERVAL] += (seconds - state[INTERVAL]) / min(state[REPORTS] - 1.0, INTERVAL_MEMORY)
        variance = state[POSITION_VAR] + position_var
        _condition(state, position - state[POSITION], variance, state[POSITION_VAR], state[COVARIANCE])
    else:
        state[POSITION] = position
        state[POSITION_VAR] = position_var
        state[COVARIANCE] = 0.0
        state[SPEED] = UNKNOWN_SPEED_M_S
        state[SPEED_VAR] = UNKNOWN_SPEED_M_S**2
        state[INTERVAL] = FIRST_INTERVAL_S
        state[FASTEST] = 0.0
        state[REPORTS] = 1.0
    if speed == 0.0 and state[SPEED] < CREEPING_M_S:
        # A speed is never reported below zero: put in the mean of the half that was cut off.
        speed = -math.sqrt(2.0 / math.pi * speed_var)
    if math.isfinite(speed):
        _condition(state, speed - state[SPEED], state[SPEED_VAR] + speed_var, state[COVARIANCE], state[SPEED_VAR])
    state[TIME] = time
    return continued


@part
def _smooth(knots: Floats, count: int) -> None:
    for k in range(count - 2, -1, -1):
        knot = knots[k]
        seconds = knots[k + 1, TIME] - knots[k, TIME]
        position_var, covariance, speed_var = _predicted(knot, seconds)
        position_error = knots[k + 1, POSITION] - knot[POSITION] - knot[SPEED] * seconds
        speed_error = knots[k + 1, SPEED] - knot[SPEED]
        determinant = position_var * speed_var - covariance * covariance
        on_position = (speed_var * position_error - covariance * speed_error) / determinant
        on_speed = (position_var * speed_error - covariance * position_error) / determinant + seconds * on_position
        knot[POSITION] += knot[POSITION_VAR] * on_position + knot[COVARIANCE] * on_speed
        knot[SPEED] += knot[COVARIANCE] * on_position + knot[SPEED_VAR] * on_speed


@part
def _trace(knots: Floats, count: int, times: Floats, paths: Paths, row: int) -> float:
    """Fill in a path from its smoothed reports, and return its mean speed."""
    k = 0
    mean_speed = 0.0
    for tick in range(len(times)):
        while k + 1 < count and knots[k + 1, TIME] <= times[tick]:
            k += 1
        since = times[tick] - knots[k, TIME]
        position = knots[k, POSITION] + max(knots[k, SPEED], 0.0) * since
        speed = knots[k, SPEED]
        if since > 0.0 and k + 1 < count:
            share = since / (knots[k + 1, TIME] - knots[k, TIME])
            position = knots[k, POSITION] + share * (knots[k + 1, POSITION] - knots[k, POSITION])
            speed += share * (knots[k + 1, SPEED] - speed)
        paths.positions[row, tick] = position
        paths.speeds[row, tick] = max(speed, 0.0)
        paths.lanes[row, tick] = int(knots[k, LANE])
        mean_speed += speed / len(times)
    return mean_speed


@kernel
def _follow(
    states: Floats,
    rows: Ints,
    reports: Floats,
    times: Floats,
    latency: float,
    variances: tuple[float, float],
    knots: Floats,
    paths: Paths,
) -> None:
    """`reports` holds time, position, speed and lane, sorted by `rows` and then by time. `knots` is work space."""
    report = 0
    for row in range(len(states)):
        state = states[row]
        count = 0
        if not math.isnan(state[TIME]):
            for column in range(LANE + 1):
                knots[0, column] = state[column]
            count = 1
        while report < len(rows) and rows[report] == row:
            time = reports[report, 0]
            position = reports[report, 1]
            speed = reports[report, 2]
            if count == 0 or time > state[TIME]:  # one that a newer report has overtaken adds little
                if not _take(state, time, position, speed, variances[0], variances[1]):
                    count = 0
                state[LANE] = reports[report, 3]
                for column in range(LANE + 1):
                    knots[count, column] = state[column]
                count += 1
            report += 1
        if count == 0:
            continue
        _smooth(knots, count)
        state[FASTEST] = paths.fastest[row] = max(state[FASTEST], _trace(knots, count, times, paths, row))
        silence = max(times[-1] - state[TIME], 0.0)
        paths.position_sd[row] = math.sqrt(_predicted(state, silence)[0])
        paths.present[row] = silence - latency < MISSED_REPORTS * state[INTERVAL]
