"""What probes' speeds say about the members, new bottlenecks included. Speeds are compared as in `stations`."""

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.filters.ensemble import EnsembleReadings, readings
from estimators.fusion.ensemble.counts import congestion_at
from estimators.fusion.ensemble.layout import NOISE_S, EnsembleLayout
from estimators.fusion.ensemble.members import Members
from estimators.fusion.ensemble.prediction import Motion
from estimators.fusion.samples import ProbeSamples

_RADIUS_M = 1000.0  # of localisation
# In free flow and in queues: a probe's standard deviation, and the misfit at which that holds.
_PROBE_SDS = np.array([0.1, 0.125])
_USUAL_MISFITS = np.array([0.075, 0.22])
_SCATTER_RANGE = (0.3, 2.0)  # of the misfit over the usual one
_SCATTER_PRIOR = 30.0  # readings
_SCATTER_MEMORY = 1000.0  # readings
_MOST_MISFIT_SDS = 3.0  # times the standard deviation of free flow, or in a queue that and the next
_QUEUE_MISFIT = 0.3

# Lanes' speeds in a queue. Shares are of the free speed.
_ZONE_M = 1000.0
_LANE_COLUMNS = 12  # the first is for an unknown lane
_LANE_MEMORY_S = 7200.0
_LANE_PRIOR_M_S = 300.0  # summed speeds
_LANES_DIFFER_SHARES = (0.35, 0.65)  # fully below the first, not at all above the second
_PREDICTED_QUEUE_SHARE = 0.6
_REPORTED_QUEUE_SHARE = 0.8

# Cells' free speeds. Slower probes are left out; shares are of the critical speed.
_PREDICTED_FREE_SHARE = 0.8
_REPORTED_FREE_SHARE = 0.64
_MOST_EXCESS = 0.3

# Bottlenecks. A probe's delay is its summed misfit while it is held.
_HELD_BELOW = 0.55  # of the free speed
_RELEASED_ABOVE = 0.65
_DELAY_KEPT = 0.9  # over NOISE_S
_LONGEST_UNSEEN_S = 30.0
_FORGET_S = 120.0
_TELLING_DELAY = 2.0
_BOTTLENECK_BEHIND_M = 150.0
_AT_DROP_M = (-800.0, 400.0)  # from a lane drop, which then explains the delay


class ProbeModel:
    """Compares the probes' speeds with the members'."""

    def __init__(self, layout: EnsembleLayout) -> None:
        self._layout = layout
        zones = int((layout.faces_m[-1] - layout.faces_m[0]) // _ZONE_M) + 1
        # In queues, by zone and lane: the sum of the reported speeds, and of those predicted for all lanes together.
        self._lane_sums = np.zeros((2, zones, _LANE_COLUMNS))
        # In free flow and in queues: the sum of squared misfits over the usual one, and their number.
        self._misfits, self._misfit_counts = np.full((2, 2), _SCATTER_PRIOR)
        self._delays: dict[str, tuple[float, float]] = {}  # by vehicle: when it was last seen, and its delay

    @property
    def scatter(self) -> Floats:
        """How much drivers differ on this road, against the usual: in free flow, and in queues."""
        return np.sqrt(self._misfits / self._misfit_counts).clip(*_SCATTER_RANGE)

    def speed_readings(self, members: Members, motion: Motion, probes: ProbeSamples, end_s: float) -> EnsembleReadings:
        """Returns the probes' speeds as readings, with what each member predicts of them."""
        layout = self._layout
        wave = layout.wave_speed
        place = np.interp(probes.position_m, layout.centres_m, np.arange(layout.cell_count))
        cell = place.astype(np.int64)
        ahead = np.minimum(cell + 1, layout.cell_count - 1)
        before, after = (speed[cell] + (place - cell)[:, None] * (speed[ahead] - speed[cell]) for speed in motion)
        speed = after + ((end_s - probes.time_s) / layout.cycle_s).clip(0.0, 1.0)[:, None] * (before - after)
        free_speed = np.minimum(members.free_speeds[cell], members.free_speeds[ahead])
        if layout.settings.learn_lanes:
            speed *= self._lane_factors(probes, speed.mean(axis=1), free_speed)[:, None]
        predicted = np.log(speed + wave)
        value = np.log(probes.speed + wave)

        misfit = value - predicted.mean(axis=1)
        congestion = congestion_at(probes.speed, members.critical_speed[cell])
        noise = probes.speed_variance / (probes.speed + wave) ** 2
        free_sd, queue_sd = self.scatter * _PROBE_SDS
        most_misfit = _MOST_MISFIT_SDS * (free_sd + congestion * _QUEUE_MISFIT)
        self._learn_scatter(np.minimum(misfit**2, most_misfit**2) - noise, congestion)
        if layout.settings.learn_sites:
            self._learn_sites(members, probes, speed.mean(axis=1), members.critical_speed[cell])
        if layout.settings.find_bottlenecks:
            self._find_bottlenecks(members, probes, free_speed, misfit, end_s)
        variance = (noise + (free_sd + congestion * (queue_sd - free_sd)) ** 2) * max(NOISE_S / layout.cycle_s, 1.0)
        return readings(predicted, value, variance, probes.position_m, _RADIUS_M)

    def _lane_factors(self, probes: ProbeSamples, predicted: Floats, free_speed: Floats) -> Floats:
        """The speed in each probe's lane over that of all lanes. In a queue one lane may move twice as fast."""
        layout = self._layout
        sums = self._lane_sums
        zones: Ints = ((probes.position_m - layout.faces_m[0]) // _ZONE_M).astype(np.int64).clip(0, sums.shape[1] - 1)
        lanes = (probes.lane + 1).clip(0, _LANE_COLUMNS - 1)
        reported, expected = sums.sum(axis=1) + _LANE_PRIOR_M_S
        factors = (sums[0] + _LANE_PRIOR_M_S * reported / expected) / (sums[1] + _LANE_PRIOR_M_S)
        weights = sums[1] + 1.0
        factors /= ((factors * weights).sum(axis=1) / weights.sum(axis=1))[:, None]
        is_queued = (predicted < _PREDICTED_QUEUE_SHARE * free_speed) & (
            probes.speed < _REPORTED_QUEUE_SHARE * free_speed
        )
        sums *= np.exp(-layout.cycle_s / _LANE_MEMORY_S)
        for total, speeds in zip(sums, (probes.speed, predicted), strict=True):
            np.add.at(total, (zones, lanes), is_queued * speeds * layout.cycle_s / NOISE_S)
        return 1.0 + np.interp(predicted / free_speed, _LANES_DIFFER_SHARES, (1.0, 0.0)) * (factors[zones, lanes] - 1.0)

    def _learn_scatter(self, squared_misfits: Floats, congestion: Floats) -> None:
        weights = np.stack([congestion == 0.0, congestion == 1.0])
        counts = weights.sum(axis=1)
        kept = np.exp(-counts / _SCATTER_MEMORY)
        self._misfits = np.maximum(kept * self._misfits + weights @ squared_misfits / _USUAL_MISFITS**2, 0.0)
        self._misfit_counts = kept * self._misfit_counts + counts

    def _learn_sites(self, members: Members, probes: ProbeSamples, predicted: Floats, critical_speed: Floats) -> None:
        is_free = (predicted > _PREDICTED_FREE_SHARE * critical_speed) & (
            probes.speed > _REPORTED_FREE_SHARE * critical_speed
        )
        stretches_m = np.stack([probes.first_position_m, probes.last_position_m + probes.speed])  # until a second later
        excess = (probes.speed[is_free] / predicted[is_free] - 1.0).clip(-_MOST_EXCESS, _MOST_EXCESS)
        members.learn_sites(stretches_m[:, is_free], excess, self.scatter[0])

    def _find_bottlenecks(
        self, members: Members, probes: ProbeSamples, free_speed: Floats, misfits: Floats, end_s: float
    ) -> None:
        """A probe that speeds up after being held where no member expected it has passed a bottleneck."""
        delays = self._delays
        columns = (probes.vehicle, probes.position_m, probes.speed / free_speed, misfits)
        for vehicle, position_m, speed_share, misfit in zip(*(column.tolist() for column in columns), strict=True):
            seen_s, delay = delays.get(vehicle, (end_s, 0.0))
            if speed_share < _HELD_BELOW:
                spans = min(end_s - seen_s, _LONGEST_UNSEEN_S) / NOISE_S
                delay = max(delay * _DELAY_KEPT**spans - misfit * spans, 0.0)
            elif speed_share > _RELEASED_ABOVE:
                if delay > _TELLING_DELAY:
                    self._suppose_bottleneck(members, position_m - _BOTTLENECK_BEHIND_M)
                delay = 0.0
            delays[vehicle] = end_s, delay
        self._delays = {vehicle: entry for vehicle, entry in delays.items() if entry[0] > end_s - _FORGET_S}

    def _suppose_bottleneck(self, members: Members, position_m: float) -> None:
        layout = self._layout
        face = int(np.clip(layout.faces_m.searchsorted(position_m), 1, layout.cell_count))
        from_drops_m = layout.faces_m[face] - layout.drops_m
        if not ((from_drops_m > _AT_DROP_M[0]) & (from_drops_m < _AT_DROP_M[1])).any():
            members.add_bottleneck(face)
