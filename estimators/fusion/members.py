"""The ensemble: every member's road, and how it moves on through one slot of time."""

import math
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats
from estimators.filters.ensemble import Correction, Readings
from estimators.fusion.counters import Counted
from estimators.fusion.layout import Layout
from estimators.fusion.noise import Noise, shuffle
from estimators.fusion.settings import TUNING
from estimators.models.kinematic import Diagram, Forcing, advance, critical_densities, most_slowing, speeds

_UNLIMITED = 1e3  # veh/s


class Motion(NamedTuple):
    """The speeds (cells, members) at the start and the end of a slot."""

    before: Floats
    after: Floats


class Members:
    """Each array's last axis runs over the members, but for `site` and `free_speeds`, which they share."""

    def __init__(self, layout: Layout, noise: Noise) -> None:
        self.layout, self.noise = layout, noise
        cells, members, lanes = layout.cell_count, layout.settings.members, layout.lanes
        self.density = 0.005 * lanes[:, None] * (1.0 + 0.7 * noise.field(cells, 0.9))
        self.pace = np.ones((cells, members))
        self.flow = np.zeros((cells + 1, members))
        # The factor on each cell's free speed, and the number of probes that it rests on.
        self.site, self._site_probes = np.ones(cells), np.full(cells, TUNING.site_prior)
        # The logarithms of the factors on each field of the diagram, at each knot.
        self._diagram_sd = np.array([TUNING.free_speed_sd, TUNING.slowing_sd, TUNING.wave_sd, TUNING.jam_sd])
        self.diagram_factors = np.stack([sd * noise.field(len(layout.knots_m), 0.8) for sd in self._diagram_sd])
        self.drop_capacity = TUNING.drop_sd * noise.rows(len(layout.drops))
        # Bottlenecks that probes have found: their faces, and the logarithm of the share of capacity that is left.
        self.blocked_faces, self.blocked_capacity = np.empty(0, np.int64), np.empty((0, members))
        # At each gate: the vehicles that a member has let go beyond those counted, and the error of a faulty count.
        self.debt = np.zeros((len(layout.gates), members))
        self.gain = TUNING.gain_sd * noise.rows(len(layout.gates))
        # Counted vehicles that corrections have lately removed before each gate. A queue there shows them to be real.
        self.written_off = np.zeros(len(layout.gates))
        self._watched = np.zeros(cells)  # 1 near a probe, fading once it has gone
        # What holds when nothing is counted: veh/s at the entry and on an on-ramp, the share that takes an off-ramp.
        self.inflow = 0.2 * lanes[0] * (1.0 + 0.5 * noise.rows(1))
        self.ramp_rates = 0.1 * (1.0 + 0.6 * noise.rows(len(layout.ramps_m)))
        # Each cell's free speed by its speed limit, before anything is learnt.
        self.free_speeds = np.full(cells, layout.free_speed)
        self.diagram = self._diagram()

    def limit_speeds(self, free_speeds: Floats) -> None:
        if not np.array_equal(free_speeds, self.free_speeds):
            self.free_speeds = free_speeds
            self.diagram = self._diagram()

    def start_from(self, places_m: Floats, speed: Floats, flow: float | None) -> None:
        """A first guess from some speeds and a flow per lane, as a run may begin inside a queue."""
        layout, order = self.layout, places_m.argsort()
        speed = np.interp(layout.centres_m, places_m[order], speed[order])
        queued = layout.jam_density * layout.wave_speed / (speed + layout.wave_speed)
        slow = speed < (0.25 if flow is not None else 0.6) * self.free_speeds
        per_lane = np.where(slow, queued, np.minimum((0.2 if flow is None else flow) / (speed + 1e-3), queued))
        spread = np.minimum(0.7 * per_lane + 0.001, 0.01)[:, None] * self.noise.field(layout.cell_count, 0.9)
        self.density = layout.lanes[:, None] * (per_lane[:, None] + spread)

    def speeds(self) -> Floats:
        return speeds(self.density, self.pace, self.diagram)

    def forecast(self, counted: Counted) -> Motion:
        layout, settings = self.layout, self.layout.settings
        self._disturb()
        if settings.track_pace:
            self._draw_drivers()
        flows = self._counted_flows(counted)
        gated = counted.imposed[: len(layout.gates)]
        admitted = flows[: len(layout.gates)][gated]
        restored = counted.held * np.minimum(
            np.maximum(self.written_off, 0.0) / TUNING.restore_s, 0.7 * flows[: len(gated)].mean(axis=1)
        )
        due = admitted - restored[gated, None]
        held_back = np.maximum(due - self.debt[gated] / TUNING.repay_s, 0.0)
        sources = self._ramp_flows(counted, flows)
        forcing = Forcing(
            self._entry_demand(counted),
            self._capacities(sources),
            sources,
            layout.gates[gated],
            np.where(counted.held[gated, None], held_back, _UNLIMITED),
            admitted,
        )
        before, sharp = self.speeds(), float(settings.sharp_waves)
        ticks = layout.ticks(self.free_speeds)
        passed = advance(
            *(self.density, self.pace, self.diagram, forcing, layout.lengths_m),
            *(ticks, layout.slot_s / ticks, sharp * TUNING.free_sharpness, sharp),
        )
        self.flow = passed / layout.slot_s
        # In free flow an old debt says nothing about the vehicles now on the road.
        forgiven = self.debt * (~counted.held * (1.0 - math.exp(-layout.slot_s / TUNING.debt_s)))[:, None]
        self.debt -= forgiven
        self.written_off *= math.exp(-layout.slot_s / TUNING.written_off_s)
        self.written_off += forgiven.mean(axis=1) - layout.slot_s * restored
        self.debt[gated] += (passed[forcing.gates] - layout.slot_s * due) * (forcing.gates > 0)[:, None]
        self.flow[forcing.gates] = admitted
        return Motion(before, self.speeds())

    def correct(self, counts: list[Readings], speeds: list[Readings]) -> None:
        layout, correction = self.layout, Correction(counts + speeds, TUNING.outlier_sd)
        self.written_off += self._accounted()
        correction.apply(self.density, layout.centres_m)
        correction.apply(self.pace, layout.centres_m, TUNING.pace_reach_m)
        correction.apply(self.flow, layout.faces_m, TUNING.pace_reach_m)
        correction.apply(self.debt, layout.gates_m)
        correction.apply(self.gain, layout.gates_m)
        correction.apply(self.drop_capacity, layout.drops_m, TUNING.drop_reach_m)
        correction.apply(self.blocked_capacity, layout.faces_m[self.blocked_faces])
        # Speeds would turn any error of the diagram into one of demand, so they serve only where nothing is counted.
        groups = len(counts) if len(layout.gates) else 0
        correction.apply(self.inflow, layout.faces_m[:1], groups=groups)
        correction.apply(self.ramp_rates, layout.ramps_m, groups=groups)
        self.pace.clip(0.25, 1.8, out=self.pace)
        self.gain.clip(-1.5, 1.5, out=self.gain)
        self.drop_capacity.clip(-1.0, 1.0, out=self.drop_capacity)
        self.blocked_capacity.clip(-4.0, 1.0, out=self.blocked_capacity)
        jam = self.diagram.jam_density
        self.density.clip(-0.1 * jam, 1.15 * jam, out=self.density)
        self.written_off = (self.written_off - self._accounted()) * layout.is_balanced

    def confirm(self, positions_m: Floats) -> None:
        """Where probes drive, they know better than old counts."""
        seen = np.bincount(self.layout.gates_m.searchsorted(positions_m), minlength=len(self.debt) + 1)[:-1] > 0
        self._watched[self._cover(np.stack([positions_m - 300.0, positions_m + 300.0])) > 0] = 1.0
        self.written_off[seen] *= math.exp(-self.layout.slot_s / TUNING.confirm_s)

    def learn_sites(self, stretches_m: Floats, excess: Floats, scatter: float) -> None:
        """Probes have driven the stretches (2, probes) faster than predicted, by the share `excess`."""
        count, total = self._cover(stretches_m), self._cover(stretches_m, excess)
        self._site_probes = np.minimum(self._site_probes, TUNING.site_prior + TUNING.site_memory * scatter**4) + count
        lasting = total + count * (self.pace.mean(axis=1) - 1.0)
        self.site = (self.site * (1.0 + lasting / self._site_probes)).clip(0.5, 1.4)

    def block(self, face: int) -> None:
        """Suppose a bottleneck at a face, with somewhat less capacity than the flow that comes up to it."""
        layout = self.layout
        share = TUNING.blockage_share * self.flow[max(face - 10, 0) : face].mean() / layout.face_capacity[face]
        level = math.log(min(max(share, 0.2), 0.9))
        near = np.abs(layout.faces_m[self.blocked_faces] - layout.faces_m[face]) <= 300.0
        if near.any():
            level = min(level, float(self.blocked_capacity[near].mean()))
        place = int(self.blocked_faces[~near].searchsorted(face))
        levels = level + TUNING.blockage_sd * self.noise.rows(1)
        self.blocked_faces = np.insert(self.blocked_faces[~near], place, face)
        self.blocked_capacity = np.insert(self.blocked_capacity[~near], place, levels, axis=0)

    def _cover(self, stretches_m: Floats, weights: Floats | None = None) -> Floats:
        """The sum, in each cell, of the weights of the stretches that hold it."""
        size = self.layout.cell_count + 1
        starts, ends = (np.bincount(cells, weights, size) for cells in self.layout.centres_m.searchsorted(stretches_m))
        return (starts - ends).cumsum(dtype=float)[:-1]

    def _accounted(self) -> Floats:
        """The vehicles on the road up to each gate from the one before, and those owed there."""
        upstream = np.append(0.0, (self.density.mean(axis=1) * self.layout.lengths_m).cumsum())[self.layout.gates]
        return np.diff(upstream, prepend=0.0) + self.debt.mean(axis=1)

    def _diagram(self) -> Diagram:
        layout = self.layout
        free_speed, slowing, wave_speed, jam = layout.from_knots @ np.exp(self.diagram_factors.clip(-0.9, 0.9))
        free_speed, wave_speed = free_speed * self.free_speeds[:, None], wave_speed * layout.wave_speed
        slowing = np.minimum(slowing * TUNING.slowing, most_slowing(free_speed, wave_speed))
        v, s, w = (field.mean(axis=1) for field in (free_speed, slowing, wave_speed))
        self.critical_speed = 0.5 * (v - w + np.sqrt(np.maximum((v + w) ** 2 - 4.0 * v * s * w, 0.0)))
        capacity = layout.jam_density * w * self.critical_speed / (w + self.critical_speed)
        self._merge_capacity = np.minimum(
            TUNING.drop_factor * capacity, 1.1 * layout.corridor.capacity_veh_h_lane / 3600.0
        )
        return Diagram(
            free_speed * self.site[:, None], slowing, wave_speed, jam * (layout.jam_density * layout.lanes[:, None])
        )

    def _disturb(self) -> None:
        layout, noise = self.layout, self.noise
        cells, slot_s, root = layout.cell_count, layout.slot_s, math.sqrt(layout.slot_s / 10.0)
        factors = self.diagram_factors.reshape(-1, layout.settings.members)
        noise.wander(factors, self._diagram_sd.repeat(len(layout.knots_m))[:, None], slot_s / TUNING.diagram_s)
        noise.wander(self.drop_capacity, TUNING.drop_sd, slot_s / TUNING.drop_s)
        noise.wander(self.gain, TUNING.gain_sd, slot_s / TUNING.gain_s)
        self.inflow = np.abs(self.inflow + root * TUNING.inflow_noise * layout.lanes[0] * noise.rows(1))
        self.ramp_rates = np.abs(self.ramp_rates + root * TUNING.ramp_noise * noise.rows(len(self.ramp_rates)))

        self.diagram = self._diagram()
        critical = critical_densities(self.diagram)
        load = self._load = np.maximum(self.density.mean(axis=1) / critical.mean(axis=1), 0.0)

        cell_m = float(layout.faces_m[-1] - layout.faces_m[0]) / cells
        free_sd = root * TUNING.free_shuffle * layout.is_open[:-1]
        queue_sd = root * TUNING.queue_shuffle * layout.is_open[:-1] * (1.0 + TUNING.merge_shuffle * layout.merging)
        moves = noise.field(cells, math.exp(-cell_m / TUNING.shuffle_m))
        leaks = root * noise.field(cells, 0.6)
        self._watched *= math.exp(-slot_s / TUNING.watch_s)
        tail_sd, tail_drift = TUNING.tail_leak * self._watched, root**2 * TUNING.tail_drift * self._watched
        density, jam, lengths_m = self.density, self.diagram.jam_density, layout.lengths_m
        shuffle(density, critical, jam, lengths_m, free_sd, queue_sd, moves, leaks, TUNING.leak, tail_sd, tail_drift)

        if layout.settings.track_pace:
            busy = (2.0 * load - 1.0).clip(0.0, 1.0)
            free = TUNING.free_pace + TUNING.sparse_pace / np.sqrt(load + 0.05)
            size = free + busy * (TUNING.queue_pace_noise + TUNING.merge_pace * layout.merging - free)
            memory_s = TUNING.free_pace_s + busy * (TUNING.queue_pace_s - TUNING.free_pace_s)
            kicks = (root * size)[:, None] * noise.field(cells, math.exp(-cell_m / TUNING.pace_m))
            self.pace = (1.0 + (self.pace - 1.0) * np.exp(-slot_s / memory_s)[:, None] + kicks).clip(0.25, 1.8)

    def _draw_drivers(self) -> None:
        """Those who enter a free road are new to it, and the fewer they are, the more their mean pace may differ."""
        entering = max(float(self.inflow.mean()) * self.layout.slot_s, 1.0)
        fresh = 1.0 + TUNING.driver_sd / math.sqrt(entering) * self.noise.rows(1)[0]
        if self._load[0] < 1.0:
            self.pace[0] = fresh

    def _counted_flows(self, counted: Counted) -> Floats:
        flows = counted.flow[:, None] + np.sqrt(counted.flow_variance)[:, None] * self.noise.rows(len(counted.flow))
        if counted.rescaled.any():
            flows[: len(self.gain)][counted.rescaled] *= np.exp(self.gain[counted.rescaled])
        return flows

    def _arrivals(self, rates: Floats) -> Floats:
        """Flows with the scatter of random arrivals."""
        return rates + np.sqrt(np.abs(rates) / self.layout.slot_s) * self.noise.rows(len(rates))

    def _entry_demand(self, counted: Counted) -> Floats:
        gates = self.layout.gates
        if len(gates) and gates[0] == 0 and counted.imposed[0]:
            self.inflow += 0.2 * (counted.usual_flow[0] - self.inflow)
        return self._arrivals(self.inflow)[0]

    def _ramp_flows(self, counted: Counted, flows: Floats) -> Floats:
        layout, first = self.layout, len(self.layout.gates)
        cells, joins = layout.ramp_cells, layout.is_on_ramp[:, None]
        known, ramp_flows = counted.imposed[first:, None], flows[first:]
        if not known.all():
            room = (4.0 * (1.0 - self.density[cells] / self.diagram.jam_density[cells])).clip(0.0, 1.0)
            rates = self.ramp_rates * np.where(joins, room, np.maximum(self.flow[cells], 0.0))
            ramp_flows = np.where(known, ramp_flows, self._arrivals(rates))
        self.ramp_rates += 0.05 * (known & joins) * (counted.usual_flow[first:, None] - self.ramp_rates)
        sources = np.zeros_like(self.density)
        for cell, flow in zip(cells.tolist(), np.where(joins, ramp_flows, -ramp_flows), strict=True):
            sources[cell] += flow
        return sources

    def _capacities(self, sources: Floats) -> Floats:
        layout, noise = self.layout, self.noise
        capacity = np.full_like(self.flow, _UNLIMITED)
        shares = np.exp(self.drop_capacity) + TUNING.drop_noise * noise.rows(len(layout.drops))
        capacity[layout.drops] = (layout.drop_lanes * self._merge_capacity[layout.drops])[:, None] * np.maximum(
            shares, 0.0
        )
        capacity[layout.drops] = np.maximum(capacity[layout.drops] - np.maximum(sources[layout.drops], 0.0), 0.0)
        if len(self.blocked_faces):
            # A bottleneck fades unless probes confirm it.
            kicks = TUNING.blockage_noise * math.sqrt(layout.slot_s / 10.0) * noise.rows(len(self.blocked_faces))
            self.blocked_capacity += layout.slot_s / TUNING.blockage_s + kicks
            lasting = self.blocked_capacity.mean(axis=1) < 0.2
            faces, levels = self.blocked_faces[lasting], self.blocked_capacity[lasting]
            capacity[faces] = np.minimum(capacity[faces], layout.face_capacity[faces, None] * np.exp(levels))
            self.blocked_faces, self.blocked_capacity = faces, levels
        return capacity
