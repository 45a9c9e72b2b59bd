"""The ensemble Kalman filter, one slot of time after another."""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Self, TypeVar

import numpy as np

from estimators.arrays import Floats
from estimators.fusion.counters import Counted, Counters
from estimators.fusion.journeys import Journeys
from estimators.fusion.layout import Layout
from estimators.fusion.members import Members
from estimators.fusion.noise import Noise
from estimators.fusion.probes import ProbeModel
from estimators.fusion.samples import LoopSample, probe_samples
from estimators.fusion.settings import TUNING
from estimators.fusion.stations import debt_readings, learn_diagram, speed_readings
from estimators.observations import ProbeReports

Part = TypeVar("Part")

_TRACE_VEH_M = 1e-3


class Segments(NamedTuple):
    """(segments, members), in the units of an estimate."""

    density: Floats
    weight: Floats  # a member's speed is `moving` over `weight`
    moving: Floats
    flow: Floats


class Tracker:
    def __init__(self, layout: Layout, rng: np.random.Generator) -> None:
        self.layout = layout
        self.members = Members(layout, Noise(layout.settings.members, rng))
        self._probes = ProbeModel(layout)
        self._counters, self._journeys = Counters(layout), Journeys(layout)
        self._started = False

    def advance(self, end_s: float, loops: Sequence[LoopSample], reports: ProbeReports, free_speeds: Floats) -> None:
        layout, members = self.layout, self.members
        members.limit_speeds(free_speeds)
        counted = self._counters.read(loops, members.critical_speed[layout.gate_cells])
        if not self._started:
            self._start(counted, reports)
        motion = members.forecast(counted)
        counts, speeds = [debt_readings(members, counted)], speed_readings(members, motion, counted)
        if len(reports):
            probes = probe_samples(reports, layout.corridor, TUNING.probe_memory_s)
            speeds.append(self._probes.speed_readings(members, motion, probes, end_s))
            members.confirm(probes.position_m)
            self._journeys.follow(probes, counted, end_s)
        if layout.corridor.has_probes:
            counts += self._journeys.flow_readings(members, counted, end_s)
        members.correct(counts, speeds)
        if layout.settings.learn_diagram:
            learn_diagram(members, counted)

    def run_on(self) -> None:
        """One slot without readings."""
        self.members.forecast(self._counters.read((), self.members.critical_speed[self.layout.gate_cells]))

    def _start(self, counted: Counted, reports: ProbeReports) -> None:
        layout, known = self.layout, np.isfinite(counted.speed)
        if known.any() or len(reports):
            flows = (counted.usual_flow[: len(known)] / layout.face_lanes[layout.gates])[counted.measured[: len(known)]]
            places_m = np.append(layout.gates_m[known], reports.position_m)
            speeds = np.append(counted.speed[known], reports.speed_km_h / 3.6)
            self.members.start_from(places_m, speeds, float(flows.mean()) if len(flows) else None)
            self._started = True

    def segments(self) -> Segments:
        layout, members = self.layout, self.members
        present = np.maximum(members.density, _TRACE_VEH_M)
        moving = 3.6 * present * members.speeds()
        # A queue's tail is less certain than the members agree it is, so half of them are read one cell off.
        present, moving = present.take(layout.read_from), moving.take(layout.read_from)
        return Segments(
            layout.to_density @ members.density,
            layout.to_speed @ present,
            layout.to_speed @ moving,
            layout.to_flow @ members.flow,
        )

    def copy(self) -> Self:
        """One that moves on by itself. The layout and the source of noise stay shared."""
        twin = copy.copy(self)
        twin.members, twin._probes = _copied(self.members), _copied(self._probes)
        twin._counters, twin._journeys = _copied(self._counters), _copied(self._journeys)
        return twin


def _copied(part: Part) -> Part:
    twin = copy.copy(part)
    vars(twin).update(
        {name: value.copy() for name, value in vars(part).items() if isinstance(value, np.ndarray | dict)}
    )
    return twin
