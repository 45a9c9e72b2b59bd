"""Zhou's filter for every lane of a freeway at once.

A chain is the file of unequipped vehicles between two probes that are consecutive in one lane. Each has its own
particles and weights, and a particle's kind is its number of vehicles. `advance` makes steps 3, 4 and 6 for all chains;
`regroup` hands the vehicles on to the chains of the next cycle, which is how filters start, split, merge and end.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from estimators.arrays import Floats, Ints
from estimators.micro.prior import Drivers, Road, cell_at, draw_driver, fill
from estimators.micro.tracks import Paths
from estimators.models.car_following import FIELDS, POSITION, SPEED, STANDSTILL, STYLE, TOP_SPEED, drive, following_room


class Chains(NamedTuple):
    """Sorted by lane, and upstream first within one. Chain c keeps its vehicles, foremost first, from `first_slot[c]`."""

    lane: Ints
    follower: Ints  # a row of the paths
    leader: Ints
    back: Floats  # where the follower is
    front: Floats  # where the leader is
    first_slot: Ints  # one more than there are chains
    counts: Ints  # (chains, particles)
    vehicles: Floats  # (particles, slots, FIELDS)


class Trust(NamedTuple):
    """How closely a particle must foretell its follower."""

    position_sd: float
    position_sd_per_speed: float
    speed_sd: float
    renewal: float  # the weight of a fresh start, beside 1 for a perfect fit


TAIL = 4.0  # the errors follow Student's law with these degrees of freedom


@njit(cache=True)
def _copy(source: Floats, i: int, target: Floats, j: int) -> None:
    for field in range(FIELDS):
        target[j, field] = source[i, field]


@njit(cache=True)
def _leader_path(paths: Paths, leader: int) -> tuple[Floats, Floats]:
    """Once the leader has left the lane, its place goes on at the speed that it had."""
    positions, speeds = paths.positions[leader].copy(), paths.speeds[leader].copy()
    left = False
    for tick in range(1, len(positions)):
        left = left or paths.lanes[leader, tick] != paths.lanes[leader, 0]
        if left:
            positions[tick], speeds[tick] = positions[tick - 1] + speeds[tick - 1] * paths.tick_s, speeds[tick - 1]
    return positions, speeds


@njit(cache=True)
def _turn_over(
    road: Road,
    drivers: Drivers,
    lane: int,
    front: float,
    back: float,
    seconds: float,
    file: Floats,
    count: int,
    rng: np.random.Generator,
) -> int:
    """Let vehicles leave and join over `seconds`, and return the new count. The follower stays last in the file."""
    kept = 0
    for j in range(count + 1):
        if j == count or rng.random() > road.leaving[lane, cell_at(road, file[j, POSITION])] * seconds:
            if kept != j:
                _copy(file, j, file, kept)
            kept += 1
    count = kept - 1
    wait = -math.log(1.0 - rng.random())
    for cell in range(cell_at(road, back), cell_at(road, front) + 1):
        start = road.start + cell * road.cell
        low, high = max(start, back), min(start + road.cell, front)
        wait -= road.joining[lane, cell] * seconds * max(high - low, 0.0) / road.cell
        while wait < 0.0 and count + 1 < len(file):
            wait -= math.log(1.0 - rng.random())
            position, j = low + (high - low) * rng.random(), count + 1
            while j > 0 and (j == count + 1 or file[j - 1, POSITION] < position):
                _copy(file, j - 1, file, j)
                j -= 1
            ahead, behind = file[j - 1, POSITION] if j else front, file[j + 1, POSITION]
            margin = min(draw_driver(drivers, file, j, file[j + 1, SPEED], rng), 0.5 * (ahead - behind))
            file[j, POSITION] = min(max(position, behind + margin), ahead - margin)
            count += 1
    return count


@njit(cache=True)
def _resample(weights: Floats, kinds: Ints, ancestors: Ints, rng: np.random.Generator) -> None:
    """Step 6, systematic and kind by kind, so that each kind keeps its total weight to within one particle."""
    spacing = weights.sum() / len(weights)
    point, drawn = spacing * rng.random(), 0
    for kind in range(kinds.min(), kinds.max() + 1):
        for particle in range(len(weights)):
            if kinds[particle] == kind:
                point -= weights[particle]
                while point < 0.0 and drawn < len(weights):
                    # Shuffled on the way in: chains are joined particle by particle, and must not pair like with like.
                    place = int(rng.random() * (drawn + 1))
                    ancestors[drawn] = ancestors[place]
                    ancestors[place] = particle
                    point, drawn = point + spacing, drawn + 1


@njit(cache=True)
def advance(
    chains: Chains, paths: Paths, road: Road, drivers: Drivers, trust: Trust, counted: Floats, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Drive every particle through the cycle, in place, and weigh it by how well it foretold the follower.

    `counted` is (chains, 2): a loop's count of the chain and its error, which is infinite where there is none.
    Returns each chain's resampled particles, and the share of them that a fresh start should replace.
    """
    ticks, particles = paths.positions.shape[1] - 1, chains.counts.shape[1]
    ancestors, renewed = np.zeros(chains.counts.shape, np.int64), np.zeros(len(chains.lane))
    weights = np.empty(particles)
    for c in range(len(chains.lane)):
        lane, follower, leader = chains.lane[c], chains.follower[c], chains.leader[c]
        fronts, front_speeds = _leader_path(paths, leader)
        backs, back_speeds = paths.positions[follower], paths.speeds[follower]
        watched = paths.present[follower] and paths.present[leader]
        for tick in range(ticks + 1):
            watched = watched and paths.lanes[follower, tick] == lane and paths.lanes[leader, tick] == lane
        variance = paths.position_sd[follower] ** 2 + paths.position_sd[leader] ** 2 + trust.position_sd**2
        variance += (trust.position_sd_per_speed * back_speeds.mean()) ** 2
        # Later reports have moved both probes' starting points; the vehicles between them move along.
        front_shift, back_shift = fronts[0] - chains.front[c], backs[0] - chains.back[c]
        stretch = (back_shift - front_shift) / max(chains.front[c] - chains.back[c], 10.0)
        for particle in range(particles):
            file = chains.vehicles[particle, chains.first_slot[c] : chains.first_slot[c + 1]]
            count = chains.counts[c, particle]
            for j in range(count):
                file[j, POSITION] += front_shift + stretch * (chains.front[c] - file[j, POSITION])
            draw_driver(drivers, file, count, back_speeds[0], rng)
            file[count, POSITION] = backs[0]
            file[count, TOP_SPEED] = max(paths.fastest[follower] + 0.6, 0.75 * drivers.top_speed[0])
            turn, misfit = int(rng.random() * ticks), 0.0
            for tick in range(ticks):
                if tick == turn:
                    seconds = ticks * paths.tick_s
                    count = _turn_over(road, drivers, lane, fronts[tick], backs[tick], seconds, file, count, rng)
                if tick == 0 or tick == turn:
                    _make_room(file, count + 1, fronts[tick])
                drive(drivers.driving, file[: count + 1], fronts[tick], front_speeds[tick], paths.tick_s, rng)
                misfit += (file[count, POSITION] - backs[tick + 1]) ** 2 / variance
                misfit += ((file[count, SPEED] - back_speeds[tick + 1]) / trust.speed_sd) ** 2
            weights[particle] = (1.0 + misfit / ticks / TAIL) ** (-0.5 * TAIL - 1.0) if watched else 1.0
            weights[particle] *= (1.0 + ((count - counted[c, 0]) / counted[c, 1]) ** 2 / TAIL) ** (-0.5 * TAIL - 0.5)
            chains.counts[c, particle] = count
            if watched:
                _meet_follower(drivers, file, count, fronts[ticks], backs[ticks])
        if not math.isfinite(counted[c, 1]):
            renewed[c] = trust.renewal / (trust.renewal + weights.mean())
        _resample(weights, chains.counts[c], ancestors[c], rng)
        chains.front[c] = fronts[ticks]
        chains.back[c] = backs[ticks] if watched else _leader_path(paths, follower)[0][ticks]
    return ancestors, renewed


@njit(cache=True)
def _make_room(file: Floats, count: int, front: float) -> None:
    """Push back whoever overlaps the vehicle ahead. No driver reverses, so a crowded standstill would go unnoticed."""
    for j in range(count):
        front = file[j, POSITION] = min(file[j, POSITION], front - file[j, STANDSTILL])


@njit(cache=True)
def _meet_follower(drivers: Drivers, file: Floats, count: int, front: float, back: float) -> None:
    """Spread over the file the distance by which its simulated follower, if it was following, missed the real one."""
    if count == 0:
        return
    distance = file[count, STANDSTILL] + following_room(drivers.driving, file[count, SPEED], file[count, STYLE])
    if file[count - 1, POSITION] - file[count, POSITION] < 1.5 * distance and back < front:
        stretch = (front - back) / max(front - file[count, POSITION], 1.0)
        for j in range(count):
            file[j, POSITION] = front - (front - file[j, POSITION]) * stretch


@njit(cache=True)
def regroup(
    old: Chains, ancestors: Ints, renewed: Floats, new: Chains, road: Road, drivers: Drivers, rng: np.random.Generator
) -> None:
    """Give each new chain the vehicles that old ones held on its stretch of lane, and draw the rest afresh."""
    for c in range(len(new.lane)):
        lane, front, back = new.lane[c], new.front[c], new.back[c]
        low, high = len(old.lane), -1
        for o in range(len(old.lane)):
            if old.lane[o] == lane and old.front[o] > back + 1.0 and old.back[o] < front - 1.0:
                low, high = min(low, o), o
        for particle in range(new.counts.shape[1]):
            # The last slot is the simulated follower's.
            file = new.vehicles[particle, new.first_slot[c] : new.first_slot[c + 1] - 1]
            count, reached = 0, front
            for o in range(high, low - 1, -1):
                if rng.random() < renewed[o]:
                    continue
                if reached > old.front[o] + 1.0:
                    count = fill(road, drivers, lane, reached, old.front[o], True, True, file, count, rng)
                source = old.vehicles[ancestors[o, particle], old.first_slot[o] :]
                for j in range(old.counts[o, ancestors[o, particle]]):
                    limit = file[count - 1, POSITION] if count else front
                    if back + 2.0 < source[j, POSITION] < limit - 2.0 and count < len(file):
                        _copy(source, j, file, count)
                        count += 1
                reached = min(old.back[o], file[count - 1, POSITION] if count else front)
            if reached > back + 1.0:
                count = fill(road, drivers, lane, reached, back, True, True, file, count, rng)
            new.counts[c, particle] = count
