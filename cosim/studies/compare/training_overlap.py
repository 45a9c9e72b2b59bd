"""Tells whether `learned` was trained on the road that it is being compared on."""

from cosim.runner.host import request_of
from cosim.runner.plugins import Plugins
from cosim.studies.compare.plan import ScenarioPlan
from estimators.learned.known_roads import landmarks_of
from estimators.learned.weights import SHIPPED_FILE, read_weights


def weights_file(plan: ScenarioPlan, plugins: Plugins) -> str | None:
    """Returns the weights that `learned` runs with, by itself or within `blend`. None where it does not run."""
    request = request_of(plan.scenario, plugins)
    return request.settings_of("learned").weights or SHIPPED_FILE if "learned" in request.with_members else None


def overlap_notes(plan: ScenarioPlan, plugins: Plugins) -> list[str]:
    """Warns if `learned` was trained on this road, as its figures then say little of one that it has not seen."""
    if (file := weights_file(plan, plugins)) is None:
        return []
    scenario, training = plan.scenario, read_weights(file).training
    if scenario.sumo is not None and scenario.sumo.generated:
        return ["learned was trained on other roads of this generator, which favours it and blend."]
    landmarks = landmarks_of(plan.corridor)
    if scenario.recorded is not None and scenario.recorded.stations:
        landmarks = {station.name: station.position_m for station in scenario.recorded.stations}
    titles = [road.title for road in training.roads if road.is_part_of(landmarks)]
    if not training.roads:  # a file that only names the scenarios that it was trained on
        titles = [
            source for source in training.sources if source.startswith((f"{scenario.name}:", f"{scenario.name} and"))
        ]
    if not titles:
        return []
    return [
        f"learned was trained on this road ({'; '.join(dict.fromkeys(titles))}). That favours it and blend, "
        "most of all on the same days or seeds, and at stations that it has seen."
    ]
