"""Platoon scores from a run folder's tables, and into its platoon_scores.csv."""

import math
from collections.abc import Iterator
from typing import Any

from cosim.records import Vehicles
from cosim.scoring.platoons import PlatoonScoreboard
from cosim.store import RunFolder
from cosim.store.cells import write_rows
from cosim.store.tables import SPEED
from cosim.store.window import windows
from estimators.arrays import Floats
from estimators.estimate import Platoon

PLATOON_SCORES_FILE = "platoon_scores.csv"
_STEPS_READ_AT_ONCE = 200


def score_platoons(folder: RunFolder) -> PlatoonScoreboard:
    """From the stored tables, a few steps at a time."""
    scoreboard = PlatoonScoreboard(folder.corridor, folder.frame)
    if not all((folder.path / f"{table}.csv").is_file() for table in ("true_vehicles", "platoons")):
        return scoreboard
    for window in windows(folder, _STEPS_READ_AT_ONCE):
        truth = dict(iter(window.table("true_vehicles").groupby("time_s")))
        for time_s, name, platoons in _stored_platoons(window):
            if (rows := truth.get(time_s)) is not None:
                state = (rows[column].to_numpy() for column in ("position_m", SPEED, "lane"))
                vehicles = Vehicles(rows["vehicle"].to_numpy(str), *state)
                scoreboard.add(time_s, name, platoons, vehicles, rows["equipped"].to_numpy(bool))
    return scoreboard


def _stored_platoons(window: RunFolder) -> Iterator[tuple[Any, Any, list[Platoon]]]:
    inferred = window.table("inferred_vehicles")
    states: Floats = inferred[["position_m", SPEED]].to_numpy(float)
    places = inferred.groupby(["time_s", "estimator", "follower"]).indices
    for (time_s, name), rows in window.table("platoons").groupby(["time_s", "estimator"]):
        platoons = []
        columns = rows[["follower", "leader", "position_m", "gap_m", "count", "confidence"]]
        for follower, leader, position_m, gap_m, count, confidence in columns.itertuples(index=False):
            own = states[places.get((time_s, name, follower), [])]
            count = None if math.isnan(count) else int(count)
            platoons.append(Platoon(follower, leader, position_m, gap_m, count, confidence, own[:, 0], own[:, 1]))
        yield time_s, name, platoons


def write_platoon_scores(folder: RunFolder, scoreboard: PlatoonScoreboard) -> None:
    """A run with no platoons, or no true vehicles to hold them against, gets no file."""
    if rows := scoreboard.scores():
        write_rows(folder.path / PLATOON_SCORES_FILE, rows)
