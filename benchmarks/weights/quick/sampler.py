"""Training samples from roads that are simulated as they are needed."""

import numpy as np

from benchmarks.weights.quick.draw import draw_road
from benchmarks.weights.quick.tables import VEHICLE, Snapshots
from benchmarks.weights.quick.traffic import run
from cosim.training.sample import Sample, SampleLimits
from cosim.training.simulated_samples import SimulatedSampler
from cosim.training.simulation import Simulation
from estimators.learned.history import TICK_S

_FILLING_TICKS = 60
_EMPTY_START_SHARE = 0.4
_VEHICLES_PER_CELL = 5  # of one lane, at most
_ROADS_AT_ONCE = 12
_DRAWS_PER_HOUR = 14  # from one road, on average


def simulation(rng: np.random.Generator, ticks: int, incidents_per_hour: float) -> Simulation:
    """Draws a road, and simulates it for so many ticks."""
    skipped = 0 if rng.random() < _EMPTY_START_SHARE else _FILLING_TICKS
    road, drivers, corridor, limits_km_h = draw_road(rng, skipped + ticks, incidents_per_hour)
    cars = np.zeros(_VEHICLES_PER_CELL * int(road.is_open.sum()), VEHICLE)
    tallies = np.zeros((skipped + ticks, len(corridor.stations), 4))
    kinds = (np.int32, np.int32, np.float32, np.float32)
    snapshots = Snapshots._make(np.empty(len(cars) * len(tallies), kind) for kind in kinds)
    rows = run(road, drivers, int(rng.integers(2**31)), cars, tallies, snapshots)

    positions_m = snapshots.positions_m[:rows]
    is_on_road = (corridor.boundaries_m[0] <= positions_m) & (positions_m < corridor.boundaries_m[-1])
    kept = np.flatnonzero(is_on_road & (snapshots.ticks[:rows] >= skipped))
    begin_s = TICK_S * skipped
    incidents = [(each["position_m"], each["start_s"] - begin_s, each["end_s"] - begin_s) for each in road.blockages]
    return Simulation(
        corridor,
        {},
        np.array(incidents).reshape(-1, 3),
        tallies[skipped:],
        limits_km_h[skipped:],
        snapshots.ticks[kept] - skipped,
        snapshots.vehicles[kept],
        snapshots.positions_m[kept],
        snapshots.speeds_km_h[kept],
    )


class QuickSampler:
    """Keeps a few roads of `tick_count` ticks, and now and then replaces one."""

    def __init__(self, tick_count: int, incidents_per_hour: float, recorded_share: float, fault_chance: float) -> None:
        self.tick_count = tick_count
        self._incidents_per_hour = incidents_per_hour
        self._recorded_share = recorded_share
        self._fault_chance = fault_chance
        self._roads: dict[int, SimulatedSampler] = {}

    def draw(self, rng: np.random.Generator, limits: SampleLimits) -> Sample | None:
        place, draws = int(rng.integers(_ROADS_AT_ONCE)), _DRAWS_PER_HOUR * self.tick_count * TICK_S / 3600
        if place not in self._roads or rng.random() < 1 / draws:
            simulated = simulation(rng, self.tick_count, self._incidents_per_hour)
            self._roads[place] = SimulatedSampler(simulated, 0.0, self._recorded_share, self._fault_chance)
        return self._roads[place].draw(rng, limits)
