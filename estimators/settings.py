"""Fields of an estimator's settings dataclass, with their valid range and the range that calibration searches."""

from dataclasses import Field, field, fields
from typing import Any, TypeVar

from estimators.corridor import Corridor

Value = TypeVar("Value")


def setting(
    default: Value, low: float | None = None, high: float | None = None, *, tune: tuple[float, float] | None = None
) -> Value:
    """A field valid from `low` to `high` inclusive. Calibration searches `tune`, in logarithms if it is positive."""
    return field(default=default, metadata={"low": low, "high": high, "tune": tune})


def valid_range(entry: Field[Any]) -> tuple[float | None, float | None]:
    """Returns a setting's lowest and highest value, None where it has no bound."""
    return entry.metadata.get("low"), entry.metadata.get("high")


def tunable(settings_class: Any) -> dict[str, tuple[float, float]]:
    """Returns the range that calibration searches, for each setting that has one."""
    return {entry.name: entry.metadata["tune"] for entry in fields(settings_class) if entry.metadata.get("tune")}


def on_corridor(settings: Any, corridor: Corridor) -> Any:
    """A default of None leaves the value to the road. Settings that have such defaults fill them in `for_corridor`."""
    return settings.for_corridor(corridor) if hasattr(settings, "for_corridor") else settings
