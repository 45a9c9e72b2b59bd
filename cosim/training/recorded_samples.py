"""Draws samples from real detector data. Some stations are fed; the others, or a measured field, are the answers."""

from dataclasses import replace

import numpy as np

from cosim.training import readings
from cosim.training.readings import FLOW, HARMONIC_SPEED, Series
from cosim.training.recording import Recording, group_means, pooled_readings, records_within
from cosim.training.sample import AHEAD_TICKS, Labels, Room, Sample, draw_segments, draw_window, part_of
from cosim.training.usual_days import UsualDays
from estimators.arrays import Floats, Ints
from estimators.learned.forecast_network import usual_speeds_km_h
from estimators.learned.history import TICK_S
from estimators.learned.inputs import Points
from estimators.learned.network import INCIDENT_RANGES_M
from estimators.learned.stretches import stretches_of

_LONGEST_PART_M = 12000.0
_WIDEST_GAP_M = 4500.0  # that hiding stations may open, where they lie closer than that
_FED_STATION_WEIGHT = 0.1
_POOLED_TICKS = (6, 6, 6, 12, 30, 30)


class RecordedSampler:
    """A `varied_share` of the samples get longer intervals, gaps, miscounts or fewer quantities.

    A `usual_share` of them are told the usual day of the other `days`, and `fault_chance` is that of a faulty station.
    """

    def __init__(
        self,
        recording: Recording,
        varied_share: float,
        days: UsualDays | None = None,
        usual_share: float = 1.0,
        fault_chance: float = 0.0,
    ) -> None:
        self._days, self._usual_share, self._fault_chance = days, usual_share, fault_chance
        self._recording, self._varied_share = recording, varied_share
        self._stations_m = np.array([station.position_m for station in recording.corridor.stations])
        self._lanes = np.array([station.lanes for station in recording.corridor.stations], float)
        self.tick_count = len(recording.values) * recording.interval_ticks

    def draw(self, rng: np.random.Generator, room: Room) -> Sample | None:
        recording, is_varied = self._recording, rng.random() < self._varied_share
        step_ticks = recording.interval_ticks
        if is_varied and (longer := int(rng.choice(_POOLED_TICKS))) % step_ticks == 0:
            step_ticks = longer
        longest_m = max(_LONGEST_PART_M, 4 * np.diff(self._stations_m).mean()) if len(self._lanes) > 1 else np.inf
        first, stop = draw_segments(rng, recording.corridor, min(room.length_m, longest_m * rng.uniform(0.4, 1)))
        road = part_of(recording.corridor, first, stop)
        window = draw_window(rng, self.tick_count, room.ticks, recording.interval_ticks)
        step_count = window.last_tick // step_ticks
        first_step = -(-window.first_asked // step_ticks) - 1
        if first_step >= step_count:
            return None

        # Steps go on beyond the sample's end, for the forecasts' answers.
        begin, pooled = window.begin // recording.interval_ticks, step_ticks // recording.interval_ticks
        later_count = step_count + int(AHEAD_TICKS[-1]) // step_ticks
        intervals = slice(begin, min(begin + later_count * pooled, len(recording.values)))
        steps = np.arange(intervals.stop - begin) // pooled
        on_road = np.flatnonzero(
            (self._stations_m >= road.boundaries_m[0]) & (self._stations_m <= road.boundaries_m[-1])
        )
        values = pooled_readings(recording.values[intervals, on_road], steps, later_count)
        reporting = np.isfinite(values[:step_count]).any(axis=(0, 2))
        stations, values = on_road[reporting], values[:, reporting]
        absent = readings.draw_absent_columns(rng) if is_varied else []
        if is_varied:
            values *= readings.draw_count_gains(rng, len(stations))
        if is_varied and rng.random() < 0.3:
            values[..., HARMONIC_SPEED] = np.nan
        probes = recording.probes and records_within(recording.probes, window.begin, window.begin + window.last_tick)
        probes = probes if rng.random() < 0.7 or not len(stations) else None

        asks_field = recording.field is not None and (rng.random() < 0.8 or len(stations) < 3)
        is_fed = _draw_fed(rng, self._stations_m[stations], all_chance=0.5 if asks_field else 0.06)
        if recording.field is not None and asks_field:
            cells = recording.field[intervals, first:stop]
            answers = group_means(cells, np.ones_like(cells), steps, later_count)
            asked = stretches_of(recording.corridor)
            positions_m, lengths_m = asked.position_m[first:stop], asked.length_m[first:stop]
            weights = np.ones(len(positions_m))
        else:
            density = readings.station_density(values, self._lanes[stations])
            answers = np.stack([readings.best_speed(values), density, values[..., FLOW]], axis=-1)
            positions_m, lengths_m = self._stations_m[stations], np.zeros(len(stations))
            weights = np.where(is_fed, _FED_STATION_WEIGHT, 1.0)
        is_known = np.isfinite(answers[first_step:step_count]).any(axis=-1)
        asked_steps, places = np.nonzero(is_known)
        if not len(places):
            return None
        most = max(int(room.points_per_km * road.lengths_km.sum()), 1)
        chosen = np.sort(rng.permutation(len(places))[:most])
        asked_steps, places = first_step + asked_steps[chosen], places[chosen]

        series = []
        for place in np.flatnonzero(is_fed):
            fed = values[:step_count, place].copy()
            fed[:, absent] = np.nan
            series.append(Series(step_ticks, readings.with_gaps(rng, fed, 0.02, 0.04) if is_varied else fed))
        faults = []
        if series and step_count > 1 and rng.random() < self._fault_chance:
            faulty = int(rng.integers(len(series)))
            lanes = int(self._lanes[stations[is_fed][faulty]])
            series[faulty], fault = readings.with_fault(rng, series[faulty], faulty, lanes)
            faults.append(fault)
        # The importer fits the stations' noise to the data, so the network must not rely on its exact value.
        noise = np.exp(rng.uniform(-0.6, 0.4, 2)) if self._varied_share else np.ones(2)
        fed_stations = tuple(
            replace(s, speed_sd_km_h=noise[0] * s.speed_sd_km_h, flow_sd_veh_h_lane=noise[1] * s.flow_sd_veh_h_lane)
            for s in (recording.corridor.stations[station] for station in stations[is_fed])
        )
        sample = Sample(
            replace(road, stations=fed_stations, step_s=TICK_S * step_ticks, has_probes=probes is not None),
            window.memory_from,
            step_count * step_ticks,
            *readings.as_columns(series),
            Points((asked_steps + 1) * step_ticks, positions_m[places], lengths_m[places], step_ticks, True),
            _labels(answers, asked_steps, places, step_ticks, weights[places]),
            probes,
            faults=tuple(faults),
        )
        if rng.random() >= self._usual_share:
            return sample
        return self._with_usual_day(sample, recording.begin_s + TICK_S * window.begin)

    def _with_usual_day(self, sample: Sample, begin_s: float) -> Sample:
        """That of the sample's fed stations, as a run knows none of a held-out one."""
        if self._days is None or self._days.zero_s is None:
            return sample
        points = sample.points
        times_s = begin_s + TICK_S * (points.tick - points.step_ticks / 2)
        usual = self._days.usual_day(without_day_of_s=float(np.median(times_s)))
        usual = usual and usual.at_stations({station.name: station.position_m for station in sample.corridor.stations})
        if usual is None:
            return sample
        speeds_km_h = usual_speeds_km_h(usual, self._days.zero_s + times_s, points.position_m)
        return replace(sample, usual_km_h=speeds_km_h, usual_day_count=usual.day_count)


def _draw_fed(rng: np.random.Generator, positions_m: Floats, all_chance: float) -> np.ndarray:
    """Every n-th station, or as many at random. The two at the ends are mostly fed."""
    count = len(positions_m)
    if count < 2 or rng.random() < all_chance:
        return np.ones(count, bool)
    sparsest = int(np.clip(_WIDEST_GAP_M // np.diff(positions_m).mean(), 2, 7))
    every = int(rng.integers(2, sparsest + 1))
    is_fed = (
        (np.arange(count) + rng.integers(every)) % every == 0 if rng.random() < 0.6 else rng.random(count) < 1 / every
    )
    if count > 2 and rng.random() < 0.7:
        is_fed[[0, -1]] = True
    is_fed[rng.integers(count)] |= not is_fed.any()
    return is_fed


def _labels(answers: Floats, steps: Ints, places: Ints, step_ticks: int, weights: Floats) -> Labels:
    """A horizon that is no whole number of steps has no answer."""
    later = answers[steps[:, None] + AHEAD_TICKS // step_ticks, places[:, None]]
    later[:, AHEAD_TICKS % step_ticks > 0] = np.nan
    # Real incidents are unlabelled and rare, so these points count as free of them.
    no_incident = np.zeros((len(steps), len(INCIDENT_RANGES_M)))
    return Labels(later[..., 0], later[..., 1], later[:, 0, 2], no_incident, weights)
