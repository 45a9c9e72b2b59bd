"""The estimate for a road with ramps that nobody lists, as in recorded data.

Counts do not add up there, so a model that conserves vehicles invents queues. Speed and flow are instead each taken as
a sum of travelling waves, and kriged from the readings around each point. Speeds and densities are kriged as they
would be on a road of one speed limit.
"""

from collections.abc import Sequence

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.compiled import kernel, part
from estimators.corridor import Corridor
from estimators.estimate import Estimate
from estimators.filters.kriging import DURATION, PLACE, ROUGHNESS, SOURCE, TIME, krige
from estimators.fusion.kriging.history import KrigingHistory, Samples
from estimators.fusion.kriging.jam_waves import LONGEST_STEP_S, JamWaves
from estimators.fusion.kriging.waves import DENSITY_FIELD, FLOW_FIELD, SPEED_FIELD, Field
from estimators.fusion.samples import LoopSample
from estimators.observations import ProbeReports
from estimators.sensing.grid import flow_points_m
from estimators.speed_limits import SpeedFactors, under_limit

_STRETCH_M = 3000.0
_STATIONS_EACH_SIDE = 2
_PROBE_RADIUS_M = 1000.0
_MOST_PROBE_SAMPLES = 80
_HEARD_S = 900.0  # for which a place counts as observed
_ROUGH_VARIANCE_SHARE = 2.0  # that is added to the speed's where traffic is rough
_SPEED_RANGE = (0.03, 1.5)  # in free speeds
_WIDEST_DENSITY_SD = 0.25  # of the jam density
_UNKNOWN_SD = 0.2  # of a field without any sample
_LEAST_UNIT = 0.2  # of a field that grows with its level


class KrigingMethod:
    """Estimates a road by kriging the recent readings along traffic waves."""

    def __init__(self, corridor: Corridor, limits: SpeedFactors) -> None:
        self._corridor = corridor
        self._limits = limits
        self._history = KrigingHistory(corridor, limits)
        self._order = self._history.places_m.argsort()
        self._capacities = corridor.capacity_veh_h_lane * corridor.lane_counts
        # What a station would read scatters about the field, and that is part of the traffic.
        stations = corridor.mainline_stations
        self._speed_scatter = np.median([s.speed_sd_km_h for s in stations] or [0.0]) / corridor.free_speed_km_h
        flow_sd = np.median([s.flow_sd_veh_h_lane for s in stations] or [0.0])
        self._flow_scatter = flow_sd * corridor.lane_counts / self._capacities
        self._windows = self._cut()
        self._jam_waves = JamWaves()

    def step(self, time_s: float, loops: Sequence[LoopSample], probes: ProbeReports) -> Estimate:
        """Takes one step's readings, and returns the estimate."""
        self._time_s = time_s
        self._history.add(time_s, loops, probes)
        estimate = self._estimate(ahead_s=0.0)
        if self._corridor.step_s <= LONGEST_STEP_S:
            roughness = self._history.roughness[: len(self._corridor.mainline_stations)]
            self._jam_waves.learn(self._history.samples()[0], roughness)
        return estimate

    def later(self, horizons_s: Sequence[float]) -> list[Estimate]:
        """The same waves, kriged at later times."""
        return [self._estimate(horizon_s) for horizon_s in horizons_s]

    def _estimate(self, ahead_s: float) -> Estimate:
        corridor, history, time_s = self._corridor, self._history, self._time_s
        speeds, flows, densities = history.samples()
        points = self._targets(corridor.points_m, ahead_s)
        speed, speed_variance = self._krige(self._jam_waves.field, speeds, points)
        speed_variance *= 1.0 + _ROUGH_VARIANCE_SHARE * points[:, ROUGHNESS]
        flow, flow_variance = self._krige(FLOW_FIELD, flows, self._targets(flow_points_m(corridor), ahead_s))
        speed_sd = corridor.free_speed_km_h * np.sqrt(speed_variance + SPEED_FIELD.noise * self._speed_scatter**2)
        flow_sd = self._capacities * np.sqrt(flow_variance + FLOW_FIELD.noise * self._flow_scatter**2)
        unlimited = speed.clip(*_SPEED_RANGE)
        limited = under_limit(unlimited, self._limits.at(corridor.points_m))
        speed = corridor.free_speed_km_h * limited
        flow = self._capacities * np.maximum(flow, 0.0)

        jam = corridor.jam_density_veh_km_lane
        per_flow = 1.0 / (speed * corridor.lane_counts)
        density = np.minimum(flow * per_flow, jam)
        if densities.weights.any():
            # Flow over speed falls short where a queue ends between two stations, unless probes show where.
            direct = jam * (self._krige(DENSITY_FIELD, densities, points)[0] * (unlimited / limited)).clip(0.0, 1.0)
            density = np.where(history.probed(corridor.points_m, time_s - _HEARD_S), density, direct)
        density_sd = np.minimum(np.hypot(flow_sd * per_flow, density * speed_sd / speed), _WIDEST_DENSITY_SD * jam)
        return Estimate(density, speed, flow, density_sd, speed_sd)

    def _cut(self) -> Ints:
        """For each group of segments that is kriged together: its range, and those of its stations and probe cells."""
        points_m, places_m = self._corridor.points_m, self._history.places_m
        count = len(self._corridor.mainline_stations)
        gaps = places_m[:count].searchsorted(points_m)
        windows = []
        for gap in np.unique(gaps).tolist():
            inside = np.flatnonzero(gaps == gap)
            stations = max(gap - _STATIONS_EACH_SIDE, 0), min(gap + _STATIONS_EACH_SIDE, count)
            pieces = (points_m[inside] - points_m[inside[0]]) // _STRETCH_M
            for first, last in (inside[pieces == piece][[0, -1]] for piece in np.unique(pieces)):
                first_cell = count + places_m[count:].searchsorted(points_m[first] - _PROBE_RADIUS_M, side="right")
                stop_cell = count + places_m[count:].searchsorted(points_m[last] + _PROBE_RADIUS_M)
                windows.append((first, last + 1, *stations, first_cell, stop_cell))
        return np.array(windows, np.int64)

    def _targets(self, points_m: Floats, ahead_s: float) -> Floats:
        history = self._history
        targets = np.zeros((len(points_m), 5))
        duration_s = self._corridor.step_s * self._corridor.step_means
        targets[:, PLACE] = points_m
        targets[:, TIME] = ahead_s - 0.5 * duration_s
        targets[:, DURATION] = duration_s
        heard = self._order[history.heard_s[self._order] > self._time_s - _HEARD_S]
        if len(heard):
            targets[:, ROUGHNESS] = np.interp(points_m, history.places_m[heard], history.roughness[heard])
        targets[:, SOURCE] = -1.0
        return targets

    def _krige(self, field: Field, samples: Samples, targets: Floats) -> Floats:
        """The mean and the variance at each target."""
        values, weights = np.ascontiguousarray(samples.values), np.ascontiguousarray(samples.weights)
        return _krige_windows(field, Samples(samples.table, values, weights), targets, self._windows)


@kernel
def _krige_windows(field: Field, samples: Samples, targets: Floats, windows: Ints) -> Floats:
    ages, places = samples.weights.shape
    found = np.empty((2, len(targets)))
    table = np.empty((ages * places, samples.table.shape[2]))
    values, variances = np.empty(ages * places), np.empty(ages * places)
    for first, stop, first_station, stop_station, first_cell, stop_cell in windows:
        count = 0
        for place in range(first_station, stop_station):
            for age in range(ages):
                count = _take(samples, age, place, table, values, variances, count)
        most = count + _MOST_PROBE_SAMPLES
        for age in range(ages):
            for place in range(first_cell, stop_cell):
                if count < most:
                    count = _take(samples, age, place, table, values, variances, count)
        level = 0.0 if count else field.usual
        for sample in range(count):
            level += values[sample] / count
        unit = level + _LEAST_UNIT if field.grows_with_level else 1.0
        for sample in range(count):
            values[sample] = (values[sample] - level) / unit
            variances[sample] *= field.noise / unit**2
        sd = field.station_sd
        mean, variance = krige(table[:count], values[:count], variances[:count], targets[first:stop], field.waves, sd)
        for target in range(stop - first):
            found[0, first + target] = level + unit * mean[target]
            found[1, first + target] = unit**2 * (max(variance[target], 0.0) + sd**2) if count else _UNKNOWN_SD**2
    return found


@part
def _take(samples: Samples, age: int, place: int, table: Floats, values: Floats, variances: Floats, count: int) -> int:
    """Appends a sample, if there is one, to the `count` that are listed. Returns their new number."""
    if not samples.weights[age, place] > 0.0:
        return count
    for column in range(table.shape[1]):
        table[count, column] = samples.table[age, place, column]
    values[count], variances[count] = samples.values[age, place], 1.0 / samples.weights[age, place]
    return count + 1
