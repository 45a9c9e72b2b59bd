"""Finds an estimator's class by its name: built in, in a user's file, or behind an entry point."""

import importlib.util
import sys
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from cosim.errors import InputError, suggestion
from estimators.registry import BUILT_IN, built_in

ENTRY_POINT_GROUP = "cosim.estimators"
Plugins = Mapping[str, Any]  # a user's classes by name


def estimator_names(plugins: Plugins) -> list[str]:
    return [*BUILT_IN, *plugins, *sorted(metadata.entry_points(group=ENTRY_POINT_GROUP).names)]


def estimator_class(name: str, plugins: Plugins) -> Any:
    if name in plugins:
        return plugins[name]
    if name in BUILT_IN:
        return built_in(name)
    for entry in metadata.entry_points(group=ENTRY_POINT_GROUP, name=name):
        try:
            return entry.load()
        except Exception as error:
            raise InputError(f"the estimator {name!r} ({entry.value}) cannot be loaded: {error!r}") from None
    raise InputError(f"no estimator is called {name!r}{suggestion(name, estimator_names(plugins))}")


def load_plugins(files: Iterable[Path]) -> dict[str, Any]:
    """The class with a `step` method in each file, under its `name` attribute or else the file's name."""
    plugins: dict[str, Any] = {}
    for file in files:
        found = _classes_in(file)
        if len(found) != 1:
            raise InputError(f"{file}: must define one class with a step method, not {len(found)}")
        name = getattr(found[0], "name", file.stem)
        if name in BUILT_IN or name in plugins:
            raise InputError(f"{file}: another estimator is called {name!r}")
        plugins[name] = found[0]
    return plugins


def _classes_in(file: Path) -> list[Any]:
    spec = importlib.util.spec_from_file_location(f"cosim_plugin_{file.stem}", file)
    if spec is None or spec.loader is None or not file.is_file():
        raise InputError(f"{file}: no such Python file")
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise InputError(f"{file}: cannot be loaded: {error!r}") from None
    classes = (value for value in vars(module).values() if isinstance(value, type) and value.__module__ == spec.name)
    return [each for each in classes if hasattr(each, "step")]
