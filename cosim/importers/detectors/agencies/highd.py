"""highD (Krajewski and others, 2018): vehicles' tracks on German motorways, filmed from a drone.

Rests on the headings of its three files. `x` is in metres along the road, and `xVelocity` in m/s, negative on the
carriageway that runs against `x`. Time is in frames, whose rate the positions and speeds show.
"""

from collections.abc import Sequence

from cosim.importers.detectors.columns import Dialect
from cosim.importers.detectors.units import M_S, METRES
from cosim.tables.table import Table

HEADINGS = ("frame", "xVelocity", "frameRate", "initialFrame")


def recognise(table: Table, beside: Sequence[Table]) -> Dialect | None:
    """Recognises highD's tracks, and its two files about them."""
    if table.has("id", "frameRate", "locationId") or table.has("id", "initialFrame", "finalFrame"):
        return Dialect("highD metadata", holds="notes")
    if not table.has("frame", "id", "x") or not (velocity := table.column("xVelocity")):
        return None
    dialect = Dialect("highD tracks", holds="probes")
    dialect.take(table, "time", "frame")
    dialect.take(table, "vehicle", "id")
    dialect.take(table, "position", "x", unit=METRES)
    dialect.fields["speed"] = (velocity.derived(velocity.name, lambda text: text.removeprefix("-")), M_S)
    return dialect
