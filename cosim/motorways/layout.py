"""Draws the geometry of a generated road: its stretches, ramps and speed limits."""

import math
from dataclasses import replace
from random import Random
from typing import Literal, NamedTuple

from cosim.road import RoadGeometry, SlipRoad, Stretch

# Vehicles are inserted and arrive outside the measured road, where they disturb no loop.
APPROACH_M = 500.0
RUN_OUT_M = 400.0
MOST_LANES = 6
_LEAST_PLAIN_M = 300.0  # between two features
_LONGEST_FEATURE_M = 1200.0
_LONGEST_STRETCH_M = 1500.0  # a variable sign governs one stretch

Feature = Literal["entry", "exit", "interchange", "weave", "lane drop", "lane gain", "slow zone", "new limit", "plain"]
_FEATURE_WEIGHTS: dict[Feature, float] = {
    "entry": 3,
    "exit": 3,
    "interchange": 3,
    "weave": 2,
    "lane drop": 0.7,
    "lane gain": 1,
    "slow zone": 0.4,
    "new limit": 1,
}


class DrawnLayout(NamedTuple):
    """A road's geometry, and the index of the first stretch of the feature that it was built around."""

    geometry: RoadGeometry
    bottleneck: int


def draw_layout(rng: Random, length_m: float, lanes: int, limit_km_h: float, bottleneck: Feature) -> DrawnLayout:
    """Draws a road with the feature `bottleneck` in its downstream half, so that a queue has road to grow on."""
    builder = _Builder(rng, lanes, limit_km_h)
    end_m = APPROACH_M + length_m
    bottleneck_m = min(APPROACH_M + rng.uniform(0.45, 0.9) * length_m, end_m - _LONGEST_FEATURE_M)
    mean_gap_m = rng.choice([500, 900, 1500, 3000])  # from a city's ring road to open country

    builder.fill_to(bottleneck_m, mean_gap_m, upstream=True)
    builder.bottleneck = len(builder.stretches)
    builder.add(bottleneck)
    builder.fill_to(end_m, mean_gap_m, upstream=False)
    builder.extend(RUN_OUT_M)
    return DrawnLayout(RoadGeometry(builder.stretches, builder.ramps), builder.bottleneck)


class _Builder:
    """Lays stretches one after the other, in the direction of travel."""

    def __init__(self, rng: Random, lanes: int, limit_km_h: float) -> None:
        self._rng, self._first_lanes, self._lanes, self._limit_km_h = rng, lanes, lanes, limit_km_h
        self._left_lane_changes = False
        self.stretches = [Stretch(0.0, APPROACH_M, lanes, limit_km_h)]
        self.ramps: list[SlipRoad] = []
        self.bottleneck = 0

    @property
    def _end_m(self) -> float:
        return self.stretches[-1].end_m

    def extend(self, length_m: float, extra_lanes: int = 0) -> None:
        end_m, lanes = round(self._end_m + length_m), self._lanes + extra_lanes
        stretch = Stretch(self._end_m, end_m, lanes, self._limit_km_h, extra_lanes, self._left_lane_changes)
        self.stretches.append(stretch)
        self._left_lane_changes = False

    def fill_to(self, end_m: float, mean_gap_m: float, upstream: bool) -> None:
        """Plain road with features at random gaps. Nothing `upstream` narrows the road before its bottleneck."""
        while True:
            gap_m = _LEAST_PLAIN_M + self._rng.expovariate(1 / mean_gap_m)
            if self._end_m + gap_m + _LONGEST_FEATURE_M + _LEAST_PLAIN_M > end_m:
                self._plain(max(end_m - self._end_m, _LEAST_PLAIN_M / 2))
                return
            self._plain(gap_m)
            (feature,) = self._rng.choices(list(_FEATURE_WEIGHTS), list(_FEATURE_WEIGHTS.values()))
            joining_less_leaving = sum(1 if ramp.kind == "on" else -1 for ramp in self.ramps)
            # Several exits in a row would empty the road, and several entries choke it.
            if feature in ("entry", "exit") and joining_less_leaving:
                feature = "exit" if joining_less_leaving > 0 else "entry"
            fewest_lanes = self._first_lanes if upstream else max(1, self._first_lanes - 1)
            if feature != "lane drop" or self._lanes > fewest_lanes:
                self.add(feature, may_narrow=self._lanes > fewest_lanes)

    def _plain(self, length_m: float) -> None:
        count = math.ceil(length_m / _LONGEST_STRETCH_M)
        for _ in range(count):
            self.extend(length_m / count)

    def add(self, feature: Feature, may_narrow: bool = False) -> None:
        rng = self._rng
        may_widen = self._lanes <= self._first_lanes and self._lanes < MOST_LANES - 1
        if feature == "entry":
            self._entry(adds_lane=may_widen and len(self.stretches) != self.bottleneck)
        elif feature == "exit":
            self._exit(takes_lane=may_narrow)
        elif feature == "interchange":
            self._exit(takes_lane=False)
            self.extend(rng.uniform(250, 550))
            self._entry(adds_lane=False)
        elif feature == "weave" and self._lanes < MOST_LANES:
            self._ramp("on")
            self.extend(rng.uniform(300, 900), extra_lanes=1)
            self._ramp("off")
        elif feature == "lane drop" or (feature == "lane gain" and may_widen):
            self._lanes += 1 if feature == "lane gain" else -1
            self._left_lane_changes = rng.random() < 0.6
        elif feature == "slow zone":
            self.extend(rng.uniform(400, 1000))
            zone = replace(self.stretches[-1], limit_km_h=rng.choice([60, 60, 70, 80]))
            self.stretches[-1] = zone
        elif feature == "new limit":
            self._limit_km_h = min(max(self._limit_km_h + rng.choice([-20, -10, 10, 20]), 80), 130)

    def _entry(self, adds_lane: bool) -> None:
        self._ramp("on")
        if adds_lane and self._rng.random() < 0.25:
            self._lanes += 1
        elif self._lanes < MOST_LANES and self._rng.random() < 0.85:  # the rest have no lane, and merge in turn
            self.extend(self._rng.uniform(150, 350), extra_lanes=1)

    def _exit(self, takes_lane: bool) -> None:
        if takes_lane and self._rng.random() < 0.5:
            self._lanes -= 1
        elif self._lanes < MOST_LANES and self._rng.random() < 0.55:
            self.extend(self._rng.uniform(120, 280), extra_lanes=1)
        self._ramp("off")

    def _ramp(self, kind: Literal["on", "off"]) -> None:
        ramps, rng = self.ramps, self._rng
        name = f"{kind}{1 + sum(ramp.kind == kind for ramp in ramps)}"
        ramps.append(SlipRoad(name, kind, self._end_m, round(rng.uniform(200, 400)), rng.choice([60, 70, 80])))
