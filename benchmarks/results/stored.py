"""The stored results, as the tables read them."""

from pathlib import Path
from typing import Any

from benchmarks.results import keys
from benchmarks.results.pieces import Piece, Plan
from benchmarks.results.store import FACTS, RECORDING, Entry, Store, measurement_place, score_place
from benchmarks.results.work import needs_recording

Score = dict[str, Any]


class Missing(Exception):
    """A table needs a result that is not stored."""


class Results:
    def __init__(self, plan: Plan, store: Store) -> None:
        self.plan, self._store = plan, store
        self.outdated: set[Path] = set()  # of the results that were read, those from earlier code
        self._digests = {piece.folder: store.digests(piece) or {} for piece in plan.pieces}
        self._measurements = {measurement.name: measurement for measurement in plan.measurements}
        self._old_recordings = {piece.folder for piece in plan.pieces if needs_recording(piece, store)}

    def pieces(self, group: str) -> list[Piece]:
        if not (found := [piece for piece in self.plan.pieces if piece.group == group]):
            raise Missing(group)
        return found

    def scores(self, pieces: list[Piece], setup: str, estimator: str) -> list[Score]:
        """One for each piece. An estimator that does not run there counts as skipped."""
        return [self._score(piece, setup, estimator) for piece in pieces]

    def facts(self, piece: Piece) -> dict[str, float]:
        setup = piece.scored_setups[0]
        return self._value(score_place(piece, setup, FACTS), keys.facts_key(self._digest(piece, setup)), piece)

    def measured(self, name: str) -> dict[str, Any]:
        if (measurement := self._measurements.get(name)) is None:
            raise Missing(name)
        key = keys.measurement_key(measurement, [self._digests[piece.folder] for piece in measurement.pieces])
        return self._value(measurement_place(measurement), key, *measurement.pieces)

    def cpu_s(self, piece: Piece) -> dict[str, float]:
        """What its recording and each estimator took."""
        return {RECORDING: self._entry(piece.folder / RECORDING).cpu_s} | {
            name: sum(self._entry(score_place(piece, setup, name)).cpu_s for setup in piece.scored_setups)
            for name in piece.estimators
        }

    def measurements_cpu_s(self) -> float:
        return sum(self._entry(measurement_place(each)).cpu_s for each in self.plan.measurements)

    def _score(self, piece: Piece, setup: str, estimator: str) -> Score:
        if estimator not in piece.estimators:
            return {"status": "skipped"}
        key = keys.score_key(piece, self._digest(piece, setup), estimator)
        return self._value(score_place(piece, setup, estimator), key, piece)

    def _digest(self, piece: Piece, setup: str) -> str:
        return self._digests[piece.folder].get(setup, "")

    def _value(self, place: Path, key: str, *pieces: Piece) -> Any:
        entry = self._entry(place)
        if entry.key != key or any(piece.folder in self._old_recordings for piece in pieces):
            self.outdated.add(place)
        return entry.value

    def _entry(self, place: Path) -> Entry:
        if (entry := self._store.read(place)) is None:
            raise Missing(place.as_posix())
        return entry
