"""A step of `pf` against Stone Soup's particle filter, with as many particles.

Stone Soup gets the same compiled model, moving all particles in one call, and the same readings and likelihood. What
differs is the filter around them. The errors are printed to show that the speed is not bought with accuracy.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.models.measurement import MeasurementModel
from stonesoup.models.transition import TransitionModel
from stonesoup.predictor.particle import ParticlePredictor
from stonesoup.resampler.particle import ResidualResampler
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import ParticleState
from stonesoup.updater.particle import ParticleUpdater

from cosim.scenario import Scenario
from cosim.sources.choose import open_source
from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Estimate, Estimator
from estimators.macro.compositional.boundary import BoundaryEstimator
from estimators.macro.compositional.pf import Pf
from estimators.macro.compositional.settings import ALGORITHM_2, PfSettings
from estimators.macro.compositional.space import StateSpace
from estimators.observations import Observations
from estimators.sensing.measurements import known_stations
from estimators.sensing.timeline import ReadingShare

PARTICLES = (200, 1000)
ROUNDS = 5
_SCENARIO = {
    "file": Path("benchmark"),
    "name": "benchmark",
    "duration_s": 1500,
    "road": {"end_m": 7000, "lanes": 2},
    "model": {"kind": "compositional", "demand_veh_h": 2000, "demand_sd_veh_h": 400},
    "loops": {"spacing_m": 3500},
    "probes": {"share": 0},
}


class _Transition(TransitionModel):
    move: Callable[[Floats], Floats] = Property()
    ndim_state = rvs = pdf = None

    def function(self, state: ParticleState, **_: Any) -> StateVectors:
        return StateVectors(self.move(np.array(state.state_vector.T)).T)


class _Likelihood(MeasurementModel):
    of_particles: Callable[[], Floats] = Property()
    ndim_meas = function = rvs = pdf = None

    def logpdf(self, *_: Any, **__: Any) -> Floats:
        return self.of_particles()


class StoneSoupPf:
    """Stone Soup's particle filter on the model of `pf`.

    For a corridor with one tick and one reading of each station in every step.
    """

    def __init__(self, corridor: Corridor, settings: PfSettings, rng: np.random.Generator) -> None:
        self._space = space = StateSpace(corridor, settings)
        self._boundary = BoundaryEstimator(space.grid, space.model, space.sensors, settings)
        self._count = settings.particles
        self._rng = rng
        self._cloud: Any = None
        self._predictor = ParticlePredictor(_Transition(move=self._move))
        likelihood = _Likelihood(ndim_state=len(space.cells), mapping=(), of_particles=self._log_likelihood)
        self._updater = ParticleUpdater(likelihood, resampler=ResidualResampler())

    def step(self, observations: Observations) -> Estimate:
        space = self._space
        loops = known_stations(observations.loops, space.grid.corridor)
        tick = space.sensors.values(ReadingShare(space.sensors.of_station(reading), 1, 1) for reading in loops)
        self._conditions = self._boundary.conditions(tick)
        self._readings = space.follow(tick)
        if self._cloud is None:
            mean, sd = space.start(tick)
            states = mean + sd * self._rng.standard_normal((self._count, len(mean)))
            log_weight = np.full(self._count, -np.log(self._count))
            self._cloud = ParticleState(StateVectors(states.T), log_weight=log_weight, timestamp=datetime.min)
        now = datetime.min + timedelta(seconds=observations.time_s)
        predicted = self._predictor.predict(self._cloud, timestamp=now)
        hypothesis = SingleHypothesis(predicted, Detection(self._readings.total, timestamp=now))
        with np.errstate(divide="ignore"):  # its resampler takes the logarithm of weights that are zero
            self._cloud = self._updater.update(hypothesis)
        output = np.asarray(self._cloud.state_vector)[space.output]
        return space.estimate(output.mean(axis=1), output.var(axis=1))

    def _move(self, states: Floats) -> Floats:
        space, noise = self._space, self._rng.standard_normal((self._count, self._space.noise_count))
        outcome, _, sd = space.move(states, self._conditions, noise)
        self._totals = space.settle(states, outcome, sd * noise[:, space.channel_noise], noise, self._readings, True)
        return states

    def _log_likelihood(self) -> Floats:
        return -0.5 * np.square(self._readings.total - self._totals) @ (1.0 / self._readings.variance)


def measure() -> dict[str, float]:
    """Compares the time and the error of `pf` with those of Stone Soup's filter."""
    source = open_source(Scenario.model_validate(_SCENARIO), Path())
    steps = list(source.steps())
    truth = np.array([step.truth.density_veh_km_lane for step in steps if step.truth])

    def seconds_and_error(kind: Callable[..., Estimator], settings: PfSettings, seed: int) -> tuple[float, float]:
        estimator = kind(source.corridor, settings, np.random.default_rng(seed))
        started = time.process_time()
        densities = [estimator.step(step.observations).density_veh_km_lane for step in steps]
        return time.process_time() - started, float(np.sqrt(np.mean(np.square(densities - truth))))

    figures = {}
    for count in PARTICLES:
        default = PfSettings(particles=count)
        plain = replace(default, **ALGORITHM_2)
        rivals = ((StoneSoupPf, plain), (Pf, plain), (Pf, default))
        # The first round loads the compiled code.
        rounds = np.array([[seconds_and_error(kind, own, seed) for kind, own in rivals] for seed in range(ROUNDS + 1)])[
            1:
        ]
        for place, name in (1, "pf as Algorithm 2"), (2, "pf with its defaults"):
            for index, quantity in enumerate(("time", "density error")):
                label = f"{count} particles, {quantity}: Stone Soup / {name}"
                figures[label] = median(rounds[:, 0, index] / rounds[:, place, index])
    return figures
