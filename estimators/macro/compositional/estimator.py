"""What `pf` and `ctm-ukf` share: the compositional model of Mihaylova et al. (2007), its sensors and its boundaries.

A reading is the boundary condition of every tick in its interval, but comes at the interval's end, or later. Until then
the filter runs on what it expects. Then it goes back, and runs those ticks again.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate, Forecast
from estimators.forecasting import run_on
from estimators.macro.compositional.boundary import BoundaryConditions, BoundaryEstimator
from estimators.macro.compositional.settings import CompositionalSettings
from estimators.macro.compositional.space import NO_READINGS, StateSpace, TickReadings
from estimators.observations import Observations
from estimators.sensing.linear import Rows, StationRows
from estimators.sensing.measurements import known_stations
from estimators.sensing.standstill import Standstill
from estimators.sensing.timeline import Rewinding, Timeline
from estimators.speed_limits import SpeedFactors

_REPEATS_PER_TICK = 3  # with many stations out of step, one reading or another is always late


class CompositionalEstimator(ABC):
    """Steps a filter on the compositional model. A subclass supplies the filter."""

    def __init__(self, corridor: Corridor, settings: CompositionalSettings, rng: np.random.Generator) -> None:
        self._forecast_rng = rng.spawn(1)[0]
        self._unresolved_speed_km_h = settings.unresolved_speed_km_h
        self._space = space = StateSpace(corridor, settings)
        self._boundary = BoundaryEstimator(space.grid, space.model, space.sensors, settings)
        self._limits = SpeedFactors(corridor, space.grid.boundaries_m)
        self._standstill = Standstill(corridor)
        self._is_as_printed = settings.as_printed

    @abstractmethod
    def _belief(self) -> list[Floats]:
        """The arrays that hold all that the filter knows, its states or their mean first. It changes them in place."""

    @abstractmethod
    def _begin(self, mean: Floats, sd: Floats) -> None:
        """Sets the belief before the first tick."""

    @abstractmethod
    def _advance(self, conditions: BoundaryConditions, readings: TickReadings, first: bool) -> None:
        """One tick; `first` if it begins a step."""

    @abstractmethod
    def _moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance of the state's `output` components."""

    @abstractmethod
    def _members(self, rng: np.random.Generator) -> Floats:
        """Some states drawn from the belief."""

    def forecast(self, horizons_s: Sequence[float]) -> Forecast:
        """What enters and leaves the road stays as the stations last showed it."""
        space, grid, rng = self._space, self._space.grid, self._forecast_rng
        states = self._members(rng)
        conditions = self._boundary.expected()

        def advance() -> None:
            noise = rng.standard_normal((len(states), space.noise_count))
            outcome, _, sd = space.move(states, conditions, noise)
            space.settle(states, outcome, sd * noise[:, space.channel_noise], noise, NO_READINGS, first=True)

        def read() -> tuple[Floats, Floats]:
            density = np.maximum(states[:, space.vehicles], 0.0) / space.model.lane_km @ grid.density_weights.T
            speed = np.maximum(states[:, space.speed], 0.0) @ grid.speed_weights.T
            return speed, np.minimum(density, grid.corridor.jam_density_veh_km_lane)

        return run_on(advance, read, horizons_s, grid.tick_s, self._unresolved_speed_km_h)

    def step(self, observations: Observations) -> Estimate:
        space, timeline = self._space, self._timeline
        self._limits.read(observations)
        if not self._is_as_printed:
            self._standstill.read(observations)
        loops = map(space.sensors.of_station, known_stations(observations.loops, space.grid.corridor))
        for tick in timeline.step(observations.time_s, loops, observations.probes, self._limits.of_cells):
            values = space.sensors.values(tick.loops.values(), tick.probes)
            if tick.number == 0:
                self._begin(*space.start(values))
            assert tick.speed_factors is not None
            space.model.limit_speeds(tick.speed_factors)
            begins_step = tick.number % space.grid.ticks_per_step == 0
            self._advance(self._boundary.conditions(values), space.follow(values), begins_step)
            if self._standstill:
                space.jam(self._belief()[0], self._standstill.cells(space.grid.boundaries_m))
        # The model has a lowest speed, so even its full cells leak.
        return self._standstill.imposed_on(space.estimate(*self._moments()))

    @cached_property
    def _timeline(self) -> Timeline[StationRows, Rows]:
        space = self._space
        state_bytes = sum(array.nbytes for array in self._state())
        rewinding = Rewinding(self._saved, self._restore, state_bytes, _REPEATS_PER_TICK)
        return Timeline(space.grid.tick_s, space.grid.ticks_per_step, rewinding, space.sensors.of_probes)

    def _state(self) -> list[Floats]:
        return [*self._belief(), self._boundary.memory, self._space.followed]

    def _saved(self) -> list[Floats]:
        return [array.copy() for array in self._state()]

    def _restore(self, saved: list[Floats]) -> None:
        for array, earlier in zip(self._state(), saved, strict=True):
            np.copyto(array, earlier)
