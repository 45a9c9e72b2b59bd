"""Computes the results that are missing. Each is stored as it ends, so a stop loses little."""

from collections.abc import Collection
from functools import cache, partial
from typing import Any

from benchmarks.results.pieces import Experiment, Piece, Plan
from benchmarks.results.recording import record
from benchmarks.results.scoring import facts, scores
from benchmarks.results.store import FACTS, Store, measurement_place, score_place
from cosim.errors import CosimError
from cosim.studies.cases import Pool, Task
from cosim.studies.task import Failure

Only = Collection[str] | None  # the estimators to run again. None: all that is missing


def complete(plan: Plan, store: Store, pool: Pool, only: Only = None) -> list[str]:
    """Runs the plan, and returns what failed, with the cause. An estimator's failure is a result like any other."""
    failures = []
    stages: Any = (
        (_score_piece, {str(piece.folder): piece for piece in plan.pieces}),
        (_measure, {measurement.name: measurement for measurement in plan.measurements}),
    )
    for function, items in stages:
        names = list(items)
        for index, outcome in pool.outcomes((Task(function, item, store, only) for item in items.values()), len(names)):
            if isinstance(outcome, Failure):
                failures.append(f"{names[index]}: {outcome.as_error()}")
                print(f"{names[index]}: failed: {outcome.cause}", flush=True)
            elif outcome:
                print(f"{names[index]}: {', '.join(outcome)}", flush=True)
    return failures


def _score_piece(piece: Piece, store: Store, only: Only) -> list[str]:
    """Records a piece and scores its estimators. Returns the names of what it ran."""
    done = []
    if not store.has_recording(piece):
        store.write_recording(piece, record(piece))
        done.append("recording")
    recording = cache(partial(store.read_recording, piece))
    for setup in piece.scored_setups:
        if not store.holds(place := score_place(piece, setup, FACTS)):
            store.write(place, facts(recording()[setup]))
        missing = [name for name in piece.estimators if not store.holds(score_place(piece, setup, name))]
        if names := [name for name in piece.estimators if name in missing or name in (only or ())]:
            for name, score in scores(recording()[setup], names).items():
                store.write(score_place(piece, setup, name), score)
            done += names
    return list(dict.fromkeys(done))


def _measure(measurement: Experiment, store: Store, only: Only) -> list[str]:
    place = measurement_place(measurement)
    if store.holds(place) and not set(measurement.estimators) & set(only or ()):
        return []
    if unrecorded := [piece for piece in measurement.pieces if not store.has_recording(piece)]:
        raise CosimError(f"it needs {unrecorded[0].folder}, which failed")
    store.write(place, measurement.function(*map(store.read_recording, measurement.pieces), **measurement.options))
    return ["measured"]
