"""Stands between the stations and the estimate: drops or repairs faulty readings, and names the suspects.

The trained check of `learned` says which station is faulty. Where a rule can confirm that, it must.
"""

import math
from dataclasses import replace

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Suspect
from estimators.fusion.checks.balance import Balance
from estimators.fusion.checks.plausibility import Plausibility
from estimators.fusion.samples import LoopSample, loop_sample
from estimators.learned.check_network import IS_WILD, MISCOUNTS, MISREADS_SPEEDS
from estimators.learned.feed import Feed
from estimators.learned.road_inputs import geometry_of
from estimators.learned.station_check import StationCheck
from estimators.learned.weights import SHIPPED_FILE, read_weights
from estimators.observations import LoopReading, Observations, ProbeReports
from estimators.speed_limits import SpeedFactors


class StationChecks:
    """Runs all checks of the stations."""

    def __init__(self, corridor: Corridor, limits: SpeedFactors) -> None:
        self._corridor = corridor
        self._plausibility = {station.name: Plausibility(station, corridor, limits) for station in corridor.stations}
        self._balance = Balance(corridor, limits)
        self._feed = Feed(corridor)
        geometry = geometry_of(corridor, self._feed.history.stations)
        self._check = StationCheck(self._feed, geometry, read_weights(SHIPPED_FILE).check)
        self._as_counted: list[LoopSample] = []

    def usable(self, observations: Observations) -> list[LoopSample]:
        """Returns a step's readings, less the stuck and impossible ones, and with miscounts corrected."""
        self._feed.take(observations)
        moving = (reading for reading in observations.loops if reading.station not in self._feed.stuck.names)
        plausible = [reading for reading in moving if self._plausibility[reading.station].accepts(reading)]
        self._as_counted = [loop_sample(self._without_wrong_speed(reading), self._corridor) for reading in plausible]
        return [sample for sample in map(self._balance.corrected, self._as_counted) if sample is not None]

    def suspects(self, time_s: float, probes: ProbeReports, density: Floats) -> tuple[Suspect, ...]:
        """Names the stations that seem faulty. Call it after `usable`, with the step's estimate of `density`."""
        check, balance = self._check, self._balance
        named = check.suspects(time_s)
        lengths = {name: own.length_km for name, own in self._plausibility.items()}
        balance.add(time_s, self._as_counted, probes, density)
        balance.find_miscounts(time_s, check.probabilities_of(MISCOUNTS), check.named_for(MISCOUNTS), lengths)
        unconfirmed = [name for name in check.named_for(IS_WILD) if not self._plausibility[name].has_been_impossible]
        unconfirmed += filter(balance.covers, check.named_for(MISCOUNTS))
        suspects = [*balance.suspects, *(suspect for suspect in named if suspect.station not in unconfirmed)]
        return tuple({suspect.station: suspect for suspect in suspects}.values())

    def _without_wrong_speed(self, reading: LoopReading) -> LoopReading:
        """Flow and occupancy then give the speed. Without occupancy, a wrong speed is better than none."""
        if math.isfinite(reading.occupancy) and reading.station in self._check.named_for(MISREADS_SPEEDS):
            return replace(reading, speed_km_h=math.nan, harmonic_speed_km_h=math.nan)
        return reading
