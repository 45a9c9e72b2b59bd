"""Stations that miscount, as one with a dead lane does. Vehicles then seem to vanish or appear between two stations."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Suspect
from estimators.fusion.samples import LoopSample
from estimators.observations import ProbeReports
from estimators.speed_limits import SpeedFactors

# Every sum is kept with three memories.
_MEMORIES_S = np.array([150.0, 500.0, 3600.0])
_SHORT, _MIDDLE, _LONG = range(3)

# A balance is off by more than all of: these vehicles, the counts' noise and a share of those on the road together; and
# a share of those that passed.
_LEAST_VEHICLES = 20.0
_NOISE_SDS = 3.0
_STORED_SHARE = 0.1
_LEAST_SHARE = 0.12
_SOUND_SHARE = 0.06  # within which it closes
_SETTLING_S = 180.0
_STALE_S = 90.0  # after which a missing reading restarts the sums
_JUMP_GAIN = 0.05  # for each reading

# Missing vehicles may stand in a queue between the stations.
_WATCH_S = 240.0  # for which a probe has shown whether they do
_SLOW_SHARE = 0.4  # of the free speed: a probe in such a queue
_MOVING_SHARE = 0.68  # and a station beyond it
_QUEUE_MARGIN = 2.5  # so many times more must then be missing
_QUEUE_DENSITY_SHARE = 0.4  # of the jam density: what an unseen queue can hold

# A queue between two stations also unbalances them, so the trained check must find a miscount at least this likely.
_LEAST_PROBABILITY = 0.3
# Signs that the station which counts more counts too many.
_CLEARLY_LIKELIER = 0.5  # by so much, in the trained check
_SHORTER_BY = 0.15  # its vehicles seem shorter than the other's, by this share at least,
_SHORTER_SHARE = 0.6  # and by this share of its excess
_NEIGHBOUR_SHARE = 0.4  # of the excess shows in the balance on its other side too

# Correcting a station's counts.
_FACTORS = (0.3, 5.0)  # beyond these, they are dropped
_CONGESTED_SHARE = 0.7  # of the free speed
_UNEVEN_LANES = 1.15  # the most that one lane carries in a queue, over the mean
_LEAST_FLOW_VEH_S = 0.1
_UNSEEN_VARIANCE_SHARE = 0.5  # of a binomial count's, as lanes fill together
_TRUSTED_WITHIN = 0.09  # a factor so near 1,
_TRUSTED_AFTER_S = 400.0  # for so long


@dataclass
class _ClosedSection:
    """The road between two mainline stations, all of whose ramps are counted."""

    signs: dict[str, float]  # +1 for a station that counts vehicles in, -1 out. The two on the mainline come first
    start_m: float
    end_m: float
    lane_km: Floats  # of each segment, within the section
    counted: Floats = field(init=False)  # (memories, stations)
    lost: Floats = field(default_factory=lambda: np.zeros(3))  # counted in, and neither counted out nor on the road
    variance: Floats = field(default_factory=lambda: np.zeros(3))
    stored: float = math.nan
    most_stored: float = 0.0  # of late
    age_s: float = 0.0
    balanced_s: float = math.nan
    probed_s: float = -math.inf  # when a probe was last here
    held_up_s: float = -math.inf  # and when one was last slow here while the downstream station was not

    def __post_init__(self) -> None:
        self.counted = np.zeros((3, len(self.signs)))

    def factor(self, station: str, memory: int = _MIDDLE) -> float:
        """By which that station's counts would have to be multiplied to close the balance."""
        counted = self.counted[memory, list(self.signs).index(station)]
        return float(1.0 - self.signs[station] * self.lost[memory] / max(counted, 1.0))


@dataclass
class _Miscount:
    section: _ClosedSection
    suspect: Suspect
    factor: float
    sound_s: float = 0.0


class Balance:
    """Counts vehicles into and out of the road between stations, and finds the station that miscounts."""

    def __init__(self, corridor: Corridor, limits: SpeedFactors) -> None:
        self._limits = limits
        self._corridor = corridor
        self._sections = _sections(corridor)
        self._keep = np.exp(-corridor.step_s / _MEMORIES_S)
        self._latest: dict[str, LoopSample] = {}
        self._jumps = dict.fromkeys(corridor.station, 0.0)  # the mean square of a flow's change between readings
        self._miscounts: dict[str, _Miscount] = {}

    @property
    def suspects(self) -> list[Suspect]:
        return [miscount.suspect for miscount in self._miscounts.values()]

    def covers(self, station: str) -> bool:
        """Tells whether a station bounds any section that is balanced."""
        return any(station in section.signs for section in self._sections)

    def corrected(self, sample: LoopSample) -> LoopSample | None:
        """Scales a sample up or down if its station miscounts. Returns None if it counts too little for that."""
        if (miscount := self._miscounts.get(sample.station.name)) is None:
            return sample
        station = sample.station
        factor, lanes = miscount.factor, station.lanes
        speed_factor = 1.0 if station.ramp else float(self._limits.at(station.position_m))
        if lanes > 1 and sample.speed < _CONGESTED_SHARE * speed_factor * self._corridor.free_speed_km_h / 3.6:
            # A queue fills all lanes alike, however unevenly free traffic used them.
            factor = min(factor, _UNEVEN_LANES * lanes / (lanes - 1))
        if not _FACTORS[0] < factor < _FACTORS[1]:
            return None
        unseen_variance = abs(factor - 1.0) * factor * max(sample.flow, _LEAST_FLOW_VEH_S) / sample.interval_s
        variance = factor**2 * sample.flow_variance + _UNSEEN_VARIANCE_SHARE * unseen_variance
        return sample._replace(flow=factor * sample.flow, flow_variance=variance, factor=factor)

    def add(
        self,
        time_s: float,
        loops: Sequence[LoopSample],
        probes: ProbeReports,
        density: Floats,
    ) -> None:
        """Adds one step to each section's balance. `loops` are as counted, and `density` is the step's estimate."""
        for sample in loops:
            if math.isfinite(sample.flow):
                jump = sample.flow - self._latest.get(sample.station.name, sample).flow
                self._jumps[sample.station.name] += _JUMP_GAIN * (jump**2 - self._jumps[sample.station.name])
                self._latest[sample.station.name] = sample
        order = probes.position_m.argsort()
        positions_m = probes.position_m[order]
        speeds_km_h = probes.speed_km_h[order] / self._limits.at(positions_m)  # as if the road had one limit
        for section in self._sections:
            first, beyond = positions_m.searchsorted((section.start_m, section.end_m))
            self._watch(section, time_s, speeds_km_h[first:beyond])
            self._count(section, time_s, float(section.lane_km @ density))

    def find_miscounts(
        self, time_s: float, probabilities: Mapping[str, float], named: Collection[str], lengths: Mapping[str, float]
    ) -> None:
        """The trained check gives the `probabilities` that mainline stations miscount, and has `named` some.

        `lengths` are a vehicle's, as each loop sees it.
        """
        for section in self._sections:
            if self._miscounts.keys() & section.signs.keys() or section.counted[_SHORT].max() < _LEAST_VEHICLES:
                continue
            if station := next((name for name in section.signs if name in named), None):
                if abs(section.factor(station, _SHORT) - 1.0) > _TRUSTED_WITHIN:
                    self._blame(section, station)
            elif self._is_off(section, time_s) and (station := self._most_likely(section, probabilities, lengths)):
                self._blame(section, station)
        for station, miscount in list(self._miscounts.items()):
            if miscount.section.counted[_MIDDLE].max() > _LEAST_VEHICLES:
                miscount.factor = miscount.section.factor(station)
                sound = abs(miscount.factor - 1.0) < _TRUSTED_WITHIN
                miscount.sound_s = sound * (miscount.sound_s + self._corridor.step_s)
            if miscount.sound_s > _TRUSTED_AFTER_S:
                del self._miscounts[station]
                for section in self._sections:
                    if station in section.signs:
                        section.lost[:] = 0.0

    def _watch(self, section: _ClosedSection, time_s: float, speeds_km_h: Floats) -> None:
        if len(speeds_km_h):
            section.probed_s = time_s
            slow_km_h = _SLOW_SHARE * self._corridor.free_speed_km_h
            last = self._latest.get(list(section.signs)[1])
            moving_km_h = _MOVING_SHARE * self._corridor.free_speed_km_h * self._limits.at(section.end_m)
            if speeds_km_h.min() < slow_km_h and last is not None and 3.6 * last.speed > moving_km_h:
                section.held_up_s = time_s

    def _count(self, section: _ClosedSection, time_s: float, stored: float) -> None:
        """A reading stands until the next one comes. When that takes too long, the sums start afresh."""
        step_s = self._corridor.step_s
        flows = []
        variance = 0.0
        for station in section.signs:
            last = self._latest.get(station)
            if last is None or time_s - last.end_s > last.interval_s + _STALE_S:
                section.counted[:] = section.lost[:] = section.variance[:] = section.age_s = 0.0
                return
            overdue = time_s - last.end_s >= last.interval_s
            flows.append(last.flow * step_s)
            variance += (last.flow_variance + 2.0 * overdue * self._jumps[station]) * step_s * last.interval_s
        section.age_s += step_s
        change = stored - section.stored
        section.stored = stored
        section.most_stored = max(stored, self._keep[_MIDDLE] * section.most_stored)
        # Until the first vehicles have come through, the estimate of those on the road is a guess.
        if section.age_s <= _SETTLING_S + 3.6 * (section.end_m - section.start_m) / self._corridor.free_speed_km_h:
            section.balanced_s = time_s - section.age_s
            return
        section.counted = self._keep[:, None] * section.counted + flows
        section.lost = self._keep * section.lost + np.dot(flows, list(section.signs.values())) - change
        section.variance = self._keep**2 * section.variance + variance
        if abs(section.lost[_SHORT]) < _SOUND_SHARE * section.counted[_SHORT, :2].max():
            section.balanced_s = time_s

    def _is_off(self, section: _ClosedSection, time_s: float) -> bool:
        lost = section.lost[_MIDDLE]
        passed = section.counted[_MIDDLE, :2].max()
        error = (
            _LEAST_VEHICLES + _NOISE_SDS * math.sqrt(section.variance[_MIDDLE]) + _STORED_SHARE * section.most_stored
        )
        limit = max(error, _LEAST_SHARE * passed)
        if lost < 0.0:  # those of an unseen queue would have been missed before
            return bool(max(lost, section.lost[_LONG]) < -limit)
        if section.probed_s > time_s - _WATCH_S:
            margin = _QUEUE_MARGIN if section.held_up_s > time_s - _WATCH_S else 1.0
            return bool(min(lost, section.lost[_LONG]) > margin * limit)
        # With no probe to look, the vehicles may stand behind an incident, as long as there is room.
        room = _QUEUE_DENSITY_SHARE * self._corridor.jam_density_veh_km_lane * section.lane_km.sum()
        return bool(lost > limit and section.lost[_LONG] > limit + room)

    def _most_likely(
        self, section: _ClosedSection, probabilities: Mapping[str, float], lengths: Mapping[str, float]
    ) -> str | None:
        """A ramp's station that counts nobody. Else the station that counts less, unless signs point to the other."""
        names = list(section.signs)
        lacking_side = -math.copysign(1.0, section.lost[_MIDDLE])
        for name, counted in zip(names[2:], section.counted[_SHORT, 2:], strict=True):
            if section.signs[name] == lacking_side and round(counted) == 0:
                return name
        less, more = names[:2] if lacking_side > 0.0 else names[1::-1]
        if max(probabilities[less], probabilities[more]) < _LEAST_PROBABILITY:
            return None
        if abs(probabilities[more] - probabilities[less]) > _CLEARLY_LIKELIER:
            return max(less, more, key=probabilities.__getitem__)
        excess = 1.0 - section.factor(more, _SHORT)
        signs = int(lengths[more] < (1.0 - max(_SHORTER_SHARE * excess, _SHORTER_BY)) * lengths[less])
        for other in self._sections:
            if other is not section and other.counted[_SHORT].any():
                signs += more in other.signs and 1.0 - other.factor(more, _SHORT) > _NEIGHBOUR_SHARE * excess
                signs -= less in other.signs and other.factor(less, _SHORT) - 1.0 > _NEIGHBOUR_SHARE * excess
        return more if signs > 0 else less

    def _blame(self, section: _ClosedSection, station: str) -> None:
        factor = section.factor(station, _SHORT)
        reason = "too many vehicles" if factor < 1.0 else "too few vehicles, as with a dead lane"
        self._miscounts[station] = _Miscount(
            section, Suspect(station, section.balanced_s, f"it counts {reason}"), factor
        )
        # What was counted before the fault would water the factor down.
        section.counted[_MIDDLE], section.lost[_MIDDLE] = section.counted[_SHORT], section.lost[_SHORT]


def _sections(corridor: Corridor) -> list[_ClosedSection]:
    if corridor.unlisted_ramps:
        return []
    counter = {station.ramp: station.name for station in corridor.stations}
    edges_m = np.array(corridor.boundaries_m)
    sections = []
    for up, down in pairwise(corridor.mainline_stations):
        ramps = [ramp for ramp in corridor.ramps if up.position_m <= ramp.position_m <= down.position_m]
        if all(ramp.name in counter for ramp in ramps):
            signs = {up.name: 1.0, down.name: -1.0} | {counter[r.name]: 1.0 if r.kind == "on" else -1.0 for r in ramps}
            lane_km = np.diff(edges_m.clip(up.position_m, down.position_m)) / 1000.0 * corridor.lane_counts
            sections.append(_ClosedSection(signs, up.position_m, down.position_m, lane_km))
    return sections
