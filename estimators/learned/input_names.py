"""The names of the network's inputs, in the order of a row. Every column's index follows from this list.

A weights file stores the names that it was trained with, and gives no weight to any other input. So a new input may be
added anywhere, but a name must keep its meaning.
"""

from itertools import product


def _named(prefix: str, names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{prefix} {name}" for name in names)


def _each(quantities: tuple[str, ...], windows: tuple[str, ...]) -> tuple[str, ...]:
    """Every quantity in the first window, then every one in the second, and so on."""
    return tuple(f"{quantity} {window}" for window, quantity in product(windows, quantities))


POINT = (
    *("interpolated speed", "interpolated flow", "progress between the stations"),
    *("stretch length", "step length", "is a step mean", "is in start-up"),
)
ROAD = (
    *("lanes", "limit is known", "ramps are unlisted"),
    *_each(("lanes ratio", "limit ratio"), ("450 m behind", "450 m ahead", "1000 m ahead")),
    *_each(("close behind", "far behind", "close ahead", "far ahead"), ("a lane drop", "an on-ramp", "an off-ramp")),
    *("nearness of the start", "nearness of the end", "limit"),
)
# Of the station on one side.
STATE = (
    *_each(("speed", "flow", "occupancy"), ("now", "over 1 min", "over 5 min")),
    *("free speed", "speed over 25 min", "flow over 25 min"),
    *("share of speeds now", "share of speeds", "share of flows", "share of occupancies"),
    *("share of harmonic speeds", "share of repeats", "age", "interval", "speed noise", "flow noise"),
)
WAVES = (
    *("exists", "is close", "is near"),
    *_each(("speed", "flow"), ("along wave 1", "along wave 2", "along wave 3", "along wave 4")),
    *("flow over 3 min", "lanes ratio"),
)
FAR = _named("next", ("is near", "speed now", "speed along the wave", "flow now", "flow over 25 min"))
RAMPS = ("ramp flow over 40 s", "ramp flow over 4 min", "uncounted on-ramps", "uncounted off-ramps")
SIDE = (*STATE, *WAVES, *FAR, *RAMPS)
# Of the vehicles between the two stations.
BALANCE = (
    *_each(("net inflow",), ("over 1 min", "over 3 min", "over 10 min")),
    *("surplus density", "sure surplus density", "adjusted surplus density", "surplus", "adjusted surplus"),
    *("balance exists", "age of the surplus", "usual count ratio", "evidence for that ratio"),
    *("queue share", "adjusted queue share"),
)
QUEUE = ("is in the queue", "is in the adjusted queue")
PROBE_WINDOWS = (
    *("now", "over 30 s", "along the jam wave", "along the traffic", "along the jam wave over 4 min"),
    *("over 2 min", "over 8 min", "in the upstream half", "in the downstream half"),
    *("just upstream", "just downstream", "far upstream", "far downstream"),
)
PROBES = (
    *_each(("probe speed", "probe count"), PROBE_WINDOWS),
    *("probe density now", "probe density along the jam wave", "probe share", "probe noise"),
)
# What one station's reading says of a standstill or an empty road, where no vehicle gives it a speed.
EXTREMES = ("stands still", "log flow", "log density")
SURROUNDINGS = ("interpolated density", "log interpolated density", "free speed of the stations around")

# Those of a weights file that names none.
FIRST_INPUT_NAMES = (*POINT, *ROAD, *_named("upstream", SIDE), *_named("downstream", SIDE), *BALANCE, *QUEUE, *PROBES)
INPUT_NAMES = (*FIRST_INPUT_NAMES, *_named("upstream", EXTREMES), *_named("downstream", EXTREMES), *SURROUNDINGS)
INPUTS = len(INPUT_NAMES)


def column_of(name: str) -> int:
    """The index of an input in a row."""
    return INPUT_NAMES.index(name)
