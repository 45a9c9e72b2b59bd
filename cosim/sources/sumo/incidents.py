"""An incident is a vehicle that stops on its lane: closing the lane would close it along the whole edge."""

from typing import Any

from cosim.scenario.sumo import IncidentSection
from cosim.sources.sumo.mainline import Mainline

_GENTLE_BRAKING_M_S2 = 2.5
_MARGIN_M = 15.0
_SEARCH_M = 600.0


class Incident:
    """From its start, picks the nearest vehicle on the lane that can still brake, and notes when it really stands."""

    def __init__(self, section: IncidentSection, mainline: Mainline) -> None:
        self._section, self._mainline = section, mainline
        self._edge, self._edge_position_m = mainline.edge_at(section.position_m)
        self._vehicle: str | None = None
        self._onset_s: float | None = None

    def observe(self, api: Any, time_s: float) -> None:
        if self._onset_s is not None or time_s < self._section.start_s:
            return
        if self._vehicle is None or self._vehicle not in api.vehicle.getIDList():
            self._vehicle = self._stop_a_vehicle(api)
        elif api.vehicle.isStopped(self._vehicle):
            self._onset_s = time_s

    @property
    def note(self) -> str:
        place = f"lane {self._section.lane} at {self._section.position_m:g} m"
        if self._onset_s is None:
            return f"The incident on {place} has not begun: no vehicle has stopped there."
        return f"An incident blocked {place} from {self._onset_s:g} s for {self._section.duration_s:g} s."

    def _stop_a_vehicle(self, api: Any) -> str | None:
        target_m, candidates = self._section.position_m, []
        for edge in self._mainline.edges:
            if edge.start_m > target_m or edge.end_m < target_m - _SEARCH_M or self._section.lane >= len(edge.lanes):
                continue
            for name in api.lane.getLastStepVehicleIDs(edge.lanes[self._section.lane]):
                distance_m = target_m - edge.start_m - api.vehicle.getLanePosition(name)
                braking_m = api.vehicle.getSpeed(name) ** 2 / (2 * _GENTLE_BRAKING_M_S2) + _MARGIN_M
                if braking_m < distance_m and self._edge.name in api.vehicle.getRoute(name):
                    candidates.append((distance_m, name))
        if not candidates:
            return None
        name = min(candidates)[1]
        lane_index = int(self._edge.lanes[self._section.lane].rpartition("_")[2])
        api.vehicle.setStop(name, self._edge.name, max(self._edge_position_m, 1.0), lane_index, self._section.duration_s)
        return name
