"""A source made of simulated traffic and one set of sensors."""

from collections.abc import Generator
from contextlib import closing

from cosim.records import Step
from cosim.scenario import Scenario
from cosim.sources.sensors import Sensors
from cosim.sources.traffic import Traffic


class SimulatedSource:
    def __init__(self, scenario: Scenario, traffic: Traffic) -> None:
        self.traffic = traffic
        self._sensors = Sensors(scenario, traffic)
        self.corridor = self._sensors.corridor
        self.frame = traffic.frame

    @property
    def notes(self) -> list[str]:
        return self.traffic.notes

    def steps(self) -> Generator[Step, None, None]:
        with closing(self.traffic.steps(self._sensors.plan)) as steps:
            for step in steps:
                yield self._sensors.read(step)
