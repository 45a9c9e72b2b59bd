"""A new model and a new filter, joined to an estimator as the built-in ones are: see docs/architecture.md.

    cosim run freeway14 --plugin examples/model_and_filter.py

It uses the inner package `estimators`, whose names may change between versions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import cosim
from estimators.arrays import Floats
from estimators.sensing.grid import ModelGrid
from estimators.sensing.measurements import ProbeSpeeds, StationMeasurements, known_stations, probe_speeds
from estimators.sensing.timeline import Rewinding, Tick, Timeline


class CellTransmission:
    """The model (Daganzo 1994), without ramps. A batch of states is (members, cells), in veh/km/lane."""

    def __init__(self, grid: ModelGrid) -> None:
        self._grid = grid
        road = grid.corridor
        self._critical_density = road.capacity_veh_h_lane / road.free_speed_km_h
        self._wave_speed_km_h = road.capacity_veh_h_lane / (road.jam_density_veh_km_lane - self._critical_density)

    def speeds_km_h(self, density: Floats) -> Floats:
        road = self._grid.corridor
        queued_km_h = self._wave_speed_km_h * (road.jam_density_veh_km_lane / np.maximum(density, 1e-6) - 1)
        return np.minimum(road.free_speed_km_h, queued_km_h)

    def flows_veh_h(self, density: Floats) -> Floats:
        """Across each boundary. Beyond each end, traffic is as in the last cell."""
        road, lanes = self._grid.corridor, self._grid.lanes
        demand = lanes * road.free_speed_km_h * np.minimum(density, self._critical_density)
        room = road.jam_density_veh_km_lane - np.maximum(density, self._critical_density)
        supply = lanes * self._wave_speed_km_h * room
        return np.minimum(np.hstack([demand[:, :1], demand]), np.hstack([supply, supply[:, -1:]]))

    def step(self, density: Floats) -> Floats:
        grid = self._grid
        return density - grid.tick_s / 3600 * np.diff(self.flows_veh_h(density)) / (grid.lengths_km * grid.lanes)


def corrected(
    members: Floats, observe: Callable[[Floats], Floats], value: float, variance: float, rng: np.random.Generator
) -> Floats:
    """The filter: one measurement in the ensemble Kalman filter with perturbed readings (Burgers et al. 1998)."""
    expected = observe(members)
    covariance = (expected - expected.mean()) @ members / (len(members) - 1)
    gain = covariance / (expected.var(ddof=1) + variance)
    return members + np.outer(rng.normal(value, np.sqrt(variance), len(members)) - expected, gain)


class CtmEnkf:
    name = "ctm-enkf"

    @dataclass(frozen=True)
    class Settings:
        members: int = cosim.setting(100, 10, 1000)
        density_noise_veh_km_lane: float = cosim.setting(2.0, 0.0, tune=(0.5, 10.0))  # in each tick
        speed_error_km_h: float = cosim.setting(20.0, 1.0, tune=(5.0, 40.0))  # of the model
        flow_error_veh_h: float = cosim.setting(500.0, 1.0, tune=(100.0, 2000.0))

    def __init__(self, corridor: cosim.Corridor, settings: Settings, rng: np.random.Generator) -> None:
        self._settings = settings
        self._rng = rng
        self._grid = grid = ModelGrid(corridor)
        self._model = CellTransmission(grid)
        self._members = np.zeros((settings.members, grid.cell_count))
        rewinding = Rewinding.of_attribute(self, "_members", self._members.nbytes)
        of_probes = partial(probe_speeds, boundaries_m=grid.boundaries_m)
        self._timeline = Timeline(grid.tick_s, grid.ticks_per_step, rewinding, of_probes)

    def step(self, observations: cosim.Observations) -> cosim.Estimate:
        grid, model = self._grid, self._model
        loops = [each for each in known_stations(observations.loops, grid.corridor) if each.station.ramp is None]
        for tick in self._timeline.step(observations.time_s, loops, observations.probes, None):
            noise = self._rng.normal(0, self._settings.density_noise_veh_km_lane, self._members.shape)
            self._members = self._bounded(model.step(self._members) + noise)
            self._correct(tick)
        density = self._members @ grid.density_weights.T
        speed_km_h = model.speeds_km_h(self._members) @ grid.speed_weights.T
        flow_veh_h = grid.flow_weights @ model.flows_veh_h(self._members).mean(axis=0)
        return cosim.Estimate(density.mean(0), speed_km_h.mean(0), flow_veh_h, density.std(0), speed_km_h.std(0))

    def _correct(self, tick: Tick[StationMeasurements, ProbeSpeeds]) -> None:
        grid, model, settings = self._grid, self._model, self._settings
        for reading, ticks, _ in tick.loops.values():
            # A reading counts once in all the ticks that share it.
            flow, speed = reading.flow_veh_h, reading.speed_km_h
            flow_variance = ticks * flow.variance + settings.flow_error_veh_h**2
            self._take(model.flows_veh_h, grid.station_boundary(reading.station), flow.value, flow_variance)
            speed_variance = ticks * speed.variance + settings.speed_error_km_h**2
            self._take(model.speeds_km_h, int(grid.cell_at(reading.station.position_m)), speed.value, speed_variance)
        for probes in tick.probes:
            variances = probes.variances(grid.corridor.probe_speed_sd_km_h, settings.speed_error_km_h)
            for cell, speed_km_h, variance in zip(probes.cells, probes.speed_km_h, variances, strict=True):
                self._take(model.speeds_km_h, cell, speed_km_h, variance)

    def _take(self, quantity: Callable[[Floats], Floats], place: int, value: float, variance: float) -> None:
        if np.isfinite(value):
            members = corrected(self._members, lambda states: quantity(states)[:, place], value, variance, self._rng)
            self._members = self._bounded(members)

    def _bounded(self, members: Floats) -> Floats:
        return members.clip(0.0, self._grid.corridor.jam_density_veh_km_lane)
