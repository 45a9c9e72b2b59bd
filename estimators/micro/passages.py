"""When each probe passed its last loop station, and what the loops say of the traffic around it."""

import math
from typing import NamedTuple

import numpy as np

from estimators.arrays import Flags, Floats, Ints
from estimators.corridor import Corridor
from estimators.micro.loop_counts import LoopCounts
from estimators.micro.tracks import Paths
from estimators.observations import LoopReading

WINDOW_S = 6.0  # a probe's flow is counted this long before and after its passage,
DISPERSION = 0.1  # and longer by this share of the time since, as the vehicles that passed with it drift apart
MIXING_VEH_S = 0.1  # on several lanes, a count between two probes goes stale this fast as vehicles overtake them,
STALE_S = 40.0  # and is of no use once it began this long ago
RAMP_FLOW_VEH_S = 300 / 3600  # where no loop tells
SHARE_MEMORY_S = 1800.0
UNSEEN_BEFORE_END_M = 400.0  # a probe may pass a station so near the end and be gone within one cycle
FEWEST_PROBES = 30.0  # that must have passed the loops for their share to be known


class PassageCounts(NamedTuple):
    """What a loop counted between the passages of pairs of probes. The error is infinite where there is no count."""

    vehicles: Floats
    sd: Floats
    fresh: Flags  # the count became known in this cycle
    sealed: Flags  # nobody can have joined or left since: there is one lane and no ramp

    def where(self, usable: Flags) -> Floats:
        """Returns the counts and their errors as two columns, with an infinite error where one is not `usable`."""
        return np.column_stack((self.vehicles, np.where(usable, self.sd, math.inf)))


class Passages:
    """Notes when each probe passes a station, and keeps the stations' counts."""

    def __init__(self, corridor: Corridor) -> None:
        self._corridor = corridor
        self._loops = {station.name: LoopCounts(station) for station in corridor.stations}
        self._mainline = [self._loops[station.name] for station in corridor.mainline_stations]
        self._station_m = np.array([station.position_m for station in corridor.mainline_stations], dtype=float)
        self.ramps = sorted(corridor.ramps, key=lambda ramp: ramp.position_m)
        by_ramp = {station.ramp: self._loops[station.name] for station in corridor.stations}
        self._ramp_loops = [by_ramp.get(ramp.name) for ramp in self.ramps]
        self._ramp_m = np.array([ramp.position_m for ramp in self.ramps], dtype=float)
        self._ramp_signs = np.array([1.0 if ramp.kind == "on" else -1.0 for ramp in self.ramps])
        self._lanes = np.array(corridor.lanes)
        self._wide_before = np.concatenate(([0], np.cumsum(self._lanes > 1)))

        self._probes_seen = self._vehicles_seen = 0.0
        self._known_until_s = self._known_before_s = np.full(len(self._mainline), -math.inf)
        # By row of the paths: the last mainline station that the probe passed, or -1; when; and whether it was seen to.
        self._passed = np.empty(0, np.int64)
        self._passed_s = np.empty(0)
        self._seen = np.empty(0, bool)

    @property
    def probe_share(self) -> float:
        """The share of the counted vehicles that are probes."""
        return min((self._probes_seen + 1.0) / (self._vehicles_seen + 10.0), 0.999)

    @property
    def knows_probe_share(self) -> bool:
        return self._probes_seen >= FEWEST_PROBES

    @property
    def ramp_flows_veh_s(self) -> Floats:
        """Each ramp's latest counted flow, or a default where it has none."""
        loops = self._ramp_loops
        return np.array([loop.latest_flow_veh_s if loop and loop.has_read else RAMP_FLOW_VEH_S for loop in loops])

    def read(self, readings: tuple[LoopReading, ...]) -> None:
        """Adds the readings to their stations' counts."""
        for reading in readings:
            if reading.station in self._loops:
                self._loops[reading.station].add(reading)

    def note(self, paths: Paths, probes: Ints, now_s: float) -> None:
        """A probe that was first seen beyond a station is taken to have come from there at its present speed."""
        if extra := len(paths.present) - len(self._passed):
            self._passed, self._passed_s = (
                np.pad(self._passed, (0, extra), constant_values=-1),
                np.pad(self._passed_s, (0, extra)),
            )
            self._seen = np.pad(self._seen, (0, extra))
        self._passed[~paths.present] = -1
        stations = np.searchsorted(self._station_m, paths.positions[probes, -1], side="right") - 1
        ticks = paths.positions.shape[1] - 1
        passing = [0] * len(self._mainline)
        for index in np.flatnonzero(stations > self._passed[probes]).tolist():
            row, station = probes[index], stations[index]
            path, station_m = paths.positions[row], self._station_m[station]
            self._seen[row] = path[0] <= station_m
            if self._seen[row]:
                ago_s = (ticks - np.interp(station_m, path, np.arange(ticks + 1))) * paths.tick_s
                for crossed in range(
                    max(self._passed[row] + 1, np.searchsorted(self._station_m, path[0])), station + 1
                ):
                    passing[crossed] += 1
            else:
                ago_s = (path[-1] - station_m) / max(paths.speeds[row, -1], 0.5 * self._corridor.free_speed_km_h / 3.6)
            self._passed[row] = station
            self._passed_s[row] = now_s - ago_s
        self._known_before_s = self._known_until_s
        self._known_until_s = np.minimum([loop.until_s for loop in self._mainline], now_s)
        self._learn_share(passing, ticks * paths.tick_s, now_s)

    def flows_veh_s(self, paths: Paths, probes: Ints, now_s: float) -> Floats:
        """The flow around each probe: what its last station counted around its passage, and what ramps have added."""
        positions, passed = paths.positions[probes, -1], self._passed[probes]
        usual = 0.5 * self._corridor.capacity_veh_h_lane / 3600.0
        flows = usual * self._lanes[self._corridor.segment_at(positions)]
        if not self._mainline:
            return flows
        # A probe upstream of every station borrows the first one's latest flow.
        stations = np.maximum(passed, 0)
        passed_s = np.where(passed < 0, now_s, self._passed_s[probes])
        travelled_s = np.abs(positions - self._station_m[stations]) * 3.6 / self._corridor.free_speed_km_h
        half_s = WINDOW_S + DISPERSION * (now_s - passed_s + 2.0 * travelled_s)
        start_s = passed_s - half_s
        end_s = passed_s + half_s
        for station in set(stations.tolist()):
            own = stations == station
            loop = self._mainline[station]
            flows[own] = loop.flow_veh_s(start_s[own], end_s[own], usual * loop.station.lanes)
        added = np.concatenate(([0.0], np.cumsum(self._ramp_signs * self.ramp_flows_veh_s)))
        flows += added[self._ramps_before(positions)] - added[self._ramps_before(self._station_m[stations])]
        return np.maximum(flows, 0.02)

    def counted(self, followers: Ints, leaders: Ints, paths: Paths, now_s: float) -> PassageCounts:
        """Returns what the loops counted between probes, for pairs that passed the same station last, in their present
        order, and have met no ramp since.
        """
        size = len(followers)
        counted = PassageCounts(np.zeros(size), np.full(size, math.inf), np.zeros(size, bool), np.zeros(size, bool))
        stations = self._passed[followers]
        start_s = self._passed_s[leaders]
        end_s = self._passed_s[followers]
        due = (stations >= 0) & (stations == self._passed[leaders]) & (end_s > start_s)
        due = np.flatnonzero(due & self._seen[followers] & self._seen[leaders])
        if not len(due):
            return counted
        fronts, station_m = paths.positions[leaders[due], -1], self._station_m[stations[due]]
        segment_at = self._corridor.segment_at
        narrow = self._wide_before[segment_at(fronts) + 1] == self._wide_before[segment_at(station_m)]
        counted.sealed[due] = narrow & (not self._corridor.unlisted_ramps)
        due = due[self._ramps_before(fronts) == self._ramps_before(station_m)]
        due = due[end_s[due] <= self._known_until_s[stations[due]]]
        due = due[counted.sealed[due] | (start_s[due] > now_s - STALE_S)]
        gaps_m = paths.positions[leaders, -1] - paths.positions[followers, -1]
        headway_s = gaps_m / np.maximum(paths.speeds[followers, -1], 0.1)
        for station in set(stations[due].tolist()):
            own, loop = due[stations[due] == station], self._mainline[station]
            vehicles, seconds = loop.between(start_s[own], end_s[own])
            complete = seconds > 0.99 * (end_s[own] - start_s[own])
            # Where one lane has moved faster than the other, the pair's headway has changed, and so has its count.
            drift = vehicles * np.abs(headway_s[own] / (end_s[own] - start_s[own]) - 1.0)
            stale = (drift + MIXING_VEH_S * (now_s - end_s[own])) * ~counted.sealed[own]
            counted.vehicles[own] = vehicles - 1.0  # half of each probe is in the count
            counted.sd[own] = np.where(complete, np.hypot(loop.count_sd(vehicles, seconds), stale), math.inf)
            counted.fresh[own] = complete & (end_s[own] > self._known_before_s[station])
        return counted

    def _ramps_before(self, positions: Floats) -> Ints:
        return np.searchsorted(self._ramp_m, positions, side="right")

    def _learn_share(self, passing: list[int], seconds: float, now_s: float) -> None:
        kept = math.exp(-seconds / SHARE_MEMORY_S)
        self._probes_seen *= kept
        self._vehicles_seen *= kept
        for loop, probes in zip(self._mainline, passing, strict=True):
            if loop.is_live(now_s) and loop.station.position_m < self._corridor.boundaries_m[-1] - UNSEEN_BEFORE_END_M:
                self._probes_seen += probes
                self._vehicles_seen += loop.latest_flow_veh_s * seconds
