"""An incident is a vehicle that stops on its lane: closing the lane would close it along the whole edge."""

from typing import Any

from cosim.road import Incident
from cosim.sources.sumo.files.mainline import Mainline

_GENTLE_BRAKING_M_S2 = 2.5
_MARGIN_M = 15.0
_SEARCH_M = 600.0


class StagedIncident:
    """Makes an incident happen: it stops the nearest vehicle that can still brake, and notes when that stands."""

    def __init__(self, incident: Incident, mainline: Mainline) -> None:
        self._incident, self._mainline = incident, mainline
        self._edge, position_m = mainline.edge_at(incident.position_m)
        self._edge_position_m = max(position_m, min(1.0, self._edge.length_m))
        self._lane = self._edge.lanes[incident.lane]
        self._vehicle: str | None = None
        self._onset_s: float | None = None

    def observe(self, api: Any, time_s: float) -> None:
        """Takes in a tick, and stops a vehicle if it is time to."""
        if self._onset_s is not None or time_s < self._incident.start_s:
            return
        if self._vehicle is None or self._vehicle not in api.vehicle.getIDList():
            self._vehicle = self._stop_a_vehicle(api)
        elif api.vehicle.isStopped(self._vehicle):
            self._onset_s = time_s

    @property
    def note(self) -> str:
        place = f"lane {self._incident.lane} at {self._incident.position_m:g} m"
        if self._onset_s is None:
            return f"The incident on {place} has not begun: no vehicle has stopped there."
        return f"An incident blocked {place} from {self._onset_s:.15g} s for {self._incident.duration_s:.15g} s."

    def _stop_a_vehicle(self, api: Any) -> str | None:
        # The whole network is searched: near the mainline's start, those who can still brake have not reached it.
        candidates = [
            (not self._is_in_lane(api, name), distance_m, name)
            for name in api.vehicle.getIDList()
            if (distance_m := self._distance_to_stop_m(api, name)) is not None
        ]
        if not candidates:
            return None
        name = min(candidates)[2]
        lane_index = int(self._lane.rpartition("_")[2])
        api.vehicle.setStop(name, self._edge.name, self._edge_position_m, lane_index, self._incident.duration_s)
        return name

    def _distance_to_stop_m(self, api: Any, name: str) -> float | None:
        """None if the vehicle will not do."""
        vehicle = api.vehicle
        # Negative for a vehicle that has passed the place, or never will.
        distance_m = vehicle.getDrivingDistance(name, self._edge.name, self._edge_position_m)
        if not 0 < distance_m < _SEARCH_M:
            return None
        braking_m = vehicle.getSpeed(name) ** 2 / (2 * min(_GENTLE_BRAKING_M_S2, vehicle.getDecel(name))) + _MARGIN_M
        is_banned = vehicle.getVehicleClass(name) in api.lane.getDisallowed(self._lane)
        # One that has a stop ahead, its own or another incident's, would stand in the wrong place.
        return None if distance_m <= braking_m or is_banned or vehicle.getStops(name, 1) else distance_m

    def _is_in_lane(self, api: Any, name: str) -> bool:
        place = self._mainline.lane_places.get(api.vehicle.getLaneID(name))
        return (place.number if place else api.vehicle.getLaneIndex(name)) == self._incident.lane
