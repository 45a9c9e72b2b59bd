"""Where vehicles ended. TraCI forgets a vehicle as it ends, but SUMO writes its trip to a file in that same tick."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from html import unescape
from io import RawIOBase
from pathlib import Path
from typing import NamedTuple

TRIPS_FILE = "cosim.tripinfo.xml"
TRIP_OPTIONS = {
    "tripinfo-output": TRIPS_FILE,
    # Every vehicle is recorded, and no random number is drawn for it.
    "device.tripinfo.probability": "1",
    "device.tripinfo.deterministic": "true",
}

_USUAL_BYTES = 2**14  # more than a tick writes
_TRIP = re.compile(r'<tripinfo id="([^"]*)".*? arrivalLane="([^"]*)" arrivalPos="([^"]*)"')


class TripEnd(NamedTuple):
    """A vehicle's arrival or removal."""

    vehicle: str
    lane: str
    lane_position_m: float


class TripLog:
    """Reads SUMO's trip output as it grows."""

    def __init__(self, file: RawIOBase) -> None:
        self._file = file
        self._unfinished_line = b""

    def take(self) -> list[TripEnd]:
        """The trips that ended since they were last taken."""
        if not (written := self._file.read(_USUAL_BYTES)):  # one system call, where `readall` makes four
            return []
        if len(written) == _USUAL_BYTES:
            written += self._file.readall()
        lines, _, self._unfinished_line = (self._unfinished_line + written).rpartition(b"\n")
        return [
            TripEnd(unescape(vehicle), unescape(lane), float(position_m))
            for vehicle, lane, position_m in _TRIP.findall(lines.decode(errors="replace"))
        ]


@contextmanager
def trip_log(folder: Path) -> Iterator[TripLog]:
    """Yields the trip log of a SUMO that starts in `folder` within the block, and removes its file at the end."""
    path = folder / TRIPS_FILE
    path.write_bytes(b"")
    try:
        with path.open("rb", buffering=0) as file:
            yield TripLog(file)
    finally:
        path.unlink(missing_ok=True)
