"""Zhou's step 5 across lanes: who is between two probes that are consecutive along the road, and in each segment."""

from typing import NamedTuple

import numpy as np
from numba import njit

from estimators.arrays import Flags, Floats, Ints
from estimators.micro.chains import Chains
from estimators.micro.prior import Drivers, Road, fill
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


@njit(cache=True)
def take_census(
    chains: Chains,
    paths: Paths,
    probes: Ints,
    wanted: Flags,
    road: Road,
    drivers: Drivers,
    boundaries: Floats,
    rng: np.random.Generator,
) -> tuple[Ints, Floats, Floats, Floats, Floats, Floats]:
    """`probes` are rows of the paths, upstream first, and `wanted` says which gaps between them to count.

    A lane that no chain covers is drawn from the prior. Each particle also draws its own error for every probe's
    position, since that decides on which side of a probe its neighbours in the other lanes fall.
    """
    particles, lanes = chains.counts.shape[1], len(road.speed)
    ends = paths.positions[:, -1]
    errors = np.empty((particles, len(ends)))
    for particle in range(particles):
        for row in probes:
            errors[particle, row] = paths.position_sd[row] * rng.standard_normal()
    longest = total = 0.0
    for gap in range(len(wanted)):
        if wanted[gap]:
            places = lanes * ((ends[probes[gap + 1]] - ends[probes[gap]]) / drivers.standstill.min() + 4.0)
            longest, total = max(longest, places), total + places
    found, found_counts = np.empty((particles, int(longest), FIELDS)), np.zeros(particles, np.int64)
    counts, confidences = np.zeros(len(wanted), np.int64), np.zeros(len(wanted))
    positions, speeds, listed = np.zeros(int(total)), np.zeros(int(total)), 0
    segment_counts = np.zeros((particles, len(boundaries) - 1))
    segment_speed_sums = np.zeros((particles, len(boundaries) - 1))
    for gap in range(len(wanted)):
        if not wanted[gap]:
            continue
        follower, leader = probes[gap], probes[gap + 1]
        back, front = ends[follower], ends[leader]
        found_counts[:] = 0
        for lane in range(lanes):
            chain = -1
            for c in range(len(chains.lane)):
                if chains.lane[c] == lane and chains.back[c] <= back and front <= chains.front[c]:
                    chain = c
            led, followed = paths.lanes[leader, -1] == lane, paths.lanes[follower, -1] == lane
            for particle in range(particles):
                low, high = back + errors[particle, follower], front + errors[particle, leader]
                if chain < 0:
                    found_counts[particle] = fill(
                        road, drivers, lane, high, low, led, followed, found[particle], found_counts[particle], rng
                    )
                else:
                    found_counts[particle] = _gather(
                        chains, chain, particle, errors, low, high, led, followed, found, found_counts[particle]
                    )
        _add_to_segments(found, found_counts, boundaries, back, segment_counts, segment_speed_sums)
        count = counts[gap] = _median(found_counts)
        confidences[gap] = _average(found, found_counts, count, positions[listed:], speeds[listed:]) / particles
        for j in range(listed, listed + count):
            positions[j] = min(max(positions[j], back), front)
        listed += count
    return counts, confidences, positions, speeds, segment_counts, segment_speed_sums


@njit(cache=True)
def _gather(
    chains: Chains,
    c: int,
    particle: int,
    errors: Floats,
    low: float,
    high: float,
    led: bool,
    followed: bool,
    found: Floats,
    count: int,
) -> int:
    """Append the chain's vehicles between `low` and `high`. They share the errors of the chain's own probes."""
    front_error = errors[particle, chains.leader[c]]
    stretch = (errors[particle, chains.follower[c]] - front_error) / max(chains.front[c] - chains.back[c], 10.0)
    for slot in range(chains.first_slot[c], chains.first_slot[c] + chains.counts[c, particle]):
        position = chains.vehicles[particle, slot, POSITION]
        position += front_error + stretch * (chains.front[c] - position)
        if not followed and position <= low:
            break
        if (led or position < high) and count < found.shape[1]:
            found[particle, count, POSITION] = position
            found[particle, count, SPEED] = chains.vehicles[particle, slot, SPEED]
            count += 1
    return count


@njit(cache=True)
def _median(counts: Ints) -> int:
    median = counts.min()
    while True:
        below = 0
        for count in counts:
            below += count <= median
        if 2 * below >= len(counts):
            return median
        median += 1


@njit(cache=True)
def _average(found: Floats, found_counts: Ints, count: int, positions: Floats, speeds: Floats) -> int:
    """Average the vehicles of the particles that hold `count`, in their order along the road. Returns how many do."""
    matches = 0
    for particle in range(len(found)):
        if found_counts[particle] != count:
            continue
        matches += 1
        if matches <= AVERAGED:
            for j in range(count):
                rank = 0
                for other in range(count):
                    lead = found[particle, j, POSITION] - found[particle, other, POSITION]
                    rank += lead > 0.0 or (lead == 0.0 and other < j)
                positions[rank] += found[particle, j, POSITION]
                speeds[rank] += found[particle, j, SPEED]
    for j in range(count):
        positions[j] /= min(matches, AVERAGED)
        speeds[j] /= min(matches, AVERAGED)
    return matches


@njit(cache=True)
def _add_to_segments(
    found: Floats, found_counts: Ints, boundaries: Floats, back: float, counts: Floats, speed_sums: Floats
) -> None:
    first = 0
    while first + 2 < len(boundaries) and boundaries[first + 1] <= back:
        first += 1
    for particle in range(len(found)):
        for j in range(found_counts[particle]):
            segment = first
            while segment + 2 < len(boundaries) and boundaries[segment + 1] <= found[particle, j, POSITION]:
                segment += 1
            counts[particle, segment] += 1.0
            speed_sums[particle, segment] += found[particle, j, SPEED]
