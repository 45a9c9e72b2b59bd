"""Reads SUMO's state the way that is fast on each back end: getters in process, subscriptions over the socket."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol

from traci import constants as tc

VehicleState = tuple[str, str, float, float]  # name, lane, position on the lane in m, speed in m/s
LoopRecord = tuple[str, float, float, float, str]  # vehicle, length in m, entry time, leave time or -1, type

_STATE = (tc.VAR_LANE_ID, tc.VAR_LANEPOSITION, tc.VAR_SPEED)
_EVENTS = (tc.VAR_DEPARTED_VEHICLES_IDS, tc.VAR_ARRIVED_VEHICLES_IDS, tc.VAR_COLLIDING_VEHICLES_NUMBER)


class Reader(Protocol):
    def events(self) -> tuple[Sequence[str], Sequence[str], int]:
        """Who departed, who arrived, and how many collided in the last tick."""

    def loop_records(self) -> list[Sequence[LoopRecord]]: ...

    def follow(self, vehicle: str) -> None:
        """Announces a vehicle that `states` will be asked about."""

    def states(self, vehicles: Iterable[str]) -> list[VehicleState]: ...

    def snapshot(self, time_s: float) -> list[VehicleState]:
        """At least all the vehicles on the mainline."""


def reader_for(api: Any, loops: list[str], lanes: list[str]) -> Reader:
    in_process = getattr(api, "__name__", "") == "libsumo"
    return _Getters(api, loops, lanes) if in_process else _Subscriptions(api, loops)


class _Getters:
    def __init__(self, api: Any, loops: list[str], lanes: list[str]) -> None:
        self._api, self._loops, self._lanes = api, loops, lanes

    def events(self) -> tuple[Sequence[str], Sequence[str], int]:
        simulation = self._api.simulation
        return simulation.getDepartedIDList(), simulation.getArrivedIDList(), simulation.getCollidingVehiclesNumber()

    def loop_records(self) -> list[Sequence[LoopRecord]]:
        return [self._api.inductionloop.getVehicleData(loop) for loop in self._loops]

    def follow(self, vehicle: str) -> None:
        pass

    def states(self, vehicles: Iterable[str]) -> list[VehicleState]:
        api = self._api.vehicle
        return [(name, api.getLaneID(name), api.getLanePosition(name), api.getSpeed(name)) for name in vehicles]

    def snapshot(self, time_s: float) -> list[VehicleState]:
        position, speed = self._api.vehicle.getLanePosition, self._api.vehicle.getSpeed
        on_lane = self._api.lane.getLastStepVehicleIDs
        return [(name, lane, position(name), speed(name)) for lane in self._lanes for name in on_lane(lane)]


class _Subscriptions:
    def __init__(self, api: Any, loops: list[str]) -> None:
        self._api, self._loops = api, loops
        api.simulation.subscribe(_EVENTS)
        for loop in loops:
            api.inductionloop.subscribe(loop, (tc.LAST_STEP_VEHICLE_DATA,))

    def events(self) -> tuple[Sequence[str], Sequence[str], int]:
        results = self._api.simulation.getSubscriptionResults()
        return results[_EVENTS[0]], results[_EVENTS[1]], results[_EVENTS[2]]

    def loop_records(self) -> list[Sequence[LoopRecord]]:
        results = self._api.inductionloop.getAllSubscriptionResults()
        return [results[loop][tc.LAST_STEP_VEHICLE_DATA] for loop in self._loops]

    def follow(self, vehicle: str) -> None:
        self._api.vehicle.subscribe(vehicle, _STATE)

    def states(self, vehicles: Iterable[str]) -> list[VehicleState]:
        results = self._api.vehicle.getAllSubscriptionResults()
        return [_state(name, results[name]) for name in vehicles if name in results]

    def snapshot(self, time_s: float) -> list[VehicleState]:
        # A subscription that ends as it begins fetches every vehicle in one round trip, and costs nothing in between.
        self._api.simulation.subscribeContext("", tc.CMD_GET_VEHICLE_VARIABLE, 0.0, _STATE, time_s, time_s)
        results = self._api.simulation.getContextSubscriptionResults("") or {}
        return [_state(name, values) for name, values in results.items()]


def _state(name: str, values: dict[int, Any]) -> VehicleState:
    return name, values[tc.VAR_LANE_ID], values[tc.VAR_LANEPOSITION], values[tc.VAR_SPEED]
