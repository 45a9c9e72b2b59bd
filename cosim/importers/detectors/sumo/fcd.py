"""Finds where on the road the reports of SUMO's floating car data (FCD) lie."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.columns import Dialect
from cosim.importers.detectors.options import PROBE_PREFIX, DetectorOptions
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.roles.table import RoleTable, with_roles
from cosim.importers.detectors.stations.row_filter import filtered
from cosim.importers.detectors.summary import ImportSummary
from cosim.importers.detectors.sumo.network import SumoInputs, find_road
from cosim.importers.detectors.sumo.outputs import attribute
from cosim.importers.detectors.units import M_S, METRES, Unit
from cosim.sources.sumo.files.mainline import Mainline
from cosim.tables.cells import CellReader
from cosim.tables.numbers import plain_numbers, read_numbers
from cosim.tables.table import Column, Table
from cosim.tables.times import read_times
from estimators.arrays import Flags

_Fields = dict[str, tuple[Column, Unit | None] | None]  # as `Dialect.fields`

_LONGEST_DEGREES_PER_M = 1e-3  # a degree is 111 km at most, and 1 km only beside a pole
_JUNCTION_M, _SPEED_ERROR = 50.0, 0.3  # by which a kilometrage may miss the distance that two speeds give
_WIDEST_ROAD_M = 25.0  # from its middle


def place_fcd(
    tables: Sequence[Table], inputs: SumoInputs, road: Mainline | None, options: DetectorOptions, summary: ImportSummary
) -> list[RoleTable]:
    """Gives FCD its positions: by --centreline for degrees; else by the network, a kilometrage, or a straight road's x.

    `road` is that of the loops. Without one, the first file's probes choose it.
    """
    placed = []
    for table in tables:
        roles = {"time": ("time", None), "vehicle": ("id", None), "speed": ("speed", M_S)}
        fields: _Fields = {role: (attribute(table, name), unit) for role, (name, unit) in roles.items()}
        # A row without a vehicle is an empty step, or a person.
        dialect = Dialect("SUMO FCD", fields | {"lane": None}, skipped=attribute(table, "id").is_among([""]))
        reader = RoleReader(filtered(with_roles(table, dialect, options, PROBE_PREFIX)))
        if "probe-position" in options.columns or not reader.kept.any():
            fields = {}
        elif (in_degrees := _is_in_degrees(reader)) and options.centreline:
            fields = {"latitude": (attribute(table, "y"), None), "longitude": (attribute(table, "x"), None)}
            fields["position"] = None
        elif any(attribute(table, "pos").texts) and (
            road := road or find_road(inputs, _driven_by_edge(reader), True, summary)
        ):
            fields = _laid_on_network(reader, road, summary)
        elif (on_count := _with_kilometrage(reader)).any():
            _keep(reader, on_count, "from edges without a kilometrage", summary)
            fields = {"position": (attribute(table, "distance"), METRES)}
        else:
            _keep(reader, _along_x(reader, in_degrees), "from beside the road along x", summary)
            fields = {"position": (attribute(table, "x"), METRES)}
        placed.append(replace(reader.result(), dialect=replace(dialect, fields=dialect.fields | fields)))
    return placed


def _numbers(table: Table, name: str) -> np.ndarray:
    return plain_numbers(table, attribute(table, name))


def _steps(table: Table, chosen: Flags) -> pd.DataFrame:
    """For each report: the change in x, y and distance since its vehicle's last, and how far the speeds took it."""
    rows = pd.DataFrame({name: _numbers(table, name) for name in ("x", "y", "distance", "speed")})
    rows["time"] = read_times(CellReader(table), attribute(table, "time"), None, ".", unit_s=1.0).seconds
    rows["edge"] = attribute(table, "edge").codes
    rows = rows[chosen].sort_values("time", kind="stable")
    earlier = rows.groupby(attribute(table, "id").codes[rows.index]).shift()
    steps = rows - earlier
    return steps.assign(driven_m=steps["time"] * (rows["speed"] + earlier["speed"]) / 2, edge=earlier["edge"])


def _is_in_degrees(reader: RoleReader) -> bool:
    """As --fcd-output.geo writes x and y."""
    table = reader.table
    x, y = _numbers(table, "x"), _numbers(table, "y")
    if not np.isfinite(x + y).any() or np.nanmax(np.abs(x)) > 180 or np.nanmax(np.abs(y)) > 90:
        return False
    steps = _steps(table, reader.kept)
    return not np.hypot(steps["x"], steps["y"]).sum() > _LONGEST_DEGREES_PER_M * (steps["driven_m"].sum() or np.inf)


def _driven_by_edge(reader: RoleReader) -> Counter[str]:
    """In proportion to the distance driven on each. Slow traffic sends more reports, so their number would mislead."""
    table = reader.table
    edges = attribute(table, "edge")
    speeds = np.nan_to_num(_numbers(table, "speed"), nan=1.0).clip(min=1e-3)
    return +Counter(dict(zip(edges.texts, np.bincount(edges.codes, speeds * reader.kept).tolist(), strict=False)))


def _keep(reader: RoleReader, rows: Flags, others: str, summary: ImportSummary) -> None:
    if count := int((reader.kept & ~rows).sum()):
        summary.note("Left out", f"{count:,} probe reports {others}")
    reader.keep(rows)


def _laid_on_network(reader: RoleReader, road: Mainline, summary: ImportSummary) -> _Fields:
    table = reader.table
    lanes = attribute(table, "lane")
    if has_lanes := any(lanes.texts):
        names = lanes
    else:  # as in a mesoscopic run
        first_lanes = {edge.name: edge.lanes[0] for edge in road.edges}
        names = attribute(table, "edge").derived("edge", lambda edge: first_lanes.get(edge, f"{edge}_0"))
    places = np.array([road.lane_places.get(text, (np.nan, np.nan, -1)) for text in names.texts])[names.codes]
    _keep(reader, np.isfinite(places[:, 0]), "from other roads", summary)
    positions_m = places[:, 0] + places[:, 1] * read_numbers(reader, attribute(table, "pos"), ".")
    return {
        "position": (_as_column("pos, laid on the network", positions_m), METRES),
        "lane": (_as_column("lane", places[:, 2]), None) if has_lanes else None,
    }


def _with_kilometrage(reader: RoleReader) -> Flags:
    """The reports whose `distance` counts along the road. It starts at 0 on each edge that the network gives none."""
    table = reader.table
    distances_m, edges = _numbers(table, "distance"), attribute(table, "edge")
    # Inside a junction it runs on from the edge before, whatever that has.
    on_edge = reader.kept & ~edges.mapped(lambda name: name.startswith(":"), bool)
    if not np.isfinite(distances_m).any() or len(np.unique(edges.codes[on_edge])) < 2:
        return np.isfinite(distances_m)
    has_offset = (
        pd.Series(np.abs(distances_m - _numbers(table, "pos")) > 1)[on_edge].groupby(edges.codes[on_edge]).any()
    )
    if not has_offset.any() and any(attribute(table, "pos").texts):
        return np.zeros(len(distances_m), bool)
    steps = _steps(table, on_edge)
    entering = steps[steps["edge"].notna() & (steps["edge"] != edges.codes[steps.index])]
    forward_m = entering["distance"] * np.sign(steps["distance"].median())
    runs_on = (forward_m - entering["driven_m"]).abs() < _JUNCTION_M + _SPEED_ERROR * entering["driven_m"]
    # An edge's count also holds if it runs on for most of the vehicles that enter or leave it.
    sides = np.r_[edges.codes[entering.index], entering["edge"].astype(int)]
    holds = pd.Series(np.tile(runs_on, 2)).groupby(sides).mean() >= 0.5
    on_count = np.isin(edges.codes, [*holds.index[holds], *has_offset.index[has_offset]])
    return np.isfinite(distances_m) & (on_count[on_edge].all() | on_count)


def _along_x(reader: RoleReader, in_degrees: bool) -> Flags:
    """The reports on a road that runs along x, without those from its ramps."""
    table = reader.table
    network = "the .sumocfg or .net.xml file to the files"
    if in_degrees:
        raise InputError(f"{table.name}: its x and y are longitude and latitude; add {network}, or --centreline FILE")
    x, y = (np.nan_to_num(read_numbers(reader, attribute(table, name), ".")) for name in "xy")
    if not reader.kept.any() or np.ptp(np.quantile(y[reader.kept], [0.1, 0.9])) > 0.02 * np.ptp(x) or np.ptp(x) < 360:
        restarts = ", and its distance starts afresh on each edge" * any(attribute(table, "distance").texts)
        raise InputError(
            f"{table.name}: the road does not run along x{restarts}, so its network is needed; add {network}"
        )
    return np.abs(y - np.median(y[reader.kept])) < _WIDEST_ROAD_M


def _as_column(name: str, values: np.ndarray) -> Column:
    distinct, codes = np.unique(values.round(2), return_inverse=True)
    return Column(name, [f"{value:.2f}" for value in distinct.tolist()], codes.astype(np.int32))
