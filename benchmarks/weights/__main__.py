"""`make weights` rebuilds the weights that `learned` ships with. It goes on from where it was stopped.

It simulates the roads, imports the real days, and trains in four stages. The first leaves whole kinds of traffic out,
and so shows how far the online network carries. The second trains it on everything. The last two train the network for
hindsight and the one that checks the stations.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.markdown import print_header, print_row
from benchmarks.weights import real_roads, roads
from benchmarks.weights.mixes import mix_of
from benchmarks.weights.roads import SimulatedRoad
from cosim.cli.display import progress_bar
from cosim.cli.study_options import open_pool
from cosim.errors import InputError
from cosim.store.files import replace_file
from cosim.training import hindsight
from cosim.training.batch import HOUR, Batch, Mix, batch_of
from cosim.training.errors import errors_on, interpolation_error_km_h
from cosim.training.online import online_objective
from cosim.training.recorded_samples import RecordedSampler
from cosim.training.recording import Recording
from cosim.training.sample import Sampler
from cosim.training.simulated_samples import SimulatedSampler
from cosim.training.station_check import check_objective
from cosim.training.trainer import Objective, Trainer, blank_layers
from estimators.learned.training_range import Ranges, ranges_of, widened
from estimators.learned.weights import SHIPPED_FILE, Layers, TrainedWeights, Training


class Stage(NamedTuple):
    name: str
    steps: int
    learning_rate: float
    falling_share: float  # of the steps, the last, in which the rate falls to 0


FIRST = Stage("first", steps=2000, learning_rate=5e-3, falling_share=0.4)
SECOND = Stage("second", steps=16000, learning_rate=3e-3, falling_share=0.7)
HINDSIGHT = Stage("hindsight", steps=3000, learning_rate=3e-3, falling_share=0.7)
CHECK = Stage("check", steps=5000, learning_rate=4e-3, falling_share=0.7)
_FAULT_CHANCE, _CHECK_FAULT_CHANCE = 0.08, 0.6  # of a faulty station in a sample
_LEFT_OUT_CORRIDOR = "I-405"
_CHECK_DAYS = 2  # the last of that corridor's training days, which no stage trains on
_CHECK_BATCHES = 6
_STEPS_PER_SAVE = 100


def main() -> None:
    parser = argparse.ArgumentParser(prog="make weights")
    parser.add_argument("--work", type=Path, default=Path("build/weights"), help="where finished work is kept")
    parser.add_argument("--out", type=Path, default=Path(SHIPPED_FILE))
    options = parser.parse_args()
    work = options.work

    recordings, check_days = real_days(work)
    motorways, check_roads = roads.motorways()
    simulated = [*roads.FREEWAY14, *motorways]
    with open_pool(None, None, "Simulating") as pool:
        roads.simulate_missing(
            [*simulated, *(road for of_kind in check_roads.values() for road in of_kind)], work, pool
        )

    first = trained(FIRST, blank_layers("online"), online_objective(first_mix(motorways, recordings, work)), work)
    mix = mix_of(simulated, recordings, work, has_incidents=True, fault_chance=_FAULT_CHANCE)
    online = trained(SECOND, first, online_objective(mix), work)
    backward = trained(HINDSIGHT, hindsight.first_layers(online), hindsight.hindsight_objective(mix, online), work)
    mix = mix_of(simulated, recordings, work, has_incidents=True, fault_chance=_CHECK_FAULT_CHANCE)
    check = trained(CHECK, blank_layers("check"), check_objective(mix), work)

    training = Training(_sources(), _ranges(motorways, recordings, work), FIRST.steps + SECOND.steps)
    replace_file(options.out, TrainedWeights(online, backward, check, training).file_content())
    checks = {
        kind: _batches([SimulatedSampler(road.load(work), own_share=0.0) for road in of_kind])
        for kind, of_kind in check_roads.items()
    }
    checks[_LEFT_OUT_CORRIDOR] = _batches([RecordedSampler(day, varied_share=0.0) for day in check_days])
    _print_checks(checks, [first, online])


def real_days(work: Path) -> tuple[dict[str, list[Recording]], list[Recording]]:
    """Those to train on, by road, and those that check the left-out corridor."""
    recordings = {name: real_roads.recordings(name, work / "real") for name in real_roads.REAL_ROADS}
    return recordings | {"i405": recordings["i405"][:-_CHECK_DAYS]}, recordings["i405"][-_CHECK_DAYS:]


def first_mix(motorways: list[SimulatedRoad], recordings: dict[str, list[Recording]], work: Path) -> Mix:
    common = [road for road in motorways if not road.rare_kind and road.seed in roads.FIRST_STAGE_SEEDS]
    known = {n: days for n, days in recordings.items() if real_roads.REAL_ROADS[n].corridor != _LEFT_OUT_CORRIDOR}
    return mix_of(common, known, work, has_incidents=False, fault_chance=_FAULT_CHANCE)


def trained(stage: Stage, layers: Layers, objective: Objective, work: Path) -> Layers:
    trainer, state_file = Trainer(layers, objective, seed=stage.steps), work / f"{stage.name}-stage.npz"
    if state_file.is_file():
        trainer.resume(state_file)
    with progress_bar() as bar:
        row = bar.add_task(f"Training, {stage.name} stage", total=stage.steps, completed=trainer.steps)
        while trainer.steps < stage.steps:
            trainer.step(stage.learning_rate * min(1.0, (1 - trainer.steps / stage.steps) / stage.falling_share))
            bar.update(row, completed=trainer.steps)
            if trainer.steps % _STEPS_PER_SAVE == 0 or trainer.steps == stage.steps:
                trainer.save(state_file)
    return trainer.layers


def _batches(samplers: Sequence[Sampler]) -> list[Batch]:
    mix, rng = Mix([(sampler, 1.0) for sampler in samplers]), np.random.default_rng(0)
    return [batch_of(mix.draw(rng, HOUR), HOUR) for _ in range(_CHECK_BATCHES)]


def _sources() -> list[str]:
    seeds = roads.MOTORWAY_SEEDS
    return [
        f"motorways: seeds {seeds[0]} to {seeds[-1]}",
        "roads of the training's own simulator",
        "freeway14 and its variants: seeds 1 to 10",
        *real_roads.CREDITS,
    ]


def _ranges(motorways: list[SimulatedRoad], recordings: dict[str, list[Recording]], work: Path) -> Ranges:
    simulated = (road.load(work).ranges for road in (*motorways, *roads.FREEWAY14))
    return widened([*simulated, *(ranges_of(periods[0].corridor) for periods in recordings.values())])


def _print_checks(checks: dict[str, list[Batch]], by_stage: list[Layers]) -> None:
    print_header("Never trained on", "Interpolation", *(f"After the {stage.name} stage" for stage in (FIRST, SECOND)))
    for kind, batches in checks.items():
        errors = [errors_on(layers, batches) for layers in by_stage]
        cells = (f"{each.speed_km_h:.1f} / {each.density_veh_km_lane:.1f}" for each in errors)
        print_row(kind, f"{interpolation_error_km_h(batches):.1f}", *cells)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(str(error)) from None
