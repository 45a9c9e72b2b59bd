"""The simulated roads that the shipped weights are trained on, and those that check them. All are tuning seeds."""

from collections.abc import Callable, Iterable
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

from cosim.motorways import draw_motorway
from cosim.scenario import load_scenario
from cosim.studies.cases import Pool
from cosim.studies.packed import PackedScenario
from cosim.studies.task import Failure, Task
from cosim.training.simulation import Simulation, record

_LIGHT_DEMAND = (0.3, 0.8)  # of the drawn demand
_NIGHT_DEMAND_LOG10 = (-2.5, -0.8)
_CLOSURE_DEMAND = (0.45, 0.9)
_CLOSURE_START_S = (300, 1800)
_CLOSURE_LASTS_S = (400, 2700)


class SimulatedRoad(NamedTuple):
    """One seed of a scenario, whose simulation is kept in the work folder."""

    scenario: str
    seed: int
    changes: Callable[[int], dict[str, Any]] | None = None  # to the scenario's keys, by seed

    def file(self, work: Path) -> Path:
        return work / "simulations" / f"{self.scenario}-{self.seed}.npz"

    def load(self, work: Path) -> Simulation:
        return Simulation.load(self.file(work))

    def packed(self) -> PackedScenario:
        """Loads its scenario, for a worker to simulate."""
        changes = self.changes(self.seed) if self.changes else {}
        return PackedScenario(load_scenario(self.scenario, {"seed": self.seed, **changes}))


def _light_traffic(seed: int) -> dict[str, Any]:
    return {"sumo.demand_scale": Random(seed).uniform(*_LIGHT_DEMAND)}


def _night(seed: int) -> dict[str, Any]:
    return {"sumo.demand_scale": 10 ** Random(seed).uniform(*_NIGHT_DEMAND_LOG10), "sumo.incidents": []}


def _closure(seed: int) -> dict[str, Any]:
    """Every lane is blocked at one place in the road's downstream half, so that traffic stands still."""
    rng, layout = Random(seed), draw_motorway(seed).road.geometry
    on_road = [each for each in layout.stretches if layout.start_m <= each.start_m and each.end_m <= layout.end_m]
    stretch = max(on_road[len(on_road) // 2 :], key=lambda each: each.end_m - each.start_m)
    blockage = {
        "position_m": round(stretch.start_m + rng.uniform(0.3, 0.8) * (stretch.end_m - stretch.start_m)),
        "start_s": rng.randint(*_CLOSURE_START_S),
        "duration_s": rng.randint(*_CLOSURE_LASTS_S),
    }
    incidents = [blockage | {"lane": lane} for lane in range(stretch.lanes)]
    return {"sumo.demand_scale": rng.uniform(*_CLOSURE_DEMAND), "sumo.incidents": incidents}


AS_DRAWN = [SimulatedRoad("motorways", seed) for seed in range(1300, 1400)]
LIGHT = [SimulatedRoad("motorways", seed, _light_traffic) for seed in range(1400, 1450)]
NIGHTS = [SimulatedRoad("motorways", seed, _night) for seed in range(1500, 1516)]
CLOSURES = [SimulatedRoad("motorways", seed, _closure) for seed in range(1600, 1614)]
FREEWAY14 = [
    *(SimulatedRoad("freeway14", seed) for seed in (1, 2, 3, 4, 5, 6, 10)),
    *(SimulatedRoad("freeway14-incident", seed) for seed in (7, 8)),
    SimulatedRoad("freeway14-trucks", 9),
]
TRAINING = [*NIGHTS, *CLOSURES, *LIGHT, *FREEWAY14, *AS_DRAWN]
VALIDATION = [SimulatedRoad("motorways", seed) for seed in range(1, 11)]


def simulate_missing(roads: Iterable[SimulatedRoad], work: Path, pool: Pool) -> None:
    """Simulates and saves the roads that the work folder lacks."""
    missing = [road for road in roads if not road.file(work).is_file()]
    tasks = (Task(record, road.packed(), road.seed) for road in missing)
    for index, outcome in pool.outcomes(tasks, len(missing)):
        if isinstance(outcome, Failure):
            raise outcome.as_error()
        missing[index].file(work).parent.mkdir(parents=True, exist_ok=True)
        outcome.save(missing[index].file(work))
