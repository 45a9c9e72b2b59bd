"""Sorts a step's observations into linear measurements at the ticks that they describe, for a filter that rewinds."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass, field

from estimators.macro.readings import interval_ages, report_ages
from estimators.observations import LoopReading, Observations, ProbeReports

# How far before a step's start a reading may reach.
REWIND_S = 600.0
# Keeps the innovation covariance regular when noise-free sensors see the same thing.
LEAST_VARIANCE = 1e-4


@dataclass
class Measurements:
    """What is known of one tick. `rows` index the sensors' table of all that can be measured."""

    rows: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    variances: list[float] = field(default_factory=list)

    def add(self, row: int, value: float, variance: float) -> None:
        if math.isfinite(value):
            self.rows.append(row)
            self.values.append(value)
            self.variances.append(variance + LEAST_VARIANCE)

    def extend(self, other: "Measurements") -> None:
        self.rows += other.rows
        self.values += other.values
        self.variances += other.variances


class TickSensors(ABC):
    tick_s: float

    def by_age(self, observations: Observations, ticks_kept: int) -> dict[int, Measurements]:
        """The measurements by how many ticks before the step's last one they hold."""
        found: dict[int, Measurements] = defaultdict(Measurements)
        for reading in observations.loops:
            covered = interval_ages(observations.time_s, reading.time_s, reading.interval_s, self.tick_s)
            measurements = self.of_loop(reading, len(covered))
            for age in range(covered.start, min(covered.stop, ticks_kept)):
                found[age].extend(measurements)

        probes = observations.probes
        if len(probes):
            ages = report_ages(observations.time_s, probes, self.tick_s)
            newest, oldest = int(ages.min()), int(ages.max())
            for age in range(newest, min(oldest + 1, ticks_kept)):
                found[age].extend(self.of_probes(probes if newest == oldest else probes[ages == age]))
        return found

    @abstractmethod
    def of_loop(self, reading: LoopReading, ticks: int) -> Measurements:
        """A mean over several ticks is used in each, with that many times the variance: in all, it counts once."""

    @abstractmethod
    def of_probes(self, reports: ProbeReports) -> Measurements:
        """From the reports of one tick, of which there may be none."""
