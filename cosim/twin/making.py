"""Makes a twin from beginning to end, within a time limit."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.scenario import Scenario
from cosim.scenario.recorded import RecordedStation
from cosim.store.files import check_unused, create_folder
from cosim.studies.cases import Pool, Task
from cosim.twin.calibration import SEEDS_A_ROUND, SpaceMapping, TwinCandidate
from cosim.twin.criteria import Match, match
from cosim.twin.folder import read_twin, write_twin
from cosim.twin.recorded_day import RecordedDay, read_day
from cosim.twin.simulation import SumoRun, run_in_sumo
from cosim.twin.site import TwinSite
from cosim.twin.station_table import StationTable
from cosim.twin.survey import SiteSurvey, survey_road, survey_traffic
from cosim.twin.trust import Doubt, without_faults

CHECK_SEEDS = tuple(range(1, SEEDS_A_ROUND + 1))  # which the fit never uses
_USUAL_MINUTES, _USUAL_SIZE_KM_H = 14.5, 40.0  # for four hours on 10 km
_MOST_ROUNDS, _MOST_KEPT_ROUNDS = 5, 2  # with kept drivers, a later round can mend only the limit at the exit
_PATIENCE_ROUNDS = 2  # without a better twin
_SAME_PLACE_M = 100.0

Progress = Callable[[str], None]


@dataclass(frozen=True)
class TwinVerdict:
    """A twin's runs beside the data, after the warm-up."""

    runs: tuple[SumoRun, ...]
    is_on_new_seeds: bool
    measured: StationTable  # as far as it is believed
    simulated: list[StationTable]
    match: Match  # the mean over the runs
    geh_share_of_all: float  # with the stations that miscount too


class TwinMaker:
    """Checks its input when it is built, before anything is written. The folder always holds the best twin so far."""

    def __init__(self, scenario: Scenario, out: Path, keep: Path | None) -> None:
        check_unused(out)
        self.out, self.keep = out, keep
        day = read_day(scenario)
        site, kept = (None, None) if keep is None else read_twin(keep)
        self.day, doubts = without_faults(day if site is None else _on_site(day, site))
        self.survey: SiteSurvey = survey_road(self.day) if site is None else survey_traffic(self.day, site)
        self.doubts: list[Doubt] = [*doubts, *self.survey.doubts]
        self.calibration = SpaceMapping(self.day, self.survey, kept)
        self.written: TwinCandidate | None = None

    @property
    def _size(self) -> float:
        """Of the road and the period, as a multiple of four hours on 10 km."""
        table = self.day.table.after(self.day.warmup_periods)
        size_km_h = np.ptp(self.survey.site.positions_m) / 1000 * table.period_count * table.period_s / 3600
        return float(size_km_h) / _USUAL_SIZE_KM_H

    def fit(self, pool: Pool, minutes: float | None, show: Progress) -> TwinVerdict:
        """Fits the twin, and runs it on seeds that the fit did not use. One round runs, however short the time is."""
        deadline = time.monotonic() + 60 * (minutes or _USUAL_MINUTES * max(self._size, 1.0))
        # The second round gains the most, and a large road is worth it.
        fewest_rounds = 2 if minutes is None and self._size > 1 and self.keep is None else 1
        calibration = self.calibration
        calibration.fit_cell_model(lambda done: show(f"Fitting the cell model, {done:.0%}"))
        self._write(calibration.best)
        rounds_in_vain, most_rounds = 0, _MOST_ROUNDS if self.keep is None else _MOST_KEPT_ROUNDS
        while calibration.rounds < most_rounds and rounds_in_vain < _PATIENCE_ROUNDS:
            started = time.monotonic()
            so_far = (
                f", best speed error {self.verdict().match.speed_rmse_km_h:.1f} km/h" if calibration.best.runs else ""
            )
            show(f"Round {calibration.rounds + 1} in SUMO{so_far}")
            rounds_in_vain += 1
            if calibration.run_round(pool):
                rounds_in_vain = 0
                self._write(calibration.best)
            is_late = time.monotonic() + 2 * (time.monotonic() - started) > deadline  # for a round and the check
            if is_late and calibration.rounds >= fewest_rounds:
                break

        show("Checking on new seeds")
        runs = tuple(pool.results(Task(run_in_sumo, calibration.road(calibration.best), seed) for seed in CHECK_SEEDS))
        return self.verdict(runs)

    def verdict(self, new_runs: tuple[SumoRun, ...] = ()) -> TwinVerdict:
        """Of these runs, or else of the best twin's own. There must be some."""
        runs, warmup = new_runs or self.calibration.best.runs, self.day.warmup_periods
        measured, positions_m = self.survey.trusted.after(warmup), self.survey.site.positions_m
        simulated = [run.minutes.coarser(measured.period_s).after(warmup) for run in runs]
        mean, of_all = (
            Match(*np.mean([match(table, each, positions_m) for table in simulated], axis=0).tolist())
            for each in (measured, self.day.table.after(warmup))
        )
        return TwinVerdict(runs, bool(new_runs), measured, simulated, mean, of_all.geh_share)

    def _write(self, candidate: TwinCandidate) -> None:
        if self.written is None:
            create_folder(self.out)
        write_twin(self.out, self.day, self.survey.site, self.calibration.road(candidate), candidate.drivers)
        self.written = candidate


def _on_site(day: RecordedDay, site: TwinSite) -> RecordedDay:
    """The day with the kept twin's stations. One that it lacks has no readings, and any other is passed over."""
    places = {station.name: place for place, station in enumerate(day.stations)}
    shared = [station for station in site.stations if station.name in places]
    shifts_m = [day.stations[places[station.name]].position_m - station.position_m for station in shared]
    if len(shared) < max(2, math.ceil(len(site.stations) / 2)):
        cause = f"they share {len(shared)} of its {len(site.stations)} stations"
        raise InputError(f"--keep: that twin is of another road than {day.scenario.name}: {cause}")
    if np.ptp(shifts_m) > _SAME_PLACE_M:
        raise InputError(
            f"--keep: its stations lie at other distances in {day.scenario.name}, or in the other direction"
        )
    columns = [places.get(station.name, -1) for station in site.stations]

    def chosen(table: StationTable) -> StationTable:
        flow, speed = (
            np.pad(each, ((0, 0), (0, 1)), constant_values=np.nan)[:, columns]
            for each in (table.flow_veh_h, table.speed_km_h)
        )
        return replace(table, flow_veh_h=flow, speed_km_h=speed)

    stations = [
        day.stations[column] if column >= 0 else RecordedStation(name=own.name, position_m=own.position_m + shifts_m[0])
        for own, column in zip(site.stations, columns, strict=True)
    ]
    return replace(day, stations=stations, table=chosen(day.table), minutes=day.minutes and chosen(day.minutes))
