"""When a configuration's files make things happen: departures, and the changes that may set a standing queue going."""

import math
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from cosim.sources.sumo.files.options import parse_number, parse_seconds

DAY_S = 86400.0
# Files say "for ever" with a time such as 1e9. Any that lies further ahead than this is taken so.
NEVER_S = 31 * DAY_S


@dataclass
class Schedule:
    """The span of the departures, and the time of the last change."""

    begin_s: float = 0.0  # the configuration's
    first_departure_s: float = math.inf
    last_departure_s: float = -math.inf
    last_change_s: float = -math.inf  # by a sign, a rerouter, a calibrator or a control, or a passenger's arrival
    has_vehicles_under_way: bool = False  # from a saved state or a calibrator, at times that are not known

    @property
    def is_endless(self) -> bool:
        """Whether vehicles are to depart for ever."""
        return self.last_departure_s - max(self.begin_s, self.first_departure_s) > NEVER_S

    def take_in(self, top: Element) -> None:
        """Adds the times of a route or additional file's element, and of those within it."""
        for element in top.iter():
            if element.tag in ("vehicle", "trip", "flow") and top.tag != "calibrator":
                first_s, last_s = self.departures_s(element, top)
                self.first_departure_s = min(self.first_departure_s, first_s)
                self.last_departure_s = max(self.last_departure_s, last_s)
            elif top.tag in ("variableSpeedSign", "rerouter", "calibrator", "person", "personFlow", "WAUT"):
                for key in ("time", "begin", "end", "depart"):
                    self.add_change(parse_seconds(element.get(key, "")))

    def add_change(self, time_s: float | None) -> None:
        """Adds the time of a change, if it ever comes."""
        if time_s is not None and time_s - self.begin_s < NEVER_S:
            self.last_change_s = max(self.last_change_s, time_s)

    def departures_s(self, element: Element, top: Element) -> tuple[float, float]:
        """The first and the last departure. An <interval> around a flow gives it its times."""
        if element.tag != "flow":
            depart_s = parse_seconds(element.get("depart", ""))  # or a word, such as "triggered"
            return (self.begin_s, self.begin_s) if depart_s is None else (depart_s, depart_s)
        first_s, last_s = (parse_seconds(element.get(key, top.get(key, ""))) for key in ("begin", "end"))
        first_s = self.begin_s if first_s is None else first_s
        if last_s is None:
            lasts_s = parse_number(element.get("number", "")) * _mean_headway_s(element)
            last_s = first_s + (lasts_s if lasts_s >= 0 else DAY_S)  # SUMO's default
        return first_s, last_s


def _mean_headway_s(flow: Element) -> float:
    """NaN for a flow that states no rate."""
    period = flow.get("period", "")
    if (period_s := parse_seconds(period)) is not None:
        return period_s
    rates_veh_s = (
        parse_number(period.removeprefix("exp(").removesuffix(")")),
        parse_number(flow.get("probability", "")),
        parse_number(flow.get("vehsPerHour", flow.get("perHour", ""))) / 3600,
    )
    return next((1 / rate for rate in rates_veh_s if rate > 0), math.nan)
