"""The members' process noise, and a cycle of the kinematic wave model driven by the counts.

A station's count enters the cell downstream. While a queue stands there, it also limits what leaves the cell upstream.
Units are metres, seconds and vehicles. A noise is a standard deviation over `NOISE_S`.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats
from estimators.fusion.ensemble.counts import CounterFlows
from estimators.fusion.ensemble.layout import NOISE_S
from estimators.fusion.ensemble.members import COUNT_FACTOR_SD, DIAGRAM_SD, DROP_CAPACITY_SD, SPEED_FACTORS, Members
from estimators.fusion.ensemble.noise import disturb_density, wander_factors
from estimators.models.kinematic import Forcing, advance

_UNLIMITED_VEH_S = 1e3
_FREE_SHARPNESS = 0.5  # the share of a cell's slope that acts in free flow

# Time constants of the cumulative count error: in a queue, where fewer vehicles are let go, and in free flow.
_QUEUE_ERROR_S = 40.0
_FREE_ERROR_S = 100.0
# Removed vehicles are remembered for so long. A queue gets them back this fast, up to this share of its flow.
_REMOVED_MEMORY_S = 800.0
_RESTORING_S = 40.0
_MOST_RESTORED_SHARE = 0.7

# For how long what is learnt is remembered.
_DIAGRAM_MEMORY_S = 20000.0
_DROP_MEMORY_S = 6000.0
_COUNT_FACTOR_MEMORY_S = 600.0
_PROBED_MEMORY_S = 100.0
_BOTTLENECK_FADING_S = 3000.0  # in which its capacity grows by a factor e,
_BOTTLENECK_GONE = 0.2  # until the logarithm of its share reaches this

_INFLOW_NOISE_VEH_S_LANE = 0.006
_RAMP_NOISE = 0.004
_DROP_NOISE_SHARE = 0.1
_BOTTLENECK_NOISE = 0.03
# In each cycle, what holds without counts moves by this share towards the usual count.
_INFLOW_GAIN = 0.2
_RAMP_GAIN = 0.05
_RAMP_ROOM_SHARE = 0.25  # of the jam density: with less room, an uncounted on-ramp brings less

_MOVES_CORRELATION_M = 100.0
_LEAKS_CORRELATION = 0.6  # between neighbouring cells

# The speed factor. Its noise and memory go from the free to the queued value between these shares of critical density.
_BUSY_SHARES = (0.5, 1.0)
_FREE_FACTOR_NOISE = 0.01
_SPARSE_FACTOR_NOISE = 0.003  # more, over the root of that share,
_SPARSEST_SHARE = 0.05  # with this added
_QUEUE_FACTOR_NOISE = 0.035
_FACTOR_MEMORIES_S = (200.0, 100.0)
_FACTOR_CORRELATION_M = 200.0


class Motion(NamedTuple):
    """The speeds (cells, members) at the start and the end of a cycle."""

    before: Floats
    after: Floats


def predict(members: Members, counted: CounterFlows) -> None:
    """Moves the members on by one cycle, in place. They must have been disturbed."""
    layout = members.layout
    flows = _counted_flows(members, counted)
    is_imposed = counted.is_imposed[layout.mainline]
    admitted = flows[layout.mainline][is_imposed]
    most_restored = _MOST_RESTORED_SHARE * _over_members(flows[layout.mainline])
    restored = counted.is_queued * np.minimum(np.maximum(members.removed, 0.0) / _RESTORING_S, most_restored)
    due = admitted - restored[is_imposed, None]
    released = np.maximum(due - members.count_error[is_imposed] / _QUEUE_ERROR_S, 0.0)
    sources = _ramp_flows(members, counted, flows)
    forcing = Forcing(
        inflow=_entry_demand(members, counted),
        capacity=_capacities(members, sources),
        sources=sources,
        counted_faces=layout.station_faces[is_imposed],
        most_released=np.where(counted.is_queued[is_imposed, None], released, _UNLIMITED_VEH_S),
        admitted=admitted,
    )

    sharpness = float(layout.settings.sharp_waves)
    ticks = layout.ticks(members.free_speeds)
    passed = advance(
        members.density,
        members.speed_factor,
        members.diagram,
        forcing,
        layout.lengths_m,
        ticks,
        layout.cycle_s / ticks,
        sharpness * _FREE_SHARPNESS,
        sharpness,
    )
    members.flow = passed / layout.cycle_s
    members.flow[forcing.counted_faces] = admitted

    # In free flow an old count error says nothing about the vehicles now on the road.
    dropped = members.count_error * (~counted.is_queued * (1.0 - math.exp(-layout.cycle_s / _FREE_ERROR_S)))[:, None]
    members.count_error -= dropped
    members.removed *= math.exp(-layout.cycle_s / _REMOVED_MEMORY_S)
    members.removed += _over_members(dropped) - layout.cycle_s * restored
    excess = passed[forcing.counted_faces] - layout.cycle_s * due
    members.count_error[is_imposed] += excess * (forcing.counted_faces > 0)[:, None]


def disturb_road(members: Members, cycles: int = 1) -> None:
    """Lets what is learnt of the road and its stations wander for so many cycles."""
    layout, noise = members.layout, members.noise
    span_s = cycles * layout.cycle_s
    factors = members.diagram_factors.reshape(-1, layout.settings.members)
    noise.wander(factors, DIAGRAM_SD.repeat(len(layout.knots_m))[:, None], span_s / _DIAGRAM_MEMORY_S)
    noise.wander(members.drop_capacity, DROP_CAPACITY_SD, span_s / _DROP_MEMORY_S)
    noise.wander(members.count_factor, COUNT_FACTOR_SD, span_s / _COUNT_FACTOR_MEMORY_S)
    members.renew_diagram()


def disturb_traffic(members: Members, cycles: int = 1) -> None:
    """Adds the noise of so many cycles to the demand, the densities and the speeds."""
    layout, noise = members.layout, members.noise
    span_s = cycles * layout.cycle_s
    scale = math.sqrt(span_s / NOISE_S)
    members.inflow = np.abs(members.inflow + scale * _INFLOW_NOISE_VEH_S_LANE * layout.lanes[0] * noise.rows(1))
    members.ramp_rates = np.abs(members.ramp_rates + scale * _RAMP_NOISE * noise.rows(len(members.ramp_rates)))

    critical = members.critical_density
    load = np.maximum(members.density.sum(axis=1) / critical.sum(axis=1), 0.0)
    cell_m = float(layout.faces_m[-1] - layout.faces_m[0]) / layout.cell_count
    moves = noise.field(layout.cell_count, math.exp(-cell_m / _MOVES_CORRELATION_M))
    moves *= scale * layout.is_uncounted[:, None]
    leaks = scale * noise.field(layout.cell_count, _LEAKS_CORRELATION)
    members.probed *= math.exp(-span_s / _PROBED_MEMORY_S)
    jam = members.diagram.jam_density
    disturb_density(members.density, critical, jam, layout.lengths_m, moves, leaks, members.probed, scale**2)

    if layout.settings.track_pace:
        busy = np.interp(load, _BUSY_SHARES, (0.0, 1.0))
        free_sd = _FREE_FACTOR_NOISE + _SPARSE_FACTOR_NOISE / np.sqrt(load + _SPARSEST_SHARE)
        sd = scale * (free_sd + busy * (_QUEUE_FACTOR_NOISE - free_sd))
        kept = np.exp(-span_s / np.interp(load, _BUSY_SHARES, _FACTOR_MEMORIES_S))
        changes = noise.field(layout.cell_count, math.exp(-cell_m / _FACTOR_CORRELATION_M))
        wander_factors(members.speed_factor, kept, sd, changes, *SPEED_FACTORS)


def _over_members(values: Floats) -> Floats:
    """Each row's mean, without the overhead of `mean`, which counts on such small arrays."""
    return np.add.reduce(values, axis=1) / values.shape[1]


def _counted_flows(members: Members, counted: CounterFlows) -> Floats:
    """(counters, members): each member's own draw."""
    flows = counted.flow[:, None] + np.sqrt(counted.flow_variance)[:, None] * members.noise.rows(len(counted.flow))
    if counted.is_rescaled.any():
        flows[members.layout.mainline][counted.is_rescaled] *= np.exp(members.count_factor[counted.is_rescaled])
    return flows


def _arrivals(members: Members, rates: Floats) -> Floats:
    """Flows with the scatter of random arrivals."""
    return rates + np.sqrt(np.abs(rates) / members.layout.cycle_s) * members.noise.rows(len(rates))


def _entry_demand(members: Members, counted: CounterFlows) -> Floats:
    faces = members.layout.station_faces
    if len(faces) and faces[0] == 0 and counted.is_imposed[0]:
        members.inflow += _INFLOW_GAIN * (counted.usual_flow[0] - members.inflow)
    return _arrivals(members, members.inflow)[0]


def _ramp_flows(members: Members, counted: CounterFlows, flows: Floats) -> Floats:
    """(cells, members): what joins less what leaves."""
    layout = members.layout
    cells = layout.ramp_cells
    joins = layout.is_on_ramp[:, None]
    is_known = counted.is_imposed[layout.ramps, None]
    ramp_flows = flows[layout.ramps]
    if not is_known.all():
        room = (1.0 - members.density[cells] / members.diagram.jam_density[cells]) / _RAMP_ROOM_SHARE
        rates = members.ramp_rates * np.where(joins, room.clip(0.0, 1.0), np.maximum(members.flow[cells], 0.0))
        ramp_flows = np.where(is_known, ramp_flows, _arrivals(members, rates))
    members.ramp_rates += (
        _RAMP_GAIN * (is_known & joins) * (counted.usual_flow[layout.ramps, None] - members.ramp_rates)
    )
    sources = np.zeros_like(members.density)
    for cell, flow in zip(cells.tolist(), np.where(joins, ramp_flows, -ramp_flows), strict=True):
        sources[cell] += flow
    return sources


def _capacities(members: Members, sources: Floats) -> Floats:
    """(faces, members)."""
    layout, noise = members.layout, members.noise
    drops = layout.drops
    capacity = np.full_like(members.flow, _UNLIMITED_VEH_S)
    if len(drops):
        shares = np.maximum(np.exp(members.drop_capacity) + _DROP_NOISE_SHARE * noise.rows(len(drops)), 0.0)
        of_drops = (layout.drop_lanes * members.merge_capacity[drops])[:, None] * shares
        capacity[drops] = np.maximum(of_drops - np.maximum(sources[drops], 0.0), 0.0)
    if len(members.bottleneck_faces):
        # A bottleneck fades unless probes confirm it.
        changes = _BOTTLENECK_NOISE * math.sqrt(layout.cycle_s / NOISE_S) * noise.rows(len(members.bottleneck_faces))
        members.bottleneck_capacity += layout.cycle_s / _BOTTLENECK_FADING_S + changes
        lasts = _over_members(members.bottleneck_capacity) < _BOTTLENECK_GONE
        members.bottleneck_faces = faces = members.bottleneck_faces[lasts]
        members.bottleneck_capacity = members.bottleneck_capacity[lasts]
        of_bottlenecks = layout.face_capacity[faces, None] * np.exp(members.bottleneck_capacity)
        capacity[faces] = np.minimum(capacity[faces], of_bottlenecks)
    return capacity
