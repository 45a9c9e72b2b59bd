"""Runs a filter on readings as they arrive.

A reading is the boundary condition of every tick in its interval, but comes at the interval's end, or later. Until then
the filter runs on what it expects. Then it goes back to the state it kept, and runs those steps again.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence

import numpy as np

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate, Forecast
from estimators.forecasting import run_on
from estimators.macro.compositional.sensors import Tick
from estimators.macro.compositional.settings import CompositionalSettings
from estimators.macro.compositional.space import NO_READINGS, Readings, StateSpace
from estimators.macro.compositional.surroundings import Drive, Surroundings
from estimators.observations import Observations
from estimators.speed_limits import SpeedFactors

_LONGEST_REWIND_S = 900.0
_HISTORY_BYTES = 2**28
# At first nobody knows how far back readings will reach.
_FIRST_REWIND_S = 300.0
# With many stations out of step, one reading or another is always late. Going back waits until it is paid for.
_REPEATS_PER_STEP = 3


class LiveFilter(ABC):
    def __init__(self, corridor: Corridor, settings: CompositionalSettings, rng: np.random.Generator) -> None:
        self._forecast_rng, self._unresolved_speed_km_h = rng.spawn(1)[0], settings.unresolved_speed_km_h
        self._space = space = StateSpace(corridor, settings)
        self._surroundings = Surroundings(space.grid, space.model, space.sensors, settings)
        self._per_step = space.grid.ticks_per_step
        self._ticks: deque[Tick] = deque()
        self._limits = SpeedFactors(corridor, space.grid.boundaries_m)
        self._speed_factors: deque[Floats] = deque()  # in each of `_ticks`
        self._kept: deque[list[Floats]] = deque()  # the state before each past step of `_ticks`
        self._reach = 0  # how many steps back readings have reached
        self._owed = 0  # how many past steps must run again
        self._credit = 0
        self._steps = 0

    @abstractmethod
    def _belief(self) -> list[Floats]:
        """The arrays that hold all that the filter knows. It changes them in place."""

    @abstractmethod
    def _begin(self, mean: Floats, sd: Floats) -> None:
        """Sets the belief before the first tick."""

    @abstractmethod
    def _advance(self, drive: Drive, readings: Readings, first: bool) -> None:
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
        states, drive = self._members(rng), self._surroundings.expected_drive()

        def advance() -> None:
            noise = rng.standard_normal((len(states), space.noise_count))
            outcome, _, sd = space.move(states, drive, noise)
            space.settle(states, outcome, sd * noise[:, space.channel_noise], noise, NO_READINGS, first=True)

        def read() -> tuple[Floats, Floats]:
            density = np.maximum(states[:, space.vehicles], 0.0) / space.model.lane_km @ grid.density_weights.T
            speed = np.maximum(states[:, space.speed], 0.0) @ grid.speed_weights.T
            return speed, np.minimum(density, grid.corridor.jam_density_veh_km_lane)

        return run_on(advance, read, horizons_s, grid.tick_s, self._unresolved_speed_km_h)

    def step(self, observations: Observations) -> Estimate:
        space, per_step = self._space, self._per_step
        state = [*self._belief(), self._surroundings.memory, space.followed]
        affordable = _HISTORY_BYTES // (2 * sum(array.nbytes for array in state))
        longest = min(math.ceil(_LONGEST_REWIND_S / space.grid.corridor.step_s), affordable)
        self._ticks.extend(space.sensors.blank_tick() for _ in range(per_step))
        self._limits.read(observations)
        self._speed_factors.extend([self._limits.of_cells] * per_step)
        changed, wanted = space.sensors.enter(observations, self._ticks, (longest + 1) * per_step - 1)
        self._reach, self._owed = max(self._reach, wanted // per_step), max(self._owed, changed // per_step)

        self._credit = min(self._credit + _REPEATS_PER_STEP, 2 * self._reach)
        back = self._owed if self._owed <= self._credit or self._owed == len(self._kept) else 0
        if back:
            for _ in range(back):
                earlier = self._kept.pop()
            for array, saved in zip(state, earlier, strict=True):
                np.copyto(array, saved)
            self._credit, self._owed = self._credit - back, 0
        elif self._owed:
            self._owed += 1

        if back == self._steps:
            self._begin(*space.start(self._ticks[0]))
        self._steps += 1
        young = self._steps * space.grid.corridor.step_s < _FIRST_REWIND_S and self._steps <= longest
        keep = max(2 * self._reach, young * self._steps)
        for age in range((back + 1) * per_step, 0, -1):
            first = age % per_step == 0
            if first and keep:
                self._kept.append([array.copy() for array in state])
            tick = self._ticks[-age]
            space.model.limit_speeds(self._speed_factors[-age])
            self._advance(self._surroundings.drive(tick), space.follow(tick), first)
        while len(self._kept) > keep:
            self._kept.popleft()
        while len(self._ticks) > len(self._kept) * per_step:
            self._ticks.popleft()
            self._speed_factors.popleft()
        return space.estimate(*self._moments())
