"""Adapts weights to a user's roads. The file always holds the best weights so far, judged on the validation data."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.store.files import replace_file
from cosim.training.batch import HOUR, Batch, Mix, batch_of
from cosim.training.dataset import Dataset
from cosim.training.errors import Errors, errors_on
from cosim.training.online import online_objective
from cosim.training.sample import Sampler
from cosim.training.trainer import Trainer
from estimators.learned.known_roads import KnownRoad
from estimators.learned.training_range import widened
from estimators.learned.weights import TrainedWeights, Training
from estimators.streams import stream

_LEARNING_RATE = 8e-4
_VALIDATION_BATCHES = 8  # for each scenario
_STEPS_PER_CHECK = 25
_SEED = 1


class Adaptation:
    """Trains weights further on some datasets, and keeps the best in a file.

    `before` and `after` hold the errors on each scenario's validation part, with the first and best weights.
    """

    def __init__(self, start: TrainedWeights, datasets: Sequence[Dataset], out: Path) -> None:
        self._start, self._datasets, self._out = start, datasets, out
        self._validation = [_fixed_batches(dataset) for dataset in datasets]
        self.before = self.after = [
            errors_on(
                start.online,
                batches if self._knows_historical_average(dataset) else map(_without_historical_average, batches),
            )
            for dataset, batches in zip(datasets, self._validation, strict=True)
        ]
        for dataset, errors in zip(datasets, self.before, strict=True):
            if np.isnan(errors.speed_km_h) and np.isnan(errors.density_veh_km_lane):
                raise InputError(
                    f"{dataset.name}: nothing can be scored on {dataset.validated_on}, the validation data; "
                    "training needs sensors, and over ten minutes of traffic with known speeds"
                )
        self.best_step = 0
        replace_file(out, start.file_content())

    def train(self, seconds: float, on_progress: Callable[[float], None]) -> None:
        """Trains for so many seconds. `on_progress` is told the share of the time that has passed."""
        mix = Mix([pair for dataset in self._datasets for pair in _by_length(dataset.training)])
        trainer = Trainer(self._start.online, online_objective(mix), _SEED)
        trainer.step(0.0)  # JAX compiles, which does not count as training
        started, passed = time.monotonic(), 0.0
        while passed < 1:
            trainer.step(_LEARNING_RATE * min(1.0, 2 * (1 - passed)))
            passed = (time.monotonic() - started) / seconds
            if trainer.steps % _STEPS_PER_CHECK == 0 or passed >= 1:
                self._keep_if_better(trainer)
            on_progress(min(passed, 1.0))

    def _knows_historical_average(self, dataset: Dataset) -> bool:
        average = dataset.historical_average
        return average is not None and any(day.at_stations(average.stations) for day in self._start.historical_averages)

    def _keep_if_better(self, trainer: Trainer) -> None:
        layers = trainer.layers
        errors = [errors_on(layers, batches) for batches in self._validation]
        ratios = _ratios(errors, self.before)
        if len(ratios) and ratios.max() <= 1 and ratios.mean() < _ratios(self.after, self.before).mean():
            earlier = self._start.training
            roads = [KnownRoad(f"{each.name}: {each.trained_on}", each.landmarks) for each in self._datasets]
            training = Training(
                [*earlier.sources, *(road.title for road in roads)],
                widened([earlier.ranges, *(dataset.ranges for dataset in self._datasets)]),
                earlier.steps + trainer.steps,
                (*earlier.roads, *roads),
            )
            historical_averages = (
                *self._start.historical_averages,
                *(each.historical_average for each in self._datasets if each.historical_average),
            )
            adapted = replace(self._start, online=layers, training=training, historical_averages=historical_averages)
            replace_file(self._out, adapted.file_content())
            self.after, self.best_step = errors, trainer.steps


def _without_historical_average(batch: Batch) -> Batch:
    return batch._replace(average=np.zeros_like(batch.average))


def _ratios(errors: Sequence[Errors], before: Sequence[Errors]) -> np.ndarray:
    """Of each error in speed, density and the forecast that could be measured at the start."""
    now, then = (np.array([e[:3] for e in each]) for each in (errors, before))
    return np.nan_to_num(now[then > 0] / then[then > 0], nan=np.inf)


def _by_length(samplers: Sequence[Sampler]) -> list[tuple[Sampler, float]]:
    total = sum(sampler.tick_count for sampler in samplers)
    return [(sampler, sampler.tick_count / total) for sampler in samplers]


def _fixed_batches(dataset: Dataset) -> list[Batch]:
    mix, rng = Mix(_by_length(dataset.validation)), stream(_SEED, "training", "aside")
    return [batch_of(mix.draw(rng, HOUR), HOUR) for _ in range(_VALIDATION_BATCHES)]
