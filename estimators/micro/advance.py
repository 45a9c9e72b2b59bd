"""Steps 3, 4 and 6 of Zhou (2012) for all chains of a freeway, where vehicles also change lanes and obey limits."""

import math
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.compiled import kernel, part
from estimators.micro.chains import Chains, copy_vehicle
from estimators.micro.prior import FREE_SPEED, JOINING, LEAVING, LIMITED_SPEED, Drivers, LanePrior, cell_at, draw_driver
from estimators.micro.tracks import Paths
from estimators.micro.zhou_steps import HEAVY_TAILED, follower_misfit, log_likelihood, predict, resample
from estimators.models.car_following import POSITION, SPEED, STANDSTILL, STYLE, TOP_SPEED, following_room

FOLLOWING = 1.5  # a driver within this many following distances of the one ahead is following
SHORTEST_M = 10.0  # a chain is stretched as if it were at least this long
SLOWEST_SHARE = 0.9  # under a low limit, even a slow vehicle keeps this share of the free speed
UNUSED_SPEED_M_S = 0.6  # a probe's top speed lies this far above the highest that it has held
LEAST_TOP_SPEED = 0.75  # of the free speed: a probe that has only been seen in a queue would go faster if it could


class Tolerances(NamedTuple):
    """How closely a particle must predict its follower, in metres and seconds."""

    position_sd: float
    position_sd_per_speed: float
    speed_sd: float
    renewal: float  # the weight of a fresh start, beside 1 for a perfect fit


class _Ends(NamedTuple):
    """The probes at both ends of each chain. Paths are (chains, ticks + 1)."""

    fronts: Floats
    front_speeds: Floats
    backs: Floats
    back_speeds: Floats
    top_speed: Floats  # of the follower
    position_var: Floats  # of the error that is allowed in predicting the follower; infinite if either has gone
    tick_s: float


def advance(
    chains: Chains,
    paths: Paths,
    prior: LanePrior,
    drivers: Drivers,
    tolerances: Tolerances,
    counted: Floats,
    rng: np.random.Generator,
) -> tuple[Ints, Floats]:
    """Drives every particle through the cycle, in place, and weighs it by how well it predicted the follower.

    `counted` is (chains, 2): a loop's count of the chain and its error, which is infinite where there is none.
    Returns each chain's resampled particles, and the share of them that a fresh start should replace.
    """
    fronts, front_speeds, leader_stayed = _path_in_lane(paths, chains.leader, chains.lane)
    backs, back_speeds, follower_stayed = _path_in_lane(paths, chains.follower, chains.lane)
    variance = (
        paths.position_sd[chains.follower] ** 2 + paths.position_sd[chains.leader] ** 2 + tolerances.position_sd**2
    )
    variance += (tolerances.position_sd_per_speed * back_speeds.mean(axis=1)) ** 2
    variance[~(leader_stayed & follower_stayed)] = math.inf
    top_speed = np.maximum(
        paths.fastest[chains.follower] + UNUSED_SPEED_M_S, LEAST_TOP_SPEED * drivers.classes[0, FREE_SPEED]
    )
    ends = _Ends(fronts, front_speeds, backs, back_speeds, top_speed, variance, paths.tick_s)

    ancestors, weights = np.empty(chains.counts.shape, np.int64), np.empty(chains.counts.shape)
    _advance(chains, ends, prior, drivers, tolerances.speed_sd, counted, weights, ancestors, rng)
    chains.front[:], chains.back[:] = fronts[:, -1], backs[:, -1]
    renewed = tolerances.renewal / (tolerances.renewal + weights.mean(axis=1))
    return ancestors, np.where(np.isfinite(counted[:, 1]), 0.0, renewed)


def _path_in_lane(paths: Paths, rows: Ints, lanes: Ints) -> tuple[Floats, Floats, np.ndarray]:
    """Positions, speeds and whether the probe stayed. Once it has left the lane, its place goes on at its speed."""
    positions, speeds = paths.positions[rows], paths.speeds[rows]
    stayed = np.logical_and.accumulate(paths.lanes[rows] == lanes[:, None], axis=1)
    for c in np.flatnonzero(~stayed[:, -1]).tolist():
        last = max(int(stayed[c].sum()) - 1, 0)
        speeds[c, last:] = speeds[c, last]
        positions[c, last:] = positions[c, last] + speeds[c, last] * paths.tick_s * np.arange(stayed.shape[1] - last)
    return positions, speeds, stayed[:, -1] & paths.present[rows]


@kernel
def _advance(
    chains: Chains,
    ends: _Ends,
    prior: LanePrior,
    drivers: Drivers,
    speed_sd: float,
    counted: Floats,
    weights: Floats,
    ancestors: Ints,
    rng: np.random.Generator,
) -> None:
    ticks = ends.fronts.shape[1] - 1
    by_kind = np.empty(weights.shape[1], np.int64)
    for c in range(len(chains.lane)):
        fronts = ends.fronts[c]
        backs = ends.backs[c]
        back_speeds = ends.back_speeds[c]
        # Later reports have moved both probes' starting points; the vehicles between them move along.
        shift = fronts[0] - chains.front[c]
        stretch = (backs[0] - chains.back[c] - shift) / max(chains.front[c] - chains.back[c], SHORTEST_M)
        for particle in range(weights.shape[1]):
            file = chains.vehicles[particle, chains.first_slot[c] : chains.first_slot[c + 1]]
            count = chains.counts[c, particle]
            for j in range(count):
                file[j, POSITION] += shift + stretch * (chains.front[c] - file[j, POSITION])
            draw_driver(drivers, file, count, back_speeds[0], rng)
            file[count, POSITION], file[count, TOP_SPEED] = backs[0], ends.top_speed[c]
            turn = int(rng.random() * ticks)
            misfit = 0.0
            for tick in range(ticks):
                if tick == turn:
                    lane = chains.lane[c]
                    seconds = ticks * ends.tick_s
                    count = _leave(prior, lane, seconds, file, count, rng)
                    count = _join(prior, drivers, lane, fronts[tick], backs[tick], seconds, file, count, rng)
                if tick == 0 or tick == turn:
                    _make_room(file, count + 1, fronts[tick])
                predict(drivers.driving, file, count + 1, fronts[tick], ends.front_speeds[c, tick], ends.tick_s, rng)
                _obey_limits(prior, drivers, file, count, back_speeds[tick + 1], ends.tick_s)
                reported = tick + 1
                misfit += follower_misfit(
                    file[count], backs[reported], back_speeds[reported], ends.position_var[c], speed_sd**2
                )
            chains.counts[c, particle] = count
            weights[c, particle] = count_likelihood(count, counted[c, 0], counted[c, 1])
            if ends.position_var[c] < math.inf:
                # Smoothed positions are far from independent, so a cycle counts as one observation.
                weights[c, particle] *= math.exp(log_likelihood(misfit / ticks, 2, HEAVY_TAILED))
                _meet_follower(drivers, file, count, fronts[ticks], backs[ticks])
        resample(weights[c], chains.counts[c], by_kind, ancestors[c], rng)


@part
def count_likelihood(count: int, counted: float, counted_sd: float) -> float:
    """Returns the likelihood of a loop's count, relative to a perfect match."""
    return math.exp(log_likelihood(((count - counted) / counted_sd) ** 2, 1, HEAVY_TAILED))


@part
def _obey_limits(
    prior: LanePrior, drivers: Drivers, file: Floats, count: int, back_speed: float, seconds: float
) -> None:
    """Take back what a tick has driven beyond the local limit. The follower may go as fast as it was seen to."""
    for j in range(count + 1):
        allowed = prior.expected[0, cell_at(prior, file[j, POSITION]), LIMITED_SPEED]
        if allowed == math.inf:
            continue
        allowed *= max(file[j, TOP_SPEED] / drivers.classes[0, FREE_SPEED], SLOWEST_SHARE)
        if j == count:
            allowed = max(allowed, back_speed)
        # When a sign changes, drivers need some seconds to slow down.
        excess = min(max(file[j, SPEED] - allowed, 0.0), drivers.driving.max_deceleration * seconds)
        file[j, SPEED] -= excess
        file[j, POSITION] -= excess * seconds


@part
def _leave(prior: LanePrior, lane: int, seconds: float, file: Floats, count: int, rng: np.random.Generator) -> int:
    """Let vehicles leave the lane over `seconds`, and return the new count. The follower stays last in the file."""
    kept = 0
    for j in range(count + 1):
        if j == count or rng.random() > prior.expected[lane, cell_at(prior, file[j, POSITION]), LEAVING] * seconds:
            if kept != j:
                copy_vehicle(file, j, file, kept)
            kept += 1
    return kept - 1


@part
def _join(
    prior: LanePrior,
    drivers: Drivers,
    lane: int,
    front: float,
    back: float,
    seconds: float,
    file: Floats,
    count: int,
    rng: np.random.Generator,
) -> int:
    """Let vehicles join as a Poisson process along the lane, and return the new count."""
    wait = -math.log(1.0 - rng.random())
    for cell in range(cell_at(prior, back), cell_at(prior, front) + 1):
        start = prior.start + cell * prior.cell
        low = max(start, back)
        high = min(start + prior.cell, front)
        wait -= prior.expected[lane, cell, JOINING] * seconds * max(high - low, 0.0) / prior.cell
        while wait < 0.0 and count + 1 < len(file):
            wait -= math.log(1.0 - rng.random())
            position = low + (high - low) * rng.random()
            j = count + 1
            while j > 0 and (j == count + 1 or file[j - 1, POSITION] < position):
                copy_vehicle(file, j - 1, file, j)
                j -= 1
            ahead = file[j - 1, POSITION] if j else front
            behind = file[j + 1, POSITION]
            margin = min(draw_driver(drivers, file, j, file[j + 1, SPEED], rng), 0.5 * (ahead - behind))
            file[j, POSITION] = min(max(position, behind + margin), ahead - margin)
            count += 1
    return count


@part
def _make_room(file: Floats, count: int, front: float) -> None:
    """Push back whoever overlaps the vehicle ahead. No driver reverses, so a crowded standstill would go unnoticed."""
    for j in range(count):
        front = file[j, POSITION] = min(file[j, POSITION], front - file[j, STANDSTILL])


@part
def _meet_follower(drivers: Drivers, file: Floats, count: int, front: float, back: float) -> None:
    """Spread over the file the distance by which its simulated follower, if it was following, missed the real one."""
    if count == 0:
        return
    distance = file[count, STANDSTILL] + following_room(drivers.driving, file[count, SPEED], file[count, STYLE])
    if file[count - 1, POSITION] - file[count, POSITION] < FOLLOWING * distance and back < front:
        stretch = (front - back) / max(front - file[count, POSITION], 1.0)
        for j in range(count):
            file[j, POSITION] = front - (front - file[j, POSITION]) * stretch
