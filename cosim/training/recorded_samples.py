"""Draws samples from real detector data. Some stations are inputs; the others, or a measured field, are the targets."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cosim.training import readings
from cosim.training.chances import RECORDED
from cosim.training.historical_averages import HistoricalAverages
from cosim.training.readings import FLOW, HARMONIC_SPEED, Series
from cosim.training.recording import Recording, group_means, pooled_readings, records_within
from cosim.training.sample import AHEAD_TICKS, Labels, Sample, SampleLimits, Window, draw_segments, draw_window, part_of
from estimators.arrays import Flags, Floats, Ints
from estimators.corridor import Corridor, Station
from estimators.learned.forecast_network import average_speeds_km_h
from estimators.learned.history import TICK_S, ProbeRecords
from estimators.learned.inputs import Points
from estimators.learned.network import INCIDENT_RANGES_M
from estimators.learned.stretches import stretches_of

_LONGEST_PART_M = 12000.0
_WIDEST_GAP_M = 4500.0  # that hiding stations may open, where they lie closer than that
_INPUT_STATION_WEIGHT = 0.1
_POOLED_TICKS = (6, 6, 6, 12, 30, 30)
_LOG_NOISE_FACTORS = (-0.6, 0.4)


class _Part(NamedTuple):
    """The stretch of road and the span of time that a sample covers."""

    road: Corridor
    segments: slice  # of the recording's
    window: Window
    intervals: slice  # likewise
    step_of_interval: Ints
    step_ticks: int
    first_step: int  # that may be predicted
    step_count: int
    labelled_steps: int  # these go on beyond the sample's end, for the forecasts


class _Targets(NamedTuple):
    """The places whose state was measured."""

    states: Floats  # (steps, places, 3): speed, density and flow
    position_m: Floats
    length_m: Floats
    weight: Floats


class RecordedSampler:
    """Draws samples from one recording.

    A `varied_share` of them get longer intervals, gaps, miscounts or fewer quantities. An `average_share` are told the
    historical average of the other `days`, and `fault_chance` is that of a faulty station.
    """

    def __init__(
        self,
        recording: Recording,
        varied_share: float,
        days: HistoricalAverages | None = None,
        average_share: float = 1.0,
        fault_chance: float = 0.0,
    ) -> None:
        self._days, self._average_share, self._fault_chance = days, average_share, fault_chance
        self._recording, self._varied_share = recording, varied_share
        self._stations_m = np.array([station.position_m for station in recording.corridor.stations])
        self._lanes = np.array([station.lanes for station in recording.corridor.stations], float)
        self.tick_count = len(recording.values) * recording.interval_ticks

    def draw(self, rng: np.random.Generator, limits: SampleLimits) -> Sample | None:
        """Draws a part of the recording, hides some of its stations, and labels points with what was measured."""
        is_varied = rng.random() < self._varied_share
        part = self._draw_part(rng, limits, is_varied)
        if part is None:
            return None
        stations, values = self._readings_in(part)
        absent = readings.draw_absent_columns(rng) if is_varied else []
        if is_varied:
            values *= readings.draw_count_gains(rng, len(stations))
        if is_varied and rng.random() < RECORDED.no_harmonic_speed:
            values[..., HARMONIC_SPEED] = np.nan
        probes = self._draw_probes(rng, part.window, has_stations=len(stations) > 0)

        is_input, targets = self._draw_targets(rng, part, stations, values)
        labelled = _draw_points(rng, part, targets, limits.points_per_km)
        if labelled is None:
            return None
        inputs = stations[is_input]
        series = [
            _series_of(rng, values[: part.step_count, place], part.step_ticks, absent, is_varied)
            for place in np.flatnonzero(is_input)
        ]
        faults = []
        if series and part.step_count > 1 and rng.random() < self._fault_chance:
            faulty = int(rng.integers(len(series)))
            series[faulty], fault = readings.with_fault(rng, series[faulty], faulty, int(self._lanes[inputs[faulty]]))
            faults.append(fault)
        corridor = replace(
            part.road,
            stations=self._draw_data_sheets(rng, inputs),
            step_s=TICK_S * part.step_ticks,
            has_probes=probes is not None,
        )
        sample = Sample(
            corridor,
            part.window.state_from,
            part.step_count * part.step_ticks,
            *readings.as_columns(series),
            *labelled,
            probes,
            faults=tuple(faults),
        )
        if rng.random() >= self._average_share:
            return sample
        return self._with_historical_average(sample, self._recording.begin_s + TICK_S * part.window.begin)

    def _draw_part(self, rng: np.random.Generator, limits: SampleLimits, is_varied: bool) -> _Part | None:
        """None if its span of time holds no step to predict."""
        recording = self._recording
        step_ticks = recording.interval_ticks
        if is_varied and (longer := int(rng.choice(_POOLED_TICKS))) % step_ticks == 0:
            step_ticks = longer
        longest_m = max(_LONGEST_PART_M, 4 * np.diff(self._stations_m).mean()) if len(self._lanes) > 1 else np.inf
        first, stop = draw_segments(rng, recording.corridor, min(limits.length_m, longest_m * rng.uniform(0.4, 1)))
        window = draw_window(rng, self.tick_count, limits.ticks, recording.interval_ticks)
        step_count = window.last_tick // step_ticks
        first_step = -(-window.first_asked // step_ticks) - 1
        if first_step >= step_count:
            return None
        begin, pooled = window.begin // recording.interval_ticks, step_ticks // recording.interval_ticks
        labelled_steps = step_count + int(AHEAD_TICKS[-1]) // step_ticks
        end = min(begin + labelled_steps * pooled, len(recording.values))
        return _Part(
            road=part_of(recording.corridor, first, stop),
            segments=slice(first, stop),
            window=window,
            intervals=slice(begin, end),
            step_of_interval=np.arange(end - begin) // pooled,
            step_ticks=step_ticks,
            first_step=first_step,
            step_count=step_count,
            labelled_steps=labelled_steps,
        )

    def _readings_in(self, part: _Part) -> tuple[Ints, Floats]:
        """The stations that report in the part, and their readings as (steps, stations, 4)."""
        start_m, end_m = part.road.boundaries_m[0], part.road.boundaries_m[-1]
        on_road = np.flatnonzero((self._stations_m >= start_m) & (self._stations_m <= end_m))
        by_interval = self._recording.values[part.intervals, on_road]
        values = pooled_readings(by_interval, part.step_of_interval, part.labelled_steps)
        reporting = np.isfinite(values[: part.step_count]).any(axis=(0, 2))
        return on_road[reporting], values[:, reporting]

    def _draw_probes(self, rng: np.random.Generator, window: Window, has_stations: bool) -> ProbeRecords | None:
        is_kept = rng.random() < RECORDED.keeps_probes or not has_stations
        if self._recording.probes is None or not is_kept:
            return None
        return records_within(self._recording.probes, window.begin, window.begin + window.last_tick)

    def _draw_targets(
        self, rng: np.random.Generator, part: _Part, stations: Ints, values: Floats
    ) -> tuple[Flags, _Targets]:
        """Which of the stations are inputs, and what is to be predicted: the measured field, or the stations."""
        field, stations_m = self._recording.field, self._stations_m[stations]
        if field is not None and (rng.random() < RECORDED.targets_field or len(stations) < 3):
            is_input = _draw_inputs(rng, stations_m, RECORDED.all_inputs_for_field)
            cells = field[part.intervals, part.segments]
            states = group_means(cells, np.ones_like(cells), part.step_of_interval, part.labelled_steps)
            stretches = stretches_of(self._recording.corridor)
            positions_m, lengths_m = stretches.position_m[part.segments], stretches.length_m[part.segments]
            return is_input, _Targets(states, positions_m, lengths_m, np.ones(len(positions_m)))
        is_input = _draw_inputs(rng, stations_m, RECORDED.all_inputs_for_stations)
        density = readings.station_density(values, self._lanes[stations])
        states = np.stack([readings.best_speed(values), density, values[..., FLOW]], axis=-1)
        weights = np.where(is_input, _INPUT_STATION_WEIGHT, 1.0)
        return is_input, _Targets(states, stations_m, np.zeros(len(stations)), weights)

    def _draw_data_sheets(self, rng: np.random.Generator, stations: Ints) -> tuple[Station, ...]:
        """The importer fits the stations' noise to the data, so the network must not rely on its exact value."""
        noise = np.exp(rng.uniform(*_LOG_NOISE_FACTORS, 2)) if self._varied_share else np.ones(2)
        return tuple(
            replace(s, speed_sd_km_h=noise[0] * s.speed_sd_km_h, flow_sd_veh_h_lane=noise[1] * s.flow_sd_veh_h_lane)
            for s in (self._recording.corridor.stations[station] for station in stations)
        )

    def _with_historical_average(self, sample: Sample, begin_s: float) -> Sample:
        """That of the sample's input stations, as a run knows none of a held-out one."""
        if self._days is None or self._days.zero_s is None:
            return sample
        points = sample.points
        times_s = begin_s + TICK_S * (points.tick - points.step_ticks / 2)
        average = self._days.historical_average(without_day_of_s=float(np.median(times_s)))
        average = average and average.at_stations(
            {station.name: station.position_m for station in sample.corridor.stations}
        )
        if average is None:
            return sample
        speeds_km_h = average_speeds_km_h(average, self._days.zero_s + times_s, points.position_m)
        return replace(sample, average_km_h=speeds_km_h, average_day_count=average.day_count)


def _draw_inputs(rng: np.random.Generator, positions_m: Floats, all_chance: float) -> Flags:
    """Every n-th station, or as many at random. The two at the ends are mostly inputs."""
    count = len(positions_m)
    if count < 2 or rng.random() < all_chance:
        return np.ones(count, bool)
    sparsest = int(np.clip(_WIDEST_GAP_M // np.diff(positions_m).mean(), 2, 7))
    every = int(rng.integers(2, sparsest + 1))
    if rng.random() < RECORDED.evenly_spaced_inputs:
        is_input = (np.arange(count) + rng.integers(every)) % every == 0
    else:
        is_input = rng.random(count) < 1 / every
    if count > 2 and rng.random() < RECORDED.ends_are_inputs:
        is_input[[0, -1]] = True
    is_input[rng.integers(count)] |= not is_input.any()
    return is_input


def _series_of(rng: np.random.Generator, values: Floats, step_ticks: int, absent: list[int], is_varied: bool) -> Series:
    """One input station's readings, without the `absent` quantities."""
    values = values.copy()
    values[:, absent] = np.nan
    if is_varied:
        values = readings.with_gaps(rng, values, RECORDED.lost_reading, RECORDED.station_outage)
    return Series(step_ticks, values)


def _draw_points(
    rng: np.random.Generator, part: _Part, targets: _Targets, points_per_km: float
) -> tuple[Points, Labels] | None:
    """Some of the measured steps and places, with their labels. None if there is none."""
    steps, places = np.nonzero(np.isfinite(targets.states[part.first_step : part.step_count]).any(axis=-1))
    if not len(places):
        return None
    most = max(int(points_per_km * part.road.lengths_km.sum()), 1)
    chosen = np.sort(rng.permutation(len(places))[:most])
    steps, places = part.first_step + steps[chosen], places[chosen]
    ticks = (steps + 1) * part.step_ticks
    points = Points(ticks, targets.position_m[places], targets.length_m[places], part.step_ticks, step_means=True)
    return points, _labels(targets.states, steps, places, part.step_ticks, targets.weight[places])


def _labels(states: Floats, steps: Ints, places: Ints, step_ticks: int, weights: Floats) -> Labels:
    """A horizon that is no whole number of steps has no label."""
    later = states[steps[:, None] + AHEAD_TICKS // step_ticks, places[:, None]]
    later[:, AHEAD_TICKS % step_ticks > 0] = np.nan
    # Real incidents are unlabelled and rare, so these points count as free of them.
    no_incident = np.zeros((len(steps), len(INCIDENT_RANGES_M)))
    return Labels(later[..., 0], later[..., 1], later[:, 0, 2], no_incident, weights)
