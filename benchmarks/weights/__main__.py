"""`make weights` trains the weights that `learned` ships with. It goes on from where it was stopped.

It simulates the roads and imports the real days. Then it trains the online network from the first released weights, and
notes the state that does best on roads that it never trains on. The mean of the first, that best and the last state is
as good there, and keeps what the later steps learnt (Wortsman et al. 2022). A short stage goes on from it. The network
for smoothing is trained on the result's predictions. The one that checks the stations stays as it was, since more
training made it worse.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.weights import real_roads, roads
from benchmarks.weights.mixes import mix_of
from benchmarks.weights.validation import Validation, cost
from cosim.cli.display import progress_bar
from cosim.cli.study_options import open_pool
from cosim.errors import InputError
from cosim.store.files import replace_file
from cosim.training.online import online_objective
from cosim.training.smoothing import smoothing_objective
from cosim.training.station_check import check_objective
from cosim.training.trainer import Objective, Trainer
from estimators.learned.known_roads import KnownRoad, landmarks_of
from estimators.learned.training_range import ranges_of, widened
from estimators.learned.weights import SHIPPED_FILE, Layers, TrainedWeights, Training, as_stored, read_weights

FIRST_WEIGHTS = Path(__file__).with_name("first-weights.npz")


class Stage(NamedTuple):
    """The length and learning rate of one stage of training."""

    name: str
    steps: int
    learning_rate: float
    falling_share: float  # of the steps, the last, in which the rate falls to 0


TRIAL = Stage("trial", steps=1500, learning_rate=2e-3, falling_share=0.6)
ONLINE = Stage("online", steps=12000, learning_rate=2e-3, falling_share=0.8)
FINISH = Stage("finish", steps=500, learning_rate=4e-4, falling_share=0.7)
SMOOTHING = Stage("smoothing", steps=1000, learning_rate=1.2e-3, falling_share=0.7)
CHECK = Stage("check", steps=1500, learning_rate=1.5e-3, falling_share=0.7)
_FAULT_CHANCE, _CHECK_FAULT_CHANCE = 0.08, 0.6  # of a faulty station in a sample
_STEPS_PER_SAVE = 250


def main() -> None:
    """Simulates what is missing, trains through the stages, and writes the weights."""
    options = _options()
    work, first = options.work, read_weights(str(FIRST_WEIGHTS))
    with open_pool(None, None, "Simulating") as pool:
        roads.simulate_missing([*roads.TRAINING, *roads.VALIDATION], work, pool)
    mix = mix_of(work, _FAULT_CHANCE, has_second_simulator=options.trial != "without")
    objective = online_objective(mix)
    if options.trial:
        best_and_last(TRIAL._replace(name=f"trial-{options.trial}"), first.online, objective, work)
        return
    averaged = first.online, *best_and_last(ONLINE, first.online, objective, work)
    mean = as_stored({name: np.mean([layers[name] for layers in averaged], axis=0) for name in first.online})
    _, online = best_and_last(FINISH, mean, objective, work)
    *_, (_, smoothing) = states(SMOOTHING, first.smoothing, smoothing_objective(mix, online), work)
    check = first.check
    if options.check:
        *_, (_, check) = states(CHECK, check, check_objective(mix_of(work, _CHECK_FAULT_CHANCE)), work)
    replace_file(options.out, TrainedWeights(online, smoothing, check, _record(first, work)).file_content())


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make weights ARGS=")
    parser.add_argument("--work", type=Path, default=Path("build/weights"), help="where finished work is kept")
    parser.add_argument("--out", type=Path, default=Path(SHIPPED_FILE))
    parser.add_argument(
        "--trial", choices=("with", "without"), help="only a short training, with or without the second simulator"
    )
    parser.add_argument("--check", action="store_true", help="also train the network that checks the stations")
    return parser.parse_args()


def states(stage: Stage, layers: Layers, objective: Objective, work: Path) -> Iterator[tuple[int, Layers]]:
    """Trains, and yields the step and the weights: first as they are, and then whenever they are saved."""
    trainer, state_file = Trainer(layers, objective, seed=stage.steps), work / f"{stage.name}-stage.npz"
    if state_file.is_file():
        trainer.resume(state_file)
    yield trainer.steps, trainer.layers
    with progress_bar() as bar:
        row = bar.add_task(f"Training, {stage.name} stage", total=stage.steps, completed=trainer.steps)
        while trainer.steps < stage.steps:
            trainer.step(stage.learning_rate * min(1.0, (1 - trainer.steps / stage.steps) / stage.falling_share))
            bar.update(row, completed=trainer.steps)
            if trainer.steps % _STEPS_PER_SAVE == 0 or trainer.steps == stage.steps:
                trainer.save(state_file)
                yield trainer.steps, trainer.layers


def best_and_last(stage: Stage, layers: Layers, objective: Objective, work: Path) -> tuple[Layers, Layers]:
    """Trains the online network, and returns the weights that did best on the validation's roads, and the last."""
    validation, best_file = Validation(work), work / f"{stage.name}-best.npz"

    def stored() -> Layers:
        with np.load(best_file) as file:
            return dict(file)

    least_cost = cost(validation.errors(stored())) if best_file.is_file() else np.inf
    for steps, candidate in states(stage, layers, objective, work):
        errors = validation.errors(candidate)
        print(f"Step {steps}: {json.dumps({name: round(error, 3) for name, error in errors.items()})}", flush=True)
        if cost(errors) < least_cost:
            least_cost = cost(errors)
            np.savez(draft := work / f"{stage.name}-draft.npz", allow_pickle=False, **candidate)
            draft.replace(best_file)
    return stored(), candidate


def _record(first: TrainedWeights, work: Path) -> Training:
    generated = [road.seed for road in roads.TRAINING if road.scenario == "motorways"]
    sources = [
        f"motorways: seeds 1000 to 1172, and {len(generated)} from {min(generated)} to {max(generated)}",
        "roads of the training's own simulator",
        "freeway14 and its variants: seeds 1 to 10",
        *real_roads.CREDITS,
    ]
    corridors = {name: real_roads.recordings(name, work / "real")[0].corridor for name in real_roads.REAL_ROADS}
    simulated = (road.load(work).ranges for road in roads.TRAINING)
    ranges = widened([first.training.ranges, *simulated, *map(ranges_of, corridors.values())])
    for name in real_roads.LEFT_OUT:
        corridors[f"{name}, only to choose among the weights"] = real_roads.recordings(name, work / "real")[0].corridor
    corridors["freeway14, seeds 1 to 10"] = roads.FREEWAY14[0].load(work).corridor
    known = tuple(KnownRoad(title, landmarks_of(corridor)) for title, corridor in corridors.items())
    return Training(sources, ranges, first.training.steps + ONLINE.steps + FINISH.steps, known)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(str(error)) from None
