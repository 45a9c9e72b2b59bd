"""Says in the user's terms what is wrong with a value. pydantic's own messages speak of Python's types."""

import datetime
import json
from typing import Any

_LONGEST_VALUE = 60
# By how the name of pydantic's kind of fault begins.
_EXPECTED = {
    ("int",): "a whole number",
    ("float", "decimal", "complex"): "a number",
    ("finite",): "a finite number",
    ("bool",): "true or false",
    ("string", "bytes"): "text in quotes",
    ("path",): "a file's name in quotes",
    ("list", "tuple", "set", "frozen_set", "iterable"): "a list in square brackets",
    ("dict", "mapping", "model", "dataclass"): "a table",
    ("date", "time"): "a date or a time",
    ("none",): "left out",
}
_BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
    "multiple_of": "a multiple of",
}


def cause_of(faults: list[Any]) -> str:
    """Words pydantic's faults of one value, which has several if it may take several forms."""
    # The form that it was meant to have is the one that fails on more than its type.
    fault = next((each for each in faults if not each["type"].endswith("_type")), faults[0])
    kind, given, context = fault["type"], fault["input"], fault.get("ctx", {})
    if kind == "missing":
        return "is required"
    if kind in ("too_long", "too_short", "string_too_long", "string_too_short"):
        return _length_cause(kind, given, context)
    if kind in ("value_error", "assertion_error"):
        demand = str(context["error"])
        if isinstance(given, dict):  # a rule about a whole table
            return demand
    elif kind in _BOUNDS:
        (bound,) = context.values()
        demand = f"must be {_BOUNDS[kind]} {bound:,.15g}" if isinstance(bound, int | float) else "is out of range"
    elif kind in ("literal_error", "enum"):
        demand = "must be " + context["expected"].replace("'", '"')
    elif kind == "string_pattern_mismatch":
        demand = "must not hold control characters"
    else:
        forms = faults if kind.endswith("_type") else [fault]
        demand = "must be " + " or ".join(dict.fromkeys(map(_expected, forms)))
    return f"{demand}, not {as_typed(given)}"


def as_typed(value: Any) -> str:
    """Shows a value as a TOML file would have it, shortened."""
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, str):
        text = repr(value)
    elif isinstance(value, datetime.date | datetime.time):
        text = value.isoformat()
    elif isinstance(value, float):
        text = f"{value:.15g}"
    elif isinstance(value, int) and value.bit_length() > 200:
        return "so large a number"
    else:
        text = "nothing" if value is None else json.dumps(value, ensure_ascii=False, default=str, skipkeys=True)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"


def _expected(fault: Any) -> str:
    if fault["type"] == "is_instance_of":
        name = fault["ctx"]["class"]
        return "a file's name in quotes" if "Path" in name else f"a {name}"
    return next((words for kinds, words in _EXPECTED.items() if fault["type"].startswith(kinds)), "of another form")


def _length_cause(kind: str, given: Any, context: dict[str, Any]) -> str:
    unit = "characters" if kind.startswith("string") else "entries"
    count = context.get("actual_length") or len(given if hasattr(given, "__len__") else ())
    if kind.endswith("too_long"):
        return f"may have at most {context['max_length']:,} {unit}" + (f", not {count}" if count else "")
    return "must not be empty" if count == 0 else f"needs at least {context['min_length']} {unit}, not {count}"
