"""The TraCI API as a user gets it: it reports the vehicles that are moved, and refuses what would spoil the run."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NoReturn

from traci import constants as tc

from cosim.errors import CosimError, InputError
from cosim.sources.sumo.measuring.probes import ProbeTracker
from cosim.sources.sumo.measuring.truth import TruthLog
from cosim.sources.sumo.running.connection import VEHICLE_STATE, QuickConnection

_NOT_RUNNING = "SUMO is not running any more: use `traci` inside the loop over the session's steps"
_STEPS = "cosim steps SUMO itself; take the session's next step"
_STARTS = "a session runs one simulation from start to end; begin another with cosim.start"
_CLOSES = "cosim closes SUMO itself; leave the session's `with` block"
_LOADS_STATE = "the run's clock and truth cannot go back; begin another run whose configuration has it as load-state"
_READS_BY_IT = "with the traci back end, cosim reads the traffic through that subscription"
_IGNORES_IT = "cosim's stations count the vehicles themselves; give a station a fault with [[faults]] in the scenario"
_FIXES_LENGTHS = "the segments and stations are laid over the mainline's lanes as the run starts"

# The calls that are refused, each with the cause and the way out.
_ON_THE_CONNECTION = {
    **dict.fromkeys(("simulationStep", "executeMove"), _STEPS),
    **dict.fromkeys(("load", "start", "init", "setOrder"), _STARTS),
    "close": _CLOSES,
}
_ON_THE_SIMULATION = {**_ON_THE_CONNECTION, "step": _STEPS, "switchConnection": _STARTS, "loadState": _LOADS_STATE}
_ON_OWN_LOOPS = dict.fromkeys(("overrideVehicleNumber", "overrideTimeSinceDetection"), _IGNORES_IT)


class _Guarded:
    """Forwards to the API or to one of its domains. With `objects`, a call is refused only for those."""

    def __init__(
        self,
        target: Any,
        name: str,
        is_running: Callable[[], bool],
        refused: Mapping[str, str],
        objects: Collection[str] | None = None,
    ) -> None:
        self._target, self._name, self._is_running = target, name, is_running
        self._refused, self._objects = refused, objects

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self._target, name)
        # The exceptions' classes and the constants serve after the run too.
        if not self._is_running() and not name.endswith(("Exception", "Error", "exceptions", "constants", "__")):
            raise CosimError(_NOT_RUNNING)
        if name not in self._refused:
            return attribute

        def guarded(*arguments: Any, **named: Any) -> Any:
            if self._objects is None or any(each in self._objects for each in map(str, (*arguments, *named.values()))):
                self._refuse(name)
            return attribute(*arguments, **named)

        return guarded

    def __dir__(self) -> list[str]:
        return dir(self._target)

    def _refuse(self, name: str) -> NoReturn:
        raise InputError(f"{self._name}.{name} cannot be used in a session: {self._refused[name]}")


class SteeredApi(_Guarded):
    """TraCI as `session.traci` offers it. `loops` are cosim's own, and `lanes` those of the mainline."""

    def __init__(self, api: Any, truth: TruthLog, tracks: ProbeTracker, loops: Collection[str], lanes: Collection[str]):
        self.is_running = True
        super().__init__(api, "traci", lambda: self.is_running, _ON_THE_CONNECTION)
        over_socket = isinstance(api, QuickConnection)
        subscriptions = {"unsubscribe": _READS_BY_IT} if over_socket else {}
        running = self._is_running
        self.simulation = _Guarded(api.simulation, "traci.simulation", running, _ON_THE_SIMULATION | subscriptions)
        self.inductionloop = _Guarded(
            api.inductionloop, "traci.inductionloop", running, _ON_OWN_LOOPS | subscriptions, loops
        )
        self.lane = _Guarded(api.lane, "traci.lane", running, {"setLength": _FIXES_LENGTHS}, lanes)
        self.vehicle = (_SocketVehicles if over_socket else _SteeredVehicles)(api.vehicle, running, truth, tracks)


class _SteeredVehicles(_Guarded):
    """SUMO raises no event for a vehicle that is moved or changes its type, so these calls report it."""

    def __init__(self, vehicles: Any, is_running: Callable[[], bool], truth: TruthLog, tracks: ProbeTracker) -> None:
        super().__init__(vehicles, "traci.vehicle", is_running, {})
        self._truth, self._tracks = truth, tracks

    def moveTo(self, vehID: str, *arguments: Any, **named: Any) -> None:
        move = self.__getattr__("moveTo")
        self._truth.catch_up(vehID)
        move(vehID, *arguments, **named)
        self._truth.was_moved(vehID)
        self._tracks.add([vehID])  # one that was waiting to depart is now on the road

    def moveToXY(self, vehID: str, *arguments: Any, **named: Any) -> None:
        move = self.__getattr__("moveToXY")
        self._truth.catch_up(vehID)
        move(vehID, *arguments, **named)
        self._truth.will_be_moved(vehID)

    def setType(self, vehID: str, typeID: str) -> None:
        self.__getattr__("setType")(vehID, typeID)
        self._truth.changed_type(vehID)


class _SocketVehicles(_SteeredVehicles):
    """Over the socket, probes are read by subscriptions, which SUMO joins with the user's own."""

    def subscribe(self, objectID: str, varIDs: Any = None, *arguments: Any, **named: Any) -> None:
        # An answer with cosim's variables alone would be taken for cosim's own.
        if varIDs and set(varIDs) <= set(VEHICLE_STATE):
            varIDs = (*varIDs, tc.VAR_ROAD_ID)
        self.__getattr__("subscribe")(objectID, varIDs, *arguments, **named)

    def unsubscribe(self, objectID: str) -> None:
        self.__getattr__("unsubscribe")(objectID)
        self._tracks.follow_again(objectID)
