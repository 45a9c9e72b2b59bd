"""An estimator's settings dataclass, from the values that a user gave."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, get_type_hints

from pydantic import TypeAdapter, ValidationError

from cosim.errors import InputError, suggestion
from estimators.settings import valid_range


def build_settings(estimator_class: Any, values: Mapping[str, Any], origin: str) -> Any:
    """`origin` starts each message, and is followed by a dot and the key."""
    settings_class = getattr(estimator_class, "Settings", None)
    known = {entry.name: entry for entry in fields(settings_class)} if settings_class else {}
    checked = {}
    for key, value in values.items():
        if key not in known:
            raise InputError(f"{origin}.{key}: unknown key{suggestion(key, known)}")
        try:
            checked[key] = _checked(value, get_type_hints(settings_class)[key], *valid_range(known[key]))
        except ValueError as error:
            raise InputError(f"{origin}.{key}: {error}, not {repr(value)[:60]}") from None
    try:
        return settings_class(**checked) if settings_class else None
    except (TypeError, ValueError) as error:
        raise InputError(f"{origin}: {error}") from None


def _checked(given: Any, kind: Any, low: float | None, high: float | None) -> Any:
    try:
        value = TypeAdapter(kind).validate_python(given)
    except ValidationError as error:
        raise ValueError(error.errors()[0]["msg"].replace("Input should", "must")) from None
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    if isinstance(given, bool) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError("must be a finite number")
    if low is not None and value < low:
        raise ValueError(f"must be at least {low:,g}")
    if high is not None and value > high:
        raise ValueError(f"must be at most {high:,g}")
    return value
