"""A cell-transmission model (Daganzo 1994) of a site, whose gradients JAX can take. Units are metres and seconds.

Its diagram is that of Krauss's drivers: in a queue, a vehicle keeps the jam spacing and one headway of its speed.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from cosim.twin.site import TwinSite
from cosim.twin.values import FREE_RANGE_KM_H, DayTraffic, ZoneDrivers
from estimators.arrays import Floats, Ints

Array = Any  # of NumPy or JAX

_CELL_M = 230.0  # at least. A shorter piece of road counts as that long, or the ticks would have to be shorter too
_SAME_FACE_M = 120.0
_TOP_SPEED_M_S = FREE_RANGE_KM_H[1] / 3.6
_MOST_RAMP_SHARE = 0.8  # of what a cell can receive


class SiteCells(NamedTuple):
    """A site cut into cells, each within one zone. A face lies before the cell of the same number."""

    lengths_m: Floats
    ticks: int  # in a period
    tick_s: float
    lanes: Floats
    zones: Ints  # the zone of each cell
    stations: Ints  # the cell of each
    on_faces: Floats  # (ramps, faces): 1 where it joins
    off_faces: Floats
    ramp_shares: Floats  # by face: the most that its on-ramps can take of what the next cell receives


def cut_into_cells(site: TwinSite, period_s: float) -> SiteCells:
    """Cuts where zones meet and at the ramps. Those that lie close together between two stations share a face."""
    cuts_m, ramps_m = [*site.zone_starts_m, site.length_m], []
    for ramp, gap in zip(site.ramps, site.ramp_gaps.tolist(), strict=True):
        in_gap = [cut_m for cut_m in cuts_m if site.positions_m[gap] < cut_m <= site.positions_m[gap + 1]]
        near = [cut_m for cut_m in in_gap if abs(cut_m - ramp.position_m) < _SAME_FACE_M]
        ramps_m.append(min(near, key=lambda cut_m: abs(cut_m - ramp.position_m), default=ramp.position_m))
        cuts_m.append(ramps_m[-1])
    pieces = (np.linspace(a, b, max(int((b - a) / _CELL_M), 1) + 1)[1:] for a, b in pairwise(sorted(set(cuts_m))))
    faces_m = np.concatenate([[0.0], *pieces])
    zones = np.array([site.zone_at(at_m) for at_m in faces_m[:-1]])
    stations = faces_m.searchsorted(site.positions_m, side="right") - 1
    at_face, joins = np.eye(len(faces_m))[faces_m.searchsorted(ramps_m)], site.is_on_ramp[:, None]
    lanes, on_faces, off_faces = site.zone_lanes[zones], at_face * joins, at_face * ~joins
    ramp_shares = np.minimum(site.admitted_lanes @ on_faces / np.append(lanes, lanes[-1]), _MOST_RAMP_SHARE)
    # The ramps' own lanes hold vehicles too, as if the road were longer.
    own_lane_m = sum((np.diff(np.clip(faces_m, *span_m)) for span_m in site.own_lane_spans_m), np.zeros(len(lanes)))
    lengths_m = np.maximum(np.diff(faces_m) + own_lane_m / lanes, _CELL_M)
    ticks = math.ceil(period_s * _TOP_SPEED_M_S / _CELL_M)
    return SiteCells(lengths_m, ticks, period_s / ticks, lanes, zones, stations, on_faces, off_faces, ramp_shares)


class Nudging(NamedTuple):
    """Draws the stations' cells towards measured densities, so that the model's queues stand where the data's do."""

    density_veh_m: Array  # (periods, stations), over all lanes. NaN is unknown
    rate_per_s: Array


class Modelled(NamedTuple):
    """What the stations read, as (periods, stations), and the vehicles that wait at each period's end."""

    flow_veh_h: Array
    speed_km_h: Array
    at_entry_veh: Array
    on_ramps_veh: Array


def simulate(
    cells: SiteCells, drivers: ZoneDrivers, traffic: DayTraffic, softness: Array, nudging: Nudging
) -> Modelled:
    """Runs the model from an empty road.

    `softness` rounds the diagram's corners, which gives a gradient where no queue has formed yet.
    """
    free_speed = drivers.free_km_h[cells.zones] / 3.6
    headway, spacing = drivers.headway_s[cells.zones], drivers.jam_spacing_m(jnp)[cells.zones]
    critical_speed = drivers.critical_m_s()[cells.zones]
    capacity = cells.lanes * drivers.capacity_veh_h_lane(jnp)[cells.zones] / 3600
    critical_density = capacity / cells.lanes / critical_speed

    at_entry = np.eye(len(cells.ramp_shares))[0]  # vehicles wait at each face, and no ramp joins at the first

    def least(one: Array, other: Array) -> Array:
        return 0.5 * (one + other - jnp.sqrt((one - other) ** 2 + softness**2 * one * other + 1e-12))

    def tick(state: tuple[Array, Array], inputs: tuple[Array, ...]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        (density, waiting), (entering, joining, staying, exit_capacity, measured, pull) = state, inputs
        load = density / jax.lax.stop_gradient(critical_density)  # or capacities would be fitted to free speeds
        unhindered = free_speed * (1 - drivers.slowing * jnp.minimum(load, 1.0))
        congested_flow = jnp.maximum(1 - density * spacing, 1e-4) / headway
        sending = jnp.append(
            entering + waiting[0] / cells.tick_s, jnp.minimum(cells.lanes * density * unhindered, capacity)
        )
        receiving = jnp.append(jnp.minimum(cells.lanes * congested_flow, capacity), exit_capacity)
        joined = jnp.minimum(joining + waiting / cells.tick_s, cells.ramp_shares * receiving)
        through = least(jnp.minimum(sending * staying, 3.0 * receiving), receiving - joined)
        inflow, outflow = (through + joined)[:-1], (through / staying)[1:]
        speed = least(unhindered, jnp.minimum(congested_flow / (density + 1e-5), 4 * free_speed))
        density = jnp.maximum(density + cells.tick_s * (inflow - outflow) / (cells.lengths_m * cells.lanes), 0.0)
        density += pull * (measured - density)
        waiting = jnp.maximum(waiting + cells.tick_s * (joining - joined + at_entry * (entering - through[0])), 0.0)
        flow = 0.5 * (inflow + outflow)[cells.stations] + 1e-5
        return (density, waiting), (flow, flow * speed[cells.stations])

    def period(state: tuple[Array, Array], inputs: tuple[Array, ...]) -> tuple[tuple[Array, Array], Modelled]:
        state, (flow, weighted_speed) = jax.lax.scan(lambda before, _: tick(before, inputs), state, length=cells.ticks)
        speed, waiting = weighted_speed.sum(axis=0) / flow.sum(axis=0), state[1]
        return state, Modelled(3600 * flow.mean(axis=0), 3.6 * speed, waiting[0], waiting[1:].sum())

    sign_speed = jnp.minimum(traffic.exit_limit_km_h / 3.6, critical_speed[-1])
    at_cell = np.eye(len(cells.lanes))[cells.stations]
    is_known = jnp.isfinite(nudging.density_veh_m) @ at_cell
    by_period = (
        traffic.entering_veh_h / 3600,
        traffic.ramps @ cells.on_faces / 3600,
        jnp.exp(jnp.log1p(-traffic.ramps * cells.off_faces.any(axis=1)) @ cells.off_faces),
        cells.lanes[-1] * sign_speed / (spacing[-1] + sign_speed * headway[-1]),
        jnp.nan_to_num(nudging.density_veh_m) @ at_cell / jnp.maximum(is_known, 1.0) / cells.lanes,
        jnp.minimum(is_known, 1.0) * nudging.rate_per_s * cells.tick_s,
    )
    return jax.lax.scan(period, (jnp.zeros(len(cells.lanes)), jnp.zeros(len(at_entry))), by_period)[1]
