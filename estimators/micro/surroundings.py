"""What loops, ramps and nearby probes lead one to expect of each lane: the prior that the particles are drawn from."""

import math

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.corridor import Corridor
from estimators.micro.loop_counts import LoopCounts
from estimators.micro.prior import Drivers, Road
from estimators.micro.settings import MicroPfSettings
from estimators.micro.tracks import Paths
from estimators.models.car_following import following_room
from estimators.observations import LoopReading

CELL_M = 25.0
MERGING_M = 500.0  # drivers leave a lane over this distance before it ends
OWN_LANE_M = 150.0  # a probe tells its own lane's speed better than the other lanes' probes do, about this far
DISPERSION = 0.1  # vehicles that passed a loop together drift apart by this share of the time since
QUEUED, FREE = 0.55, 0.75  # shares of the free speed: below one a lane is full, above the other the loops tell
FULL = 0.98
RAMP_FLOW_VEH_S = 300 / 3600  # where no loop tells
MEMORY_S = 1800.0
MERGE_RATE = 0.03
LANE_PRIOR = 3.0


class Surroundings:
    def __init__(self, corridor: Corridor, settings: MicroPfSettings, drivers: Drivers) -> None:
        self._corridor, self._settings = corridor, settings
        self._loops = {station.name: LoopCounts(station) for station in corridor.stations}
        self._mainline = [self._loops[station.name] for station in corridor.mainline_stations]
        self._station_positions = np.array([station.position_m for station in corridor.mainline_stations])
        self._ramp_loops = {station.ramp: self._loops[station.name] for station in corridor.stations if station.ramp}
        self._start = float(corridor.boundaries_m[0])
        self._centres = np.arange(self._start, corridor.boundaries_m[-1], CELL_M) + CELL_M / 2
        self._lane_counts = np.array(corridor.lanes)[corridor.segment_at(self._centres)]
        self._exists = np.arange(max(corridor.lanes))[:, None] < self._lane_counts
        self._free_speed = corridor.free_speed_km_h / 3.6

        self._speed_table = np.linspace(0.0, 2.0 * self._free_speed, 41)
        shares = np.diff(drivers.cumulative_share, prepend=0.0)
        style = float(shares @ (drivers.lowest_style + drivers.highest_style)) / 2
        rooms = [following_room(drivers.driving, speed, style) for speed in self._speed_table]
        self._distance_table = shares @ drivers.standstill + np.array(rooms)

        reach = np.minimum(np.arange(len(self._centres)) + round(MERGING_M / CELL_M), len(self._centres) - 1)
        self._ending = self._exists & ~self._exists[:, reach]
        self._beside_ending = np.roll(self._ending, -1, axis=0) & ~self._ending

        # How far beyond each station nobody can join or leave.
        openings = np.array([*self._centres[self._lane_counts > 1], *(ramp.position_m for ramp in corridor.ramps)])
        self._single_until = [openings[openings > x + CELL_M].min(initial=math.inf) for x in self._station_positions]

        self._lane_visits = np.zeros(self._exists.shape)
        self._probes_seen = self._vehicles_seen = 0.0
        # By row of the paths: the last mainline station that the probe passed, or -1, and when.
        self._passed, self._passed_s = np.empty(0, dtype=np.int64), np.empty(0)

    @property
    def probe_share(self) -> float:
        return min((self._probes_seen + 1.0) / (self._vehicles_seen + 10.0), 0.999)

    def read(self, readings: tuple[LoopReading, ...]) -> None:
        for reading in readings:
            if reading.station in self._loops:
                self._loops[reading.station].add(reading)

    def expect(self, paths: Paths, probes: Ints, now_s: float) -> Road:
        """`probes` are the rows of the paths that are on the road, upstream first; there is at least one."""
        positions, lanes = paths.positions[probes, -1], paths.lanes[probes, -1]
        self._note_passages(paths, probes, now_s)
        speed = self._speeds(positions, paths.speeds[probes, -1], lanes)
        flow = np.interp(self._centres, positions, self._flows(paths, probes, now_s))
        distance = np.interp(speed, self._speed_table, self._distance_table)
        lane_shares = self._lane_shares(positions, lanes)
        relative_speed = speed / self._free_speed

        queued = np.clip((FREE - relative_speed) / (FREE - QUEUED), 0.0, 1.0)
        flowing = np.minimum(flow * lane_shares * distance / np.maximum(speed, 1.0), 0.92)
        full = np.where(self._ending, FULL * np.minimum(lane_shares * self._lane_counts, 1.0), FULL)
        fullness = flowing + queued * (full - flowing)
        # No probe is among these vehicles, and the more probes there are, the more that hints at an empty lane.
        unequipped = 1.0 - self.probe_share
        fullness = np.maximum(self._exists * fullness * unequipped / (1.0 - fullness * self.probe_share), 1e-6)

        slow, fast = self._settings.slow_lane_changes_per_min, self._settings.fast_lane_changes_per_min
        changing = (slow + (fast - slow) * np.minimum(relative_speed, 1.0) ** 2) / 60.0 * (self._lane_counts > 1)
        if self._corridor.unlisted_ramps:
            changing = changing + slow / 60.0
        vehicles = fullness * CELL_M / distance
        merging = MERGE_RATE * (0.1 + relative_speed) * 2
        leaving = np.where(self._exists, changing + merging * self._ending, 1.0)
        joining = (changing + merging * self._beside_ending) * vehicles
        self._add_ramps(joining, leaving, speed, flow * lane_shares[0], now_s)
        return Road(self._start, CELL_M, speed, fullness, joining, leaving)

    def counted(self, followers: Ints, leaders: Ints, fronts: Floats, now_s: float) -> Floats:
        """(chains, 2): each chain's count by a loop on a single lane, and its error.

        A count is given once, in the cycle that completes it, and only while nobody can have joined or left.
        """
        counted = np.zeros((len(followers), 2))
        counted[:, 1] = math.inf
        for index, loop in enumerate(self._mainline):
            if loop.station.lanes > 1:
                continue
            start_s, end_s = self._passed_s[leaders], self._passed_s[followers]
            due = (self._passed[followers] == index) & (self._passed[leaders] == index) & (end_s > start_s)
            due &= (end_s <= loop.until_s) & (end_s > loop.used_until_s) & (fronts < self._single_until[index])
            loop.used_until_s = min(loop.until_s, now_s)
            vehicles, seconds = loop.between(start_s, end_s)
            due &= seconds > 0.99 * (end_s - start_s)
            counted[due, 0] = np.maximum(vehicles[due] - 1.0, 0.0)
            counted[due, 1] = loop.count_sd(vehicles[due], seconds[due])
        return counted

    def _note_passages(self, paths: Paths, probes: Ints, now_s: float) -> None:
        """A probe that was first seen beyond a station is taken to have come from there at its present speed."""
        extra = len(paths.present) - len(self._passed)
        if extra:
            self._passed, self._passed_s = np.append(self._passed, [-1] * extra), np.append(self._passed_s, [0] * extra)
        self._passed[~paths.present] = -1
        if not self._mainline:
            return
        stations = np.searchsorted(self._station_positions, paths.positions[probes, -1], side="right") - 1
        ticks = paths.positions.shape[1] - 1
        seen = np.zeros(len(self._mainline))
        for index in np.flatnonzero(stations > self._passed[probes]).tolist():
            row, station_m = probes[index], self._station_positions[stations[index]]
            path = paths.positions[row]
            if path[0] <= station_m:
                ago_s = (ticks - np.interp(station_m, path, np.arange(ticks + 1))) * paths.tick_s
                seen[stations[index]] += 1
            else:
                ago_s = (path[-1] - station_m) / max(paths.speeds[row, -1], 0.5 * self._free_speed)
            self._passed[row], self._passed_s[row] = stations[index], now_s - ago_s
        seconds = ticks * paths.tick_s
        kept = math.exp(-seconds / MEMORY_S)
        self._probes_seen *= kept
        self._vehicles_seen *= kept
        for loop, probes_seen in zip(self._mainline, seen.tolist(), strict=True):
            if loop.until_s > now_s - 2 * loop.interval_s - 120.0:
                self._probes_seen += probes_seen
                self._vehicles_seen += loop.latest_flow_veh_s * seconds

    def _speeds(self, positions: Floats, speeds: Floats, lanes: Ints) -> Floats:
        anywhere = np.interp(self._centres, positions, speeds)
        field = np.tile(anywhere, (len(self._exists), 1))
        for lane in range(len(field)):
            own = lanes == lane
            if own.any():
                nearest = np.abs(self._centres[:, None] - positions[own]).min(axis=1)
                field[lane] += np.exp(-nearest / OWN_LANE_M) * (
                    np.interp(self._centres, positions[own], speeds[own]) - anywhere
                )
        return field

    def _flows(self, paths: Paths, probes: Ints, now_s: float) -> Floats:
        """The flow around each probe: what its last station counted around its passage, and what ramps have added."""
        positions = paths.positions[probes, -1]
        usual = 0.5 * self._corridor.capacity_veh_h_lane / 3600.0
        flows = usual * self._lane_counts[self._cells(positions)]
        passed = self._passed[probes]
        for index, loop in enumerate(self._mainline):
            # A probe upstream of every station borrows the first one's latest flow.
            own = np.flatnonzero(np.maximum(passed, 0) == index)
            if not len(own):
                continue
            passed_s = np.where(passed[own] < 0, now_s, self._passed_s[probes[own]])
            half_s = 6.0 + DISPERSION * (now_s - passed_s + np.abs(positions[own] - loop.station.position_m) / 15.0)
            flows[own] = loop.flow_veh_s(passed_s - half_s, passed_s + half_s, usual * loop.station.lanes)
            for ramp in self._corridor.ramps:
                if ramp.position_m > loop.station.position_m:
                    beyond = own[positions[own] > ramp.position_m]
                    flows[beyond] += self._ramp_flow(ramp.name) * (1.0 if ramp.kind == "on" else -1.0)
        return np.maximum(flows, 0.02)

    def _ramp_flow(self, name: str) -> float:
        loop = self._ramp_loops.get(name)
        return RAMP_FLOW_VEH_S if loop is None or math.isnan(loop.interval_s) else loop.latest_flow_veh_s

    def _lane_shares(self, positions: Floats, lanes: Ints) -> Floats:
        """How traffic divides over the lanes at each place, as the probes have done lately."""
        known = lanes >= 0
        self._lane_visits *= 0.995
        cells = np.clip(self._cells(positions[known])[:, None] + np.arange(-2, 3), 0, len(self._centres) - 1)
        np.add.at(self._lane_visits, (lanes[known, None], cells), 1.0)
        visits = (self._lane_visits + LANE_PRIOR) * self._exists
        return visits / visits.sum(axis=0)

    def _add_ramps(self, joining: Floats, leaving: Floats, speed: Floats, lane_flow: Floats, now_s: float) -> None:
        """Ramps are on the right. Their vehicles are spread over the road that passes the ramp in a few seconds."""
        for ramp in self._corridor.ramps:
            cell = int(self._cells(np.array(ramp.position_m)))
            reach = int(2.0 * speed[0, cell] / CELL_M)
            cells = slice(max(cell - reach, 0), cell + reach + 1)
            flow = self._ramp_flow(ramp.name)
            if ramp.kind == "on":
                joining[0, cells] += flow * (1.0 - self.probe_share) / (2 * reach + 1)
            else:
                leaving[0, cells] += min(flow / lane_flow[cell], 0.8) * speed[0, cell] / (CELL_M * (2 * reach + 1))

    def _cells(self, positions: Floats) -> Ints:
        return np.minimum(np.maximum((positions - self._start) // CELL_M, 0), len(self._centres) - 1).astype(np.int64)
