"""Reads a TOML file into a validated model, with errors that give the file, the key and the cause."""

import re
import tomllib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from cosim import limits
from cosim.errors import InputError, suggestion
from cosim.scenario.wording import cause_of
from cosim.text import read_text

Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    """Reads a user's TOML file. A fault of syntax is reported with its line, and a hint if it is a common one."""
    # Text copied from a web page brings no-break spaces, and from a README its code fence.
    text = re.sub(r"(?m)^```\w*$", "", read_text(path, limits.SCENARIO_BYTES))
    text = re.sub(r"(?m)^[^\"'\n]*\xa0", lambda start: start[0].replace("\xa0", " "), text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
    except ValueError as error:
        line_number = str(error).rpartition("(at line ")[2].partition(",")[0]
        line = text.split("\n")[int(line_number) - 1].strip()[:80] if line_number.isdigit() else ""
        raise InputError(f"{path}: is not valid TOML: {error}{_hint(line)}") from None


def _hint(line: str) -> str:
    if any(quote in line for quote in "“”‘’„"):
        return f": {line}; use straight quotes"
    if "\\" in line:
        return f": {line}; write a path with forward slashes"
    if any(a.isdigit() and b == "," and c.isdigit() for a, b, c in zip(line, line[1:], line[2:], strict=False)):
        return f": {line}; write a number with a decimal point and no thousands separator"
    return f": {line}" if line else ""


def in_declared_case(model: type[BaseModel], table: dict[str, Any], more_keys: Iterable[str] = ()) -> dict[str, Any]:
    """Returns the table with the model's keys and keywords in lower case.

    A key that was typed twice stays, to be refused.
    """
    known = {*model.model_fields, *more_keys}
    result: dict[str, Any] = {}
    for typed, value in table.items():
        key = typed.lower() if typed.lower() in known and typed.lower() not in table.keys() | result.keys() else typed
        if (field := model.model_fields.get(key)) and (inner := next(_models_in(field.annotation), None)):
            entries = value if isinstance(value, list) else [value]
            entries = [in_declared_case(inner, entry) if isinstance(entry, dict) else entry for entry in entries]
            value = entries if isinstance(value, list) else entries[0]
        elif field and isinstance(value, str) and value.lower() in get_args(field.annotation):
            value = value.lower()
        result[key] = value
    return result


def validated(model: type[Model], table: dict[str, Any], origin: object) -> Model:
    """Checks a table against its model. `origin` starts each line of the error."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        faults, known = defaultdict(list), {}
        for fault in error.errors(include_url=False):
            key, keys_of_table = _locate(model, fault["loc"])
            known[key] = keys_of_table
            faults[key].append(fault)
        lines = []
        for key, own in faults.items():
            # Where a list's entry is at fault, it is no news that the list is no single value.
            if not (all(f["type"].endswith("_type") for f in own) and any(k.startswith(f"{key}.") for k in faults)):
                lines.append(": ".join(filter(None, (str(origin), key, _cause(own, known[key])))))
        raise InputError("\n".join(lines[:10])) from None


def _cause(faults: list[Any], known_keys: list[str]) -> str:
    if faults[0]["type"] in ("extra_forbidden", "invalid_key"):
        return "unknown key" + suggestion(str(faults[0]["loc"][-1]), known_keys)
    return cause_of(faults)


def _locate(model: type[BaseModel], location: tuple[int | str, ...]) -> tuple[str, list[str]]:
    """The dotted key of a fault, with lists counted from 1, and the keys that its table allows."""
    parts: list[str] = []
    table: type[BaseModel] | None = model
    known: list[str] = []
    for part in location:
        if isinstance(part, int):
            parts.append(str(part + 1))
        elif table is not None:
            parts.append(part)
            known = list(table.model_fields)
            field = table.model_fields.get(part)
            table = next(_models_in(field.annotation), None) if field else None
        elif "[" in part or part in ("int", "float", "str", "bool") or part.startswith("constrained-"):
            continue  # pydantic's label for one form of a value
        else:
            parts.append(part)
    return ".".join(parts), known


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
