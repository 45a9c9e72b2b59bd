"""The true values for any stretch and tick of a simulation."""

import numpy as np

from cosim.training.readings import exact_readings
from cosim.training.simulation import Simulation
from estimators.arrays import Floats, Ints
from estimators.learned.history import TICK_S
from estimators.learned.network import INCIDENT_RANGES_M

_MOST_SNAPSHOTS = 6  # that stand for the mean over a step


class SimulatedTruth:
    """Looks up a simulation's true state and exact readings.

    Ticks count from 1, and tick n ends n ticks after the simulation's beginning.
    """

    def __init__(self, simulation: Simulation) -> None:
        corridor = simulation.corridor
        self.tick_count = len(simulation.tallies)
        self._incidents = simulation.incidents
        self._boundaries_m = np.array(corridor.boundaries_m)
        self._lane_km = np.concatenate([[0], np.cumsum(corridor.lengths_km * corridor.lane_counts)])
        self._lanes = np.array([station.lanes for station in corridor.stations], float)
        # The road of each tick is laid after that of the tick before, so that one search finds any stretch.
        self._tick_m = self._boundaries_m[-1] - self._boundaries_m[0] + 1e4
        places_m = self._tick_m * (simulation.ticks + 1) + simulation.positions_m
        order = np.argsort(places_m, kind="stable")
        self._places_m = places_m[order]
        self._speed_sums = np.concatenate([[0], np.cumsum(simulation.speeds_km_h[order], dtype=float)])
        self._tally_sums = np.cumsum(np.pad(simulation.tallies, ((1, 0), (0, 0), (0, 0))), axis=0, dtype=float)

    def stretches(self, ticks: Ints, starts_m: Floats, ends_m: Floats, over_ticks: int) -> tuple[Floats, Floats]:
        """Returns the stretches' speed and density, as means over the last `over_ticks`."""
        lags = range(0, over_ticks, -(-over_ticks // _MOST_SNAPSHOTS))
        counts, speeds_km_h = np.zeros((2, *np.shape(ticks)))
        for lag in lags:
            first, stop = (
                np.searchsorted(self._places_m, self._tick_m * (ticks - lag) + m) for m in (starts_m, ends_m)
            )
            counts += stop - first
            speeds_km_h += self._speed_sums[stop] - self._speed_sums[first]
        start_km, end_km = (np.interp(at_m, self._boundaries_m, self._lane_km) for at_m in (starts_m, ends_m))
        density = np.where(ticks <= self.tick_count, counts / len(lags) / (end_km - start_km), np.nan)
        return np.where(np.isnan(density), np.nan, speeds_km_h / np.where(counts > 0, counts, np.nan)), density

    def readings(self, ticks: Ints, sites: Ints | int, interval_ticks: int) -> Floats:
        """What exact loops read in the intervals that end at these ticks."""
        ends = np.minimum(ticks, self.tick_count)
        tallies = self._tally_sums[ends, sites] - self._tally_sums[np.maximum(ends - interval_ticks, 0), sites]
        values = exact_readings(tallies, interval_ticks, self._lanes[sites])
        return np.where((ticks <= self.tick_count)[..., None], values, np.nan)

    def is_near_incident(self, ticks: Ints, positions_m: Floats) -> Floats:
        """Returns 1 or 0 for each point and each of INCIDENT_RANGES_M: whether a lane is blocked within it."""
        is_near = np.zeros((len(ticks), len(INCIDENT_RANGES_M)), bool)
        for position_m, start_s, end_s in self._incidents:
            holds = (start_s < TICK_S * ticks) & (TICK_S * ticks <= end_s)
            is_near |= holds[:, None] & (np.abs(positions_m - position_m)[:, None] < INCIDENT_RANGES_M)
        return is_near.astype(float)
