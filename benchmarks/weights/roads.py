"""The simulated roads that the shipped weights are trained on, and those that check them. All are tuning seeds."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from cosim.motorways import draw_motorway
from cosim.scenario import load_scenario
from cosim.studies.cases import Pool
from cosim.studies.packed import PackedScenario
from cosim.studies.task import Failure, Task
from cosim.training.simulation import Simulation, record

MOTORWAY_SEEDS = range(1000, 1173)
FIRST_STAGE_SEEDS = range(1000, 1120)
CHECK_SEEDS = range(1, 11)
_CHECK_ROADS_PER_KIND = 6


class SimulatedRoad(NamedTuple):
    scenario: str
    seed: int

    def file(self, work: Path) -> Path:
        return work / "simulations" / f"{self.scenario}-{self.seed}.npz"

    def load(self, work: Path) -> Simulation:
        return Simulation.load(self.file(work))

    @property
    def rare_kind(self) -> str | None:
        """Which of the kinds that the first stage leaves out a generated road is."""
        motorway = draw_motorway(self.seed)
        return "incidents" if motorway.incidents else "W99 drivers" if motorway.drivers.model == "W99" else None


FREEWAY14 = [
    *(SimulatedRoad("freeway14", seed) for seed in (1, 2, 3, 4, 5, 6, 10)),
    *(SimulatedRoad("freeway14-incident", seed) for seed in (7, 8)),
    SimulatedRoad("freeway14-trucks", 9),
]


def motorways() -> tuple[list[SimulatedRoad], dict[str, list[SimulatedRoad]]]:
    """The roads to train on, and by their kind those that no stage trains on."""
    training = []
    checks = {
        "motorways of the other kinds": [r for s in CHECK_SEEDS if not (r := SimulatedRoad("motorways", s)).rare_kind]
    }
    for road in (SimulatedRoad("motorways", seed) for seed in MOTORWAY_SEEDS):
        if (kind := road.rare_kind) and len(checks.setdefault(kind, [])) < _CHECK_ROADS_PER_KIND:
            checks[kind].append(road)
        else:
            training.append(road)
    return training, checks


def simulate_missing(roads: Iterable[SimulatedRoad], work: Path, pool: Pool) -> None:
    missing = [road for road in roads if not road.file(work).is_file()]
    packed = {name: PackedScenario(load_scenario(name)) for name in {road.scenario for road in missing}}
    tasks = (Task(record, packed[road.scenario], road.seed) for road in missing)
    for index, outcome in pool.outcomes(tasks, len(missing)):
        if isinstance(outcome, Failure):
            raise outcome.as_error()
        missing[index].file(work).parent.mkdir(parents=True, exist_ok=True)
        outcome.save(missing[index].file(work))
