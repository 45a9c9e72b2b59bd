"""Closes the gap between the cell model and SUMO, by aggressive space mapping (Bandler et al. 1995).

The cell model is fitted to the data once. Each round runs SUMO, and finds the values with which the cell model reads as
SUMO did. SUMO's own values then change by what those lack of the first fit. The first round also matches capacities.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cosim.road import Road
from cosim.studies.cases import Pool, Task
from cosim.twin.capacities import match_capacities
from cosim.twin.first_guess import guess_drivers, guess_traffic
from cosim.twin.fit import CellFit, Corrections
from cosim.twin.halves import halfway_period, halved_roads, joined_run
from cosim.twin.recorded_day import RecordedDay
from cosim.twin.simulation import SumoRun, run_in_sumo
from cosim.twin.station_table import StationTable, mean_table
from cosim.twin.sumo_road import sumo_road
from cosim.twin.survey import SiteSurvey
from cosim.twin.values import DayTraffic, ModelValues, TwinDrivers

SEEDS_A_ROUND = 2  # whatever the number of cores, so that the twin does not depend on it
_FIRST_FIT_SEED = 1001  # far from those that users run
_FIRST_GAIN = 0.85  # the share of the gap that the first round closes
_HALF_GAIN_ROUNDS = 3  # later gaps are mostly the seeds' scatter, which a falling gain averages out


@dataclass(frozen=True)
class TwinCandidate:
    """One twin that the calibration has arrived at."""

    drivers: TwinDrivers
    traffic: DayTraffic
    runs: tuple[SumoRun, ...] = ()
    misfit: float = np.inf  # of those runs' mean


class SpaceMapping:
    """`best` is the candidate whose runs were nearest to the data, and `newest` the one to run next.

    With `kept` drivers, only the traffic is fitted.
    """

    def __init__(self, day: RecordedDay, survey: SiteSurvey, kept: TwinDrivers | None = None) -> None:
        self.survey, self.rounds, self._kept = survey, 0, kept
        guess = kept.in_model if kept else guess_drivers(day, survey)
        self._model = ModelValues(guess, guess_traffic(survey, guess, day.minutes))
        self._fit = CellFit(survey, day.warmup_periods, fits_drivers=kept is None)
        self._for_sumo = self._fit.no_corrections  # to the model's values
        self.halfway, self._backlog_veh = halfway_period(survey), 0.0
        self._headway_factors: tuple[tuple[float, float], ...] = ()
        self.best = self.newest

    @property
    def newest(self) -> TwinCandidate:
        in_sumo, traffic = self._fit.corrected(self._model, self._for_sumo)
        return TwinCandidate(self._kept or TwinDrivers(self._model.drivers, in_sumo, self._headway_factors), traffic)

    def road(self, candidate: TwinCandidate) -> Road:
        """The candidate as a road that SUMO can run."""
        return sumo_road(self.survey.site, candidate.drivers, candidate.traffic, self.survey.trusted)

    def fit_cell_model(self, on_step: Callable[[float], None]) -> None:
        """Finds the first candidate. `on_step` is told the share that is done."""
        self._model = self._fit.fitted(self._model, self.survey.trusted, on_step)
        if self.halfway is not None:
            self._backlog_veh = float(self._fit.waiting_veh(self._model)[self.halfway - 1])
        self.best = self.newest

    def run_round(self, pool: Pool, on_better: Callable[[TwinCandidate], None]) -> bool:
        """Runs the newest candidate on seeds of its own, and finds the next. Returns whether there is a new best."""
        candidate, measured = self.newest, self.survey.trusted
        seeds = _FIRST_FIT_SEED + SEEDS_A_ROUND * self.rounds + np.arange(SEEDS_A_ROUND)
        cases = list(zip(self._roads(candidate), seeds.tolist(), strict=True))
        if is_steered := self.rounds == 0 and self._kept is None:
            runs = self._steer(pool, cases, candidate.drivers)
        else:
            runs = pool.results(Task(run_in_sumo, road, seed) for road, seed in cases)
        runs = runs if self.halfway is None else [joined_run(*runs)]
        simulated = mean_table([run.minutes.coarser(measured.period_s) for run in runs])
        misfit = np.inf if is_steered else self._fit.misfit(simulated, measured)
        if is_best := misfit < self.best.misfit:
            self.best = replace(candidate, runs=tuple(runs), misfit=misfit)
            on_better(self.best)

        self._close_gap(simulated, _FIRST_GAIN / (1 + self.rounds / _HALF_GAIN_ROUNDS))
        self.rounds += 1
        if is_steered:
            self.best = self.newest
            on_better(self.best)
        return is_best or is_steered

    def _roads(self, candidate: TwinCandidate) -> list[Road]:
        """A road for each seed of a round: the whole period twice, or its two halves."""
        if self.halfway is None:
            return [self.road(candidate)] * SEEDS_A_ROUND
        return halved_roads(self.survey, candidate.drivers, self._with_backlog(candidate.traffic), self.halfway)

    def _with_backlog(self, traffic: DayTraffic) -> DayTraffic:
        """Those who wait at the model's entry when the later half begins are added to its demand."""
        entering_veh_h = np.array(traffic.entering_veh_h)
        if self.halfway is not None:
            entering_veh_h[self.halfway] += self._backlog_veh * 3600 / self.survey.trusted.period_s
        return traffic._replace(entering_veh_h=entering_veh_h)

    def _steer(self, pool: Pool, cases: list[tuple[Road, int]], drivers: TwinDrivers) -> list[SumoRun]:
        """Finds the stretches' own headways, and returns the runs that did."""
        tasks = (Task(match_capacities, road, self.survey.site, drivers, seed) for road, seed in cases)
        runs, factors = zip(*pool.results(tasks), strict=True)
        # A run that changed a headway has seen more of it than one that did not.
        mean = np.average(factors, axis=0, weights=np.abs(np.log(factors)) + 1e-6)
        starts_m = [stretch.start_m for stretch in cases[0][0].geometry.stretches]
        self._headway_factors = tuple(zip(starts_m, mean.round(3).tolist(), strict=True))
        return list(runs)

    def _close_gap(self, simulated: StationTable, gain: float) -> None:
        model = self._model._replace(traffic=self._with_backlog(self._model.traffic))
        parts = zip(self._for_sumo, self._fit.explained(model, simulated, self.halfway), strict=True)
        self._for_sumo = Corrections(*(own - gain * gap for own, gap in parts))
