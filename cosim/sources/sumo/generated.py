"""Gives a scenario on a generated motorway its SUMO files."""

import atexit
import shutil
import threading
from functools import cache
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import tomli_w

from cosim.motorways import draw_motorway
from cosim.scenario import Scenario
from cosim.scenario.load import SCENARIO_FILE
from cosim.sources.sumo.writing import plain_files, write_road

_CONFIG = "motorway.sumocfg"
_WRITING = threading.Lock()  # threads share the process's own folder


def with_files(scenario: Scenario, folder: Path | None = None) -> Scenario:
    """Writes a generated road's files, and returns the scenario that names them.

    They go into `folder`, or into one that lasts as long as the process.
    """
    if scenario.sumo is None or scenario.sumo.config is not None:
        return scenario
    with _WRITING:
        folder = _own_folder() if folder is None else folder
        config = folder / f"motorway-{scenario.seed}" / _CONFIG
        if not config.is_file():
            write_road(draw_motorway(scenario.seed).road, config, {"seed": scenario.seed})
    return scenario.model_copy(update={"sumo": scenario.sumo.model_copy(update={"config": config})})


def files_to_take(scenario: Scenario) -> dict[str, bytes]:
    """Returns, by name, the files that make the SUMO folder of a run on a generated road a scenario of its own."""
    assert scenario.sumo is not None and scenario.sumo.config is not None
    files = {file.name: file.read_bytes() for file in (scenario.sumo.config, *plain_files(scenario.sumo.config))}
    left_out: Any = {"file": True, "name": True, "estimators": True, "sumo": {"generated"}}
    table = scenario.model_dump(mode="json", exclude=left_out, exclude_defaults=True, exclude_none=True)
    table["sumo"]["config"] = _CONFIG
    for name, settings in table.get("settings", {}).items():  # TOML has no None
        table["settings"][name] = {key: value for key, value in settings.items() if value is not None}
    text = tomli_w.dumps({"format": scenario.format, "name": f"motorway-{scenario.seed}", **table})
    return files | {SCENARIO_FILE: text.encode()}


@cache
def _own_folder() -> Path:
    folder = mkdtemp(prefix="cosim-motorways-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
