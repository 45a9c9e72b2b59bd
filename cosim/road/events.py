"""What happens on a road besides its demand. Times are on the demand's clock."""

from collections.abc import Sequence
from typing import NamedTuple


class Incident(NamedTuple):
    """A vehicle that stops on a lane of the mainline. Lanes count from the right, from 0."""

    position_m: float
    start_s: float
    duration_s: float
    lane: int


class SpeedSign(NamedTuple):
    """A variable speed limit on all lanes of the stretch that holds `position_m`."""

    position_m: float
    steps: Sequence[tuple[float, float]]  # from each time in s, a limit in km/h


class Signal(NamedTuple):
    """Traffic lights at the end of an off-ramp."""

    ramp: str
    green_s: float
    cycle_s: float
