"""The health of each station on each day of a stored run: how much it measured, and what was wrong with it."""

import math
from bisect import bisect_left
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cosim.records import SourceStep
from cosim.scoring.performance import Rows, has_true_field
from cosim.store import RunFolder
from cosim.store.tables import IMPUTED_FILE
from cosim.store.window import STEPS_IN_MEMORY, windows
from estimators.arrays import Flags
from estimators.corridor import Station
from estimators.observations import LoopReading, Observations
from estimators.sensing.stuck import StuckStations

HEALTH_FILE = "station_health.csv"
HEALTH_COLUMNS = ("station", "day", "available", "status", "use", "position_m", "from_s", "to_s", "detail")
OK, GAPS, DEAD, IMPUTED, STUCK, SUSPECT, UNKNOWN = "ok", "gaps", "dead", "imputed", "stuck", "suspect", "unknown"
INPUT, HELD_OUT, LEFT_OUT = "input", "held out", "left out"
_LEAST_SHARE_MISSING = 0.05  # of a day, before it is a fault
_BLEND, _HEARD_BY_BLEND = "blend", ("learned", "fusion")


class ListedStation(NamedTuple):
    """A station of the scenario, whether the estimators got its readings or not."""

    station: Station
    use: str
    is_stored: bool  # whether the run folder would hold its readings


def listed_stations(folder: RunFolder) -> list[ListedStation]:
    """All stations on the road, upstream first."""
    corridor, recorded = folder.corridor, folder.scenario.recorded
    if recorded is None:
        listed = [ListedStation(station, INPUT, True) for station in corridor.stations]
    else:
        uses = dict.fromkeys(recorded.named(recorded.leave_out), LEFT_OUT)
        uses |= dict.fromkeys(recorded.scored_stations, HELD_OUT)
        stored = (INPUT,) if has_true_field(folder.scenario) else (INPUT, HELD_OUT)
        listed = []
        for each in recorded.stations:
            if corridor.boundaries_m[0] <= each.position_m <= corridor.boundaries_m[-1]:
                station = corridor.station.get(each.name) or Station(each.name, each.position_m, each.lanes or 1)
                use = uses.get(each.name, INPUT)
                listed.append(ListedStation(station, use, use in stored))
    return sorted(listed, key=lambda each: place_of(each.station, folder))


def place_of(station: Station, folder: RunFolder) -> float:
    """Where a station lies along the mainline, in m. One on a ramp lies where the ramp meets it."""
    return station.position_m if station.ramp is None else folder.corridor.ramp[station.ramp].position_m


def station_health(folder: RunFolder) -> Rows:
    """The rows of station_health.csv."""
    if not len(folder.times_s) or not (folder.path / "loops.csv").is_file():
        return []
    faults, wall_clock = _Faults(folder, listed_stations(folder)), folder.scenario.wall_clock
    days = wall_clock.days(folder.times_s - folder.corridor.step_s / 2)
    steps_by_day = {day: np.flatnonzero(days == day) for day in np.unique(days).tolist()}
    rows = []
    for station, use, is_stored in faults.stations:
        for day, steps in steps_by_day.items():
            found: dict[str, Any] = faults.worst(station.name, steps) if is_stored else {"status": UNKNOWN}
            rows.append(
                {"station": station.name, "day": wall_clock.day_name(day), "use": use}
                | {"position_m": (at_m := place_of(station, folder)), **faults.markers.columns(marker=at_m)}
                | found
                | wall_clock.columns(**{"from": found.get("from_s", math.nan), "to": found.get("to_s", math.nan)})
            )
    return rows


class _Faults:
    """Marks the steps in which each station has each fault."""

    def __init__(self, folder: RunFolder, stations: list[ListedStation]) -> None:
        self.stations, self.markers = stations, folder.scenario.markers
        self._folder, self._middles_s = folder, (folder.times_s - folder.corridor.step_s / 2).tolist()
        self._is_read, self._is_stuck, self._is_imputed = (
            {each.station.name: np.zeros(len(folder.times_s), bool) for each in stations} for _ in range(3)
        )
        self._read_readings()
        if (folder.path / IMPUTED_FILE).is_file():
            for name, start_s, end_s in folder.table("imputed").itertuples(index=False):
                if name in self._is_imputed:
                    self._is_imputed[name][self._steps(start_s, end_s)] = True
        self._suspicions = self._read_suspicions()

    def worst(self, name: str, steps: np.ndarray) -> dict[str, Any]:
        """A station's availability in these steps, and the fault that lasts longest, from its first to its last."""
        is_read, is_stuck = self._is_read[name][steps], self._is_stuck[name][steps]
        is_imputed = self._is_imputed[name][steps] & ~is_read
        faults: list[tuple[str, str, Flags]] = [(STUCK, "it repeats one reading", is_stuck)]
        if 1 - is_read.mean() >= _LEAST_SHARE_MISSING:
            faults.append((IMPUTED, "its values were not measured", is_imputed))
            faults.append((GAPS if is_read.any() else DEAD, "it has no measured reading", ~is_read & ~is_imputed))
        for detail, is_suspect in self._suspicions.get(name, {}).items():
            # While it has no readings, or is stuck, that is all there is to say.
            faults.append((SUSPECT, detail, is_suspect[steps] & is_read & ~is_stuck.any()))
        status, detail, when = max(faults, key=lambda fault: fault[2].sum())
        found: dict[str, Any] = {"available": round(is_read.mean(), 4), "status": OK}
        if when.any():
            first_s, to_s = self._folder.times_s[steps][when][[0, -1]].tolist()
            from_s = round(first_s - self._folder.corridor.step_s, 6)
            found |= {"status": status, "from_s": from_s, "to_s": to_s, "detail": detail}
        return found

    def _steps(self, start_s: float, end_s: float) -> slice:
        return slice(bisect_left(self._middles_s, start_s), bisect_left(self._middles_s, end_s))

    def _read_readings(self) -> None:
        folder = self._folder
        stuck = StuckStations(replace(folder.corridor, stations=tuple(each.station for each in self.stations)))
        held_out = [station for station, use, is_stored in self.stations if use == HELD_OUT and is_stored]
        repeated: dict[str, tuple[str, float]] = {}  # each station's last values, and since when it gives them
        newest: dict[str, tuple[LoopReading, float]] = {}  # with when it arrived
        for step in (step for window in windows(folder, STEPS_IN_MEMORY) for step in window.stored_steps(False)):
            readings = (*step.observations.loops, *self._held_out_readings(step, held_out))
            readings = tuple(r for r in readings if not all(map(math.isnan, (r.flow_veh_h, r.speed_km_h, r.occupancy))))
            stuck.read(Observations(step.time_s, readings))
            for each in readings:
                name, start_s, values = (
                    each.station,
                    each.time_s - each.interval_s,
                    f"{each.flow_veh_h} {each.speed_km_h}",
                )
                self._is_read[name][self._steps(start_s, each.time_s)] = True
                newest[name] = each, step.time_s
                if name not in repeated or repeated[name][0] != values:
                    repeated[name] = values, start_s
                if name in stuck.names:
                    self._is_stuck[name][self._steps(repeated[name][1], each.time_s)] = True
        for name, (reading, arrived_s) in newest.items():
            if arrived_s + reading.interval_s > folder.times_s[-1]:  # the run ended before the next was due
                self._is_read[name][self._steps(reading.time_s, math.inf)] = True

    def _held_out_readings(self, step: SourceStep, stations: list[Station]) -> list[LoopReading]:
        """The folder holds them as the truth of their segments."""
        corridor, truth = self._folder.corridor, step.truth
        if truth is None:
            return []
        segments = corridor.segment_at([station.position_m for station in stations])
        return [
            LoopReading(step.time_s, station.name, corridor.step_s, truth.flow_veh_h[at], truth.speed_km_h[at])
            for station, at in zip(stations, segments, strict=True)
        ]

    def _read_suspicions(self) -> dict[str, dict[str, Flags]]:
        """By station, and then by who suspects it and why. `blend` passes on what it believes of its members'."""
        folder, suspicions = self._folder, dict[str, dict[str, Flags]]()
        rows = folder.table("suspects")
        if _BLEND in folder.estimators:
            rows = rows[~rows.estimator.isin(_HEARD_BY_BLEND)]
        period_ends_s = np.array([*folder.clock.restarts_s, math.inf])
        for row in rows.to_dict("records"):
            # One that was never cleared lasts until the estimators start afresh.
            end_s = np.fmin(
                row["cleared_s"] - folder.corridor.step_s, period_ends_s[folder.clock.period_of(row["time_s"])]
            )
            own = suspicions.setdefault(row["station"], {})
            steps = own.setdefault(f"{row['estimator']}: {row['reason']}", np.zeros(len(folder.times_s), bool))
            steps[self._steps(row["since_s"], end_s)] = True
        return suspicions
