"""Closes the gap between the cell model and SUMO, in rounds.

The cell model is fitted to the data once. Each round runs SUMO steered to the model's queues, and the first also to
its capacities. Then the values are found with which the model reads as SUMO did. SUMO's drivers change by what those
lack of the first fit, which is space mapping (Bandler et al. 1995).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cosim.road import Road
from cosim.studies.cases import Pool, Task
from cosim.twin.first_guess import guess_drivers, guess_traffic
from cosim.twin.fit import CellFit, Corrections
from cosim.twin.queue_steering import ModelDay
from cosim.twin.recorded_day import RecordedDay
from cosim.twin.simulation import SumoRun
from cosim.twin.station_table import StationTable, mean_table
from cosim.twin.steered_run import steered_run
from cosim.twin.sumo_geometry import sumo_geometry
from cosim.twin.sumo_road import sumo_road
from cosim.twin.survey import SiteSurvey
from cosim.twin.values import DayTraffic, ModelValues, TwinDrivers
from estimators.arrays import Floats

SEEDS_A_ROUND = 2  # whatever the number of cores, so that the twin does not depend on it
_FIRST_FIT_SEED = 1001  # far from those that users run
_FIRST_GAIN = 0.85  # the share of the gap that the first round closes
_HALF_GAIN_ROUNDS = 3  # later gaps are mostly the seeds' scatter, which a falling gain averages out


@dataclass(frozen=True)
class TwinCandidate:
    """One twin that the calibration has arrived at."""

    drivers: TwinDrivers
    traffic: DayTraffic
    runs: tuple[SumoRun, ...] = ()  # the steered ones that arrived at it
    misfit: float = np.inf  # of those runs' mean, unless their headways changed, which flatters it


class SpaceMapping:
    """`best` is the candidate whose runs were nearest to the data. With `kept` drivers, only the traffic is fitted."""

    def __init__(self, day: RecordedDay, survey: SiteSurvey, kept: TwinDrivers | None = None) -> None:
        self.survey, self.rounds, self._kept = survey, 0, kept
        guess = kept.in_model if kept else guess_drivers(day, survey)
        self._model = ModelValues(guess, guess_traffic(survey, guess, day.minutes))
        self._fit = CellFit(survey, day.warmup_periods, fits_drivers=kept is None)
        self._for_sumo = self._fit.no_corrections  # to the model's values
        self.best = self._last = TwinCandidate(kept or TwinDrivers(guess, guess), self._model.traffic)

    @property
    def model_day(self) -> ModelDay:
        """The day as the cell model has it."""
        return self._fit.day_of(self._model)

    def road(self, candidate: TwinCandidate) -> Road:
        """The candidate as a road that SUMO can run."""
        return sumo_road(self.survey.site, candidate.drivers, candidate.traffic, self.survey.trusted)

    def fit_cell_model(self, on_step: Callable[[float], None]) -> None:
        """Finds the first candidate. `on_step` is told the share that is done."""
        self._model = self._fit.fitted(self._model, self.survey.trusted, on_step)
        self.best = self._last = TwinCandidate(*self._next_start())

    def run_round(self, pool: Pool) -> bool:
        """Finds another candidate, on seeds of its own. Returns whether it is the best."""
        if self._last.runs:
            self._close_gap()
        (drivers, traffic), model = self._next_start(), self.model_day
        # Later rounds keep their headways, so that the demand which they apply suits the twin's own.
        with_capacities = self.rounds == 0 and self._kept is None
        seeds = (_FIRST_FIT_SEED + SEEDS_A_ROUND * self.rounds + number for number in range(SEEDS_A_ROUND))
        site, measured = self.survey.site, self.survey.trusted
        tasks = (Task(steered_run, site, drivers, traffic, model, with_capacities, seed) for seed in seeds)
        runs, traffics, factors = zip(*pool.results(tasks), strict=True)
        self._last = TwinCandidate(
            self._with_factors(drivers, np.array(factors)) if with_capacities else drivers,
            DayTraffic(*(np.mean(parts, axis=0) for parts in zip(*traffics, strict=True))),
            runs,
            np.inf if with_capacities else self._fit.misfit(self._stations(runs), measured),
        )
        self.rounds += 1
        if is_best := self._last.misfit <= self.best.misfit:
            self.best = self._last
        return is_best

    def _next_start(self) -> tuple[TwinDrivers, DayTraffic]:
        """SUMO's values before any steering. The demand is the model's, as the last round's made up for errors."""
        in_sumo, traffic = self._fit.corrected(self._model, self._for_sumo)
        drivers = self._kept or TwinDrivers(self._model.drivers, in_sumo, self._last.drivers.headway_factors)
        return drivers, self._model.traffic._replace(exit_limit_km_h=traffic.exit_limit_km_h)

    def _with_factors(self, drivers: TwinDrivers, factors: Floats) -> TwinDrivers:
        """`factors` is (runs, stretches). A run that changed a headway has seen more of it than one that did not."""
        mean = np.average(factors, axis=0, weights=np.abs(np.log(factors)) + 1e-6)
        starts_m = [stretch.start_m for stretch in sumo_geometry(self.survey.site, drivers).stretches]
        return drivers._replace(headway_factors=tuple(zip(starts_m, mean.round(3).tolist(), strict=True)))

    def _stations(self, runs: tuple[SumoRun, ...]) -> StationTable:
        return mean_table([run.minutes.coarser(self.survey.trusted.period_s) for run in runs])

    def _close_gap(self) -> None:
        last_traffic = self._last.traffic._replace(exit_limit_km_h=self._model.traffic.exit_limit_km_h)
        gaps = self._fit.explained(self._model._replace(traffic=last_traffic), self._stations(self._last.runs))
        gain = _FIRST_GAIN / (1 + (self.rounds - 1) / _HALF_GAIN_ROUNDS)
        self._for_sumo = Corrections(*(own - gain * gap for own, gap in zip(self._for_sumo, gaps, strict=True)))
