"""Draws samples from one simulation. Each has sensors and noise of its own, so a few roads go far."""

from dataclasses import replace

import numpy as np

from cosim.training import readings
from cosim.training.chances import SIMULATED
from cosim.training.readings import FLOW, HARMONIC_SPEED, SPEEDS, Biases, Series
from cosim.training.sample import (
    AHEAD_TICKS,
    Fault,
    Labels,
    Sample,
    SampleLimits,
    Window,
    draw_segments,
    draw_window,
    part_of,
)
from cosim.training.sensor_setups import ProbeSetup, SensorSetup, draw_setup, mainline_sites, own_setup
from cosim.training.simulated_truth import SimulatedTruth
from cosim.training.simulation import Simulation
from estimators.arrays import Floats, Ints
from estimators.corridor import Corridor
from estimators.learned.history import TICK_S, ProbeRecords
from estimators.learned.inputs import Points
from estimators.learned.stretches import FIELD_BELOW_M, LONGEST_M, stretches_of

_SHORTEST_PART_M = 2500.0
_SHORTEST_STRETCH_M = 70.0
_SITE_RADIUS_M = 50.0
_BEYOND_M = 300.0
_QUEUE_SPEED_SHARE = 0.7  # of the nearest station's speed
_OFTEN = 0.06  # of the points beyond
_WARMUP_TICKS, _WARMUP_WEIGHT = 60, 0.3
_FREQUENT_REPORTS_NOISE = 0.57  # what `feed.probe_records` leaves of the noise of ten reports in a tick


class SimulatedSampler:
    """Draws samples from one simulation.

    `own_share` of the samples have the scenario's sensors, and `recorded_share` look like real detector data.

    `fault_chance` is that of one faulty station in a sample.
    """

    def __init__(
        self, simulation: Simulation, own_share: float, recorded_share: float = 0.0, fault_chance: float = 0.0
    ) -> None:
        self._fault_chance = fault_chance
        self._simulation, self._truth = simulation, SimulatedTruth(simulation)
        self._own_share, self._recorded_share = own_share, recorded_share
        self._sites_m = np.array([station.position_m for station in simulation.corridor.stations])
        self._site_lanes = np.array([station.lanes for station in simulation.corridor.stations], float)
        self.tick_count = self._truth.tick_count

    def draw(self, rng: np.random.Generator, limits: SampleLimits) -> Sample | None:
        """Draws a part of the simulation, sensors on it, and points to predict."""
        simulation, kind = self._simulation, rng.random()
        is_own = kind < self._own_share
        length_m = limits.length_m
        if not is_own and rng.random() < SIMULATED.short_road:
            length_m = min(length_m, rng.uniform(_SHORTEST_PART_M, 4 * _SHORTEST_PART_M))
        first, stop = draw_segments(rng, simulation.corridor, length_m)
        road = part_of(simulation.corridor, first, stop)
        if is_own:
            setup = own_setup(rng, simulation, road)
        else:
            setup = draw_setup(rng, simulation, road, is_like_recorded=kind > 1 - self._recorded_share)
        window = draw_window(rng, self.tick_count, limits.ticks, setup.step_ticks)
        steps = np.arange(-(-window.first_asked // setup.step_ticks), window.last_tick // setup.step_ticks + 1)
        if not len(steps) or not (setup.stations or setup.probes.share):
            return None

        count = max(int(limits.points_per_km * road.lengths_km.sum()), 1)
        ticks = np.sort(setup.step_ticks * rng.choice(steps, count))
        site_count = len(self._sites_m)
        biases = readings.draw_biases(rng, site_count) if setup.is_like_recorded else readings.no_biases(site_count)
        if setup.is_like_recorded and setup.stations and rng.random() < SIMULATED.targets_stations:
            points, labels = self._station_labels(rng, road, setup, window, ticks, biases)
        else:
            points, labels = self._stretch_labels(rng, road, setup, window, ticks, is_own)
        hides_a_queue = not is_own and self._hides_a_queue(setup, window, points, labels)
        if hides_a_queue and rng.random() > SIMULATED.keeps_hidden_queue:
            return None
        series, faults = self._series(rng, setup, window, biases)
        limits_km_h = simulation.limits_km_h[window.begin : window.begin + window.last_tick, first:stop]
        return Sample(
            _as_told(road, setup),
            window.state_from,
            window.last_tick,
            *readings.as_columns(series),
            points,
            labels,
            self._probe_records(rng, setup.probes, window) if setup.probes.share else None,
            setup.probes.delay_ticks,
            np.concatenate([limits_km_h[:1], limits_km_h], dtype=float) if setup.knows_limits else None,
            faults,
        )

    def _hides_a_queue(self, setup: SensorSetup, window: Window, points: Points, labels: Labels) -> bool:
        """Whether traffic beyond the first or the last station is often much slower than at that station."""
        stations_m = [each.station.position_m for each in setup.stations if each.station.ramp is None]
        if not stations_m:
            return False
        nearest_m = np.clip(points.position_m, stations_m[0], stations_m[-1])
        is_beyond = np.abs(points.position_m - nearest_m) > _BEYOND_M
        at_m, ticks = nearest_m[is_beyond], window.begin + points.tick[is_beyond]
        seen_km_h, _ = self._truth.stretches(ticks, at_m - 2 * _SITE_RADIUS_M, at_m + 2 * _SITE_RADIUS_M, 1)
        is_slower = labels.speed_km_h[is_beyond, 0] < _QUEUE_SPEED_SHARE * seen_km_h
        return bool(is_slower.sum() > _OFTEN * len(is_slower))

    def _series(
        self, rng: np.random.Generator, setup: SensorSetup, window: Window, biases: Biases
    ) -> tuple[list[Series], tuple[Fault, ...]]:
        mainline_count = sum(each.station.ramp is None for each in setup.stations)
        faulty = rng.integers(mainline_count) if mainline_count and rng.random() < self._fault_chance else None
        if faulty is not None and len(setup.stations) > mainline_count and rng.random() < SIMULATED.fault_is_on_ramp:
            faulty = rng.integers(mainline_count, len(setup.stations))
        series, faults = [], []
        for place, each in enumerate(setup.stations):
            ends = np.arange(each.interval_ticks, window.last_tick + 1, each.interval_ticks)
            exact = self._truth.readings(window.begin + ends, each.site, each.interval_ticks)
            values = readings.with_noise(rng, biases.applied(exact, each.site), each.station)
            one = Series(each.interval_ticks, values, setup.delay_s)
            if place == faulty and len(ends) > 1:
                one, fault = readings.with_fault(rng, one, place, each.station.lanes)
                faults.append(fault)
            one.values[:, each.absent_columns] = np.nan
            series.append(one._replace(values=readings.with_gaps(rng, one.values, setup.dropout, setup.outage_chance)))
        return series, tuple(faults)

    def _probe_records(self, rng: np.random.Generator, probes: ProbeSetup, window: Window) -> ProbeRecords:
        simulation = self._simulation
        first, stop = np.searchsorted(simulation.ticks, np.array([0, window.last_tick], np.int32) + window.begin)
        is_probe = rng.random(int(simulation.vehicles.max(initial=0)) + 1) < probes.share
        rows = first + np.flatnonzero(is_probe[simulation.vehicles[first:stop]])
        phases = simulation.vehicles[rows] if rng.random() < SIMULATED.staggered_probe_reports else 0
        rows = rows[(simulation.ticks[rows] + 1 + phases) % probes.every_ticks == 0]
        speed_sd_km_h = probes.speed_sd_km_h * (_FREQUENT_REPORTS_NOISE if probes.reports_per_tick > 1 else 1.0)
        # Reports are a little older than the tick's end.
        speed_sd_km_h = float(np.hypot(speed_sd_km_h, 1.5))
        return ProbeRecords(
            simulation.ticks[rows].astype(np.int64) + 1 - window.begin,
            simulation.positions_m[rows] + 4.0 * rng.standard_normal(len(rows)),
            np.maximum(simulation.speeds_km_h[rows] + speed_sd_km_h * rng.standard_normal(len(rows)), 0.0),
        )

    def _stretch_labels(
        self, rng: np.random.Generator, road: Corridor, setup: SensorSetup, window: Window, ticks: Ints, is_own: bool
    ) -> tuple[Points, Labels]:
        starts_m, ends_m = self._draw_stretches(rng, road, len(ticks), setup.is_like_recorded, is_own)
        over_ticks = setup.step_ticks if setup.is_like_recorded else 1
        later = window.begin + ticks[:, None] + AHEAD_TICKS
        speeds_km_h, densities = self._truth.stretches(later, starts_m[:, None], ends_m[:, None], over_ticks)
        flows_veh_h = np.full(len(ticks), np.nan)
        if sites := mainline_sites(self._simulation, road):
            distances_m = np.abs(ends_m[:, None] - self._sites_m[sites])
            counted = self._truth.readings(later[:, 0], np.array(sites)[distances_m.argmin(axis=1)], setup.step_ticks)
            flows_veh_h = np.where(distances_m.min(axis=1) < 25.0, counted[:, FLOW], np.nan)
        points = Points(ticks, (starts_m + ends_m) / 2, ends_m - starts_m, setup.step_ticks, setup.is_like_recorded)
        is_near = self._truth.is_near_incident(later[:, 0], points.position_m)
        return points, Labels(speeds_km_h, densities, flows_veh_h, is_near, _warmup_weights(ticks))

    def _draw_stretches(
        self, rng: np.random.Generator, road: Corridor, count: int, is_field: bool, is_own: bool
    ) -> tuple[Floats, Floats]:
        """Some are the road's own segments. Most others end at a site, so that their flow is known."""
        start_m, end_m = road.boundaries_m[0], road.boundaries_m[-1]
        longest_m = FIELD_BELOW_M if is_field else LONGEST_M
        lengths_m = np.minimum(rng.uniform(_SHORTEST_STRETCH_M, longest_m, count), end_m - start_m)
        ends_m = rng.uniform(start_m + lengths_m, end_m)
        if sites := mainline_sites(self._simulation, road):
            sites_m = rng.choice(self._sites_m[sites], count)
            ends_at_site = rng.random(count) < SIMULATED.stretch_ends_at_site
            ends_m = np.where(ends_at_site & (sites_m - lengths_m >= start_m), sites_m, ends_m)
        if not is_field:
            own = stretches_of(road)
            chosen = rng.integers(len(own.position_m), size=count)
            chance = SIMULATED.stretch_is_segment_with_own_sensors if is_own else SIMULATED.stretch_is_segment
            is_segment = rng.random(count) < chance
            lengths_m = np.where(is_segment, own.length_m[chosen], lengths_m)
            ends_m = np.where(is_segment, own.position_m[chosen] + lengths_m / 2, ends_m)
        return ends_m - lengths_m, ends_m

    def _station_labels(
        self, rng: np.random.Generator, road: Corridor, setup: SensorSetup, window: Window, ticks: Ints, biases: Biases
    ) -> tuple[Points, Labels]:
        """What held-out stations would read, as on a real road."""
        sites = rng.choice(mainline_sites(self._simulation, road), len(ticks))
        ticks, sites = np.unique([ticks, sites], axis=1)
        later = window.begin + ticks[:, None] + AHEAD_TICKS
        values = biases.applied(self._truth.readings(later, sites[:, None], setup.step_ticks), sites[:, None])
        if HARMONIC_SPEED in setup.stations[0].absent_columns:
            values[..., SPEEDS[1]] = np.nan
        points = Points(ticks, self._sites_m[sites], np.zeros(len(ticks)), setup.step_ticks, True)
        speeds_km_h = readings.best_speed(values)
        densities = readings.station_density(values, self._site_lanes[sites, None])
        # Where no vehicle crossed, the road around the site tells a standstill from an empty road.
        at_m = np.broadcast_to(points.position_m[:, None], later.shape)[is_uncrossed := np.isnan(speeds_km_h)]
        starts_m = np.maximum(at_m - _SITE_RADIUS_M, road.boundaries_m[0])
        ends_m = np.minimum(at_m + _SITE_RADIUS_M, road.boundaries_m[-1])
        around = self._truth.stretches(later[is_uncrossed], starts_m, ends_m, setup.step_ticks)
        speeds_km_h[is_uncrossed], densities[is_uncrossed] = around
        return points, Labels(
            speeds_km_h,
            densities,
            values[:, 0, FLOW],
            self._truth.is_near_incident(later[:, 0], points.position_m),
            _warmup_weights(ticks),
        )


def _as_told(road: Corridor, setup: SensorSetup) -> Corridor:
    return replace(
        road,
        stations=tuple(each.station for each in setup.stations),
        ramps=road.ramps if setup.knows_ramps else (),
        step_s=TICK_S * setup.step_ticks,
        probe_speed_sd_km_h=setup.probes.speed_sd_km_h,
        has_probes=setup.probes.share > 0,
        unlisted_ramps=setup.is_like_recorded or road.unlisted_ramps or not setup.knows_ramps,
        step_means=setup.is_like_recorded,
        speed_limits_km_h=road.speed_limits_km_h if setup.knows_limits else None,
    )


def _warmup_weights(ticks: Ints) -> Floats:
    return np.where(ticks <= _WARMUP_TICKS, _WARMUP_WEIGHT, 1.0)
