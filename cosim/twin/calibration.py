"""Closes the gap between the cell model and SUMO, by space mapping (Bandler et al. 1994).

Each round runs SUMO and finds the drivers with which the cell model reads as SUMO did. From there the cell model is
fitted to the data again, and SUMO's own values change by as much as the model's had to.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cosim.road import Road
from cosim.studies.cases import Pool, Task
from cosim.twin.first_guess import guess_drivers, guess_traffic
from cosim.twin.fit import CellFit, Corrections
from cosim.twin.recorded_day import RecordedDay
from cosim.twin.simulation import SumoRun, run_in_sumo
from cosim.twin.station_table import StationTable, mean_table
from cosim.twin.sumo_road import sumo_road
from cosim.twin.survey import SiteSurvey
from cosim.twin.values import FREE_RANGE_KM_H, SLOWING_RANGE, DayTraffic, ZoneDrivers
from cosim.twin.waves import measure_waves

SEEDS_A_ROUND = 2  # whatever the number of cores, so that the twin does not depend on it
_FIRST_FIT_SEED = 1001  # far from those that users run
_FIRST_STEPS, _ROUND_STEPS = 250, 50
_STAY_IN_EXPLAINING, _STAY_IN_REFITTING = 0.01, 0.02
_FIRST_GAIN, _GAIN_KEPT = 0.9, 0.9  # the share of a change that SUMO gets, and what is left of it after a round
_SUMO_HEADWAY_RANGE_S = (1.05, 3.6)


@dataclass(frozen=True)
class TwinCandidate:
    """One twin that the calibration has arrived at."""

    drivers: ZoneDrivers  # as SUMO is given them
    model_drivers: ZoneDrivers  # with which the cell model behaves as SUMO then does
    traffic: DayTraffic
    runs: tuple[SumoRun, ...] = ()
    misfit: float = np.inf  # the mean of those runs'


class SpaceMapping:
    """`best` is the candidate whose runs were nearest to the data. With `kept` drivers, only the traffic is fitted."""

    def __init__(
        self, day: RecordedDay, survey: SiteSurvey, kept: tuple[ZoneDrivers, ZoneDrivers] | None = None
    ) -> None:
        self.survey, self.rounds = survey, 0
        self._fits_drivers = kept is None
        waves = None if day.minutes is None else measure_waves(day.minutes, survey.site.positions_m)
        self._sumo_drivers, guess = kept or (guess_drivers(survey, waves),) * 2
        self._fit = CellFit(survey, guess, guess_traffic(survey, guess), day.warmup_periods)
        self._corrections = self._fit.no_corrections
        self.best = self._next = TwinCandidate(self._sumo_drivers, *self._fit.values(self._corrections))

    def road(self, candidate: TwinCandidate) -> Road:
        """The candidate as a road that SUMO can run."""
        return sumo_road(self.survey.site, candidate.drivers, candidate.traffic, self.survey.trusted)

    def fit_cell_model(self, on_step: Callable[[float], None]) -> None:
        """Finds the first candidate. `on_step` is told the share that is done."""
        start, fit = self._corrections, self._fit
        self._move(
            start, fit.fitted(self.survey.trusted, start, _FIRST_STEPS, self._fits_drivers, True, on_step=on_step), 1.0
        )
        self.best = self._next

    def try_in_sumo(self, pool: Pool) -> None:
        """Runs the newest candidate on seeds of its own."""
        seeds = _FIRST_FIT_SEED + SEEDS_A_ROUND * self.rounds + np.arange(SEEDS_A_ROUND)
        runs = pool.results(Task(run_in_sumo, self.road(self._next), seed) for seed in seeds.tolist())
        misfit = float(np.mean([self._fit.misfit(table, self.survey.trusted) for table in self._tables(runs)]))
        self._next = TwinCandidate(
            self._next.drivers, self._next.model_drivers, self._next.traffic, tuple(runs), misfit
        )
        self.best = min(self._next, self.best, key=lambda candidate: candidate.misfit)
        self.rounds += 1

    def refit(self) -> None:
        """Finds the next candidate, from the runs of the last."""
        fit, simulated = self._fit, mean_table(self._tables(list(self._next.runs)))
        explained = fit.fitted(simulated, self._corrections, _ROUND_STEPS, True, False, _STAY_IN_EXPLAINING)
        if self.best is self._next:
            self.best = TwinCandidate(
                self.best.drivers, fit.values(explained)[0], self.best.traffic, self.best.runs, self.best.misfit
            )
        wanted = fit.fitted(self.survey.trusted, explained, _ROUND_STEPS, self._fits_drivers, True, _STAY_IN_REFITTING)
        self._move(explained, wanted, _FIRST_GAIN * _GAIN_KEPT ** (self.rounds - 1))

    def _move(self, before: Corrections, wanted: Corrections, gain: float) -> None:
        self._corrections = Corrections(*(old + gain * (new - old) for old, new in zip(before, wanted, strict=True)))
        (old, _), (new, traffic) = map(self._fit.values, (before, self._corrections))
        own = self._sumo_drivers
        self._sumo_drivers = own._replace(
            headway_s=np.clip(own.headway_s + (new.headway_s - old.headway_s), *_SUMO_HEADWAY_RANGE_S),
            free_km_h=np.clip(own.free_km_h + (new.free_km_h - old.free_km_h), *FREE_RANGE_KM_H),
            slowing=np.clip(own.slowing + (new.slowing - old.slowing), *SLOWING_RANGE),
        )
        self._next = TwinCandidate(self._sumo_drivers, new, traffic)

    def _tables(self, runs: list[SumoRun]) -> list[StationTable]:
        return [run.minutes.coarser(self.survey.trusted.period_s) for run in runs]
