"""The traci socket, with short cuts for the two things that a run asks of every vehicle.

traci takes a dozen Python calls to unpack each value, and a round trip for each question. Both short cuts build on its
private methods, which is one reason why its version is pinned.
"""

from collections.abc import Sequence
from struct import Struct
from typing import Any

from traci import constants as tc

# Imported by module: LIBSUMO_AS_TRACI swaps what the package itself exports.
from traci.connection import Connection, TraCIException
from traci.storage import Storage

VEHICLE_STATE = (tc.VAR_LANE_ID, tc.VAR_LANEPOSITION, tc.VAR_SPEED)

_INTEGER, _LONG_HEAD = Struct("!i"), Struct("!xiBi")  # the head: a response's length, kind and length of name
# In a response, each value follows three bytes: its variable, its status and its type.
_LANE_HEAD, _POSITION_AND_SPEED = Struct("!3si"), Struct("!3sd3sd")
_LANE, _POSITION, _SPEED = (
    bytes([variable, tc.RTYPE_OK, kind])
    for variable, kind in zip(VEHICLE_STATE, (tc.TYPE_STRING, tc.TYPE_DOUBLE, tc.TYPE_DOUBLE), strict=True)
)
_VEHICLE_CONTEXT = bytes([tc.CMD_GET_VEHICLE_VARIABLE, len(VEHICLE_STATE)])
_QUESTION = Struct("!xiBBi")
_SUCCESS = bytes([7, tc.CMD_GET_VEHICLE_VARIABLE, tc.RTYPE_OK, 0, 0, 0, 0])  # its length, the command, no complaint
_READ_VALUE = {
    tc.TYPE_INTEGER: Storage.readInt,
    tc.TYPE_DOUBLE: Storage.readDouble,
    tc.TYPE_STRING: Storage.readString,
    tc.TYPE_STRINGLIST: Storage.readStringList,
}
_QUESTIONS_AT_ONCE = 200  # traci takes a message to fit into one call of `send`


class QuickConnection(Connection):
    """A traci connection that reads vehicles' states quickly.

    The answers to subscriptions to `VEHICLE_STATE` go to `vehicle_states`, and all others where they always do.
    """

    def __init__(self, port: int) -> None:
        super().__init__("127.0.0.1", port, None, None, False)
        self.vehicle_states: dict[str, tuple[str, float, float]] = {}  # at this tick

    def simulationStep(self, step: float = 0.0) -> Any:
        """Advances SUMO, and forgets the states of the tick before."""
        self.vehicle_states.clear()
        return super().simulationStep(step)

    def ask(self, vehicles: Sequence[str], variables: Sequence[int]) -> list[tuple[Any, ...]]:
        """Several variables of each of many vehicles, in few round trips."""
        rows = []
        batch = _QUESTIONS_AT_ONCE // len(variables)
        for first in range(0, len(vehicles), batch):
            names = [name.encode() for name in vehicles[first : first + batch]]
            with self._lock:
                self._string = b"".join(
                    _QUESTION.pack(_QUESTION.size + len(name), tc.CMD_GET_VEHICLE_VARIABLE, variable, len(name)) + name
                    for name in names
                    for variable in variables
                )
                answers = self._sendExact()
            rows += [tuple([_read_answer(answers, len(name)) for _ in variables]) for name in names]
        return rows

    def _readSubscription(self, result: Any) -> tuple[str, int]:
        content, start = result._content, result._pos
        if content[start] == 0:  # SUMO gives every subscription's response the long form of the length
            length, kind, name_length = _LONG_HEAD.unpack_from(content, start)
            name_end = start + _LONG_HEAD.size + name_length
            name, was_read = content[name_end - name_length : name_end].decode(), False
            if kind == tc.RESPONSE_SUBSCRIBE_VEHICLE_VARIABLE and content[name_end] == len(VEHICLE_STATE):
                was_read = self._read_state(name, content, name_end + 1) > 0
            elif kind == tc.RESPONSE_SUBSCRIBE_SIM_CONTEXT and content.startswith(_VEHICLE_CONTEXT, name_end):
                was_read = self._read_states(content, name_end + len(_VEHICLE_CONTEXT))
            if was_read:
                result._pos = start + length
                return name, kind
        name, kind = super()._readSubscription(result)
        # SUMO joins two subscriptions to one vehicle, so a user's own changes the form of the answer.
        if kind == tc.RESPONSE_SUBSCRIBE_VEHICLE_VARIABLE:
            values = self.vehicle.getSubscriptionResults(name)
            if all(variable in values for variable in VEHICLE_STATE):
                self.vehicle_states[name] = values[tc.VAR_LANE_ID], values[tc.VAR_LANEPOSITION], values[tc.VAR_SPEED]
        return name, kind

    def _read_states(self, content: bytes, offset: int) -> bool:
        (count,), offset = _INTEGER.unpack_from(content, offset), offset + _INTEGER.size
        for _ in range(count):
            name_end = offset + 4 + _INTEGER.unpack_from(content, offset)[0]
            if not (offset := self._read_state(content[offset + 4 : name_end].decode(), content, name_end)):
                return False
        return True

    def _read_state(self, name: str, content: bytes, offset: int) -> int:
        """Returns where the three values end, or 0 if they are not those of `VEHICLE_STATE`."""
        lane_head, lane_length = _LANE_HEAD.unpack_from(content, offset)
        lane_end = offset + _LANE_HEAD.size + lane_length
        if lane_head != _LANE or lane_end + _POSITION_AND_SPEED.size > len(content):
            return 0
        position_head, position_m, speed_head, speed_m_s = _POSITION_AND_SPEED.unpack_from(content, lane_end)
        if position_head != _POSITION or speed_head != _SPEED:
            return 0
        self.vehicle_states[name] = content[lane_end - lane_length : lane_end].decode(), position_m, speed_m_s
        return lane_end + _POSITION_AND_SPEED.size


def _read_answer(answers: Any, name_length: int) -> Any:
    content, start = answers._content, answers._pos
    if not content.startswith(_SUCCESS, start):
        answers.readLength()
        command, _ = answers.read("!BB")
        raise TraCIException(answers.readString(), command)
    start += len(_SUCCESS)
    # The length, in its short or long form, the response, the variable and the vehicle's name come before the type.
    start += (1 if content[start] else 5) + 2 + _INTEGER.size + name_length
    kind, answers._pos = content[start], start + 1
    return _READ_VALUE[kind](answers)
