"""FASTLANE (van Lint et al. 2008): a first-order model in which a vehicle takes more room the slower traffic is.

A state is the density of each class in each cell, (cells, classes) in veh/km/lane, and every function takes a batch
of them. A diagram is (3, cells): the critical speed in km/h, then the critical and the jam density in pce/km/lane.
Node j lies upstream of cell j. Every node is a diverge followed by a merge, and without ramps a plain link-to-link
node. A tick must be too short for the fastest vehicle, or the fastest wave, to cross a cell.

Where speed limits vary, a diagram has a fourth row: the free speed that no class exceeds in each cell.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats
from estimators.compiled import kernel, part
from estimators.corridor import VehicleClass

CRITICAL_SPEED, CRITICAL_DENSITY, JAM_DENSITY, LOCAL_FREE_SPEED = range(4)
# The flows at a node.
THROUGH, JOINING, LEAVING = range(3)
# The rows of a table of classes, which has a column for each class, the reference car first.
STOPPING_DISTANCE_KM, HEADWAY_H, FREE_SPEED_KM_H, ORIGIN_SHARE = range(4)


class Links(NamedTuple):
    """The road's cells and on-ramps."""

    lengths_km: Floats  # (cells,)
    lanes: Floats  # (cells,)
    ramp_lanes: Floats  # (cells + 1,): of the on-ramps at each node
    # False is eq. 9 as printed, where vehicles reach their exit through a standing queue.
    queues_block_exits: bool = True
    # False is eq. 5 as printed, where a cell may fill beyond the jam density once its pce values grow.
    limits_to_standing_room: bool = True


class Boundary(NamedTuple):
    """What drives the road during a tick."""

    entry_demand_veh_h: Floats  # (batch,)
    ramp_demand_veh_h: Floats  # (batch, cells + 1)
    turn_fraction: Floats  # (batch, cells + 1): below 1; if negative, vehicles join in proportion to the flow
    exit_supply_pce_h: Floats  # (batch,)


@part
def _speed(effective: float, free_speed: float, critical_speed: float, critical: float, jam: float) -> float:
    """Eq. 4. No class is slower on an empty road than at capacity."""
    if effective < critical:
        return critical_speed + max(free_speed - critical_speed, 0.0) * (1.0 - effective / critical)
    return critical_speed * critical / effective * max(1.0 - (effective - critical) / (jam - critical), 0.0)


@part
def _free_speed(classes: Floats, u: int, diagram: Floats, b: int, i: int) -> float:
    if diagram.shape[1] > LOCAL_FREE_SPEED:
        return min(classes[FREE_SPEED_KM_H, u], diagram[b, LOCAL_FREE_SPEED, i])
    return classes[FREE_SPEED_KM_H, u]


def limited_diagram(diagram: Floats, free_speed_km_h: Floats, most_critical_speed_km_h: Floats) -> Floats:
    """The diagrams under speed limits. A lower critical speed moves the capacity point down the congested branch."""
    critical_speed, critical, jam = diagram.transpose(1, 0, 2)
    wave_speed = critical_speed * critical / (jam - critical)
    limited_speed = np.minimum(critical_speed, most_critical_speed_km_h)
    limited_density = critical * ((critical_speed + wave_speed) / (limited_speed + wave_speed))
    return np.stack([limited_speed, limited_density, jam, np.broadcast_to(free_speed_km_h, jam.shape)], axis=1)


@kernel
def speeds_and_pces(effective: Floats, diagram: Floats, classes: Floats) -> tuple[Floats, Floats]:
    """Each class's speed (eq. 4) and pce value (eq. 3) at the effective densities (batch, cells)."""
    batch, cells = effective.shape
    count = classes.shape[1]
    speeds, pces = np.empty((batch, cells, count)), np.empty((batch, cells, count))
    for b in range(batch):
        for i in range(cells):
            critical_speed = diagram[b, 0, i]
            critical = diagram[b, 1, i]
            jam = diagram[b, 2, i]
            for u in range(count):
                speeds[b, i, u] = _speed(
                    effective[b, i], _free_speed(classes, u, diagram, b, i), critical_speed, critical, jam
                )
                pces[b, i, u] = classes[STOPPING_DISTANCE_KM, u] + classes[HEADWAY_H, u] * speeds[b, i, u]
            for u in range(count - 1, -1, -1):
                pces[b, i, u] /= pces[b, i, 0]
    return speeds, pces


@kernel
def effective_density(density: Floats, diagram: Floats, classes: Floats) -> Floats:
    """The fixed point of eq. 2 to 4, (batch, cells).

    On either branch of eq. 4 a pce value is (aᵤ + bᵤK)/(a₀ + b₀K), which makes eq. 2 a quadratic in K.
    """
    batch, cells, count = density.shape
    distance, headway = classes[STOPPING_DISTANCE_KM], classes[HEADWAY_H]
    effective = np.empty((batch, cells))
    for b in range(batch):
        for i in range(cells):
            critical_speed = diagram[b, 0, i]
            critical = diagram[b, 1, i]
            jam = diagram[b, 2, i]
            at_capacity = standing = 0.0
            for u in range(count):
                at_capacity += density[b, i, u] * (distance[u] + headway[u] * critical_speed)
                standing += density[b, i, u] * distance[u] / distance[0]
            is_free = at_capacity < critical * (distance[0] + headway[0] * critical_speed)
            wave_speed = critical_speed * critical / (jam - critical)
            sum_a = sum_b = a = slope = 0.0
            for u in range(count - 1, -1, -1):  # ends on the reference car
                if is_free:
                    free_speed = max(_free_speed(classes, u, diagram, b, i), critical_speed)
                    a = distance[u] + headway[u] * free_speed
                    slope = -headway[u] * (free_speed - critical_speed) / critical
                else:
                    a = headway[u] * wave_speed * jam
                    slope = distance[u] - headway[u] * wave_speed
                sum_a += a * density[b, i, u]
                sum_b += slope * density[b, i, u]
            root = math.sqrt(max((a - sum_b) ** 2 + 4.0 * slope * sum_a, 0.0))
            effective[b, i] = standing if standing >= jam else 2.0 * sum_a / (a - sum_b + root)
    return effective


def lane_supply(effective: Floats, diagram: Floats) -> Floats:
    """What a lane admits in pce/h, for effective densities (batch,) and diagrams (batch, 3)."""
    critical_speed, critical, jam = diagram.T[:LOCAL_FREE_SPEED]
    return critical_speed * critical * np.maximum(np.minimum((jam - effective) / (jam - critical), 1.0), 0.0)


def step(
    density: Floats, diagram: Floats, classes: Floats, road: Links, boundary: Boundary, tick_s: float
) -> tuple[Floats, Floats]:
    """The densities a tick later, and the flows (batch, 3, cells + 1, classes) in veh/h at the nodes."""
    effective = effective_density(density, diagram, classes)
    speeds, pces = speeds_and_pces(effective, diagram, classes)
    return transfer(density, speeds, pces, diagram, classes, road, boundary, tick_s)


@kernel
def transfer(
    density: Floats,
    speeds: Floats,
    pces: Floats,
    diagram: Floats,
    classes: Floats,
    road: Links,
    boundary: Boundary,
    tick_s: float,
) -> tuple[Floats, Floats]:
    """Does what `step` does, for known speeds and pce values."""
    lengths_km, lanes, ramp_lanes, queues_block_exits, limits_to_standing_room = road
    entry_demand_veh_h, ramp_demand_veh_h, turn_fraction, exit_supply_pce_h = boundary
    batch, cells, count = density.shape
    tick_h = tick_s / 3600.0
    distance, origin_share = classes[STOPPING_DISTANCE_KM], classes[ORIGIN_SHARE]
    after = np.empty_like(density)
    flows = np.empty((batch, 3, cells + 1, count))
    sent = np.empty(count)
    for b in range(batch):
        for node in range(cells + 1):
            # Origins take the pce values of the cell that they feed.
            up = max(node - 1, 0)
            down = min(node, cells - 1)
            upstream = downstream = standing = origin_pce = wanted = 0.0
            pce_growth = 1.0  # the most by which a pce value grows when its vehicle stops
            for u in range(count):
                upstream += pces[b, up, u] * density[b, up, u]
                downstream += pces[b, down, u] * density[b, down, u]
                standing += distance[u] / distance[0] * density[b, down, u]
                origin_pce += pces[b, down, u] * origin_share[u]
                pce_growth = max(pce_growth, distance[u] / distance[0] / min(pces[b, up, u], pces[b, down, u]))

            # Each class's demand in veh/h. Their shares of the sum in pce/h are those of eq. 6.
            lane_capacity = diagram[b, CRITICAL_SPEED, up] * diagram[b, CRITICAL_DENSITY, up]
            for u in range(count):
                if node == 0:
                    sent[u] = entry_demand_veh_h[b] * origin_share[u]
                elif upstream < diagram[b, CRITICAL_DENSITY, up]:
                    sent[u] = lanes[up] * density[b, up, u] * speeds[b, up, u]
                else:
                    sent[u] = lanes[up] * density[b, up, u] * lane_capacity / upstream
                wanted += pces[b, up, u] * sent[u]

            critical, jam = diagram[b, CRITICAL_DENSITY, down], diagram[b, JAM_DENSITY, down]
            ramp_capacity = ramp_lanes[node] * diagram[b, CRITICAL_SPEED, down] * critical
            supply = diagram[b, CRITICAL_SPEED, down] * critical * min((jam - downstream) / (jam - critical), 1.0)
            room = (jam - standing) * lengths_km[down] / (tick_h * pce_growth) if limits_to_standing_room else np.inf
            supply = exit_supply_pce_h[b] if node == cells else lanes[down] * max(min(supply, room), 0.0)

            # The merge (eq. 8): supply is shared by capacity, and each side may have what the other leaves.
            turn = turn_fraction[b, node]
            onward = (1.0 - turn) * wanted
            ramp_wanted = min(ramp_demand_veh_h[b, node] * origin_pce, ramp_capacity)
            ramp_priority = ramp_capacity / (ramp_capacity + lanes[up] * lane_capacity)
            joining = min(ramp_wanted, max(ramp_priority * supply, supply - onward))
            # The link (eq. 5 and 7) and the diverge (eq. 9).
            served = min((supply - joining) / onward, 1.0) if onward > 0.0 else 1.0
            served_exit = served if queues_block_exits or turn < 0.0 else 1.0
            for u in range(count):
                flows[b, THROUGH, node, u] = served * (1.0 - turn) * sent[u]
                flows[b, LEAVING, node, u] = served_exit * turn * sent[u]
                flows[b, JOINING, node, u] = joining * origin_share[u] / origin_pce

        for i in range(cells):
            for u in range(count):
                inflow = flows[b, THROUGH, i, u] + flows[b, JOINING, i, u]
                outflow = flows[b, THROUGH, i + 1, u] + flows[b, LEAVING, i + 1, u]
                after[b, i, u] = density[b, i, u] + tick_h * (inflow - outflow) / (lengths_km[i] * lanes[i])  # eq. 18
    return after, flows


@kernel
def with_effective_density(
    mix: Floats, effective: Floats, diagram: Floats, classes: Floats
) -> tuple[Floats, Floats, Floats]:
    """The class densities that have a given effective density, and their speeds and pce values.

    `mix` (cells, classes) gives their proportions, and is not all zero in any cell.
    """
    speeds, pces = speeds_and_pces(effective, diagram, classes)
    density = np.empty_like(pces)
    batch, cells, count = pces.shape
    for b in range(batch):
        for i in range(cells):
            weight = 0.0
            for u in range(count):
                weight += pces[b, i, u] * mix[i, u]
            for u in range(count):
                density[b, i, u] = effective[b, i] * mix[i, u] / weight
    return density, speeds, pces


def class_table(corridor_classes: Sequence[VehicleClass], free_speed_km_h: float) -> Floats:
    """The table of classes. None is faster than the road allows."""
    columns = [
        (c.stopping_distance_m / 1000.0, c.headway_s / 3600.0, c.free_speed_km_h or free_speed_km_h, c.share)
        for c in corridor_classes
    ]
    table = np.array(columns).T.copy()
    table[FREE_SPEED_KM_H] = np.minimum(table[FREE_SPEED_KM_H], free_speed_km_h)
    table[ORIGIN_SHARE] /= table[ORIGIN_SHARE].sum()
    return table
