"""A chain is the file of unequipped vehicles between two probes that are consecutive in one lane.

Each has its own particles, and a particle's kind is its number of vehicles. Every cycle the chains are linked afresh,
and take over the vehicles that the old ones held on their stretch of lane. That one rule starts, splits, merges and
ends the filters as probes enter, overtake, change lanes and leave.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.compiled import kernel, part
from estimators.micro.prior import Drivers, LanePrior, fill
from estimators.micro.tracks import Paths
from estimators.models.car_following import FIELDS, POSITION

SPARE_SLOTS = 5  # for the simulated follower, and for vehicles that join a full chain
OVERLAP_M = 1.0  # chains that share less than this only touch
NEAREST_M = 2.0  # a vehicle nearer than this to a probe or to the one ahead is not handed on


class Chains(NamedTuple):
    """The particles of all chains, sorted by lane, and upstream first within one."""

    lane: Ints
    follower: Ints  # a row of the paths
    leader: Ints
    back: Floats  # where the follower is
    front: Floats  # where the leader is
    first_slot: Ints  # chain c keeps its vehicles, foremost first, from first_slot[c] up to first_slot[c + 1]
    counts: Ints  # (chains, particles)
    vehicles: Floats  # (particles, slots, FIELDS)


class Linker:
    """Makes empty chains. Their vehicles lie in two stores by turns, so only the last two sets of chains are valid."""

    def __init__(self, particles: int, longest_m: float) -> None:
        self._particles = particles
        self._longest_m = longest_m
        self._stores = [np.empty(0), np.empty(0)]

    def link(self, paths: Paths, probes: Ints, shortest_spacing_m: float) -> Chains:
        """Pairs the probes that are consecutive in a lane into empty chains.

        `probes` are rows of the paths, upstream first.
        """
        ends, lanes = paths.positions[:, -1], paths.lanes[:, -1]
        by_lane = probes[np.argsort(lanes[probes], kind="stable")]
        follower, leader = by_lane[:-1], by_lane[1:]
        linked = lanes[follower] == lanes[leader]
        linked &= ends[leader] - ends[follower] <= self._longest_m
        follower, leader = follower[linked], leader[linked]
        slots = (ends[leader] - ends[follower]) // shortest_spacing_m + SPARE_SLOTS
        first_slot = np.concatenate(([0], np.cumsum(slots))).astype(np.int64)

        shape = (self._particles, int(first_slot[-1]), FIELDS)
        size = math.prod(shape)
        self._stores.reverse()
        if len(self._stores[0]) < size:
            self._stores[0] = np.empty(size + size // 2)
        vehicles = self._stores[0][:size].reshape(shape)
        counts = np.zeros((len(follower), self._particles), dtype=np.int64)
        return Chains(lanes[follower], follower, leader, ends[follower], ends[leader], first_slot, counts, vehicles)


@part
def copy_vehicle(source: Floats, i: int, target: Floats, j: int) -> None:
    """Copies row `i` of `source` to row `j` of `target`."""
    for field in range(FIELDS):
        target[j, field] = source[i, field]


@part
def _inherit(source: Floats, size: int, front: float, back: float, file: Floats, count: int) -> int:
    """Append those of the `size` vehicles that lie between `front` and `back`, and return the new count."""
    for j in range(size):
        ahead = file[count - 1, POSITION] if count else front
        if back + NEAREST_M < source[j, POSITION] < ahead - NEAREST_M and count < len(file):
            copy_vehicle(source, j, file, count)
            count += 1
    return count


@kernel
def regroup(
    old: Chains,
    ancestors: Ints,
    renewed: Floats,
    new: Chains,
    prior: LanePrior,
    drivers: Drivers,
    rng: np.random.Generator,
) -> None:
    """Gives each new chain the resampled vehicles of the old ones, and draws the rest of its length afresh.

    `renewed` is the share of each old chain's particles that are dropped for a fresh draw.
    """
    for c in range(len(new.lane)):
        lane = new.lane[c]
        front = new.front[c]
        back = new.back[c]
        low = len(old.lane)
        high = -1
        for o in range(len(old.lane)):
            if old.lane[o] == lane and old.front[o] > back + OVERLAP_M and old.back[o] < front - OVERLAP_M:
                low = min(low, o)
                high = o
        for particle in range(new.counts.shape[1]):
            # The last slot is the simulated follower's.
            file = new.vehicles[particle, new.first_slot[c] : new.first_slot[c + 1] - 1]
            count = 0
            reached = front
            for o in range(high, min(low, high + 1) - 2, -1):
                done = o < low or high < 0  # the last round fills up to the follower
                if not done and rng.random() < renewed[o]:
                    continue
                until = back if done else old.front[o]
                if reached > until + OVERLAP_M:
                    count = fill(prior, drivers, lane, reached, until, True, True, file, count, rng)
                if not done:
                    source = old.vehicles[ancestors[o, particle], old.first_slot[o] :]
                    count = _inherit(source, old.counts[o, ancestors[o, particle]], front, back, file, count)
                    reached = min(old.back[o], file[count - 1, POSITION] if count else front)
            new.counts[c, particle] = count
