"""Keeps an import's starting values free of held-out stations and of the future, when a run differs from the import."""

import math
from typing import TypeVar

import pandas as pd

from cosim.scenario import Scenario
from cosim.scenario.section import Section
from cosim.sources.recorded.fit import StartingValues, fit_starting_values

Part = TypeVar("Part", bound=Section)

_WHOLE_DATA_NOTE = (
    "The starting values that this scenario states were fitted to all its data, the run's future included. "
    "Import the files again to take them from the past alone."
)


def refitted(
    scenario: Scenario, hidden: set[str], loops: pd.DataFrame, probes: pd.DataFrame | None
) -> tuple[Scenario, list[str]]:
    """Fits each value that the user left as it was to the input readings before the run.

    Returns the scenario, and notes.
    """
    section = scenario.recorded
    assert section is not None
    if section.fitted_without is None:
        return scenario, []
    begin_s = -math.inf if scenario.begin_s is None else scenario.begin_s
    if set(section.fitted_without) == hidden and section.fitted_until_s == begin_s:
        return scenario, []

    lanes = {station.name: station.lanes for station in section.stations}
    old_until_s = math.inf if section.fitted_until_s is None else section.fitted_until_s
    old = fit_starting_values(loops[~loops["station"].isin(section.fitted_without)], lanes, probes, old_until_s)
    new = fit_starting_values(loops[~loops["station"].isin(hidden)], lanes, probes, begin_s)
    changes: list[str] = []

    def refit(table: str, stated: Part) -> Part:
        unedited = [key for key in StartingValues._fields if getattr(stated, key, None) == getattr(old, key)]
        values = {key: getattr(new, key) for key in unedited if getattr(new, key) != getattr(old, key)}
        changes.extend(f"{table}.{key} = {value:g}" for key, value in values.items())
        return stated.model_copy(update=values)

    classes = [refit("classes.1", scenario.classes[0]), *scenario.classes[1:]]
    parts = {"classes": classes, "road": refit("road", scenario.road), "loops": refit("loops", scenario.loops)}
    if not changes:
        return scenario, []
    if section.fitted_until_s is None and set(section.fitted_without) == hidden:
        return scenario, [_WHOLE_DATA_NOTE]  # an older import runs as it did
    note = f"Starting values were fitted again, to the input readings before the run: {', '.join(changes)}."
    return scenario.model_copy(update=parts), [note]
