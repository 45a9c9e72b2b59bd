"""A few pairs of probes, with the true and the inferred vehicles between them. They are not chosen for accuracy."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.store import RunFolder
from cosim.store.window import RunWindow

if TYPE_CHECKING:
    from pandas import DataFrame

_PAIRS = 8
_STEPS = 15
_LEGIBLE_COUNT = 8


def probe_pairs(folder: RunFolder) -> list[dict[str, Any]]:
    """One pair from each of several stretches of time, spread evenly over the run after its warm-up."""
    if not (folder.path / "inferred_vehicles.csv").is_file():
        return []
    last = max(len(folder.times_s) - _STEPS, 0)
    first = min(int(np.searchsorted(folder.times_s, folder.clock.warmup_end_s, "right")), last)
    starts = np.linspace(first, last, min(_PAIRS, (last - first) // _STEPS + 1)).astype(int)
    pairs = (_pair(RunWindow(folder, start, _STEPS)) for start in starts.tolist())
    return [pair for pair in pairs if pair is not None]


def _pair(window: RunWindow) -> dict[str, Any] | None:
    platoons = window.table("platoons").dropna(subset="count")
    candidates = [rows for _, rows in platoons.groupby(["estimator", "follower", "leader"]) if rows["count"].any()]
    if not candidates:
        return None
    rows = max(candidates, key=_legibility)
    estimator, follower, leader = rows[["estimator", "follower", "leader"]].iloc[0]
    inferred = window.table("inferred_vehicles")
    inferred = inferred[(inferred.estimator == estimator) & (inferred.follower == follower)]
    inferred = inferred[inferred.time_s.isin(rows.time_s)]
    pair = {
        "estimator": estimator,
        "follower": follower,
        "leader": leader,
        "legibility": _legibility(rows),
        "times": rows.time_s,
        "back": rows.position_m,
        "front": (rows.position_m + rows.gap_m).round(2),
        "count": rows["count"],
        "trueCount": rows.true_count,
        "inferred": {"times": inferred.time_s, "positions": inferred.position_m},
        "vehicles": [],
    }
    return pair | _true_paths(window.table("true_vehicles"), rows.time_s.to_numpy(), follower, leader)


def _legibility(rows: "DataFrame") -> float:
    """A pair reads best if it is counted for many steps and has a handful of vehicles between."""
    return len(rows) - abs(rows.true_count.fillna(rows["count"]).mean() - _LEGIBLE_COUNT)


def _true_paths(vehicles: "DataFrame", times_s: Any, follower: str, leader: str) -> dict[str, Any]:
    paths = vehicles.pivot_table("position_m", "time_s", "vehicle").reindex(times_s).round(2)
    if follower not in paths or leader not in paths:
        return {}
    hidden = paths[vehicles.vehicle[vehicles.equipped == 0].unique()].drop(columns=[follower, leader], errors="ignore")
    between = hidden.where(hidden.gt(paths[follower], axis=0) & hidden.lt(paths[leader], axis=0))
    return {"vehicles": between.dropna(axis=1, how="all").to_numpy().T}
