"""What a configuration's route and additional files say of loops and cars."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from cosim.errors import InputError
from cosim.sources.sumo.files.config import SumoConfig, top_elements


class Loop(NamedTuple):
    """An induction loop of the user's."""

    name: str
    lane: str
    position_m: float  # negative: from the lane's end
    vehicle_types: frozenset[str] = frozenset()  # those that it counts; none: all


class Car(NamedTuple):
    """What a type of car says of the road's capacity. The defaults are SUMO's."""

    spacing_m: float = 7.5
    headway_s: float = 1.0
    top_speed_km_h: float = 200.0


@dataclass
class Survey:
    """The loops and the types of car in a configuration."""

    loops: list[Loop] = field(default_factory=list)
    cars: list[Car] = field(default_factory=list)


def survey(config: SumoConfig) -> Survey:
    """Reads the loops and the types of car from a configuration's files."""
    found = Survey()
    for file, top in top_elements(config.files("additional-files", "route-files")):
        for element in top.iter():
            _take_in(found, element, file)
    return found


def _take_in(found: Survey, element: Element, file: Path) -> None:
    def number(attribute: str, default: float) -> float:
        with suppress(ValueError):
            if math.isfinite(value := float(element.get(attribute, default))):
                return value
        place = f"{file}: {element.tag} {element.get('id')!r}"
        raise InputError(f"{place}: {attribute} must be a number, not {element.get(attribute)!r}")

    if element.tag in ("inductionLoop", "e1Detector", "instantInductionLoop"):
        types = frozenset(element.get("vTypes", "").split())
        found.loops.append(Loop(element.get("id", ""), element.get("lane", ""), number("pos", 0.0), types))
    elif element.tag == "vType" and element.get("vClass", "passenger") == "passenger":
        spacing_m = number("length", 5.0) + number("minGap", 2.5)
        found.cars.append(Car(spacing_m, number("tau", 1.0), 3.6 * number("maxSpeed", 55.56)))
