"""What a configuration's route and additional files say of loops, cars, and where trips begin and end."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from cosim.errors import InputError
from cosim.sources.sumo.config import SumoConfig, included_file
from cosim.sources.sumo.xml_file import check_xml, open_xml


class Loop(NamedTuple):
    name: str
    lane: str
    position_m: float  # negative: from the lane's end


class Car(NamedTuple):
    spacing_m: float = 7.5
    headway_s: float = 1.0
    top_speed_km_h: float = 200.0


@dataclass
class Survey:
    loops: list[Loop] = field(default_factory=list)
    cars: list[Car] = field(default_factory=list)
    origins: set[str] = field(default_factory=set)
    destinations: set[str] = field(default_factory=set)


def survey(config: SumoConfig) -> Survey:
    found = Survey()
    waiting = [*config.inputs.get("additional-files", ()), *config.inputs.get("route-files", ())]
    seen: set[Path] = set()
    while waiting:
        if (file := waiting.pop(0).resolve()) in seen:
            continue
        seen.add(file)
        check_xml(file)
        with open_xml(file) as stream:
            for _, element in ElementTree.iterparse(stream):
                if element.tag == "include" and element.get("href"):
                    waiting.append(included_file(file, element.get("href")))
                _take_in(found, element, file)
                element.clear()
    return found


def _take_in(found: Survey, element: Element, file: Path) -> None:
    def number(attribute: str, default: float) -> float:
        try:
            return float(element.get(attribute, default))
        except ValueError:
            place = f"{file}: {element.tag} {element.get('id')!r}"
            raise InputError(f"{place}: {attribute} must be a number, not {element.get(attribute)!r}") from None

    if element.tag in ("inductionLoop", "e1Detector", "instantInductionLoop"):
        found.loops.append(Loop(element.get("id", ""), element.get("lane", ""), number("pos", 0.0)))
    elif element.tag == "vType" and element.get("vClass", "passenger") == "passenger":
        spacing_m = number("length", 5.0) + number("minGap", 2.5)
        found.cars.append(Car(spacing_m, number("tau", 1.0), 3.6 * number("maxSpeed", 55.56)))
    elif element.tag == "route" and (edges := element.get("edges", "").split()):
        found.origins.add(edges[0])
        found.destinations.add(edges[-1])
    elif element.tag in ("trip", "flow"):
        found.origins.add(element.get("from", ""))
        found.destinations.add(element.get("to", ""))
