"""The lane of each probe that reports none, as most GPS feeds do.

Each such probe has a probability for every lane: a hidden Markov model whose transitions are lane changes. The
evidence comes from its neighbours. Two probes that draw level are in different lanes, and the faster one is more
often on the left. In one lane, the follower repeats its leader's speeds a wave's travel time later (Newell 2002).
"""

import math

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.compiled import kernel, part
from estimators.micro.tracks import Paths

# Fitted to the true lanes on seed 1 of freeway14, and on seeds 2 and 5 of motorways.
NEIGHBOUR_M = 100.0  # probes further apart say nothing of each other
WAVE_SPEED_M_S = 4.4  # at which a change of speed passes back through a lane
SAME_LANE_SD_M_S = 1.1  # between a follower's speed and its leader's when that wave left it,
SAME_LANE_SD_PER_M = 0.035  # and more for each metre between them
OTHER_LANE_SD_M_S = 0.85  # what different lanes add to that,
OTHER_LANE_SD_SHARE = 0.023  # and more as a share of the speed
SHORTEST_VEHICLE_M = 4.0
LEAST_RATIO = 0.02  # of two likelihoods, since a pair may have changed lanes within the cycle
FASTER_LEFT_PER_M_S = 0.13  # the log odds, in each cycle, that the faster of two probes is on the left
CHANGES_PER_S = (0.0003, 0.006)  # of lane, at a standstill and at the free speed
TICKS_KEPT = 40  # of each probe's speeds


class LaneInference:
    """Infers the lanes of probes that report none."""

    def __init__(self, most_lanes: int, free_speed_m_s: float) -> None:
        self._free_speed_m_s = free_speed_m_s
        # By row of the paths.
        self._beliefs = np.empty((0, most_lanes))
        self._speeds = np.empty((0, TICKS_KEPT))

    def fill_in(self, paths: Paths, probes: Ints, lane_counts: Ints) -> None:
        """Writes the most likely lane into the paths, where they have none.

        `probes` are the rows on the road, upstream first, and `lane_counts` the lanes where each row is.
        """
        self._note_speeds(paths)
        beliefs = self._beliefs
        lanes = np.arange(self._beliefs.shape[1])
        # A change of belief is taken as a lane change in the last tick.
        np.copyto(paths.lanes[:, :-1], beliefs.argmax(axis=1)[:, None], where=paths.lanes[:, :-1] < 0)
        is_hidden = paths.lanes[:, -1] < 0
        beliefs[~is_hidden] = paths.lanes[~is_hidden, -1:] == lanes
        beliefs[~paths.present] = 0.0
        if len(rows := probes[is_hidden[probes]]):
            rates = np.interp(paths.speeds[rows].mean(axis=1), (0.0, self._free_speed_m_s), CHANGES_PER_S)
            changes = rates * paths.tick_s * (paths.speeds.shape[1] - 1)
            predicted = (lanes < lane_counts[rows, None]) * (beliefs[rows] + changes[:, None])
            beliefs[rows] = predicted / predicted.sum(axis=1, keepdims=True)
            _weigh_pairs(beliefs, paths, self._speeds, probes)
            paths.lanes[rows, -1] = beliefs[rows].argmax(axis=1)

    def _note_speeds(self, paths: Paths) -> None:
        if new_rows := len(paths.present) - len(self._beliefs):
            self._beliefs = np.pad(self._beliefs, ((0, new_rows), (0, 0)))
            self._speeds = np.pad(self._speeds, ((0, new_rows), (0, 0)))
        earlier = np.where(self._beliefs.any(axis=1, keepdims=True), self._speeds, paths.speeds[:, :1])
        self._speeds = np.hstack([earlier[:, paths.speeds.shape[1] - 1 :], paths.speeds[:, 1:]])


@kernel
def _weigh_pairs(beliefs: Floats, paths: Paths, speeds: Floats, probes: Ints) -> None:
    """Each pair in turn updates both of its beliefs, taken as independent (assumed-density filtering)."""
    lanes = beliefs.shape[1]
    joint = np.empty((lanes, lanes))
    for place, back in enumerate(probes):
        for front in probes[place + 1 :]:
            if paths.positions[front, -1] - paths.positions[back, -1] > NEIGHBOUR_M:
                break
            same, front_is_left = _likelihood_ratios(paths, speeds, back, front)
            total = 0.0
            for own, other in np.ndindex(lanes, lanes):
                ratio = same if own == other else front_is_left if other > own else 2.0 - front_is_left
                joint[own, other] = beliefs[back, own] * beliefs[front, other] * ratio
                total += float(joint[own, other])
            for lane in range(lanes):
                beliefs[back, lane] = beliefs[front, lane] = 0.0
            for own, other in np.ndindex(lanes, lanes):
                beliefs[back, own] += joint[own, other] / total
                beliefs[front, other] += joint[own, other] / total


@part
def _likelihood_ratios(paths: Paths, speeds: Floats, back: int, front: int) -> tuple[float, float]:
    """Of two paths if they share a lane, and if the front one is on the left; both over that of different lanes."""
    ticks = paths.positions.shape[1]
    distance_m = paths.positions[front, -1] - paths.positions[back, -1]
    lag = min(round(distance_m / WAVE_SPEED_M_S / paths.tick_s), TICKS_KEPT - ticks)
    nearest_m = distance_m
    mean_square = faster_m_s = 0.0
    for ago in range(1, ticks + 1):
        nearest_m = min(nearest_m, paths.positions[front, -ago] - paths.positions[back, -ago])
        mean_square += (speeds[back, -ago] - speeds[front, -ago - lag]) ** 2 / ticks
        faster_m_s += (speeds[front, -ago] - speeds[back, -ago]) / ticks
    distance_sd_m = math.hypot(paths.position_sd[back], paths.position_sd[front])
    has_room = 0.5 * math.erfc((SHORTEST_VEHICLE_M - nearest_m) / (math.sqrt(2.0) * distance_sd_m))
    same_var = (SAME_LANE_SD_M_S + SAME_LANE_SD_PER_M * distance_m) ** 2
    other_var = same_var + (OTHER_LANE_SD_M_S + OTHER_LANE_SD_SHARE * speeds[back, -1]) ** 2
    alike = math.sqrt(other_var / same_var) * math.exp(0.5 * mean_square * (1.0 / other_var - 1.0 / same_var))
    front_is_left = 1.0 + (1.0 - LEAST_RATIO) * math.tanh(0.5 * FASTER_LEFT_PER_M_S * faster_m_s)
    return LEAST_RATIO + has_room * alike, front_is_left
