"""Virtual vehicles, carried along at the model's speed. One sets out for each whole vehicle that the model admits."""

import numpy as np

from cosim.sources.model.dynamics import Moves
from cosim.sources.traffic import SensorPlan, key_limit, probe_key, report_ticks
from estimators.arrays import Floats
from estimators.observations import ProbeReports
from estimators.sensing.grid import ModelGrid
from estimators.streams import stream_key

_VEHICLE = np.dtype([("name", "U24"), ("key", np.uint64), ("position_m", float), ("patience", float)])


class ModelProbes:
    """Moves the virtual probe vehicles, and gathers their reports."""

    def __init__(self, grid: ModelGrid, plan: SensorPlan, seed: int, begin_s: float, tick_s: float, vehicles: Floats):
        self._grid, self._seed, self._begin_s, self._tick_s = grid, seed, begin_s, tick_s
        self._key_limit = key_limit(plan.probe_share)
        self._active = plan.probe_share > 0
        self._periods = [report_ticks(interval_s, tick_s) for interval_s in plan.probe_intervals_s]
        ramps = grid.corridor.ramps
        self._origins_m = np.array([grid.boundaries_m[0], *(ramp.position_m for ramp in ramps)])
        self._is_origin = np.array([True, *(ramp.kind == "on" for ramp in ramps)])
        self._exits = [(index, r.position_m, grid.ramp_cell(r)) for index, r in enumerate(ramps) if r.kind == "off"]
        self._admitted = np.zeros(len(self._origins_m))
        self._tick, self._model_ticks = 0, 0
        self._fleet = np.empty(0, _VEHICLE)
        self._reports: list[tuple[Floats, np.ndarray, Floats]] = []
        if self._active:
            before = np.append(0.0, np.cumsum(vehicles))
            for number in range(int(before[-1])):
                self._offer(f"start.{number}", float(np.interp(number + 0.5, before, grid.boundaries_m)))

    def observe(self, moves: Moves, ramp_veh: Floats, speed_km_h: Floats) -> None:
        """Takes in one tick of the model, with the cells' speeds at its end."""
        if not self._active:
            return
        self._model_ticks += 1
        ticks = int(self._model_ticks * self._grid.tick_s / self._tick_s + 1e-6) - self._tick
        if ticks == 0:  # the model's tick is the shorter
            self._admit(np.append(moves.crossing_veh[0], ramp_veh))
        for _ in range(ticks):
            self._tick += 1
            self._admit(np.append(moves.crossing_veh[0], ramp_veh) / ticks)
            self._drive(moves, ramp_veh, speed_km_h)
            if any(self._tick % period == 0 for period in self._periods):
                times_s = np.full(len(self._fleet), round(self._begin_s + self._tick * self._tick_s, 3))
                speeds = speed_km_h[self._grid.cell_at(self._fleet["position_m"])]
                self._reports.append((times_s, self._fleet.copy(), speeds))

    def take(self) -> tuple[ProbeReports, np.ndarray]:
        """The reports since they were last taken, and their vehicles' keys."""
        reports, self._reports = self._reports, []
        if not reports:
            return ProbeReports(), np.empty(0, np.uint64)
        times_s, fleet, speeds = (np.concatenate(column) for column in zip(*reports, strict=True))
        name, position_m, key = (fleet[column].copy() for column in ("name", "position_m", "key"))
        return ProbeReports(times_s, name, position_m, speeds, np.full(len(fleet), -1)), key

    def _admit(self, vehicles: Floats) -> None:
        before = self._admitted.astype(int)
        self._admitted += vehicles * self._is_origin
        for origin, (first, last) in enumerate(zip(before.tolist(), self._admitted.astype(int).tolist(), strict=True)):
            for number in range(first, last):
                self._offer(f"{f'ramp{origin}' if origin else 'entry'}.{number}", self._origins_m[origin])

    def _offer(self, name: str, position_m: float) -> None:
        if (key := probe_key(self._seed, name)) <= self._key_limit:
            # Its own draw settles where it leaves, so that its trip does not depend on which others are probes.
            patience = stream_key(self._seed, "exit", name) / 2.0**64
            self._fleet = np.append(self._fleet, np.array((name, key, position_m, patience), _VEHICLE))

    def _drive(self, moves: Moves, ramp_veh: Floats, speed_km_h: Floats) -> None:
        fleet = self._fleet
        before_m = fleet["position_m"].copy()
        fleet["position_m"] += speed_km_h[self._grid.cell_at(before_m)] * self._tick_s / 3.6
        staying = fleet["position_m"] < self._grid.boundaries_m[-1]
        for ramp, position_m, cell in self._exits:
            passing = (before_m <= position_m) & (position_m < fleet["position_m"])
            if passing.any():
                share = ramp_veh[ramp] / max(moves.left_veh[cell] + moves.crossing_veh[cell + 1], 1e-12)
                staying &= ~passing | (fleet["patience"] >= share)
                # Uniform again, for the next ramp.
                fleet["patience"][passing] = (fleet["patience"][passing] - share) / max(1.0 - share, 1e-12)
        if not staying.all():
            self._fleet = fleet[staying]
