"""The folder of stored results: a JSON file for each, and a pickle of each recording."""

import json
import pickle
import shutil
from pathlib import Path
from typing import Any

from benchmarks.results.pieces import Experiment, Piece
from benchmarks.results.recording import Recording
from cosim.store.files import replace_file

FACTS = "facts"


class Missing(Exception):
    """Raised for a result that is not stored."""


class Store:
    """Holds what is finished, so that a run that was stopped goes on from there."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def belong_to(self, fingerprint: str, keeps_results: bool) -> None:
        """Marks the folder as being of this code. Results of other code are deleted, unless they are to be kept."""
        mark = self.folder / "code.txt"
        if not keeps_results and not (mark.is_file() and mark.read_text() == fingerprint):
            for part in (each for each in self.folder.iterdir() if each.is_dir()):
                shutil.rmtree(part)
            mark.write_text(fingerprint)

    def read(self, place: Path) -> Any:
        """Raises Missing, also for a damaged file."""
        try:
            return json.loads(self._file(place).read_text())
        except (FileNotFoundError, ValueError):
            raise Missing(place.as_posix()) from None

    def holds(self, place: Path) -> bool:
        """Tells whether a result is stored and can be read."""
        try:
            self.read(place)
        except Missing:
            return False
        return True

    def write(self, place: Path, value: Any) -> None:
        self._file(place).parent.mkdir(parents=True, exist_ok=True)
        replace_file(self._file(place), json.dumps(value))

    def has_recording(self, piece: Piece) -> bool:
        return self._pickle(piece).is_file()

    def read_recording(self, piece: Piece) -> Recording:
        """A pickle, as this folder is never handed on."""
        return pickle.loads(self._pickle(piece).read_bytes())

    def write_recording(self, piece: Piece, recording: Recording) -> None:
        self._pickle(piece).parent.mkdir(parents=True, exist_ok=True)
        replace_file(self._pickle(piece), pickle.dumps(recording))

    def _file(self, place: Path) -> Path:
        return self.folder / f"{place}.json"

    def _pickle(self, piece: Piece) -> Path:
        return self.folder / piece.folder / "recording.pickle"


def score_place(piece: Piece, setup: str, estimator: str) -> Path:
    """Returns where an estimator's scores on one set-up of a piece are stored."""
    return piece.folder / setup / estimator


def measurement_place(measurement: Experiment) -> Path:
    """Returns where an experiment's figures are stored."""
    return Path("measurements", measurement.name)
