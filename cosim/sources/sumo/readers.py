"""Reads SUMO's state the way that is fast on each back end: getters in process, subscriptions over the socket."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, Protocol

from traci import constants as tc

from cosim.sources.sumo.connection import VEHICLE_STATE, QuickConnection

LoopRecord = tuple[str, float, float, float, str]  # vehicle, length in m, entry time, leave time or -1, type

_EVENTS = (tc.VAR_DEPARTED_VEHICLES_IDS, tc.VAR_ARRIVED_VEHICLES_IDS, tc.VAR_COLLIDING_VEHICLES_NUMBER)


class VehicleStates(NamedTuple):
    """One entry for each vehicle. Columns, because a loop over a million vehicles in Python would rival SUMO."""

    names: list[str]
    lanes: list[str]
    lane_positions_m: list[float]
    speeds_m_s: list[float]

    def extend(self, more: "VehicleStates") -> None:
        self.names.extend(more.names)
        self.lanes.extend(more.lanes)
        self.lane_positions_m.extend(more.lane_positions_m)
        self.speeds_m_s.extend(more.speeds_m_s)


class Reader(Protocol):
    def events(self) -> tuple[Sequence[str], Sequence[str], int]:
        """Who departed, who arrived, and how many collided in the last tick."""

    def loop_records(self) -> list[Sequence[LoopRecord]]: ...

    def routes(self, vehicles: Sequence[str]) -> list[tuple[str, ...]]: ...

    def follow(self, vehicle: str) -> None:
        """Announces a vehicle that `states` will be asked about."""

    def states(self, vehicles: Collection[str]) -> VehicleStates: ...

    def snapshot(self, time_s: float) -> VehicleStates:
        """At least all the vehicles on the mainline."""


def reader_for(api: Any, loops: list[str], lanes: list[str]) -> Reader:
    return _Subscriptions(api, loops) if isinstance(api, QuickConnection) else _Getters(api, loops, lanes)


class _Getters:
    def __init__(self, libsumo: Any, loops: list[str], lanes: list[str]) -> None:
        # The compiled functions themselves: each documented one only wraps its own in a Python call.
        self._sumo, self._loops, self._lanes = libsumo._libsumo, loops, lanes

    def events(self) -> tuple[Sequence[str], Sequence[str], int]:
        sumo = self._sumo
        return (
            sumo.simulation_getDepartedIDList(),
            sumo.simulation_getArrivedIDList(),
            sumo.simulation_getCollidingVehiclesNumber(),
        )

    def loop_records(self) -> list[Sequence[LoopRecord]]:
        return list(map(self._sumo.inductionloop_getVehicleData, self._loops))

    def routes(self, vehicles: Sequence[str]) -> list[tuple[str, ...]]:
        return list(map(self._sumo.vehicle_getRoute, vehicles))

    def follow(self, vehicle: str) -> None:
        pass

    def states(self, vehicles: Collection[str]) -> VehicleStates:
        return self._on_lanes(list(vehicles), list(map(self._sumo.vehicle_getLaneID, vehicles)))

    def snapshot(self, time_s: float) -> VehicleStates:
        names: list[str] = []
        lanes: list[str] = []
        for lane in self._lanes:
            names += self._sumo.lane_getLastStepVehicleIDs(lane)
            lanes += [lane] * (len(names) - len(lanes))
        return self._on_lanes(names, lanes)

    def _on_lanes(self, names: list[str], lanes: list[str]) -> VehicleStates:
        position, speed = self._sumo.vehicle_getLanePosition, self._sumo.vehicle_getSpeed
        return VehicleStates(names, lanes, list(map(position, names)), list(map(speed, names)))


class _Subscriptions:
    def __init__(self, connection: QuickConnection, loops: list[str]) -> None:
        self._connection, self._loops = connection, loops
        connection.simulation.subscribe(_EVENTS)
        for loop in loops:
            connection.inductionloop.subscribe(loop, (tc.LAST_STEP_VEHICLE_DATA,))

    def events(self) -> tuple[Sequence[str], Sequence[str], int]:
        results = self._connection.simulation.getSubscriptionResults()
        return results[_EVENTS[0]], results[_EVENTS[1]], results[_EVENTS[2]]

    def loop_records(self) -> list[Sequence[LoopRecord]]:
        results = self._connection.inductionloop.getAllSubscriptionResults()
        return [results[loop][tc.LAST_STEP_VEHICLE_DATA] for loop in self._loops]

    def routes(self, vehicles: Sequence[str]) -> list[tuple[str, ...]]:
        return self._connection.routes(vehicles)

    def follow(self, vehicle: str) -> None:
        self._connection.vehicle.subscribe(vehicle, VEHICLE_STATE)

    def states(self, vehicles: Collection[str]) -> VehicleStates:
        return self._columns([name for name in vehicles if name in self._connection.vehicle_states])

    def snapshot(self, time_s: float) -> VehicleStates:
        # A subscription that ends as it begins fetches every vehicle in one round trip, and costs nothing in between.
        simulation = self._connection.simulation
        simulation.subscribeContext("", tc.CMD_GET_VEHICLE_VARIABLE, 0.0, VEHICLE_STATE, time_s, time_s)
        return self._columns(list(self._connection.vehicle_states))

    def _columns(self, names: list[str]) -> VehicleStates:
        rows = list(map(self._connection.vehicle_states.__getitem__, names))
        return VehicleStates(names, [row[0] for row in rows], [row[1] for row in rows], [row[2] for row in rows])
