import pytest

from cosim.scenario import load_scenario
from cosim.studies.packed import PackedScenario
from cosim.training.simulation import record


@pytest.fixture(scope="session")
def short_scenario(short_road):
    return load_scenario(short_road, {"duration_s": 1500, "step_s": 10})


@pytest.fixture(scope="session")
def simulation(short_scenario):
    return record(PackedScenario(short_scenario), 1)
