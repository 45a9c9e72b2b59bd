"""An estimator's settings dataclass, from the values that a user gave."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any, get_type_hints

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from cosim.errors import InputError, suggestion
from cosim.scenario.wording import as_typed, cause_of
from estimators.settings import valid_range


def build_settings(estimator_class: Any, values: Mapping[str, Any], origin: str) -> Any:
    """Checks the values and builds the estimator's settings. `origin` starts each message."""
    settings_class = getattr(estimator_class, "Settings", None)
    known = {entry.name: entry for entry in fields(settings_class) if entry.init} if settings_class else {}
    checked = {}
    for key, value in values.items():
        if key not in known:
            raise InputError(f"{origin}.{key}: unknown key{suggestion(key, known)}")
        try:
            checked[key] = _checked(value, _type_of(settings_class, key), *valid_range(known[key]))
        except ValueError as error:
            raise InputError(f"{origin}.{key}: {error}") from None
    for key, entry in known.items():
        if key not in checked and entry.default is MISSING and entry.default_factory is MISSING:
            raise InputError(f"{origin}.{key}: is required, as it has no default")
    try:
        return settings_class(**checked) if settings_class else None
    except (TypeError, ValueError) as error:
        raise InputError(f"{origin}: {error}") from None


def _type_of(settings_class: Any, key: str) -> Any:
    try:
        return get_type_hints(settings_class)[key]
    except (NameError, TypeError):  # a plugin's annotations may name what it imports only for a type checker
        return Any


def _checked(given: Any, kind: Any, low: float | None, high: float | None) -> Any:
    try:
        value = TypeAdapter(kind).validate_python(given)
    except ValidationError as error:
        raise ValueError(cause_of(error.errors())) from None
    except PydanticUserError:  # a type that no file can state, such as an array's
        if not (isinstance(kind, type) and isinstance(given, kind)):
            raise ValueError(f"must be a {getattr(kind, '__name__', kind)}, which only a program can give") from None
        value = given
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    if isinstance(given, bool) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"must be a finite number, not {as_typed(given)}")
    if low is not None and value < low:
        raise ValueError(f"must be at least {low:,g}, not {as_typed(given)}")
    if high is not None and value > high:
        raise ValueError(f"must be at most {high:,g}, not {as_typed(given)}")
    return value
