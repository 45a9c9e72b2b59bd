"""Redoes what is missing or out of date. Each result is stored as it ends, so a stop loses one at most."""

import os
from collections.abc import Callable, Collection, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

from benchmarks.results import keys
from benchmarks.results.pieces import Measurement, Piece, Plan
from benchmarks.results.recording import record
from benchmarks.results.scoring import facts, scores
from benchmarks.results.store import FACTS, RECORDING, Entry, Store, measurement_place, score_place
from cosim.errors import CosimError
from cosim.studies.cases import Pool, Task
from cosim.studies.fingerprint import code_fingerprint
from cosim.studies.task import Failure

Only = Collection[str] | None  # the estimators to run, on recordings of any age. None: all that is out of date


def bring_up_to_date(plan: Plan, store: Store, pool: Pool, only: Only = None) -> list[str]:
    """Returns what failed, with the cause. An estimator's failure is a result, and no such failure."""
    failures = []
    stages: Any = (
        (_do_piece, {str(piece.folder): piece for piece in plan.pieces}),
        (_do_measurement, {measurement.name: measurement for measurement in plan.measurements}),
    )
    for function, items in stages:
        names = list(items)
        tasks = (Task(_on_unchanged_code, function, item, store, only) for item in items.values())
        for index, outcome in pool.outcomes(tasks, len(names)):
            if isinstance(outcome, Failure):
                failures.append(f"{names[index]}: {outcome.as_error()}")
                print(f"{names[index]}: failed: {outcome.cause}", flush=True)
            elif outcome:
                print(f"{names[index]}: {', '.join(outcome)}", flush=True)
    return failures


def needs_recording(piece: Piece, store: Store, only: Only = None) -> bool:
    if set(store.digests(piece) or ()) != set(piece.setups):
        return True
    return only is None and not store.holds(piece.folder / RECORDING, keys.recording_key(piece))


def _on_unchanged_code(function: Callable[..., list[str]], *arguments: Any) -> list[str]:
    """Keys are of the files, and results of the code that was imported. The two must not drift apart."""
    if code_fingerprint.__wrapped__() != code_fingerprint():
        raise CosimError("cosim's code has changed while this ran; start it again")
    return function(*arguments)


def _do_piece(piece: Piece, store: Store, only: Only) -> list[str]:
    """Returns the names of what it ran."""
    done = []
    if needs_recording(piece, store, only):
        key, started_s = keys.recording_key(piece), _cpu_s()
        store.write_recording(piece, record(piece), key, _cpu_s() - started_s)
        done.append(RECORDING)
    recording = cache(partial(store.read_recording, piece))
    digests = store.digests(piece) or {}
    for setup in piece.scored_setups:
        digest = digests[setup]
        if not store.holds(place := score_place(piece, setup, FACTS), key := keys.facts_key(digest)):
            _keep(store, place, key, partial(facts, recording()[setup]))
        wanted = {
            name: keys.score_key(piece, digest, name) for name in piece.estimators if only is None or name in only
        }
        stale = [name for name, key in wanted.items() if not store.holds(score_place(piece, setup, name), key)]
        for names in _run_together(stale):
            found = scores(recording()[setup], names, keys.settings_of(piece, *names))
            for name in names:
                entry = Entry(wanted[name], found[name], found[name].get("seconds", 0.0))
                store.write(score_place(piece, setup, name), entry)
            done += names
    return list(dict.fromkeys(done))


def _run_together(names: list[str]) -> Iterator[list[str]]:
    """Each alone, but `blend` with its members, which it would otherwise run again."""
    together = [name for name in names if name in keys.with_members("blend")] if "blend" in names else []
    yield from ([name] for name in names if name not in together)
    if together:
        yield together


def _do_measurement(measurement: Measurement, store: Store, only: Only) -> list[str]:
    place = measurement_place(measurement)
    if only is not None and measurement.estimator not in only:
        return []
    if unrecorded := [piece for piece in measurement.pieces if needs_recording(piece, store, only)]:
        raise CosimError(f"it needs {unrecorded[0].folder}, which failed")
    key = keys.measurement_key(measurement, [store.digests(piece) or {} for piece in measurement.pieces])
    if store.holds(place, key):
        return []
    recordings = map(store.read_recording, measurement.pieces)
    _keep(store, place, key, partial(measurement.function, *recordings, **measurement.options))
    return ["measured"]


def _keep(store: Store, place: Path, key: str, compute: Callable[[], Any]) -> None:
    started_s = _cpu_s()
    value = compute()
    store.write(place, Entry(key, value, _cpu_s() - started_s))


def _cpu_s() -> float:
    """Of this process and its children that have ended."""
    return sum(os.times()[:4])
