"""Steps SUMO one tick at a time: loops and probes are read on every tick, all vehicles only at a step's end."""

from collections.abc import Callable, Generator
from itertools import pairwise
from pathlib import Path
from typing import Any

from cosim import limits
from cosim.scenario import Scenario
from cosim.scenario.sumo import SumoSection
from cosim.sources.road import build_frame, build_road, segment_boundaries, stated_lanes, whole_multiple
from cosim.sources.sumo.config import read_config, write_run_config
from cosim.sources.sumo.incidents import Incident
from cosim.sources.sumo.loops import Loops
from cosim.sources.sumo.mainline import Mainline, read_network, trace_mainline
from cosim.sources.sumo.probes import Tracks
from cosim.sources.sumo.process import check_backend, running_sumo
from cosim.sources.sumo.readers import reader_for
from cosim.sources.sumo.truth import TruthLog
from cosim.sources.traffic import SensorPlan, Site, TrafficStep
from estimators.corridor import Corridor

# A few vehicles wait for a moment at any busy entry.
_NOTABLE_BACKLOG = 10


class SumoTraffic:
    def __init__(self, scenario: Scenario, folder: Path, backend: str = "auto", gui: bool = False) -> None:
        assert scenario.sumo is not None
        check_backend(backend, gui)
        self._scenario, self._section, self._folder, self._backend = scenario, scenario.sumo, folder, backend
        self.gui_options = ["--start", "--quit-on-end"] if gui else None
        if not self._section.config.is_file():
            raise scenario.error("sumo.config", f"{self._section.config} does not exist")
        self._config = read_config(self._section.config, self._section.routes)
        try:
            self.mainline = trace_mainline(read_network(self._config.net_file), self._section.mainline)
        except ValueError as error:
            raise scenario.error("sumo.mainline", str(error)) from None
        self.road = _road(scenario, self.mainline)
        _check_incidents(scenario, self._section, self.mainline)
        end_s = self._config.seconds("end") or -1.0
        self.frame = build_frame(
            scenario, self.road, self._config.seconds("begin") or 0.0, end_s if end_s > 0 else None
        )
        self.tick_s = self._config.seconds("step-length") or 1.0
        if (ticks := whole_multiple(scenario.step_s, self.tick_s)) is None:
            raise scenario.error("step_s", f"must be a whole multiple of SUMO's step length, {self.tick_s:g} s")
        self._ticks_per_step = ticks
        self.notes: list[str] = []
        self.api: Any = None  # TraCI, while SUMO runs
        self.on_start: Callable[[Any, SensorPlan], None] | None = None  # gets TraCI before the first tick

    def lanes_at(self, site: Site) -> int:
        return len(self.mainline.place_of(site)[0].lanes)

    def steps(self, plan: SensorPlan) -> Generator[TrafficStep, None, None]:
        loops = Loops(self.mainline, plan.sites, self._scenario.step_s)
        config = write_run_config(self._config, self._folder, self._options(), loops.definition)
        try:
            with running_sumo(config, self._backend, self.gui_options) as self.api:
                if self.on_start is not None:
                    self.on_start(self.api, plan)
                yield from self._drive(self.api, loops, plan)
        finally:
            self.api = None

    def _options(self) -> dict[str, str]:
        frame, scale = self.frame, self._section.demand_scale
        end_s = -1 if frame.step_count is None else frame.begin_s + frame.step_count * self._scenario.step_s
        return {
            "begin": f"{frame.begin_s:.3f}",
            "end": f"{end_s:.3f}",
            "seed": str(self._scenario.seed),
            "random": "false",  # it would override the seed
            "time-to-teleport": "-1",  # a teleport breaks conservation
            "scale": str(scale * (self._config.seconds("scale") or 1.0)),
        }

    def _drive(self, api: Any, loops: Loops, plan: SensorPlan) -> Generator[TrafficStep, None, None]:
        reader = reader_for(api, loops.names, list(self.mainline.lane_places))
        tracks = Tracks(reader, self.mainline, self.road, plan, self._scenario.seed, self.tick_s)
        truth = TruthLog(api, reader, self.mainline, self.road)
        incidents = [Incident(section, self.mainline) for section in self._section.incidents]
        tick, time_s, collided, backlog = 0, self.frame.begin_s, 0, (0, 0.0)
        for _ in range(self.frame.step_count or limits.STEPS):
            for _ in range(self._ticks_per_step):
                api.simulationStep()
                tick += 1
                before_s, time_s = time_s, round(self.frame.begin_s + tick * self.tick_s, 3)
                departed, arrived, colliding = reader.events()
                collided += colliding
                loops.observe(reader.loop_records(), before_s, time_s)
                tracks.observe(departed, arrived, tick, time_s)
                truth.observe(departed, arrived)
                for incident in incidents:
                    incident.observe(api, time_s)
            backlog = max(backlog, (len(api.simulation.getPendingVehicles()), time_s))
            self.notes = [*_warnings(collided, *backlog), *(incident.note for incident in incidents)]
            yield TrafficStep(time_s, truth.take(reader.snapshot(time_s)), loops.take(), *tracks.take())
            if self.frame.step_count is None and api.simulation.getMinExpectedNumber() == 0:
                return


def _road(scenario: Scenario, mainline: Mainline) -> Corridor:
    boundaries = segment_boundaries(scenario, mainline.length_m)
    if boundaries[0] < 0 or boundaries[-1] > mainline.length_m + 0.01:
        raise scenario.error("road", f"reaches beyond the mainline, which runs from 0 to {mainline.length_m:.2f} m")
    if scenario.road.ramps:
        raise scenario.error("road.ramps", "the ramps of a SUMO scenario come from its network")
    if scenario.road.lanes is None:
        lanes = tuple(mainline.lanes_between(*ends) for ends in pairwise(boundaries))
    else:
        lanes = stated_lanes(scenario, len(boundaries) - 1)
    ramps = [ramp for ramp in mainline.ramps if boundaries[0] < ramp.position_m < boundaries[-1]]
    return build_road(scenario, boundaries, lanes, ramps, mainline.speed_limit_km_h)


def _check_incidents(scenario: Scenario, section: SumoSection, mainline: Mainline) -> None:
    for number, incident in enumerate(section.incidents, 1):
        if not 0 < incident.position_m < mainline.length_m:
            raise scenario.error(f"sumo.incidents.{number}.position_m", "lies outside the mainline")
        if incident.lane >= (lanes := len(mainline.edge_at(incident.position_m)[0].lanes)):
            raise scenario.error(f"sumo.incidents.{number}.lane", f"the road there has lanes 0 to {lanes - 1}")


def _warnings(collided: int, backlog: int, backlog_time_s: float) -> list[str]:
    warnings = []
    if collided:
        warnings.append(f"{collided} vehicles were in collisions, after which SUMO may have moved or removed them.")
    if backlog >= _NOTABLE_BACKLOG:
        warnings.append(f"Up to {backlog} vehicles waited to enter the network (at {backlog_time_s:g} s).")
    return warnings
