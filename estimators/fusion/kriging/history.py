"""The recent readings, by place and age. The older they are, the more are merged into one sample."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from estimators.arrays import Flags, Floats, Ints
from estimators.corridor import Corridor
from estimators.filters.kriging import DURATION, PLACE, ROUGHNESS, SOURCE, TIME
from estimators.fusion.samples import LoopSample
from estimators.observations import ProbeReports
from estimators.sensing.measurements import probe_speeds
from estimators.sensing.timeline import interval_ages, report_ages
from estimators.speed_limits import SpeedFactors, without_limit

_PROBE_CELL_M = 250.0
_PROBE_SD = 0.1  # of one driver about the traffic's speed, in free speeds
_FINE_S = 60.0  # the span of a sample,
_FINE_UNTIL_S = 900.0  # up to this age;
_GROWTH = 3  # then each spans so many times the one before,
_HORIZON_S = 5400.0  # up to this age
_CALMING_S = 600.0  # the time constant with which roughness fades
_ROUGH_BELOW = 0.88  # of the free speed,
_ROUGH_RANGE = 0.3  # and wholly so by this much less
_LONE_VEHICLE_SD = 0.6  # of its speed, as a measure of the traffic's
_USUAL_VEHICLES = 10.0  # in an interval without a count
_LEAST_SPEED_VARIANCE = 0.01**2
_LEAST_FLOW_VARIANCE = 0.005**2
_MOST_DENSITY_VARIANCE = 0.1**2
# Each is summed with the weight that follows it, the inverse of its variance.
_SPEED, _FLOW, _DENSITY, _ROUGH = 0, 2, 4, 6


class Samples(NamedTuple):
    """Each array starts (ages, places)."""

    table: Floats  # as `krige` takes it
    values: Floats
    weights: Floats  # 0 where there is no sample


class KrigingHistory:
    """Keeps the recent readings by place and age.

    Values are over the free speed, capacity and jam density. Places are the stations, then cells for probes.
    """

    def __init__(self, corridor: Corridor, limits: SpeedFactors) -> None:
        self._limits = limits
        self._corridor = corridor
        stations = corridor.mainline_stations
        self._place = {station.name: place for place, station in enumerate(stations)}
        self._capacities = corridor.capacity_veh_h_lane / 3600.0 * np.array([s.lanes for s in stations], float)
        self._jams = [corridor.jam_density_veh_km_lane / 1000.0 * s.lanes for s in stations]
        start_m, end_m = corridor.boundaries_m[0], corridor.boundaries_m[-1]
        cells = math.ceil((end_m - start_m) / _PROBE_CELL_M) * corridor.has_probes
        self._cells_m = np.linspace(start_m, end_m, cells + 1)
        self.places_m = np.append([s.position_m for s in stations], 0.5 * (self._cells_m[1:] + self._cells_m[:-1]))

        edges = _age_edges(corridor.step_s)
        self._first_ages = edges[:-1]
        self._sums = np.zeros((edges[-1], len(self.places_m), 8))
        self._table = np.zeros((len(edges) - 1, len(self.places_m), 5))
        self._table[..., PLACE] = self.places_m
        self._table[..., TIME] = -0.5 * corridor.step_s * (edges[1:] + edges[:-1])[:, None]
        self._table[..., DURATION] = corridor.step_s * np.diff(edges)[:, None]
        self._table[..., SOURCE] = np.minimum(np.arange(len(self.places_m)), len(stations))
        # 1 where traffic is slow now, fading once it is not.
        self.roughness = np.zeros(len(self.places_m))
        self.heard_s = np.full(len(self.places_m), -np.inf)

    def add(self, time_s: float, loops: Iterable[LoopSample], probes: ProbeReports) -> None:
        """Ages the history by one step, and adds that step's readings."""
        sums = self._sums
        step_s = self._corridor.step_s
        free_speed = self._corridor.free_speed_km_h / 3.6
        sums[1:] = sums[:-1]
        sums[0] = 0.0
        self.roughness *= math.exp(-step_s / _CALMING_S)
        factors = self._limits.at(self.places_m)
        for sample in loops:
            if (place := self._place.get(sample.station.name)) is None:
                continue
            if factors[place] != 1.0:
                unlimited = without_limit(sample.speed / free_speed, factors[place])
                sample = sample._replace(speed=free_speed * float(unlimited))
            ages = interval_ages(time_s, sample.end_s, sample.interval_s, step_s)
            rows = sums[ages.start : ages.stop, place]
            steps = len(ages)
            capacity = self._capacities[place]
            if math.isfinite(sample.speed):
                vehicles = max(sample.flow * sample.interval_s, 1.0) if math.isfinite(sample.flow) else _USUAL_VEHICLES
                # The speed of a lone vehicle says little, unless it is slow.
                variance = (
                    sample.speed_variance / free_speed**2
                    + (_LONE_VEHICLE_SD * sample.speed / free_speed / vehicles) ** 2
                )
                weight = 1.0 / (steps * max(variance, _LEAST_SPEED_VARIANCE))
                rows[:, _SPEED : _SPEED + 2] += weight * sample.speed / free_speed, weight
                self.roughness[place] = max(self.roughness[place], _roughness(sample.speed / free_speed))
                self.heard_s[place] = time_s
            if math.isfinite(sample.flow):
                weight = 1.0 / (steps * max(sample.flow_variance / capacity**2, _LEAST_FLOW_VARIANCE))
                rows[:, _FLOW : _FLOW + 2] += weight * sample.flow / capacity, weight
                density, variance = _density_share(sample, self._jams[place], free_speed)
                weight = 1.0 / (steps * min(max(variance, _LEAST_FLOW_VARIANCE), _MOST_DENSITY_VARIANCE))
                if math.isfinite(density):
                    rows[:, _DENSITY : _DENSITY + 2] += weight * density, weight
            rows[:, _ROUGH:] += self.roughness[place], 1.0
        if len(probes) and self._corridor.has_probes:
            self._add_probes(time_s, probes)

    def samples(self) -> list[Samples]:
        """Returns the samples of speed, flow and density."""
        sums = np.add.reduceat(self._sums, self._first_ages)
        means = sums[..., ::2] / np.maximum(sums[..., 1::2], 1e-12)
        self._table[..., ROUGHNESS] = means[..., _ROUGH // 2]
        return [Samples(self._table, means[..., at // 2], sums[..., at + 1]) for at in (_SPEED, _FLOW, _DENSITY)]

    def probed(self, points_m: Floats, since_s: float) -> Flags:
        """Marks the points in whose cell a probe has reported since that time."""
        heard_s = self.heard_s[len(self._place) :]
        if not len(heard_s):
            return np.zeros(len(points_m), bool)
        return heard_s[self._cells_m[1:-1].searchsorted(points_m)] > since_s

    def _add_probes(self, time_s: float, probes: ProbeReports) -> None:
        corridor = self._corridor
        ages = report_ages(time_s, probes, corridor.step_s)
        for age in np.unique(ages[ages < len(self._sums)]).tolist():
            found = probe_speeds(probes[ages == age], self._cells_m)
            places = len(self._place) + found.cells
            speed = found.speed_km_h / corridor.free_speed_km_h
            speed = without_limit(speed, self._limits.at(self.places_m[places]))
            weight = found.vehicles / _PROBE_SD**2
            self.roughness[places] = np.maximum(self.roughness[places], _roughness(speed))
            self.heard_s[places] = time_s
            self._sums[age, places, _SPEED : _SPEED + 2] += np.stack([weight * speed, weight], axis=1)
            self._sums[age, places, _ROUGH:] += np.stack([self.roughness[places], np.ones(len(places))], axis=1)


def _density_share(sample: LoopSample, jam_veh_m: float, free_speed: float) -> tuple[float, float]:
    """Flow over speed as a share of the jam density, and its variance. NaN where vehicles came without a speed."""
    if sample.speed == 0.0:
        return 1.0, _MOST_DENSITY_VARIANCE
    if math.isnan(sample.speed):
        return (0.0 if sample.flow <= 0.0 else math.nan), sample.flow_variance / (free_speed * jam_veh_m) ** 2
    density = sample.flow / sample.speed
    variance = (sample.flow_variance + density**2 * sample.speed_variance) / (sample.speed * jam_veh_m) ** 2
    return min(density / jam_veh_m, 1.0), variance


def _roughness(speed: Floats | float) -> Floats:
    return np.minimum(np.maximum((_ROUGH_BELOW - speed) / _ROUGH_RANGE, 0.0), 1.0)


def _age_edges(step_s: float) -> Ints:
    edges = [0, 1]
    width = 1
    while edges[-1] * step_s < _HORIZON_S or len(edges) < 4:
        fine = edges[-1] * step_s < _FINE_UNTIL_S
        width = min(edges[-1], max(round(_FINE_S / step_s), 1)) if fine else _GROWTH * width
        edges.append(edges[-1] + width)
    return np.array(edges)
