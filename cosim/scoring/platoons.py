"""Scores the vehicles inferred between probes against those that were there, by lanes, traffic and length of gap."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from cosim.records import RunClock, SourceStep, Vehicles
from cosim.scoring.measures import CONGESTED_BELOW_KM_H
from cosim.scoring.spacing_baseline import SPEED_BAND_KM_H, calibrated_counts
from cosim.store.between import Equipped, Gaps
from estimators.arrays import Flags
from estimators.corridor import Corridor
from estimators.estimate import Estimate, Platoon

SHORT_M, LONG_M = 100, 300
_LENGTHS = f"up to {SHORT_M} m", f"{SHORT_M} to {LONG_M} m", f"over {LONG_M} m"
UP_TO_LONG = f"up to {LONG_M} m"
_LENGTH_GROUPS = {"all": (0, 1, 2), UP_TO_LONG: (0, 1)} | {name: (index,) for index, name in enumerate(_LENGTHS)}


class _Group(NamedTuple):
    estimator: str
    lanes: int  # at the middle of the gap
    traffic: str  # by the mean of the two probes' true speeds
    length: int


class PlatoonScoreboard:
    """Adds up the errors of inferred platoons. Its memory is bounded, however many steps or runs it is given."""

    def __init__(self, corridor: Corridor, clock: RunClock) -> None:
        self._corridor, self._clock = corridor, clock
        self._equipped = Equipped()
        self._sums: defaultdict[_Group, defaultdict[str, float]] = defaultdict(_no_sums)
        # By estimator, lanes and speed band: how often each (traffic, length, whole metres, true count) got a count.
        self._counted: defaultdict[tuple[str, int, int], Counter[tuple[str, int, int, int]]] = defaultdict(Counter)

    def add_step(self, step: SourceStep, estimates: Mapping[str, Estimate]) -> None:
        """Scores every estimator's platoons of one step, if its true vehicles are known."""
        if not estimates or not self._corridor.has_probes or step.truth is None:
            return
        if (vehicles := step.truth.vehicles) is None:
            return
        equipped = self._equipped.among(vehicles, step.observations.probes)
        for name, estimate in estimates.items():
            self.add(step.time_s, name, estimate.platoons, vehicles, equipped)

    def add(self, time_s: float, name: str, platoons: Sequence[Platoon], vehicles: Vehicles, equipped: Flags) -> None:
        """Scores one estimator's platoons against the true vehicles."""
        if time_s <= self._clock.warmup_end_s or not platoons:
            return
        gaps = Gaps(vehicles, equipped)
        probe_km_h = dict(zip(vehicles.name[equipped].tolist(), vehicles.speed_km_h[equipped].tolist(), strict=True))
        segments = self._corridor.segment_at([platoon.position_m + platoon.gap_m / 2 for platoon in platoons])
        true_states = vehicles.position_m.tolist(), vehicles.speed_km_h.tolist()
        for platoon, segment in zip(platoons, segments.tolist(), strict=True):
            if (between := gaps.between(platoon.follower, platoon.leader)) is None:
                continue
            ends_km_h = probe_km_h[platoon.follower], probe_km_h[platoon.leader]
            speed_km_h = sum(ends_km_h) / 2
            traffic = "congested" if speed_km_h < CONGESTED_BELOW_KM_H else "free"
            length = int(platoon.gap_m > SHORT_M) + int(platoon.gap_m > LONG_M)
            group = _Group(name, self._corridor.lanes[segment], traffic, length)
            sums = self._sums[group]
            sums["gaps"] += 1
            if platoon.count is not None:
                band = name, group.lanes, int(speed_km_h // SPEED_BAND_KM_H)
                self._counted[band][traffic, length, round(platoon.gap_m), len(between)] += 1
                _add_count(sums, platoon.count, platoon.confidence, len(between))
                _add_vehicles(sums, platoon, between.tolist(), true_states, ends_km_h)

    def merge(self, other: "PlatoonScoreboard") -> None:
        """Pools another run's gaps with these."""
        for group, sums in other._sums.items():
            for key, value in sums.items():
                self._sums[group][key] += value
        for band, seen in other._counted.items():
            self._counted[band].update(seen)

    def scores(self) -> list[dict[str, Any]]:
        """The rows of platoon_scores.csv. A group that holds no gap has no row."""
        baseline_errors = self._baseline_errors()
        names = dict.fromkeys(group.estimator for group in self._sums)
        lane_counts: list[Any] = ["all", *sorted({group.lanes for group in self._sums})]
        rows = []
        for name, lanes, traffic, gap in product(names, lane_counts, ("all", "free", "congested"), _LENGTH_GROUPS):
            total = _no_sums()
            for group, sums in self._sums.items():
                alike = lanes in ("all", group.lanes) and traffic in ("all", group.traffic)
                if alike and group.estimator == name and group.length in _LENGTH_GROUPS[gap]:
                    for key, value in (*sums.items(), ("baseline_error", baseline_errors[group])):
                        total[key] += value
            if total:
                rows.append({"estimator": name, "lanes": lanes, "traffic": traffic, "gap": gap} | _means(total))
        return rows

    def _baseline_errors(self) -> defaultdict[_Group, float]:
        errors: defaultdict[_Group, float] = defaultdict(float)
        for (name, lanes, _), seen in self._counted.items():
            # Long gaps are calibrated apart, since their errors would outweigh those of the others.
            for is_long in (False, True):
                if keys := [key for key in seen if (key[1] == 2) == is_long]:
                    gaps_m, true_counts, repeats = np.array([(*key[2:], seen[key]) for key in keys], dtype=float).T
                    misses = repeats * np.abs(calibrated_counts(gaps_m, true_counts, repeats) - true_counts)
                    for (traffic, length, _, _), miss in zip(keys, misses.tolist(), strict=True):
                        errors[_Group(name, lanes, traffic, length)] += miss
        return errors


def _no_sums() -> defaultdict[str, float]:
    return defaultdict(float)


def _add_count(sums: defaultdict[str, float], count: int, confidence: float | None, true_count: int) -> None:
    sums["counted"] += 1
    sums["true_count"] += true_count
    sums["error"] += count - true_count
    sums["absolute_error"] += abs(count - true_count)
    sums["right"] += count == true_count
    sums["confidence"] += math.nan if confidence is None else confidence


def _add_vehicles(
    sums: defaultdict[str, float],
    platoon: Platoon,
    between: list[int],
    true_states: tuple[list[float], list[float]],
    ends_km_h: tuple[float, float],
) -> None:
    """Pairs each inferred vehicle with the true one at the same relative place in the order along the road."""
    if not between:
        return
    count = len(platoon.positions_m)
    position = speed = even_position = even_speed = 0.0
    inferred = zip(platoon.positions_m.tolist(), platoon.speeds_km_h.tolist(), strict=True)
    for place, (position_m, speed_km_h) in enumerate(inferred):
        index, along = between[(2 * place + 1) * len(between) // (2 * count)], (place + 1) / (count + 1)
        true_m, true_km_h = true_states[0][index], true_states[1][index]
        position += abs(position_m - true_m)
        speed += abs(speed_km_h - true_km_h)
        even_position += abs(platoon.position_m + along * platoon.gap_m - true_m)
        even_speed += abs(ends_km_h[0] + along * (ends_km_h[1] - ends_km_h[0]) - true_km_h)
    sums["position"] += position
    sums["speed"] += speed
    sums["even_position"] += even_position
    sums["even_speed"] += even_speed
    sums["vehicles"] += count


def _means(total: Mapping[str, float]) -> dict[str, float]:
    def ratio(part: str, whole: str) -> float:
        return round(total[part] / total[whole], 6) if total[whole] else math.nan

    return {
        "gaps": int(total["gaps"]),
        "counted": ratio("counted", "gaps"),
        "true_count": ratio("true_count", "counted"),
        "count_mae": ratio("absolute_error", "counted"),
        "count_bias": ratio("error", "counted"),
        "baseline_mae": ratio("baseline_error", "counted"),
        "mae_ratio": ratio("absolute_error", "baseline_error"),
        "right": ratio("right", "counted"),
        "confidence": ratio("confidence", "counted"),
        "position_mae_m": ratio("position", "vehicles"),
        "even_position_mae_m": ratio("even_position", "vehicles"),
        "speed_mae_km_h": ratio("speed", "vehicles"),
        "even_speed_mae_km_h": ratio("even_speed", "vehicles"),
    }
