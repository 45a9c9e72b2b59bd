"""A piece's readings and truth, as `cosim run` would give them to the estimators and the scores."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.results.pieces import Piece
from cosim.records import RunClock, SourceStep
from cosim.scenario import Scenario, load_scenario
from cosim.studies.traffic import simulate
from estimators.corridor import Corridor


class Served(NamedTuple):
    """One sensor set-up of a piece."""

    scenario: Scenario
    corridor: Corridor
    clock: RunClock
    steps: list[SourceStep]


Recording = dict[str, Served]  # by sensor set-up


def record(piece: Piece) -> Recording:
    """Simulates or imports the piece."""
    with TemporaryDirectory(prefix="cosim-results-") as scratch:
        reference: str | Path = piece.group
        if piece.importer is not None:
            piece.importer(*piece.arguments, reference := Path(scratch, "road"))
        scenarios = {
            name: load_scenario(reference, {"seed": piece.seed, **each}) for name, each in piece.setups.items()
        }
        shared = simulate(list(scenarios.values()), bool(piece.with_vehicles)) if piece.is_simulated else None
        recording = {}
        for name, scenario in scenarios.items():
            corridor, clock, steps = (shared or simulate([scenario])).serve(scenario)
            kept = steps if name in piece.with_vehicles else map(_without_vehicles, steps)
            recording[name] = Served(scenario, corridor, clock, list(kept))
    return recording


def _without_vehicles(step: SourceStep) -> SourceStep:
    return step if step.truth is None else replace(step, truth=replace(step.truth, vehicles=None))
