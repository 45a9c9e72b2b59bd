"""One cycle of the ensemble Kalman filter: read the counts, predict, and correct."""

import copy
from typing import NamedTuple, Self, TypeVar

import numpy as np

from estimators.arrays import Floats
from estimators.fusion.ensemble.counts import CounterFlows, Counters
from estimators.fusion.ensemble.layout import EnsembleLayout
from estimators.fusion.ensemble.members import Members
from estimators.fusion.ensemble.noise import Noise
from estimators.fusion.ensemble.prediction import Motion, disturb_road, disturb_traffic, predict
from estimators.fusion.ensemble.probes import ProbeModel
from estimators.fusion.ensemble.stations import count_readings, learn_diagram, speed_readings
from estimators.fusion.samples import LoopSample, probe_samples
from estimators.observations import ProbeReports, joined_reports
from estimators.sensing.timeline import Tick

Part = TypeVar("Part")

_EMPTY_CELL_WEIGHT_VEH_M = 1e-3
_ROAD_CYCLES, _TRAFFIC_CYCLES = 12, 3  # whose noise a forecast adds at once
_REPORT_MEMORY_S = 5.0  # a probe's reports within a cycle are averaged with this time constant


class Segments(NamedTuple):
    """The members' state as (segments, members), in the units of an estimate."""

    density: Floats
    weight: Floats  # a member's speed is `speed_sum` over `weight`
    speed_sum: Floats
    flow: Floats


class Tracker:
    """The ensemble Kalman filter, cycle by cycle."""

    def __init__(self, layout: EnsembleLayout, rng: np.random.Generator) -> None:
        self._layout = layout
        self.members = Members(layout, Noise(layout.settings.members, rng))
        self._probes = ProbeModel(layout)
        self._counters = Counters(layout)
        self._has_started = False

    def advance(self, cycle: Tick[LoopSample, ProbeReports]) -> None:
        """Predicts one cycle, and corrects the members by its readings."""
        layout, members = self._layout, self.members
        if cycle.speed_factors is not None:
            members.limit_speeds(layout.free_speeds(cycle.speed_factors))
        reports = cycle.probes[0] if len(cycle.probes) == 1 else joined_reports(ProbeReports(), *cycle.probes)
        samples = [share.reading for share in cycle.loops.values()]
        counted = self._counters.read(samples, members.critical_speed[layout.station_cells])
        if not self._has_started:
            self._start(counted, reports)

        disturb_road(members)
        disturb_traffic(members)
        before = members.speeds()
        predict(members, counted)
        motion = Motion(before, members.speeds())
        counts = count_readings(members, counted)
        speeds = speed_readings(members, motion, counted)
        if len(reports):
            probes = probe_samples(reports, layout.corridor, _REPORT_MEMORY_S)
            speeds.append(self._probes.speed_readings(members, motion, probes, cycle.end_s))
            members.note_probes(probes.position_m)
        members.correct(counts, speeds)
        if layout.settings.learn_diagram:
            learn_diagram(members, counted)

    def run_on(self, cycles: int) -> None:
        """So many cycles without readings. The noise costs as much as the model, so it comes in larger steps."""
        members, counted = self.members, None
        for cycle in range(cycles):
            if counted is None or counted.is_imposed.any():  # once no count is bridged any more, nothing changes
                counted = self._counters.read((), members.critical_speed[self._layout.station_cells])
            for disturb, at_once in ((disturb_road, _ROAD_CYCLES), (disturb_traffic, _TRAFFIC_CYCLES)):
                if cycle % at_once == 0:
                    disturb(members, min(at_once, cycles - cycle))
            predict(members, counted)

    def _start(self, counted: CounterFlows, reports: ProbeReports) -> None:
        layout = self._layout
        has_speed = np.isfinite(counted.speed)
        if has_speed.any() or len(reports):
            flows = counted.usual_flow[layout.mainline] / layout.face_lanes[layout.station_faces]
            flows = flows[counted.is_measured[layout.mainline]]
            places_m = np.append(layout.stations_m[has_speed], reports.position_m)
            speeds = np.append(counted.speed[has_speed], reports.speed_km_h / 3.6)
            self.members.start_from(places_m, speeds, float(flows.mean()) if len(flows) else None)
            self._has_started = True

    def segments(self) -> Segments:
        """Returns each member's state by segment."""
        layout, members = self._layout, self.members
        weight = np.maximum(members.density, _EMPTY_CELL_WEIGHT_VEH_M)
        speed_sum = 3.6 * weight * members.speeds()
        return Segments(
            density=layout.to_density @ members.density,
            weight=layout.to_speed @ weight.take(layout.read_from),
            speed_sum=layout.to_speed @ speed_sum.take(layout.read_from),
            flow=layout.to_flow @ members.flow,
        )

    def copy(self) -> Self:
        """One that moves on by itself. The layout and the source of noise stay shared."""
        twin = copy.copy(self)
        twin.members = _copied(self.members)
        twin._probes = _copied(self._probes)
        twin._counters = _copied(self._counters)
        return twin


def _copied(part: Part) -> Part:
    twin = copy.copy(part)
    vars(twin).update(
        {name: value.copy() for name, value in vars(part).items() if isinstance(value, np.ndarray | dict)}
    )
    return twin
