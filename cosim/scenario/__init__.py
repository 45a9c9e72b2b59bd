"""scenario.toml, validated."""

from cosim.scenario.load import bundled_scenarios, load_scenario
from cosim.scenario.schema import Scenario

__all__ = ["Scenario", "bundled_scenarios", "load_scenario"]
