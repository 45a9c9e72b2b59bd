"""Gives stations that have only coordinates a position on the centreline."""

from typing import TYPE_CHECKING

import numpy as np

from cosim.errors import InputError
from cosim.importers.detectors.columns import Field, Layout
from cosim.importers.detectors.gps.coordinates import REACH_M, coordinate_columns, read_coordinates
from cosim.importers.detectors.summary import Summary, listed
from cosim.importers.detectors.units import METRES
from cosim.tables.table import column_of

if TYPE_CHECKING:
    from cosim.importers.detectors.gps.centreline import Centreline


def has_position(layout: Layout) -> bool:
    """A column such as "location", with no unit, may hold a street's name."""
    found = layout.first("position")
    return found is not None and (found.unit is not None or "position" in layout.stated)


def place_stations(layout: Layout, line: "Centreline", summary: Summary) -> None:
    """A station with a position of its own keeps it."""
    table = layout.table
    if has_position(layout) or not table.kept.any() or not (columns := coordinate_columns(layout)):
        return
    positions_m = line.positions_m(line.locate(read_coordinates(layout, columns)).along_m)
    if not np.isfinite(positions_m).any():
        raise InputError(
            f"{table.name}: no station lies within {REACH_M:g} m of the centreline {line.name}; check that both give "
            "latitude and longitude the right way round"
        )
    if (away := table.kept & np.isnan(positions_m)).any():
        station = layout.first("station")
        if names := listed(filter(None, station.column.taken(away).texts)) if station else "some stations":
            summary.note("Left out", f"{names}, with no coordinates within {REACH_M:g} m of the centreline")
        table.kept &= ~away
    layout.derived["position"] = Field("position", column_of("along the centreline", positions_m.round(1)), METRES)
