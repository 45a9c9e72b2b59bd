"""The roads that training never sees, on which it chooses among its weights."""

from collections.abc import Sequence
from pathlib import Path
from statistics import fmean, geometric_mean

import jax
import numpy as np

from benchmarks.weights import real_roads, roads
from cosim.training.batch import HOUR, Batch, Mix, batch_of
from cosim.training.errors import errors_on
from cosim.training.online import predictions
from cosim.training.recorded_samples import RecordedSampler
from cosim.training.sample import Sampler
from cosim.training.simulated_samples import SimulatedSampler
from estimators.learned.inputs import INTERPOLATED_SPEED
from estimators.learned.scales import MIDDLE_SPEED_KM_H, SPEED_UNIT_KM_H
from estimators.learned.weights import Layers

CORRIDORS, GENERATED = "left-out corridors", "unseen motorways"
_BATCHES_PER_CORRIDOR = 10
_GENERATED_BATCHES = 12
_predictions = jax.jit(predictions)


class Validation:
    """Fixed samples of the left-out corridors, and of generated roads with their own sensors."""

    def __init__(self, work: Path) -> None:
        self._corridors = {}
        for name in real_roads.LEFT_OUT:
            periods = real_roads.recordings(name, work / "real")
            samplers = [RecordedSampler(period, varied_share=0.0) for period in periods]
            self._corridors[name] = _batches(samplers, _BATCHES_PER_CORRIDOR)
        generated = [SimulatedSampler(road.load(work), own_share=1.0) for road in roads.VALIDATION]
        self._generated = _batches(generated, _GENERATED_BATCHES)

    def errors(self, layers: Layers) -> dict[str, float]:
        """Scores weights: by speed error over interpolation's on corridors, and by speed and density on generated
        roads.
        """
        by_corridor = {name: _of_interpolation(layers, batches) for name, batches in self._corridors.items()}
        generated = errors_on(layers, self._generated)
        return {
            CORRIDORS: fmean(by_corridor.values()),
            GENERATED: geometric_mean([generated.speed_km_h, generated.density_veh_km_lane]),
            **by_corridor,
        }


def cost(errors: dict[str, float]) -> float:
    """What the chosen weights have least of. One percent on either kind of road counts the same."""
    return errors[CORRIDORS] * errors[GENERATED]


def _batches(samplers: Sequence[Sampler], count: int) -> list[Batch]:
    mix, rng = Mix([(sampler, sampler.tick_count) for sampler in samplers]), np.random.default_rng(0)
    return [batch_of(mix.draw(rng, HOUR), HOUR) for _ in range(count)]


def _of_interpolation(layers: Layers, batches: Sequence[Batch]) -> float:
    """The root mean square speed error at the hidden stations, over that of interpolation."""
    squares = np.zeros(2)
    for batch in batches:
        interpolated_km_h = MIDDLE_SPEED_KM_H + SPEED_UNIT_KM_H * batch.road.rows[:, INTERPOLATED_SPEED]
        errors = np.array([_predictions(layers, batch)[0].speed_km_h, interpolated_km_h]) - batch.speed_km_h[:, 0]
        squares += np.nansum(errors[:, batch.weight == 1] ** 2, axis=1)
    return float(np.sqrt(squares[0] / squares[1]))
