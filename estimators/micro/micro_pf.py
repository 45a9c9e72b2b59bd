"""`micro-pf`: how many unequipped vehicles drive between two probes, where and how fast (after Zhou 2012).

Every cycle of at most ten seconds it smooths the probes' reports into paths (`tracks`), works out what to expect of each
lane (`surroundings`, `prior`), runs a particle filter between each two probes of one lane (`chains`), and counts across
the lanes (`census`).
"""

import math

import numpy as np

from estimators.arrays import Flags, Floats, Ints
from estimators.corridor import Corridor
from estimators.estimate import Estimate, Platoon
from estimators.micro.census import Census, take_census
from estimators.micro.chains import Chains, Trust, advance, regroup
from estimators.micro.prior import Road
from estimators.micro.settings import MicroPfSettings, drivers_of
from estimators.micro.surroundings import Surroundings
from estimators.micro.tracks import Paths, Tracks
from estimators.models.car_following import FIELDS
from estimators.observations import Observations, ProbeReports

CYCLE_S = 10.0
CHAIN_REACH = 2.0  # a chain may be this many times as long as a gap that gets a count
LOST_M = 100.0  # no gap is counted beside a probe whose position is less certain than this


class MicroPf:
    Settings = MicroPfSettings
    partial = True

    @staticmethod
    def cannot_serve(corridor: Corridor) -> str | None:
        return None if corridor.has_probes else "it needs probe vehicles"

    def __init__(self, corridor: Corridor, settings: MicroPfSettings, rng: np.random.Generator) -> None:
        self._corridor, self._settings, self._rng = corridor, settings, rng
        self._boundaries = np.array(corridor.boundaries_m, dtype=float)
        self._lanes = np.array(corridor.lanes, dtype=np.int64)
        self._drivers = drivers_of(corridor, settings)
        speed_sd = settings.speed_sd_km_h / 3.6
        self._trust = Trust(*map(float, (settings.position_sd_m, settings.position_sd_s, speed_sd, settings.renewal)))
        self._tracks = Tracks(corridor.probe_position_sd_m, corridor.probe_speed_sd_km_h)
        self._surroundings = Surroundings(corridor, settings, self._drivers)
        self._chains: Chains | None = None
        self._stores = [np.empty(0), np.empty(0)]  # the old chains' vehicles and the new ones', by turns
        self._latency_s = math.inf

    def step(self, observations: Observations) -> Estimate:
        self._surroundings.read(observations.loops)
        reports, now_s, step_s = observations.probes, observations.time_s, self._corridor.step_s
        usable = np.isfinite(reports.position_m + reports.time_s)
        if not usable.all():
            reports = reports[usable]
        if len(reports):
            self._latency_s = min(self._latency_s, max(now_s - float(reports.time_s.max()), 0.0))
        cycles = math.ceil(step_s / CYCLE_S - 1e-9)
        segments, platoons = [], ()
        for cycle in range(1, cycles + 1):
            end_s = now_s - step_s * (1.0 - cycle / cycles)
            due = reports
            if cycle < cycles:
                early = reports.time_s <= end_s
                due, reports = reports[early], reports[~early]
            state, platoons = self._cycle(due, end_s - step_s / cycles, end_s)
            segments.append(state)
        density, speed, density_sd, speed_sd = _mean(segments) if self._corridor.step_means else segments[-1]
        flow = _mean([state[0] * state[1] for state in segments]) * self._lanes
        return Estimate(density, speed, flow, density_sd, speed_sd, platoons=platoons)

    def _cycle(self, reports: ProbeReports, start_s: float, end_s: float) -> tuple[Floats, tuple[Platoon, ...]]:
        """Gives (4, segments): density, speed and their deviations; and the platoons."""
        latency_s = self._latency_s if math.isfinite(self._latency_s) else 0.0
        paths = self._tracks.follow(reports, start_s, end_s, latency_s) if math.isfinite(self._latency_s) else None
        nothing = np.full((4, len(self._lanes)), np.nan), ()
        if paths is None:
            return nothing
        lanes_there = self._lanes[self._corridor.segment_at(paths.positions)]
        paths.lanes[:] = np.where(lanes_there == 1, 0, np.minimum(paths.lanes, lanes_there - 1))
        ends = paths.positions[:, -1]
        probes = np.flatnonzero(paths.present & (ends >= self._boundaries[0]) & (ends <= self._boundaries[-1]))
        if not len(probes):
            self._chains = None
            return nothing
        probes = probes[np.argsort(ends[probes], kind="stable")]
        road = self._surroundings.expect(paths, probes, end_s)
        chains = self._chains = self._filter(paths, probes, road, end_s)

        located = paths.position_sd[probes] < LOST_M
        wanted = (np.diff(ends[probes]) <= self._settings.max_gap_m) & located[1:] & located[:-1]
        census = Census(*take_census(chains, paths, probes, wanted, road, self._drivers, self._boundaries, self._rng))
        return self._segments(paths, probes, wanted, census), self._platoons(ends, probes, wanted, census)

    def _filter(self, paths: Paths, probes: Ints, road: Road, now_s: float) -> Chains:
        new = self._link(paths, probes)
        old = self._chains or self._link(paths, probes[:0])
        counted = self._surroundings.counted(old.follower, old.leader, paths.positions[old.leader, -1], now_s)
        ancestors, renewed = advance(old, paths, road, self._drivers, self._trust, counted, self._rng)
        regroup(old, ancestors, renewed, new, road, self._drivers, self._rng)
        return new

    def _link(self, paths: Paths, probes: Ints) -> Chains:
        """Empty chains between the probes that are consecutive in a lane and near enough."""
        ends, lanes = paths.positions[:, -1], paths.lanes[:, -1]
        by_lane = probes[np.argsort(lanes[probes], kind="stable")]
        follower, leader = by_lane[:-1], by_lane[1:]
        linked = (lanes[follower] == lanes[leader]) & (lanes[follower] >= 0)
        linked &= ends[leader] - ends[follower] <= CHAIN_REACH * self._settings.max_gap_m
        follower, leader = follower[linked], leader[linked]
        slots = (ends[leader] - ends[follower]) // self._drivers.standstill.min() + 5
        first_slot = np.concatenate(([0], np.cumsum(slots))).astype(np.int64)

        shape = (self._settings.particles, int(first_slot[-1]), FIELDS)
        size = math.prod(shape)
        if size:
            self._stores.reverse()
            if len(self._stores[0]) < size:
                self._stores[0] = np.empty(2 * size)
        vehicles = self._stores[0][:size].reshape(shape)
        counts = np.zeros((len(follower), shape[0]), dtype=np.int64)
        return Chains(lanes[follower], follower, leader, ends[follower], ends[leader], first_slot, counts, vehicles)

    def _platoons(self, ends: Floats, probes: Ints, wanted: Flags, census: Census) -> tuple[Platoon, ...]:
        names, positions = [self._tracks.names[row] for row in probes.tolist()], ends[probes].tolist()
        confidences, speeds_km_h = census.confidences.tolist(), census.speeds * 3.6
        platoons, first = [], 0
        for gap, count in enumerate(census.counts.tolist()):
            pair = names[gap], names[gap + 1], positions[gap], positions[gap + 1] - positions[gap]
            own = slice(first, first + count)
            first += count
            if wanted[gap]:
                platoons.append(Platoon(*pair, count, confidences[gap], census.positions[own], speeds_km_h[own]))
            else:
                platoons.append(Platoon(*pair, None, None))
        return tuple(platoons)

    def _segments(self, paths: Paths, probes: Ints, wanted: Flags, census: Census) -> Floats:
        """Add the vehicles up. What the counted gaps hold per metre stands for the rest of a segment too."""
        positions, count = paths.positions[probes, -1], len(self._lanes)
        counted_m = np.concatenate(([0.0], np.cumsum(np.diff(positions) * wanted)))
        coverage = np.diff(np.interp(self._boundaries, positions, counted_m)) / np.diff(self._boundaries)
        coverage[coverage < self._settings.min_coverage - 1e-9] = np.nan
        segment = self._corridor.segment_at(positions)
        hidden = census.segment_counts / coverage
        vehicles = hidden + np.bincount(segment, minlength=count)
        speed_sums = census.segment_speed_sums / coverage + np.bincount(segment, paths.speeds[probes, -1], count)
        mean_vehicles = vehicles.mean(axis=0)
        occupied = np.maximum(mean_vehicles, 1e-9)
        speed = np.where(mean_vehicles == 0.0, self._drivers.top_speed[0], speed_sums.mean(axis=0) / occupied)

        unseen = np.maximum(1.0 - coverage, 0.0)
        vehicles_var = vehicles.var(axis=0) + unseen * mean_vehicles + (0.3 * unseen * mean_vehicles) ** 2
        speed_var = ((speed_sums - speed * vehicles) ** 2).mean(axis=0) / occupied**2 + 1.0 + (4.0 * unseen) ** 2
        lane_km = self._corridor.lengths_km * self._lanes
        return np.array(
            (mean_vehicles / lane_km, 3.6 * speed, np.sqrt(vehicles_var) / lane_km, 3.6 * np.sqrt(speed_var))
        )


def _mean(values: list[Floats]) -> Floats:
    """Over the cycles in which a segment was covered."""
    if len(values) == 1:
        return values[0]
    covered = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(covered > 0, covered, np.nan)
