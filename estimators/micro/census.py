"""Zhou's step 5 across lanes: who is between two probes that are consecutive along the road, and in each segment."""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.compiled import kernel, part
from estimators.micro.advance import SHORTEST_M
from estimators.micro.chains import SPARE_SLOTS, Chains
from estimators.micro.prior import Drivers, Road, fill
from estimators.micro.resampling import count_likelihood, resample
from estimators.micro.tracks import Paths
from estimators.models.car_following import FIELDS, POSITION, SPEED

AVERAGED = 12  # particles of the chosen kind whose vehicles are averaged


class Census(NamedTuple):
    counts: Ints  # per gap: the median over the particles, which has the least absolute error
    confidences: Floats
    positions: Floats  # of all gaps' vehicles, upstream first
    speeds: Floats
    segment_counts: Floats  # (particles, segments)
    segment_speed_sums: Floats


class _Gaps(NamedTuple):
    follower: Ints  # a row of the paths
    leader: Ints
    chain: Ints  # (gaps, lanes): the chain that covers the gap in that lane, or -1
    segment: Ints  # the follower's
    counted: Floats  # (gaps, 2): a loop's count and its error


class _Probes(NamedTuple):
    """By row of the paths. Each particle draws its own errors, and its own lanes where none was reported."""

    positions: Floats
    errors: Floats  # (particles, rows)
    lanes: Ints  # (particles, rows)


def take_census(
    chains: Chains,
    paths: Paths,
    followers: Ints,
    leaders: Ints,
    counted: Floats,
    road: Road,
    drivers: Drivers,
    boundaries: Floats,
    lane_counts: Ints,
    rng: np.random.Generator,
) -> Census:
    """Count the gaps between `followers` and `leaders`, upstream first. A lane with no chain is drawn from the prior.

    A probe's error in position decides on which side of it its neighbours in the other lanes fall.
    """
    particles, lanes, gaps = chains.counts.shape[1], len(road.expected), len(followers)
    ends = np.ascontiguousarray(paths.positions[:, -1])
    segment = np.searchsorted(boundaries[1:-1], ends, side="right")
    probe_lanes = np.tile(paths.lanes[:, -1], (particles, 1))
    unknown = np.flatnonzero(paths.present & (probe_lanes[0] < 0))
    if len(unknown):
        probe_lanes[:, unknown] = rng.integers(lane_counts[segment[unknown]], size=(particles, len(unknown)))
    probes = _Probes(ends, paths.position_sd * rng.standard_normal(probe_lanes.shape), probe_lanes)

    covering = np.full((gaps, lanes), -1)
    for lane in range(lanes):
        own = np.flatnonzero(chains.lane == lane)
        if len(own):
            last = own[np.maximum(np.searchsorted(chains.back[own], ends[followers], side="right") - 1, 0)]
            covers = (chains.back[last] <= ends[followers]) & (ends[leaders] <= chains.front[last])
            covering[:, lane] = np.where(covers, last, -1)

    slots = lanes * ((ends[leaders] - ends[followers]) // drivers.shortest_spacing_m + SPARE_SLOTS)
    listed, by_segment = np.zeros((2, int(slots.sum()))), np.zeros((2, particles, len(lane_counts)))
    held = np.zeros((gaps, particles), np.int64)
    census = Census(np.zeros(gaps, np.int64), np.zeros(gaps), *listed, *by_segment)
    found = np.empty((particles, int(slots.max(initial=0)), FIELDS))
    work = found, held, np.empty(particles), np.empty(particles, np.int64)
    wanted = _Gaps(followers, leaders, covering, segment[followers], counted)
    _count(chains, wanted, probes, road, drivers, boundaries, work, census, rng)
    return census


@kernel
def _count(
    chains: Chains,
    gaps: _Gaps,
    probes: _Probes,
    road: Road,
    drivers: Drivers,
    boundaries: Floats,
    work: tuple[Floats, Ints, Floats, Ints],
    census: Census,
    rng: np.random.Generator,
) -> None:
    found, counts, weights, picks = work
    listed = 0
    for gap in range(len(gaps.follower)):
        follower, leader, held = gaps.follower[gap], gaps.leader[gap], counts[gap]
        back, front = probes.positions[follower], probes.positions[leader]
        for particle in range(len(found)):
            low, high = back + probes.errors[particle, follower], front + probes.errors[particle, leader]
            file = found[particle]
            for lane in range(gaps.chain.shape[1]):
                led, followed = probes.lanes[particle, leader] == lane, probes.lanes[particle, follower] == lane
                c, count = gaps.chain[gap, lane], held[particle]
                if c < 0:
                    held[particle] = fill(road, drivers, lane, high, low, led, followed, file, count, rng)
                else:
                    held[particle] = _gather(chains, c, particle, probes.errors, high, low, led, followed, file, count)
            weights[particle] = count_likelihood(held[particle], gaps.counted[gap, 0], gaps.counted[gap, 1])
        resample(weights, held, picks, rng)
        _add_to_segments(found, held, picks, boundaries, gaps.segment[gap], census)
        count = census.counts[gap] = _median(held, picks)
        census.confidences[gap] = _average(found, held, picks, count, census, listed) / len(picks)
        for j in range(listed, listed + count):
            census.positions[j] = min(max(census.positions[j], back), front)
        listed += count


@part
def _gather(
    chains: Chains,
    c: int,
    particle: int,
    errors: Floats,
    high: float,
    low: float,
    led: bool,
    followed: bool,
    file: Floats,
    count: int,
) -> int:
    """Append the chain's vehicles from `high` back to `low`. They share the errors of the chain's own probes."""
    front_error = errors[particle, chains.leader[c]]
    stretch = (errors[particle, chains.follower[c]] - front_error) / max(chains.front[c] - chains.back[c], SHORTEST_M)
    for slot in range(chains.first_slot[c], chains.first_slot[c] + chains.counts[c, particle]):
        position = chains.vehicles[particle, slot, POSITION]
        position += front_error + stretch * (chains.front[c] - position)
        if not followed and position <= low:
            break
        if (led or position < high) and count < len(file):
            file[count, POSITION], file[count, SPEED] = position, chains.vehicles[particle, slot, SPEED]
            count += 1
    return count


@part
def _median(held: Ints, picks: Ints) -> int:
    median = held[picks[0]]
    for particle in picks:
        median = min(median, held[particle])
    while True:
        reached = 0
        for particle in picks:
            reached += held[particle] <= median
        if 2 * reached >= len(picks):
            return median
        median += 1


@part
def _average(found: Floats, held: Ints, picks: Ints, count: int, census: Census, first: int) -> int:
    """List the mean vehicles of the particles that hold `count`, in order along the road. Returns how many do."""
    matches = 0
    for particle in picks:
        if held[particle] != count:
            continue
        matches += 1
        if matches <= AVERAGED:
            for j in range(count):
                place = first
                for other in range(count):
                    lead = found[particle, j, POSITION] - found[particle, other, POSITION]
                    place += (lead > 0.0) | ((lead == 0.0) & (other < j))
                census.positions[place] += found[particle, j, POSITION]
                census.speeds[place] += found[particle, j, SPEED]
    for place in range(first, first + count):
        census.positions[place] /= min(matches, AVERAGED)
        census.speeds[place] /= min(matches, AVERAGED)
    return matches


@part
def _add_to_segments(found: Floats, held: Ints, picks: Ints, boundaries: Floats, first: int, census: Census) -> None:
    for place in range(len(picks)):
        particle = picks[place]
        for j in range(held[particle]):
            segment = first
            while segment + 2 < len(boundaries) and boundaries[segment + 1] <= found[particle, j, POSITION]:
                segment += 1
            census.segment_counts[place, segment] += 1.0
            census.segment_speed_sums[place, segment] += found[particle, j, SPEED]
