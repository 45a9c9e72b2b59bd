"""`micro-pf`: how many unequipped vehicles drive between two probes, where and how fast (after Zhou 2012).

Every cycle of at most ten seconds it smooths the probes' reports into paths (`tracks`, `lane_inference`), works out
what to expect of each lane (`passages`, `surroundings`, `prior`), runs a particle filter between each two probes of one
lane (`advance`, `chains`), counts across the lanes (`census`), and adds the vehicles up (`segments`).
"""

import math

import numpy as np

from estimators.arrays import Flags, Floats, Ints
from estimators.corridor import Corridor
from estimators.estimate import Estimate, Platoon
from estimators.micro.advance import Tolerances, advance
from estimators.micro.census import Census, take_census
from estimators.micro.chains import Chains, Linker, regroup
from estimators.micro.lane_inference import LaneInference
from estimators.micro.passages import Passages
from estimators.micro.population import Population
from estimators.micro.prior import LanePrior
from estimators.micro.probe_density import SPEEDS_M_S
from estimators.micro.segments import add_up
from estimators.micro.settings import MicroPfSettings
from estimators.micro.surroundings import QUEUED, Surroundings
from estimators.micro.tracks import Paths, ProbeTracks
from estimators.observations import Observations, ProbeReports

CYCLE_S = 10.0
LONGEST_CHAIN = 2.0  # a chain may be this many times as long as a gap that gets a count
LOST_M = 100.0  # no gap is counted beside a probe whose position is less certain than this
LEARN_EVERY_S = 30.0  # how often the drivers' spacing is learnt,
STEADY_M_S = 1.5  # from queued pairs whose speeds differ by less than this
# On so many lanes a probe's lane is often guessed wrongly, and a chain then links probes that do not follow each other.
MANY_LANES = 3
GUESSED_PAIR_WEIGHT = 0.4  # such pairs count for less,
USUAL_COUNT_SD = 0.55  # and a count is drawn towards the prior's, whose error is this times its root


class MicroPf:
    """Particle filter for the vehicles between two probes (after Zhou 2012)."""

    Settings = MicroPfSettings
    partial = True

    @staticmethod
    def cannot_serve(corridor: Corridor) -> str | None:
        return None if corridor.has_probes else "it needs probe vehicles"

    def __init__(self, corridor: Corridor, settings: MicroPfSettings, rng: np.random.Generator) -> None:
        self._corridor = corridor
        self._settings = settings
        self._rng = rng
        self._boundaries = np.array(corridor.boundaries_m, dtype=float)
        self._lanes = np.array(corridor.lanes, dtype=np.int64)
        speed_sd = settings.speed_sd_km_h / 3.6
        self._tolerances = Tolerances(
            *map(float, (settings.position_sd_m, settings.position_sd_s, speed_sd, settings.renewal))
        )
        self._tracks = ProbeTracks(corridor.probe_position_sd_m, corridor.probe_speed_sd_km_h)
        self._passages = Passages(corridor)
        self._population = Population(corridor, settings)
        self._surroundings = Surroundings(corridor, settings, self._passages, self._population)
        self._lane_inference = LaneInference(max(corridor.lanes), corridor.free_speed_km_h / 3.6)
        self._linker = Linker(settings.particles, LONGEST_CHAIN * settings.max_gap_m)
        self._chains: Chains | None = None
        self._next_learning_s = -math.inf
        self._latency_s = math.inf  # the least time that any report has taken to arrive

    def step(self, observations: Observations) -> Estimate:
        self._passages.read(observations.loops)
        self._surroundings.limits.read(observations)
        reports, now_s, step_s = observations.probes, observations.time_s, self._corridor.step_s
        usable = np.isfinite(reports.position_m + reports.time_s)
        if not usable.all():
            reports = reports[usable]
        if len(reports):
            self._latency_s = min(self._latency_s, max(now_s - float(reports.time_s.max()), 0.0))
        cycles = math.ceil(step_s / CYCLE_S - 1e-9)
        states = []
        for cycle in range(1, cycles + 1):
            end_s = now_s - step_s * (1.0 - cycle / cycles)
            due = reports
            if cycle < cycles:
                early = reports.time_s <= end_s
                due, reports = reports[early], reports[~early]
            state, platoons = self._cycle(due, end_s - step_s / cycles, end_s)
            states.append(state)
        density, speed, density_sd, speed_sd = _mean(states) if self._corridor.step_means else states[-1]
        flow = _mean([state[0] * state[1] for state in states]) * self._lanes
        flow[np.isnan(density)] = np.nan
        return Estimate(density, speed, flow, density_sd, speed_sd, self._population.parameters, platoons=platoons)

    def _cycle(self, reports: ProbeReports, start_s: float, end_s: float) -> tuple[Floats, tuple[Platoon, ...]]:
        """Gives (4, segments): density, speed and their deviations; and the platoons."""
        paths = self._tracks.follow(reports, start_s, end_s, self._latency_s)
        lanes_there = self._lanes[self._corridor.segment_at(paths.positions)]
        paths.lanes[:] = np.where(lanes_there == 1, 0, np.minimum(paths.lanes, lanes_there - 1))
        ends = paths.positions[:, -1]
        probes = np.flatnonzero(paths.present & (ends >= self._boundaries[0]) & (ends <= self._boundaries[-1]))
        probes = probes[np.argsort(ends[probes], kind="stable")]
        is_guessed = (paths.lanes[probes, -1] < 0) & (lanes_there[probes, -1] >= MANY_LANES)
        self._lane_inference.fill_in(paths, probes, lanes_there[:, -1])
        self._passages.note(paths, probes, end_s)
        if len(probes) < 2:
            self._chains = None
            return np.full((4, len(self._lanes)), np.nan), ()
        prior = self._surroundings.expect(paths, probes, end_s)
        chains = self._chains = self._filter(paths, probes, prior, end_s)

        positions, speeds = ends[probes], paths.speeds[probes, -1]
        located = paths.position_sd[probes] < LOST_M
        wanted = (np.diff(positions) <= self._settings.max_gap_m) & located[1:] & located[:-1]
        followers, leaders = probes[:-1][wanted], probes[1:][wanted]
        counted = self._passages.counted(followers, leaders, paths, end_s)
        # The chains have taken in the counts of sealed gaps for good.
        gaps = followers, leaders, counted.where(~counted.sealed), self._usual_counts(is_guessed)[wanted]
        drivers = self._population.drivers
        census = take_census(chains, paths, *gaps, prior, drivers, self._boundaries, self._rng)
        if self._settings.learn_spacing and end_s >= self._next_learning_s:
            self._learn(chains, paths, bool(is_guessed.any()))
            self._next_learning_s = end_s + LEARN_EVERY_S
        min_coverage = self._settings.min_coverage
        state = add_up(self._corridor, positions, speeds, wanted, census, prior, self._population, min_coverage)
        return state, self._platoons(positions, probes, wanted, census)

    def _usual_counts(self, is_guessed: Flags) -> Floats:
        """(gaps, 2): the count that the prior expects and its error, which is infinite where the lanes are sure."""
        expected = self._surroundings.expected_counts
        sd = USUAL_COUNT_SD * np.sqrt(expected + 0.5)
        return np.column_stack((expected, np.where(is_guessed[:-1], sd, math.inf)))

    def _filter(self, paths: Paths, probes: Ints, prior: LanePrior, now_s: float) -> Chains:
        drivers, shortest_m = self._population.drivers, self._population.drivers.shortest_spacing_m
        old = self._chains or self._linker.link(paths, probes[:0], shortest_m)
        counted = self._passages.counted(old.follower, old.leader, paths, now_s)
        loop_counts = counted.where(counted.fresh & counted.sealed)
        ancestors, renewed = advance(old, paths, prior, drivers, self._tolerances, loop_counts, self._rng)
        new = self._linker.link(paths, probes, shortest_m)
        regroup(old, ancestors, renewed, new, prior, drivers, self._rng)
        return new

    def _learn(self, chains: Chains, paths: Paths, guesses_lanes: bool) -> None:
        back, front = paths.speeds[chains.follower], paths.speeds[chains.leader]
        speeds = back.mean(axis=1)
        factors = self._surroundings.limits.at(paths.positions[chains.follower, -1])
        queued = speeds < QUEUED * factors * self._corridor.free_speed_km_h / 3.6
        queued &= np.abs(front.mean(axis=1) - speeds) < STEADY_M_S
        queued &= (paths.lanes[chains.follower, 0] == chains.lane) & (paths.lanes[chains.leader, 0] == chains.lane)
        followers, leaders = chains.follower[queued], chains.leader[queued]
        distances = (paths.positions[leaders] - paths.positions[followers]).mean(axis=1)
        variances = 0.5 * (paths.position_sd[followers] ** 2 + paths.position_sd[leaders] ** 2)  # smoothing halves them
        population, density, probe_share = self._population, self._surroundings.density, self._passages.probe_share
        pair_weight = GUESSED_PAIR_WEIGHT if guesses_lanes else 1.0
        population.learn_pairs(distances, speeds[queued], variances, probe_share, pair_weight)
        if self._passages.knows_probe_share:
            slow = QUEUED * self._corridor.free_speed_km_h / 3.6 > SPEEDS_M_S
            population.learn_means(SPEEDS_M_S[slow], density.spacings_m(probe_share)[slow], density.samples[slow])
        population.adopt_evidence()

    def _platoons(self, positions_m: Floats, probes: Ints, wanted: Flags, census: Census) -> tuple[Platoon, ...]:
        names = [self._tracks.names[row] for row in probes.tolist()]
        positions = positions_m.tolist()
        results = zip(census.counts.tolist(), census.confidences.tolist(), strict=True)
        speeds_km_h = census.speeds * 3.6
        platoons = []
        first = 0
        for gap, is_wanted in enumerate(wanted.tolist()):
            pair = names[gap], names[gap + 1], positions[gap], positions[gap + 1] - positions[gap]
            if is_wanted:
                count, confidence = next(results)
                own = slice(first, first + count)
                first = first + count
                platoons.append(Platoon(*pair, count, confidence, census.positions[own], speeds_km_h[own]))
            else:
                platoons.append(Platoon(*pair, None, None))
        return tuple(platoons)


def _mean(values: list[Floats]) -> Floats:
    """Over the cycles in which a segment was covered."""
    if len(values) == 1:
        return values[0]
    covered = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(covered > 0, covered, np.nan)
