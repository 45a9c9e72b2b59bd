"""One training sample: a stretch of road for an hour or so, what its sensors sent, and the true values."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.learned.forecast_network import HORIZONS_S
from estimators.learned.history import HISTORY_TICKS, TICK_S, ProbeRecords, ReadingColumns
from estimators.learned.inputs import Points
from estimators.learned.network import UPDATE_TICKS

AHEAD_TICKS = np.array([0, *(round(horizon_s / TICK_S) for horizon_s in HORIZONS_S)])
_SETTLING_TICKS = 24  # that a hidden state needs to catch up with readings from before it began


class Labels(NamedTuple):
    """One entry or row for each point. NaN is unknown."""

    speed_km_h: Floats  # at each of AHEAD_TICKS
    density_veh_km_lane: Floats  # likewise
    flow_veh_h: Floats
    is_near_incident: Floats  # within each of INCIDENT_RANGES_M
    weight: Floats  # of the present values


class Fault(NamedTuple):
    """A fault that was put into one station's readings."""

    station: int  # by its place in `History.stations`
    first_tick: int
    last_tick: int
    kind: int  # as in `check_network`


@dataclass(frozen=True)
class Sample:
    """A stretch of road with its readings, the points to predict, and their labels.

    Ticks count from the beginning of the readings. Its corridor lists the stations as `History.stations` does.
    """

    corridor: Corridor
    state_from: int  # the tick at which the network's hidden state begins
    last_tick: int
    readings: ReadingColumns
    arrival_s: Floats  # of each reading
    points: Points
    labels: Labels
    probes: ProbeRecords | None = None
    probe_delay_ticks: int = 0
    limits_km_h: Floats | None = None  # (ticks + 1, segments)
    faults: tuple[Fault, ...] = ()  # those that were put in
    average_km_h: Floats | None = None  # (points, AVERAGE_OFFSETS_S)
    average_day_count: float = 0.0


class SampleLimits(NamedTuple):
    """The most that a sample may take."""

    length_m: float
    ticks: int
    points_per_km: float


class Sampler(Protocol):
    """Draws training samples from one source of traffic."""

    @property
    def tick_count(self) -> int:
        """The length of the traffic that it draws from."""

    def draw(self, rng: np.random.Generator, limits: SampleLimits) -> Sample | None:
        """Draws a sample within the limits. None if this draw found nothing to learn from."""


class Window(NamedTuple):
    """A sample's span of time. `begin` is a tick of the whole recording, and the others count from there."""

    begin: int
    state_from: int
    last_tick: int

    @property
    def first_asked(self) -> int:
        """The first tick that may be predicted, once the hidden state has settled."""
        return self.state_from + _SETTLING_TICKS if self.state_from else 1


def draw_window(rng: np.random.Generator, tick_count: int, most_ticks: int, step_ticks: int) -> Window:
    """Draws a sample's span of time.

    Most windows have earlier readings to look back on, as in a long run. The others are a run's beginning.
    """
    if tick_count <= most_ticks:
        start = 0 if rng.random() < 0.75 else int(rng.integers(tick_count // 3 + 1))
        earlier = 0
    else:
        start = int(
            np.clip(rng.integers(-most_ticks // 3, tick_count - most_ticks * 2 // 3), 0, tick_count - most_ticks)
        )
        earlier = min(start, HISTORY_TICKS) if rng.random() < 0.8 else 0
    begin = (start - earlier) // step_ticks * step_ticks
    state_from = earlier // UPDATE_TICKS * UPDATE_TICKS
    return Window(begin, state_from, min(state_from + most_ticks, tick_count - begin) // step_ticks * step_ticks)


def part_of(corridor: Corridor, first: int, stop: int) -> Corridor:
    """The segments from `first` up to `stop`, with their ramps and without any station."""
    boundaries_m, limits_km_h = corridor.boundaries_m[first : stop + 1], corridor.speed_limits_km_h
    return replace(
        corridor,
        boundaries_m=boundaries_m,
        lanes=corridor.lanes[first:stop],
        stations=(),
        ramps=tuple(ramp for ramp in corridor.ramps if boundaries_m[0] <= ramp.position_m <= boundaries_m[-1]),
        reference_points_m=None,
        speed_limits_km_h=limits_km_h and limits_km_h[first:stop],
    )


def draw_segments(rng: np.random.Generator, corridor: Corridor, length_m: float) -> tuple[int, int]:
    """The first segment of a part of about that length, and the one after its last."""
    boundaries_m = np.array(corridor.boundaries_m)
    spare_m = max(boundaries_m[-1] - boundaries_m[0] - length_m, 0.0)
    start_m = boundaries_m[0] + spare_m * np.clip(rng.uniform(-0.15, 1.15), 0, 1)
    first = min(int(np.searchsorted(boundaries_m, start_m - 1e-6)), corridor.segment_count - 1)
    stop = int(np.searchsorted(boundaries_m, boundaries_m[first] + length_m + 1e-6, "right")) - 1
    return first, max(stop, first + 1)


def rescaled(sample: Sample, length_factor: float, flow_factor: float, occupancy_factor: float) -> Sample:
    """Rescales a sample, conserving vehicles, to other speeds, waves, capacity and vehicle lengths."""
    corridor, readings, labels, probes = sample.corridor, sample.readings, sample.labels, sample.probes
    limits_km_h = corridor.speed_limits_km_h
    return replace(
        sample,
        corridor=replace(
            corridor,
            boundaries_m=tuple(length_factor * at_m for at_m in corridor.boundaries_m),
            stations=tuple(replace(each, position_m=length_factor * each.position_m) for each in corridor.stations),
            ramps=tuple(replace(each, position_m=length_factor * each.position_m) for each in corridor.ramps),
            speed_limits_km_h=limits_km_h and tuple(length_factor * limit for limit in limits_km_h),
        ),
        readings=readings._replace(
            flow_veh_h=flow_factor * readings.flow_veh_h,
            speed_km_h=length_factor * readings.speed_km_h,
            occupancy=np.minimum(occupancy_factor * readings.occupancy, 1.0),
            harmonic_speed_km_h=length_factor * readings.harmonic_speed_km_h,
        ),
        points=sample.points._replace(
            position_m=length_factor * sample.points.position_m, length_m=length_factor * sample.points.length_m
        ),
        labels=labels._replace(
            speed_km_h=length_factor * labels.speed_km_h,
            density_veh_km_lane=flow_factor / length_factor * labels.density_veh_km_lane,
            flow_veh_h=flow_factor * labels.flow_veh_h,
        ),
        probes=probes
        and ProbeRecords(probes.tick, length_factor * probes.position_m, length_factor * probes.speed_km_h),
        limits_km_h=None if sample.limits_km_h is None else length_factor * sample.limits_km_h,
        average_km_h=None if sample.average_km_h is None else length_factor * sample.average_km_h,
    )


class Rescaling(NamedTuple):
    """Draws from another sampler, and rescales a `share` of its samples by up to `spread` either way."""

    sampler: Sampler
    share: float
    spread: float = 0.15

    @property
    def tick_count(self) -> int:
        return self.sampler.tick_count

    def draw(self, rng: np.random.Generator, limits: SampleLimits) -> Sample | None:
        if rng.random() >= self.share:
            return self.sampler.draw(rng, limits)
        length_factor, flow_factor, occupancy_factor = np.exp(self.spread * rng.uniform(-1, 1, 3) * [1, 1, 2]).tolist()
        sample = self.sampler.draw(rng, limits._replace(length_m=limits.length_m / length_factor))
        return sample and rescaled(sample, length_factor, flow_factor, occupancy_factor)
