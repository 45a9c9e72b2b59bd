"""Draws the demand of a generated road: a peak or two, scaled to what its bottleneck can carry."""

from random import Random

import numpy as np

from cosim.motorways.layout import DrawnLayout
from cosim.road import MAIN, Demand

PERIOD_S = 300.0
_LONGEST_WAIT_S = 120  # those who cannot get in by then stay away, so that a queue can clear
_BUSIEST_RAMP_VEH_H = 1400.0
_HIGHEST_ENTRY_LOAD = 1.02  # more than the approach can take would only wait to be inserted


def draw_demand(
    rng: Random, layout: DrawnLayout, duration_s: float, lane_capacity_veh_h: float, load: float, busy_ramp: bool
) -> Demand:
    """Draws a demand whose peak is `load` times the capacity just past the bottleneck.

    Before the bottleneck it is seldom above capacity. With `busy_ramp`, the bottleneck's own ramps carry much of it.
    """
    geometry, stretches = layout.geometry, layout.geometry.stretches
    entry_capacity_veh_h = stretches[0].lanes * lane_capacity_veh_h
    peaks_veh_h = {MAIN: entry_capacity_veh_h * rng.uniform(0.7, 0.95)}
    exit_shares = {}
    flow_veh_h = at_bottleneck_veh_h = peaks_veh_h[MAIN]
    for ramp in geometry.ramps:
        number = geometry.number_at(ramp.position_m)
        lanes = stretches[number].through_lanes
        is_busy = busy_ramp and 0 <= number - layout.bottleneck <= 1
        wanted_veh_h = lane_capacity_veh_h * (rng.uniform(0.45, 0.7) if is_busy else rng.uniform(0.08, 0.4))
        if ramp.kind == "off":
            exit_shares[ramp.name] = min(wanted_veh_h / flow_veh_h, 0.35 if is_busy else 0.2)
            flow_veh_h *= 1 - exit_shares[ramp.name]
        else:
            room_veh_h = max(lanes * lane_capacity_veh_h - flow_veh_h, 0.08 * lane_capacity_veh_h)
            usual_veh_h = min(max(wanted_veh_h, room_veh_h / 2), room_veh_h)
            peaks_veh_h[ramp.name] = min(wanted_veh_h if is_busy else usual_veh_h, _BUSIEST_RAMP_VEH_H)
            flow_veh_h += peaks_veh_h[ramp.name]
        if number <= layout.bottleneck:
            at_bottleneck_veh_h = flow_veh_h

    scale = load * stretches[layout.bottleneck].through_lanes * lane_capacity_veh_h / at_bottleneck_veh_h
    shape = _peak_shape(rng, duration_s)
    entering = {}
    for name, peak_veh_h in peaks_veh_h.items():
        most_veh_h = _HIGHEST_ENTRY_LOAD * entry_capacity_veh_h if name == MAIN else _BUSIEST_RAMP_VEH_H
        variation = 0.04 if name == MAIN else 0.15
        peak_veh_h = min(scale * peak_veh_h, most_veh_h)
        entering[name] = [peak_veh_h * share * rng.lognormvariate(0, variation) for share in shape]
    shares = {name: [share] * len(shape) for name, share in exit_shares.items()}
    return Demand(entering, shares, period_s=PERIOD_S, arrivals="poisson", longest_wait_s=_LONGEST_WAIT_S)


def _peak_shape(rng: Random, duration_s: float) -> list[float]:
    """Each period's demand as a share of the peak."""
    before, after = rng.uniform(0.45, 0.85), rng.uniform(0.25, 0.7)
    rises, falls = rng.uniform(0.05, 0.3), rng.uniform(0.5, 0.85)  # as shares of the run
    knots = [(0.0, before), (rises, 1.0), (falls, 1.0), (falls + rng.uniform(0.05, 0.2), after)]
    if rng.random() < 0.25:  # a lull between two peaks
        middle = (rises + falls) / 2
        knots[2:2] = [(middle - 0.1, 1.0), (middle, rng.uniform(0.5, 0.8)), (middle + 0.1, 1.0)]
    middles = (np.arange(0, duration_s, PERIOD_S) + PERIOD_S / 2) / duration_s
    times, shares = zip(*knots, strict=True)
    return np.interp(middles, times, shares).tolist()
