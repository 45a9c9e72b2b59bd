"""The key of each stored result. A result is out of date when its key is no longer the one that it was stored with."""

from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from benchmarks.results.dependencies import ROOT, code_key, files_key, key_of
from benchmarks.results.pieces import Measurement, Piece
from cosim.runner.host import Request
from cosim.scenario import load_scenario
from cosim.scenario.load import CALIBRATION_FILE
from cosim.studies.reproduce.real_data import find_data
from estimators.registry import BUILT_IN

_RECORDING = "benchmarks.results.recording"
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "eclipse-sumo")

# These are imported on the way, with no say in the result. A new estimator changes the registry, and no other's key.
_NEVER_USED = (
    "estimators.registry",
    "cosim.api",
    "cosim.report",
    "cosim.sources.ahead",
    "cosim.sources.model",
    "cosim.sources.sumo.overlay",
    "cosim.store.reader",
    "cosim.store.writer",
    "cosim.studies.reproduce",
)
_NOT_IN_RECORDING = (*_NEVER_USED, "cosim.runner", "cosim.scoring")
_NOT_IN_SIMULATION = (*_NOT_IN_RECORDING, "cosim.sources.recorded", "cosim.scenario.recorded", "cosim.tables")
# Of a bundled scenario, the key holds what these make of it.
_LOADER = tuple(f"cosim.scenario.{name}" for name in ("calibrated", "load", "overrides", "toml_file"))
_NOT_IN_REAL_DAY = (*_NOT_IN_RECORDING, "cosim.motorways", "cosim.sources.sumo.generated")
# All that a score takes from these is in the recording's digest and the settings.
_NOT_IN_SCORING = (*_NEVER_USED, _RECORDING, "cosim.scenario")


def recording_key(piece: Piece) -> str:
    unused = _NOT_IN_SIMULATION if piece.is_simulated else _NOT_IN_REAL_DAY
    if piece.importer is None:
        scenario = load_scenario(piece.group, {"seed": piece.seed})
        values = scenario.model_dump_json(exclude={"file", "description", "estimators", "settings"})
        inputs: object = values.replace(str(ROOT), ""), _folder_key(scenario.file.parent)
        code = code_key((_RECORDING,), (*unused, *_LOADER))
    else:
        inputs = piece.importer.__name__, piece.arguments, _folder_key(find_data(piece.data))
        code = code_key((_RECORDING, piece.importer.__module__), unused)
    return key_of(code, _versions(), inputs, piece.seed, piece.setups)


def score_key(piece: Piece, digest: str, estimator: str) -> str:
    """By the recording's content, so code that makes the same readings again costs no estimator a run."""
    return key_of(digest, _estimator_key(estimator), settings_of(piece, estimator))


def facts_key(digest: str) -> str:
    return key_of(digest, _scoring_key())


def measurement_key(measurement: Measurement, digests: list[dict[str, str]]) -> str:
    code = code_key((measurement.function.__module__,), (*_NOT_IN_SCORING, "cosim.sources"))
    estimator = measurement.estimator and _estimator_key(measurement.estimator)
    return key_of(code, measurement.function.__name__, measurement.options, digests, estimator, _versions())


def settings_of(piece: Piece, *estimators: str) -> dict[str, dict[str, Any]]:
    """A bundled scenario's calibration of these estimators and their members. An imported road has none."""
    stated = {} if piece.importer else _bundled_settings(piece.group)
    return {name: stated[name] for each in estimators for name in with_members(each) if name in stated}


@cache
def with_members(estimator: str) -> list[str]:
    """The estimator, and those that it may combine."""
    return Request([estimator], {}, seed=1).with_members


@cache
def _bundled_settings(name: str) -> dict[str, dict[str, Any]]:
    return load_scenario(name).settings


def _estimator_key(name: str) -> str:
    modules = tuple(BUILT_IN[each].partition(":")[0] for each in with_members(name))
    return key_of(BUILT_IN[name], code_key(modules, _NEVER_USED), _scoring_key(), _versions())


def _scoring_key() -> str:
    return code_key(("benchmarks.results.scoring",), _NOT_IN_SCORING)


@cache
def _folder_key(folder: Path | None) -> str:
    files = [] if folder is None else sorted(folder.rglob("*"))
    return files_key(file for file in files if file.is_file() and file.name != CALIBRATION_FILE)


@cache
def _versions() -> list[str]:
    return [version(name) for name in _LIBRARIES]
