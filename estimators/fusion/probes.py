"""What probes say about the members: speeds, new bottlenecks, and flows that no station counts."""

import numpy as np

from estimators.arrays import Flags, Floats, Ints
from estimators.filters.ensemble import Readings, readings
from estimators.fusion.counters import Counted
from estimators.fusion.layout import Layout
from estimators.fusion.members import Members, Motion
from estimators.fusion.samples import ProbeSamples
from estimators.fusion.settings import TUNING
from estimators.fusion.stations import congestion

_ZONE_M = 1000.0
_LANE_SLOTS = 12  # the first is for an unknown lane
_LANE_MEMORY_S = 7200.0
_SCATTER_MEMORY = 1000.0  # readings
_WATCH_S = 300.0
_FORGET_S = 120.0
_JOINING_M = 150.0


class ProbeModel:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        zones = int((layout.faces_m[-1] - layout.faces_m[0]) // _ZONE_M) + 1
        # In queues, by zone and lane: the sum of the reported speeds, and of those predicted for all lanes together.
        self._lane_sums = np.zeros((2, zones, _LANE_SLOTS))
        # In free flow and in queues: the sum of squared misfits over the usual one, and their number.
        self._misfits, self._misfit_counts = np.full((2, 2), 30.0)
        self._watched_s = np.full(layout.cell_count, -np.inf)
        # By vehicle: when and where it was last seen, and how much slower it has been than predicted.
        self._tracks: dict[str, tuple[float, float, float]] = {}
        self._entrances_m = np.append(layout.faces_m[0], layout.ramps_m[layout.is_on_ramp])
        self._joined = np.zeros(len(self._entrances_m))
        self._probes_counted = self._vehicles_counted = 0.0

    @property
    def scatter(self) -> Floats:
        """How much drivers differ on this road, against the usual: in free flow, and in queues."""
        return np.sqrt(self._misfits / self._misfit_counts).clip(0.3, 2.0)

    def watched(self, time_s: float) -> Flags:
        """The cells that a probe has passed of late."""
        return self._watched_s > time_s - _WATCH_S

    def speed_readings(
        self, members: Members, motion: Motion, counted: Counted, probes: ProbeSamples, end_s: float
    ) -> Readings:
        layout, wave = self._layout, self._layout.wave_speed
        place = np.interp(probes.position_m, layout.centres_m, np.arange(layout.cell_count))
        cell = place.astype(np.int64)
        ahead, share = np.minimum(cell + 1, layout.cell_count - 1), (place - cell)[:, None]
        before, after = (speed[cell] + share * (speed[ahead] - speed[cell]) for speed in motion)
        speed = after + ((end_s - probes.time_s) / layout.slot_s).clip(0.0, 1.0)[:, None] * (before - after)
        if layout.settings.learn_lanes:
            in_queue = ((0.85 - speed / layout.free_speed) / 0.4).clip(0.0, 1.0)
            speed *= 1.0 + in_queue * (self._lane_factors(probes, speed.mean(axis=1)) - 1.0)[:, None]
        predicted, value = np.log(speed + wave), np.log(probes.speed + wave)

        surprise, queued = value - predicted.mean(axis=1), congestion(probes.speed, layout)
        noise = probes.speed_variance / (probes.speed + wave) ** 2
        free_sd, queue_sd = self.scatter * (TUNING.probe_free_sd, TUNING.probe_queue_sd)
        self._learn_scatter(np.minimum(surprise**2, (3.0 * (free_sd + queued * 0.3)) ** 2) - noise, queued)
        self._follow(members, counted, probes, surprise, end_s)
        variance = (noise + (free_sd + queued * (queue_sd - free_sd)) ** 2) * max(10.0 / layout.slot_s, 1.0)
        return readings(predicted, value, variance, probes.position_m, TUNING.probe_reach_m)

    def entrance_readings(self, members: Members, counted: Counted) -> list[Readings]:
        """Probes that join where nobody counts, against their share of the vehicles at the stations."""
        layout, gates = self._layout, len(self._layout.gates)
        joined, self._joined = self._joined, np.zeros_like(self._joined)
        self._vehicles_counted += layout.slot_s * counted.flow[:gates][self._trusted(counted)].sum()
        entry_counted = gates > 0 and layout.gates[0] == 0 and counted.imposed[0]
        unknown = ~np.append(entry_counted, counted.imposed[gates:][layout.is_on_ramp])
        if self._probes_counted < 4 or not unknown.any() or not layout.settings.count_probes:
            return []
        share = self._probes_counted / max(self._vehicles_counted, self._probes_counted)
        expected = share * layout.slot_s * np.vstack([members.inflow, members.ramp_rates[layout.is_on_ramp]])[unknown]
        variance = np.abs(expected.mean(axis=1)) + 0.01
        return [readings(expected, joined[unknown], variance, self._entrances_m[unknown], TUNING.debt_reach_m)]

    def _trusted(self, counted: Counted) -> Flags:
        gates = self._layout.gates
        return counted.measured[: len(gates)] & ~counted.rescaled & (gates > 0) & (gates < self._layout.cell_count)

    def _lane_factors(self, probes: ProbeSamples, predicted: Floats) -> Floats:
        """The speed in each probe's lane over that of all lanes. In a queue one lane may move twice as fast."""
        layout, sums = self._layout, self._lane_sums
        zones: Ints = ((probes.position_m - layout.faces_m[0]) // _ZONE_M).astype(np.int64).clip(0, sums.shape[1] - 1)
        lanes = (probes.lane + 1).clip(0, _LANE_SLOTS - 1)
        reported, expected = sums.sum(axis=1) + TUNING.lane_prior
        factors = (sums[0] + TUNING.zone_prior * reported / expected) / (sums[1] + TUNING.zone_prior)
        factors /= np.average(factors, axis=1, weights=sums[1] + 1.0)[:, None]
        queued = (predicted < 0.6 * layout.free_speed) & (probes.speed < 0.8 * layout.free_speed)
        sums *= np.exp(-layout.slot_s / _LANE_MEMORY_S)
        for total, speeds in zip(sums, (probes.speed, predicted), strict=True):
            np.add.at(total, (zones, lanes), queued * speeds * layout.slot_s / 10.0)
        return factors[zones, lanes]

    def _learn_scatter(self, misfits: Floats, queued: Floats) -> None:
        weights = np.stack([queued == 0.0, queued == 1.0])
        counts = weights.sum(axis=1)
        keep = np.exp(-counts / _SCATTER_MEMORY)
        usual = np.square([TUNING.free_scatter, TUNING.queue_scatter])
        self._misfits = np.maximum(keep * self._misfits + weights @ misfits / usual, 0.0)
        self._misfit_counts = keep * self._misfit_counts + counts

    def _follow(self, members: Members, counted: Counted, probes: ProbeSamples, surprise: Floats, end_s: float) -> None:
        """A probe that speeds up after being held where no member expected it has passed a bottleneck."""
        layout, tracks = self._layout, self._tracks
        from_m = probes.first_position_m.copy()
        columns = (probes.vehicle, probes.position_m, probes.speed / layout.free_speed, surprise)
        for index, (vehicle, position_m, pace, misfit) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
            if vehicle in tracks:
                seen_s, from_m[index], delay = tracks[vehicle]
            else:
                seen_s, delay, distances_m = end_s, 0.0, np.abs(self._entrances_m - from_m[index])
                self._joined[distances_m.argmin()] += distances_m.min() < _JOINING_M
            if pace < 0.55:
                tens = min(end_s - seen_s, 30.0) / 10.0
                delay = max(delay * 0.9**tens - misfit * tens, 0.0)
            elif pace > 0.65:
                if delay > TUNING.surprise and layout.settings.find_bottlenecks:
                    face = int(np.clip(layout.faces_m.searchsorted(position_m - 150.0), 1, layout.cell_count))
                    if not (np.abs(layout.drops_m - layout.faces_m[face]) < 400.0).any():
                        members.block(face)
                delay = 0.0
            tracks[vehicle] = end_s, position_m, delay
        self._tracks = {vehicle: track for vehicle, track in tracks.items() if track[0] > end_s - _FORGET_S}

        trusted_m = layout.gates_m[self._trusted(counted)]
        self._probes_counted += float(
            (trusted_m.searchsorted(probes.position_m) - trusted_m.searchsorted(from_m)).sum()
        )
        ends = layout.centres_m.searchsorted([from_m - 50.0, probes.position_m + 50.0])
        for first, last in ends.T.tolist():
            self._watched_s[first:last] = end_s
