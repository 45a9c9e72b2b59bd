"""Truth and estimates as arrays of steps by segments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.records import SourceStep, Truth
from cosim.store.tables import DECIMALS, QUANTITIES, SPREADS
from estimators.arrays import Floats
from estimators.estimate import Estimate

# Keyed by the columns of truth.csv and estimates.csv, and by CLASS_PREFIX + name for a class's density.
Layers = dict[str, Floats]
CLASS_PREFIX = "class:"


@dataclass(frozen=True)
class Grids:
    """The truth and the estimates as arrays of steps by segments.

    Every array has a row for each of `times_s`, and NaN where there is no value.
    """

    times_s: Floats
    truth: Layers
    estimates: dict[str, Layers]


def stored(values: Floats) -> Floats:
    """Rounds values as a run folder holds them, so that scores are the same in memory and from the files."""
    return np.round(values, DECIMALS) + 0.0  # turns −0 into 0


def layers_of(state: Truth | Estimate) -> Layers:
    """Returns the arrays of a truth or an estimate by their column names."""
    layers = {column: getattr(state, column, None) for column in (*QUANTITIES, *SPREADS)}
    layers |= {CLASS_PREFIX + name: values for name, values in state.class_density_veh_km_lane.items()}
    return {column: values for column, values in layers.items() if values is not None}


def stack_grids(
    history: Sequence[tuple[SourceStep, Mapping[str, Estimate]]], estimators: Sequence[str], segment_count: int
) -> Grids:
    """Stacks the truth and the estimates of many steps into arrays of steps by segments."""
    missing = np.full(segment_count, np.nan)

    def stack(states: Sequence[Truth | Estimate | None], columns: Sequence[str]) -> Layers:
        rows = [{} if state is None else layers_of(state) for state in states]
        return {
            column: stored(np.array([row.get(column, missing) for row in rows], float).reshape(-1, segment_count))
            for column in dict.fromkeys([*columns, *(column for row in rows for column in row)])
        }

    return Grids(
        np.array([step.time_s for step, _ in history], float),
        stack([step.truth for step, _ in history], QUANTITIES),
        {name: stack([each.get(name) for _, each in history], (*QUANTITIES, *SPREADS)) for name in estimators},
    )
