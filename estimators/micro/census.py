"""Step 5 of Zhou (2012) across lanes: who is between two consecutive probes, and in each segment."""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.compiled import kernel, part
from estimators.micro.advance import SHORTEST_M, count_likelihood
from estimators.micro.chains import SPARE_SLOTS, Chains
from estimators.micro.prior import Drivers, LanePrior, fill
from estimators.micro.tracks import Paths
from estimators.micro.zhou_steps import kind_probability, resample
from estimators.models.car_following import FIELDS, POSITION, SPEED

AVERAGED = 12  # particles of the chosen kind whose vehicles are averaged


class Census(NamedTuple):
    """The vehicles that are inferred in each gap between probes, and in each segment."""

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
    usual: Floats  # likewise, a count that the particles are drawn towards


class _Probes(NamedTuple):
    """By row of the paths. Each particle draws its own errors."""

    positions: Floats
    errors: Floats  # (particles, rows)
    lanes: Ints


def take_census(
    chains: Chains,
    paths: Paths,
    followers: Ints,
    leaders: Ints,
    counted: Floats,
    usual: Floats,
    prior: LanePrior,
    drivers: Drivers,
    boundaries: Floats,
    rng: np.random.Generator,
) -> Census:
    """Counts the gaps between `followers` and `leaders`, upstream first. A lane with no chain is drawn from the prior.

    A probe's error in position decides on which side of it its neighbours in the other lanes fall.
    """
    particles = chains.counts.shape[1]
    lanes = len(prior.expected)
    gaps = len(followers)
    ends = np.ascontiguousarray(paths.positions[:, -1])
    segment = np.searchsorted(boundaries[1:-1], ends, side="right")
    errors = paths.position_sd * rng.standard_normal((particles, len(ends)))
    probes = _Probes(ends, errors, np.ascontiguousarray(paths.lanes[:, -1]))

    covering = np.full((gaps, lanes), -1)
    for lane in range(lanes):
        own = np.flatnonzero(chains.lane == lane)
        if len(own):
            last = own[np.maximum(np.searchsorted(chains.back[own], ends[followers], side="right") - 1, 0)]
            covers = (chains.back[last] <= ends[followers]) & (ends[leaders] <= chains.front[last])
            covering[:, lane] = np.where(covers, last, -1)

    slots = lanes * ((ends[leaders] - ends[followers]) // drivers.shortest_spacing_m + SPARE_SLOTS)
    listed, by_segment = np.zeros((2, int(slots.sum()))), np.zeros((2, particles, len(boundaries) - 1))
    census = Census(np.zeros(gaps, np.int64), np.zeros(gaps), *listed, *by_segment)
    found = np.empty((particles, int(slots.max(initial=0)), FIELDS))
    wanted = _Gaps(followers, leaders, covering, segment[followers], counted, usual)
    _count(chains, wanted, probes, prior, drivers, boundaries, found, census, rng)
    return census


@kernel
def _count(
    chains: Chains,
    gaps: _Gaps,
    probes: _Probes,
    prior: LanePrior,
    drivers: Drivers,
    boundaries: Floats,
    found: Floats,
    census: Census,
    rng: np.random.Generator,
) -> None:
    """`found` (particles, slots, FIELDS) is work space for one gap's vehicles."""
    weights, drawn_in = np.empty((2, len(found)))
    held, picks, by_kind = np.empty((3, len(found)), np.int64)
    listed = 0
    for gap in range(len(gaps.follower)):
        follower, leader = gaps.follower[gap], gaps.leader[gap]
        held[:] = 0
        back, front = probes.positions[follower], probes.positions[leader]
        for particle in range(len(found)):
            low = back + probes.errors[particle, follower]
            high = front + probes.errors[particle, leader]
            file = found[particle]
            for lane in range(gaps.chain.shape[1]):
                led = probes.lanes[leader] == lane
                followed = probes.lanes[follower] == lane
                c, count = gaps.chain[gap, lane], held[particle]
                if c < 0:
                    held[particle] = fill(prior, drivers, lane, high, low, led, followed, file, count, rng)
                else:
                    held[particle] = _gather(chains, c, particle, probes.errors, high, low, led, followed, file, count)
            weights[particle] = count_likelihood(held[particle], gaps.counted[gap, 0], gaps.counted[gap, 1])
            usualness = count_likelihood(held[particle], gaps.usual[gap, 0], gaps.usual[gap, 1])
            drawn_in[particle] = weights[particle] * usualness
        resample(drawn_in, held, by_kind, picks, rng)
        _add_to_segments(found, held, picks, boundaries, gaps.segment[gap], census)
        count = census.counts[gap] = _median_kind(drawn_in, held)
        # The particles were drawn from the prior, so it must not raise the confidence a second time.
        census.confidences[gap] = kind_probability(weights, held, count)
        _average(found, held, count, census, listed)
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
            file[count, POSITION] = position
            file[count, SPEED] = chains.vehicles[particle, slot, SPEED]
            count += 1
    return count


@part
def _median_kind(weights: Floats, kinds: Ints) -> int:
    kind = kinds[0]
    for other in kinds:
        kind = min(kind, other)
    cumulative = kind_probability(weights, kinds, kind)
    while cumulative < 0.5:
        kind += 1
        cumulative += kind_probability(weights, kinds, kind)
    return kind


@part
def _average(found: Floats, held: Ints, count: int, census: Census, first: int) -> None:
    """List the mean vehicles of the particles that hold `count`, in order along the road. These weigh the same."""
    matches = 0
    for particle in range(len(held)):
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
