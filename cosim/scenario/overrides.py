"""Changes to a scenario's tables: `--set KEY=VALUE`, and one file laid over another."""

import copy
import tomllib
from collections.abc import Iterable
from typing import Any

from cosim.errors import InputError, suggestion

Table = dict[str, Any]


def parse_assignments(assignments: Iterable[str]) -> Table:
    """Reads `KEY=VALUE` texts. A value is TOML; what is not stays text, so that names need no quotes."""
    values = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not key or not equals:
            raise InputError(f"--set {assignment}: expected KEY=VALUE, such as probes.share=0.2")
        try:
            values[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            values[key] = text
    return values


def assign(table: Table, dotted_key: str, value: Any) -> None:
    """Sets a value at any depth. An entry of a list of tables is picked by its name, or its number from 1."""
    place: Any = table
    parts = dotted_key.split(".")
    while True:
        key, parts = _entry_index(place, parts, dotted_key) if isinstance(place, list) else (parts[0], parts[1:])
        if not parts:
            place[key] = copy.deepcopy(value)
            return
        if isinstance(place, dict) and place.get(key) is None:
            place[key] = {}
        place = place[key]
        if not isinstance(place, dict | list):
            raise InputError(f"{dotted_key}: {key} holds a single value, not a table")


def _entry_index(entries: list[Any], parts: list[str], dotted_key: str) -> tuple[Any, list[str]]:
    names = {str(e["name"]): index for index, e in enumerate(entries) if isinstance(e, dict) and "name" in e}
    # A name may hold dots itself, as the station "10.7" does.
    for length in range(len(parts), 0, -1):
        if (name := ".".join(parts[:length])) in names:
            return names[name], parts[length:]
    numbers = {str(index + 1): index for index in range(len(entries))}
    if parts[0] in numbers:
        return numbers[parts[0]], parts[1:]
    raise InputError(f"{dotted_key}: no entry is called {parts[0]!r}{suggestion(parts[0], names or numbers)}")


def merged(base: Table, top: Table) -> Table:
    """Lays `top` over `base`. Tables merge key by key; a list or a single value replaces the one below it."""
    result = dict(base)
    for key, value in top.items():
        below = result.get(key)
        result[key] = merged(below, value) if isinstance(below, dict) and isinstance(value, dict) else value
    return result
