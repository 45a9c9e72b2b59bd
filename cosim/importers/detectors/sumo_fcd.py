"""Finds where on the road the reports of SUMO's floating car data (FCD) lie."""

from collections import Counter

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.columns import Dialect
from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.summary import Summary
from cosim.importers.detectors.sumo_output import attribute
from cosim.importers.detectors.sumo_places import SumoPlaces
from cosim.importers.detectors.units import M_S, METRES
from cosim.sources.sumo.files.mainline import Mainline
from cosim.tables.numbers import plain_numbers, read_numbers
from cosim.tables.table import Column, Table
from cosim.tables.times import read_times
from estimators.arrays import Flags

_LONGEST_DEGREES_PER_M = 1e-3  # a degree is 111 km at most, and 1 km only beside a pole
_JUNCTION_M, _SPEED_ERROR = 50.0, 0.3  # by which a kilometrage may miss the distance that two speeds give
_WIDEST_ROAD_M = 25.0  # from its middle


def fcd_dialect(table: Table, places: SumoPlaces, options: DetectorOptions, summary: Summary) -> Dialect:
    """Positions come from --centreline for degrees; else from the network, a kilometrage, or x on a straight road."""
    roles = {"time": ("time", None), "vehicle": ("id", None), "speed": ("speed", M_S)}
    dialect = Dialect("SUMO FCD", {role: (attribute(table, name), unit) for role, (name, unit) in roles.items()})
    dialect.fields["lane"] = None
    if "probe-position" in options.columns:
        return dialect
    in_degrees = _is_in_degrees(table)
    if in_degrees and options.centreline:
        dialect.fields |= {"latitude": (attribute(table, "y"), None), "longitude": (attribute(table, "x"), None)}
        dialect.fields["position"] = None
    elif any(attribute(table, "pos").texts) and (road := places.road_of_probes(_driven_by_edge(table), summary)):
        _lay_on_network(table, road, dialect, summary)
    elif (on_count := _with_kilometrage(table)).any():
        _keep(table, on_count, "from edges without a kilometrage", summary)
        dialect.fields["position"] = (attribute(table, "distance"), METRES)
    else:
        _keep(table, _along_x(table, in_degrees), "from beside the road along x", summary)
        dialect.fields["position"] = (attribute(table, "x"), METRES)
    return dialect


def _numbers(table: Table, name: str) -> np.ndarray:
    return plain_numbers(table, attribute(table, name).name)


def _steps(table: Table, chosen: Flags) -> pd.DataFrame:
    """For each report: the change in x, y and distance since its vehicle's last, and how far the speeds took it."""
    rows = pd.DataFrame({name: _numbers(table, name) for name in ("x", "y", "distance", "speed")})
    rows["time"] = read_times(table, attribute(table, "time"), None, ".", unit_s=1.0).seconds
    rows["edge"] = attribute(table, "edge").codes
    rows = rows[chosen].sort_values("time", kind="stable")
    earlier = rows.groupby(attribute(table, "id").codes[rows.index]).shift()
    steps = rows - earlier
    return steps.assign(driven_m=steps["time"] * (rows["speed"] + earlier["speed"]) / 2, edge=earlier["edge"])


def _is_in_degrees(table: Table) -> bool:
    """As --fcd-output.geo writes x and y."""
    x, y = _numbers(table, "x"), _numbers(table, "y")
    if not np.isfinite(x + y).any() or np.nanmax(np.abs(x)) > 180 or np.nanmax(np.abs(y)) > 90:
        return False
    steps = _steps(table, table.kept)
    return not np.hypot(steps["x"], steps["y"]).sum() > _LONGEST_DEGREES_PER_M * (steps["driven_m"].sum() or np.inf)


def _driven_by_edge(table: Table) -> Counter[str]:
    """In proportion to the distance driven on each. Slow traffic sends more reports, so their number would mislead."""
    edges = attribute(table, "edge")
    speeds = np.nan_to_num(_numbers(table, "speed"), nan=1.0).clip(min=1e-3)
    return +Counter(dict(zip(edges.texts, np.bincount(edges.codes, speeds * table.kept).tolist(), strict=False)))


def _keep(table: Table, rows: Flags, others: str, summary: Summary) -> None:
    if count := int((table.kept & ~rows).sum()):
        summary.note("Left out", f"{count:,} probe reports {others}")
    table.kept &= rows


def _lay_on_network(table: Table, road: Mainline, dialect: Dialect, summary: Summary) -> None:
    lanes = attribute(table, "lane")
    if has_lanes := any(lanes.texts):
        names = lanes
    else:  # as in a mesoscopic run
        first_lanes = {edge.name: edge.lanes[0] for edge in road.edges}
        names = attribute(table, "edge").derived("edge", lambda edge: first_lanes.get(edge, f"{edge}_0"))
    places = np.array([road.lane_places.get(text, (np.nan, np.nan, -1)) for text in names.texts])[names.codes]
    _keep(table, np.isfinite(places[:, 0]), "from other roads", summary)
    positions_m = places[:, 0] + places[:, 1] * read_numbers(table, attribute(table, "pos"), ".")
    dialect.fields["position"] = (_as_column("pos, laid on the network", positions_m), METRES)
    if has_lanes:
        dialect.fields["lane"] = (_as_column("lane", places[:, 2]), None)


def _with_kilometrage(table: Table) -> Flags:
    """The reports whose `distance` counts along the road. It starts at 0 on each edge that the network gives none."""
    distances_m, edges = _numbers(table, "distance"), attribute(table, "edge")
    # Inside a junction it runs on from the edge before, whatever that has.
    on_edge = table.kept & ~edges.mapped(lambda name: name.startswith(":"), bool)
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


def _along_x(table: Table, in_degrees: bool) -> Flags:
    """The reports on a road that runs along x, without those from its ramps."""
    network = "the .sumocfg or .net.xml file to the files"
    if in_degrees:
        raise InputError(f"{table.name}: its x and y are longitude and latitude; add {network}, or --centreline FILE")
    x, y = (np.nan_to_num(read_numbers(table, attribute(table, name), ".")) for name in "xy")
    if not table.kept.any() or np.ptp(np.quantile(y[table.kept], [0.1, 0.9])) > 0.02 * np.ptp(x) or np.ptp(x) < 360:
        restarts = ", and its distance starts afresh on each edge" * any(attribute(table, "distance").texts)
        raise InputError(
            f"{table.name}: the road does not run along x{restarts}, so its network is needed; add {network}"
        )
    return np.abs(y - np.median(y[table.kept])) < _WIDEST_ROAD_M


def _as_column(name: str, values: np.ndarray) -> Column:
    distinct, codes = np.unique(values.round(2), return_inverse=True)
    return Column(name, [f"{value:.2f}" for value in distinct.tolist()], codes.astype(np.int32))
