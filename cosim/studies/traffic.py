"""Simulates a scenario's traffic once, and serves many sensor set-ups and estimators from it.

    traffic = simulate([loops_only, with_probes])
    scores = traffic.evaluate(with_probes).scores

Each result is what `cosim run` gives for that scenario.
"""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cosim.records import RunClock, SourceStep
from cosim.runner.evaluate import Evaluation, evaluate
from cosim.scenario import Scenario
from cosim.sources.choose import open_source, open_traffic
from cosim.sources.sensors import Sensors
from cosim.sources.traffic import SensorPlan, TrafficStep
from estimators.corridor import Corridor

# What only watches the traffic or judges it. Any other key, a future one too, is taken to change it.
_WATCHING_KEYS = {"file", "name", "description", "warmup_s", "estimators", "settings", "forecast_s", "smooth"}
_SENSOR_KEYS = {"loops", "stations", "faults", "probes"}
_SCORING_ROAD_KEYS = {"scored_from", "scored_to"}
_PRIOR_ROAD_KEYS = {"free_speed_km_h", "capacity_veh_h_lane", "jam_density_veh_km_lane"}  # which SUMO never sees


def traffic_key(scenario: Scenario) -> str:
    """Returns a key that is equal for the scenarios that can share one simulation."""
    left_out: dict[str, Any] = dict.fromkeys(_WATCHING_KEYS | _SENSOR_KEYS, True)
    left_out["road"] = _SCORING_ROAD_KEYS | (_PRIOR_ROAD_KEYS if scenario.sumo is not None else set())
    return scenario.model_dump_json(exclude=left_out)


@dataclass(frozen=True)
class SharedTraffic:
    """Traffic as perfect sensors saw it. Recorded data has nothing to simulate, and is read when it is served."""

    steps: Sequence[TrafficStep]
    notes: Sequence[str] = ()

    def serve(self, scenario: Scenario) -> tuple[Corridor, RunClock, Iterator[SourceStep]]:
        """What the scenario's own source would give. It must be one of those that were simulated, or watch less."""
        if scenario.recorded is not None:
            source = open_source(scenario, Path())
            return source.corridor, source.clock, source.steps()
        traffic = open_traffic(scenario, Path())
        sensors = Sensors(scenario, traffic)
        return sensors.corridor, traffic.clock, map(sensors.read, self.steps[: traffic.clock.step_count])

    def evaluate(self, scenario: Scenario) -> Evaluation:
        """Runs and scores a scenario's estimators on this traffic."""
        return evaluate(scenario, *self.serve(scenario))


def simulate(scenarios: Sequence[Scenario], keep_vehicles: bool = True) -> SharedTraffic:
    """Simulates once, watching all that any of the scenarios does. They must have one `traffic_key`.

    Each vehicle's true place takes most of the memory, and scores do not need it.
    """
    if len({traffic_key(scenario) for scenario in scenarios}) != 1:
        raise ValueError("these scenarios differ in their traffic, and cannot share a simulation")
    if scenarios[0].recorded is not None:
        return SharedTraffic(())
    with tempfile.TemporaryDirectory(prefix="cosim-traffic-") as folder:
        traffic = open_traffic(scenarios[0], Path(folder))
        plan = SensorPlan.union(Sensors(scenario, traffic).plan for scenario in scenarios)
        with closing(traffic.steps(plan)) as steps:
            kept = [s if keep_vehicles else replace(s, truth=replace(s.truth, vehicles=None)) for s in steps]
        return SharedTraffic(kept, traffic.notes)
