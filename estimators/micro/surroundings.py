"""What loops, ramps and nearby probes lead one to expect of each lane: the prior that the particles are drawn from."""

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.corridor import Corridor
from estimators.micro.passages import Passages
from estimators.micro.population import Population
from estimators.micro.prior import LanePrior
from estimators.micro.probe_density import ProbeDensity
from estimators.micro.settings import MicroPfSettings
from estimators.micro.tracks import Paths
from estimators.speed_limits import SpeedFactors, highest_factor, under_limit, without_limit

CELL_M = 25.0
OWN_LANE_M = 150.0  # a probe tells its own lane's speed better than the other lanes' probes do, about this far
QUEUED, FREE = 0.55, 0.75  # shares of the free speed: below one a lane is full, above the other the loops tell
FULLEST_QUEUE, FULLEST_FLOW = 0.98, 0.92
MERGING_M = 500.0  # drivers leave a lane over this distance before it ends,
MERGING_PER_S = 0.06  # at this rate when they move freely
STANDING_MERGING = 0.1  # the share of that rate that is left at a standstill
RAMP_SPREAD_S = 2.0  # a ramp's vehicles are spread over the road that passes in this time, to either side
MOST_EXITING = 0.8  # of the right lane's flow
EVEN_VISITS = 3.0  # the belief that all lanes are used alike is worth this many sightings in each
VISITS_KEPT = 0.995  # per cycle


class Surroundings:
    """Builds each lane's prior from the loops, ramps and probes."""

    def __init__(self, corridor: Corridor, settings: MicroPfSettings, passages: Passages, population: Population):
        self._corridor = corridor
        self._settings = settings
        self._passages = passages
        self._population = population
        self.limits = SpeedFactors(corridor)
        self._highest_factor = highest_factor(corridor)
        self._start = float(corridor.boundaries_m[0])
        self._centres = np.arange(self._start, corridor.boundaries_m[-1], CELL_M) + CELL_M / 2
        self._lane_counts = np.array(corridor.lanes)[corridor.segment_at(self._centres)]
        self._exists = np.arange(max(corridor.lanes))[:, None] < self._lane_counts
        ahead = np.minimum(np.arange(len(self._centres)) + round(MERGING_M / CELL_M), len(self._centres) - 1)
        self._ending = self._exists & ~self._exists[:, ahead]
        self._beside_ending = np.roll(self._ending, -1, axis=0) & ~self._ending
        self._ramp_cells = self._cells(np.array([ramp.position_m for ramp in passages.ramps], dtype=float)).tolist()
        self._lane_visits = np.zeros(self._exists.shape)
        self.density = ProbeDensity()
        self.expected_counts = np.empty(0)  # in each gap, by the last prior

    def expect(self, paths: Paths, probes: Ints, now_s: float) -> LanePrior:
        """Returns the prior of every lane now.

        `probes` are the rows of the paths that are on the road, upstream first; there is at least one.
        """
        positions, lanes = paths.positions[probes, -1], paths.lanes[probes, -1]
        factors = self.limits.at(self._centres)
        free_speed = self._corridor.free_speed_km_h / 3.6
        if self.limits.is_uniform:
            speed = self._speeds(positions, paths.speeds[probes, -1], lanes)
        else:
            unlimited = without_limit(paths.speeds[probes, -1] / free_speed, self.limits.at(positions))
            speed = free_speed * under_limit(self._speeds(positions, unlimited, lanes), factors)
        relative_speed = speed * (3.6 / self._corridor.free_speed_km_h) / factors
        distance = self._population.spacing_m(speed)
        lane_shares = self._lane_shares(positions, lanes)
        flow = lane_shares * np.interp(self._centres, positions, self._passages.flows_veh_s(paths, probes, now_s))

        queued = np.clip((FREE - relative_speed) / (FREE - QUEUED), 0.0, 1.0)
        flowing = np.minimum(flow * distance / np.maximum(speed, 1.0), FULLEST_FLOW)
        full = FULLEST_QUEUE * np.where(self._ending, np.minimum(lane_shares * self._lane_counts, 1.0), 1.0)
        fullness = self._exists * (flowing + queued * (full - flowing))
        # No probe is among these vehicles, and the more probes there are, the more that hints at an empty lane.
        probe_share = self._passages.probe_share
        fullness *= (1.0 - probe_share) / (1.0 - fullness * probe_share)
        if self._settings.learn_spacing and self._passages.knows_probe_share:
            self._learn_density(paths, probes, fullness / distance)
            fullness = np.minimum(fullness * self.density.factors(speed, probe_share), FULLEST_QUEUE)
        self.expected_counts = self._in_gaps(positions, (fullness / distance).sum(axis=0))

        slow = self._settings.slow_lane_changes_per_min / 60.0
        fast = self._settings.fast_lane_changes_per_min / 60.0
        changing = (slow + (fast - slow) * np.minimum(relative_speed, 1.0) ** 2) * (self._lane_counts > 1)
        changing += slow * self._corridor.unlisted_ramps
        merging = MERGING_PER_S * (STANDING_MERGING + relative_speed)
        leaving = np.where(self._exists, changing + merging * self._ending, 1.0)
        joining = (changing + merging * self._beside_ending) * fullness * CELL_M / distance
        self._add_ramps(joining[0], leaving[0], speed[0], flow[0])
        blur = np.broadcast_to(self._distances_to(positions), speed.shape)
        limited = np.broadcast_to(np.where(factors < self._highest_factor, factors * free_speed, np.inf), speed.shape)
        return LanePrior(self._start, CELL_M, np.stack((speed, fullness, joining, leaving, blur, limited), axis=-1))

    def _learn_density(self, paths: Paths, probes: Ints, expected_veh_m: Floats) -> None:
        positions, speeds = paths.positions[probes, -1], paths.speeds[probes, -1]
        lane_m = self._in_gaps(positions, self._lane_counts)
        expected = self._in_gaps(positions, expected_veh_m.sum(axis=0))
        seconds = paths.tick_s * (paths.speeds.shape[1] - 1)
        self.density.add(0.5 * (speeds[1:] + speeds[:-1]), lane_m, expected, seconds)

    def _in_gaps(self, positions: Floats, per_m: Floats | Ints) -> Floats:
        """Adds up a value by cell between each two of these rising positions."""
        edges = self._start + CELL_M * np.arange(len(per_m) + 1)
        return np.diff(np.interp(positions, edges, np.append(0.0, CELL_M * np.cumsum(per_m))))

    def _speeds(self, positions: Floats, speeds: Floats, lanes: Ints) -> Floats:
        anywhere = np.interp(self._centres, positions, speeds)
        field = np.tile(anywhere, (len(self._exists), 1))
        for lane in range(len(field)):
            own = lanes == lane
            if own.any():
                difference = np.interp(self._centres, positions[own], speeds[own]) - anywhere
                field[lane] += np.exp(-self._distances_to(positions[own]) / OWN_LANE_M) * difference
        return field

    def _distances_to(self, positions: Floats) -> Floats:
        """From each cell to the nearest of these rising positions."""
        nearest = np.searchsorted(0.5 * (positions[1:] + positions[:-1]), self._centres)
        return np.abs(self._centres - positions[nearest])

    def _lane_shares(self, positions: Floats, lanes: Ints) -> Floats:
        """How traffic divides over the lanes at each place, as the probes have done lately."""
        self._lane_visits *= VISITS_KEPT
        cells = self._cells(positions[:, None] + CELL_M * np.arange(-2, 3))
        np.add.at(self._lane_visits, (lanes[:, None], cells), 1.0)
        visits = (self._lane_visits + EVEN_VISITS) * self._exists
        return visits / visits.sum(axis=0)

    def _add_ramps(self, joining: Floats, leaving: Floats, speed: Floats, flow: Floats) -> None:
        """Ramps meet the right lane."""
        passages = self._passages
        for ramp, cell, ramp_flow in zip(passages.ramps, self._ramp_cells, passages.ramp_flows_veh_s, strict=True):
            half_width = int(RAMP_SPREAD_S * speed[cell] / CELL_M)
            cells = slice(max(cell - half_width, 0), cell + half_width + 1)
            width = 2 * half_width + 1
            if ramp.kind == "on":
                joining[cells] += ramp_flow * (1.0 - passages.probe_share) / width
            else:
                leaving[cells] += min(ramp_flow / flow[cell], MOST_EXITING) * speed[cell] / (CELL_M * width)

    def _cells(self, positions: Floats) -> Ints:
        return np.minimum(np.maximum((positions - self._start) // CELL_M, 0), len(self._centres) - 1).astype(np.int64)
