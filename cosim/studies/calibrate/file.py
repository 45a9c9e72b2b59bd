"""calibration.toml: `[settings.NAME]`, which the scenario's loader reads, and `[record.NAME]`, how they were found."""

import os
from pathlib import Path
from typing import Any

import tomli_w

from cosim.errors import InputError, refuse_newer_format
from cosim.scenario.load import CALIBRATION_FILE
from cosim.scenario.schema import FORMAT
from cosim.scenario.toml_file import read_toml
from cosim.store.files import replace_file
from cosim.studies.lock import locked

_HEADER = "# Written by `cosim calibrate`. A setting in the scenario file itself wins over one here.\n"


def writable_file(scenario_file: Path, out: Path | None) -> Path:
    """Returns the file that the results go to, and checks it before any time is spent on them."""
    path = scenario_file.with_name(CALIBRATION_FILE) if out is None else out
    if path.is_dir() or path.suffix != ".toml":
        path /= CALIBRATION_FILE
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path.parent}: cannot be made a folder: {error.strerror}") from None
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: cannot be written; choose another place with --out")
    return path


def read_calibration(path: Path) -> dict[str, Any]:
    """Reads and checks a calibration file. One that does not exist is empty."""
    table = read_toml(path) if path.exists() else {}
    refuse_newer_format(table.get("format"), FORMAT, path)
    if foreign := table.keys() - {"format", "settings", "record"}:
        raise InputError(f"{path}: is no calibration file, as it holds {min(foreign)!r}; choose another with --out")
    for key in ("settings", "record"):
        entries = table.setdefault(key, {})
        if not isinstance(entries, dict) or not all(isinstance(entry, dict) for entry in entries.values()):
            raise InputError(f"{path}: {key}: must hold one table for each estimator")
    return table


def update_calibration(path: Path, estimator: str, settings: dict[str, Any], record: dict[str, Any]) -> None:
    """Replaces one estimator's entries in the file as it is at this moment; others may be calibrating too."""
    with locked(path.parent, wait=True):
        table = read_calibration(path)
        entries = {"settings": settings, "record": record}
        tables = {key: dict(sorted((table[key] | {estimator: entry}).items())) for key, entry in entries.items()}
        replace_file(path, _HEADER + tomli_w.dumps({"format": FORMAT, **tables}))
