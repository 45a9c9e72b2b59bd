"""The detector data that a reproduction runs on: the scenario that the user names, or else a stretch of the A13."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cosim.importers.detectors import DetectorOptions, import_detectors
from cosim.records import RunClock, SourceStep
from cosim.scenario import load_scenario
from cosim.sources.choose import open_source
from cosim.studies.packed import PackedScenario
from cosim.studies.reproduce.findings import Options
from estimators.corridor import Corridor
from estimators.observations import Observations

NO_DATA = "No real data was found: give an imported scenario with --scenario, or set COSIM_DATA."

A13_FILE = "ndw-a13/intensiteit-snelheid-export.CSV"
_A13_KM = (10.7, 11.1, 11.5, 11.9, 12.2, 12.7, 13.2, 13.7, 14.3, 14.7, 15.0, 15.5, 16.2)
_MARGIN_M = 100
_WARMUP_S = 600
_QUICK_STEPS = 10


class A13Stretch(NamedTuple):
    """A stretch of the A13, by its stations' kilometres. The road ends just beyond the outer input stations."""

    inputs: tuple[float, ...]
    held_out: tuple[float, ...]

    @property
    def import_options(self) -> DetectorOptions:
        return DetectorOptions(
            hold_out=[str(km) for km in self.held_out],
            leave_out=[str(km) for km in _A13_KM if km not in self.inputs + self.held_out],
            begin="15:00",
            end="19:00",
        )


class RealData(NamedTuple):
    """The recorded scenario that a reproduction runs on."""

    name: str
    description: str
    scenario: PackedScenario
    quick: bool

    def read(self) -> tuple[Corridor, RunClock, list[SourceStep]]:
        """Reads the corridor, the clock and the steps, with loops only, as in the papers."""
        with self.scenario.unpacked() as scenario:
            source = open_source(scenario, Path())
            steps = [
                SourceStep(Observations(step.time_s, step.observations.loops), step.truth) for step in source.steps()
            ]
        if self.quick:
            steps = steps[: _QUICK_STEPS + sum(step.time_s <= source.clock.warmup_end_s for step in steps)]
        return replace(source.corridor, has_probes=False), source.clock, steps


def find_data(name: str) -> Path | None:
    """Finds a data set in the folder that COSIM_DATA names. None where it is absent."""
    named = os.environ.get("COSIM_DATA")
    return Path(named, name) if named and Path(named, name).exists() else None


def find_real_data(options: Options, stretch: A13Stretch) -> RealData | None:
    """Returns the user's scenario, or else the stretch of the A13. None where there is neither."""
    if (scenario := options.scenario) is not None:
        if not (scenario.recorded and scenario.recorded.hold_out and open_source(scenario, Path()).clock.scored.any()):
            raise scenario.error("recorded.hold_out", "the experiment needs a held-out station to score on")
        description = f"{scenario.name}, without its probes"
        return RealData("real data", description, PackedScenario(scenario), options.quick)
    if (file := find_data(A13_FILE)) is None:
        return None
    first, last = min(stretch.inputs), max(stretch.inputs)
    ends = {"road.start_m": round(1000 * first) - _MARGIN_M, "road.end_m": round(1000 * last) + _MARGIN_M}
    description = f"NDW's loop data of the Dutch A13, km {first} to {last}, 21 June 2022, 15:00 to 19:00"
    with tempfile.TemporaryDirectory(prefix="cosim-a13-") as scratch:
        import_detectors([file], folder := Path(scratch, "a13"), stretch.import_options)
        packed = PackedScenario(load_scenario(folder, ends | {"warmup_s": _WARMUP_S}))
    return RealData("A13", description, packed, options.quick)
