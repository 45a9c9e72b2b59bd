"""`asm`: the adaptive smoothing method of Treiber and Helbing (2002). Online it has past data only; smoothing is
its published form.

The data is smoothed twice with the kernel exp(−|x|/σ − |t − x/c|/τ): along the waves of free traffic, and along those
of congestion. The lower of the two speeds decides how the results are blended.

Data comes from fixed places (stations, and cells for probes) in slots of one step. The kernel is exponential in time,
so two running sums for each place and slot, of the data up to it and of the data from it on, give the kernel's sum at
any time exactly, with no loop over old readings.

The method has no measure of its own error. It reports that of straight lines between the same readings.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate
from estimators.macro.interpolation import Interpolation, InterpolationSettings
from estimators.observations import Observations
from estimators.sensing.grid import ModelGrid, flow_points_m
from estimators.sensing.measurements import density_from, known_stations, probe_speeds
from estimators.sensing.timeline import interval_ages, report_ages
from estimators.settings import setting

# A wave older than this is taken as this old, and a reading later than this is dropped.
_HORIZON_S = 1800.0
_BLOCK_STEPS = 1000
# Four things are summed: the weighted speed, its weight, the weighted flow, and its weight.
_SPEED, _SPEED_WEIGHT = 0, 1


@dataclass(frozen=True)
class AdaptiveSmoothingSettings:
    """The settings of `asm`. The defaults are the paper's."""

    range_m: float = setting(600.0, 10.0, tune=(50.0, 3000.0))  # σ
    range_s: float = setting(66.0, 1.0, tune=(8.0, 300.0))  # τ
    free_wave_km_h: float = setting(80.0, 1.0, tune=(50.0, 130.0))  # downstream
    congested_wave_km_h: float = setting(15.0, 1.0, tune=(8.0, 35.0))  # upstream
    crossover_km_h: float = setting(60.0, 0.0, tune=(30.0, 100.0))  # V_c
    crossover_width_km_h: float = setting(20.0, 0.1, tune=(5.0, 40.0))  # ΔV
    # What one probe vehicle counts for during a step, against one station.
    probe_weight: float = setting(1.0, 0.0, tune=(0.1, 100.0))


class AdaptiveSmoothing:
    """Adaptive smoothing of past readings along traffic waves (Treiber and Helbing 2002)."""

    Settings = AdaptiveSmoothingSettings

    def __init__(self, corridor: Corridor, settings: AdaptiveSmoothingSettings, rng: np.random.Generator) -> None:
        self._corridor = corridor
        self._settings = settings
        self._grid = ModelGrid(corridor)
        self._lines = Interpolation(corridor, InterpolationSettings(), rng)
        self._place = {station.name: place for place, station in enumerate(corridor.mainline_stations)}
        self._places_m = np.append([station.position_m for station in corridor.mainline_stations], self._grid.centres_m)

        # Slot 0 is the current step, and higher slots are older.
        self._slots = math.ceil(_HORIZON_S / corridor.step_s) + 2
        self._decay = np.exp(-np.arange(self._slots) * corridor.step_s / settings.range_s)
        self._sums = np.zeros((2, self._slots, len(self._places_m), 4))  # of the data up to a slot, and from it on
        self._kernel = self._build_kernel(now_slot=0)
        self._smoothed = np.zeros((2, 2 * corridor.segment_count, 2))  # wave, point, then speed or flow
        self._smoothed[..., 0] = corridor.free_speed_km_h

    def step(self, observations: Observations) -> Estimate:
        up_to, from_on = self._sums
        up_to[1:], from_on[1:] = up_to[:-1], from_on[:-1]
        up_to[0] *= self._decay[1]
        from_on[0] = 0.0
        for slot, data in self._by_slot(observations).items():
            up_to[: slot + 1] += np.multiply.outer(self._decay[slot::-1], data)
            from_on[slot:] += np.multiply.outer(self._decay[: self._slots - slot], data)
        return self._estimate(self._kernel @ self._sums.reshape(-1, 4), observations)

    def smooth(self, observations: Sequence[Observations]) -> Iterator[Estimate]:
        """Yields each step's estimate, with data from as far after each step as before it.

        A long run is taken in blocks.
        """
        from scipy.signal import lfilter  # takes most of a second to load

        margin = self._slots
        kernel = self._build_kernel(now_slot=self._slots)
        for first in range(0, len(observations), _BLOCK_STEPS):
            stop = min(first + _BLOCK_STEPS, len(observations))
            # Slot 0 lies `margin` steps after the block. A reading may arrive as much later again.
            data = np.zeros((stop - first + 2 * margin, len(self._places_m), 4))
            for step in range(max(first - margin, 0), min(stop + 2 * margin, len(observations))):
                for age, values in self._by_slot(observations[step]).items():
                    if 0 <= (slot := stop - 1 + margin - step + age) < len(data):
                        data[slot] += values
            up_to = lfilter([1.0], [1.0, -self._decay[1]], data[::-1], axis=0)[::-1]
            from_on = lfilter([1.0], [1.0, -self._decay[1]], data, axis=0)
            for step in range(first, stop):
                slots = slice(stop - 1 - step, stop - 1 - step + 2 * margin)
                yield self._estimate(
                    kernel @ np.concatenate([up_to[slots], from_on[slots]]).reshape(-1, 4), observations[step]
                )

    def _estimate(self, kernel_sums: Floats, observations: Observations) -> Estimate:
        sums = kernel_sums.reshape(2, -1, 4)
        weights = sums[..., 1::2]
        # A point that no data reaches keeps its value.
        np.divide(sums[..., ::2], weights, out=self._smoothed, where=weights > 1e-250)

        free, congested = self._smoothed
        slowest = np.minimum(free[:, :1], congested[:, :1])
        settings, count = self._settings, self._corridor.segment_count
        congestion = 0.5 * (1.0 + np.tanh((settings.crossover_km_h - slowest) / settings.crossover_width_km_h))
        speed, flow = np.maximum(free + congestion * (congested - free), 0.0).T
        return replace(
            self._lines.step(observations),
            density_veh_km_lane=density_from(flow[:count], speed[:count], self._corridor),
            speed_km_h=speed[:count],
            flow_veh_h=flow[count:],
        )

    def _by_slot(self, observations: Observations) -> dict[int, Floats]:
        """The new data (places, 4) of each slot. A reading counts in every slot of its interval."""
        corridor = self._corridor
        slots: dict[int, Floats] = defaultdict(lambda: np.zeros((len(self._places_m), 4)))
        for reading in known_stations(observations.loops, corridor):
            if reading.station.ramp is None:
                values = np.array([reading.best_speed_km_h, reading.flow_veh_h.value])
                is_known = np.isfinite(values)
                data = np.column_stack([np.where(is_known, values, 0.0), is_known]).ravel()
                covered = interval_ages(observations.time_s, reading.end_s, reading.interval_s, corridor.step_s)
                for slot in range(covered.start, min(covered.stop, self._slots)):
                    slots[slot][self._place[reading.station.name]] += data

        if len(observations.probes):
            ages = report_ages(observations.time_s, observations.probes, corridor.step_s)
            for slot in range(ages.min(), min(ages.max() + 1, self._slots)):
                probes = probe_speeds(observations.probes[ages == slot], self._grid.boundaries_m)
                places = len(self._place) + probes.cells
                weights = self._settings.probe_weight * probes.vehicles
                slots[slot][places, _SPEED] += weights * probes.speed_km_h
                slots[slot][places, _SPEED_WEIGHT] += weights
        return slots

    def _build_kernel(self, now_slot: int) -> csr_array:
        """The matrix from the running sums to the kernel's sums at each point, for the free and the congested wave.

        The slots below `now_slot` hold later data.
        """
        points_m = np.append(self._corridor.points_m, flow_points_m(self._corridor))
        slots = now_slot + self._slots
        settings = self._settings
        step_s = self._corridor.step_s
        places = len(self._places_m)
        offsets_m = points_m[:, None] - self._places_m
        travel_s = 3.6 * np.concatenate(
            [offsets_m / settings.free_wave_km_h, -offsets_m / settings.congested_wave_km_h]
        )
        nearness = np.tile(np.exp(-np.abs(offsets_m) / settings.range_m), (2, 1))

        # When the wave through each point passed each place, in slots before the middle of the current step.
        lag = np.minimum(travel_s / step_s - (0.0 if self._corridor.step_means else 0.5), self._slots - 2) + now_slot
        older = np.maximum(np.floor(lag).astype(int) + 1, 0)
        newer = np.maximum(older - 1, 0)
        rate = step_s / settings.range_s
        weights = nearness * np.stack([np.exp(-rate * (older - lag)), np.exp(-rate * np.abs(lag - newer)) * (lag >= 0)])
        columns = np.stack([older, slots + newer]) * places + np.arange(places)
        rows = np.broadcast_to(np.arange(len(lag))[:, None], weights.shape)
        used = weights > 0
        return csr_array((weights[used], (rows[used], columns[used])), shape=(len(lag), 2 * slots * places))
