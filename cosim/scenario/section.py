"""The base of every table in a scenario file, and the value types that they share."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from cosim import limits


def _not_a_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


Number = Annotated[float, BeforeValidator(_not_a_truth_value), Field(ge=-1e12, le=1e12)]
Whole = Annotated[int, BeforeValidator(_not_a_truth_value)]
Seed = Annotated[Whole, Field(ge=0, lt=2**31)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Lanes = Annotated[Whole, Field(ge=1, le=limits.LANES)]
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$", coerce_numbers_to_str=True)]


class Section(BaseModel):
    """A table of a TOML file. It refuses unknown keys, and cannot be changed."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
