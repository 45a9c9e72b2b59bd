"""What a column's name says: its role, its unit and its lane. Letter case and punctuation do not matter."""

import re
from functools import lru_cache
from typing import NamedTuple

from cosim.importers.detectors.units import COUNT, HOURS, KM, KM_H, METRES, MILES, MPH, PERCENT, VEH_H, Unit, parse_unit
from cosim.tables.table import cleaned, squashed

# For each role, best first: a pattern, and the unit that it implies.
_NAMES: dict[str, list[tuple[str, Unit | None]]] = {
    "time": [
        ("(t|time|interval|period)?(start|begin)(time|date|datetime)?|from(time)?", None),
        ("(local|utc)?(time|timestamp|datetime|dateandtime)(local|utc)?|t", None),
        ("(unix|epoch)(time|timestamp)?|time(stamp)?(unix|epoch)[a-z]*|timestep(time)?|simtime", None),
        ("(measurement|observation|sample|reading|record)(time|timestamp|datetime)|timeofday|hhmm", None),
        ("hour|hr|hour(ofday|beginning|starting)", HOURS),
    ],
    "end": [
        ("(t|time|timestamp)?(interval|period)?end(ing|ed)?(time|date|datetime|timestamp)?|to(time)?", None),
        ("endof(interval|period)|until", None),
        ("hourending", HOURS),
    ],
    "minute": [("minutes?|min", None)],
    "date": [("(start|local|report|count|measurement)?(date|datum)|day", None)],
    "interval": [("interval|duration|period", None)],
    "station": [
        ("station(id|name|no|number|code)?", None),
        ("(site|detector|det|sensor|loop)(id|name|no|number|code)?|location(id|name)", None),
        ("id|name", None),
    ],
    "detector": [("(detector|det|sensor|loop)(id|name|no|number|code)?", None), ("id", None)],
    "position": [
        ("position|pos|chainage", None),
        ("abs(olute)?(pm|postmile)|(pm|postmile)abs(olute)?", MILES),
        ("postmile|milepost|milemarker|miles?|pm", MILES),
        ("km|kilomet(er|re)s?|kmpost", KM),
        ("location|distance|offset|x", None),
        ("met(er|re)s", METRES),
    ],
    "lane": [("lane(id|no|number|index)?", None)],
    "lanes": [("lanes|(n|num|no|numberof|noof)lanes|lanecount|numberlanes", None)],
    "flow": [
        ("flows?|flowrate|volumes?|vol|intensity", None),
        ("(veh|vehicle)?counts?|vehicles|nveh", COUNT),
        ("vph", VEH_H),
        ("q", None),
    ],
    "speed": [("speeds?|velocity|spd", None), ("v", None), ("mph", MPH), ("kph|kmh", KM_H)],
    "harmonic": [("harmonic(mean)?speed", None)],
    "occupancy": [("occupancy|occupancies|occs?", None)],
    "observed": [("(pct|percent)(observed|valid|measured)", PERCENT), ("(is)?(observed|valid|measured)(flag)?", None)],
    "imputed": [
        ("(is)?(imputed|estimated|interpolated|(in)?filled|synthetic|invalid|faulty|suspect)(flag)?", None),
        ("(pct|percent)(imputed|estimated|interpolated|filled|missing)", PERCENT),
        ("imputation(flag)?|(has|data)error|errorflag", None),
        ("(is)?(excluded|failed|bad|unreliable|substituted|patched|historical)(flag)?|(technical)?exclusion", None),
    ],
    "vehicle": [("(veh|vehicle|probe|trip|trace|track|device|car)(id|name|no)?", None), ("id", None)],
}
_MEASURED = ("flow", "speed", "harmonic", "occupancy")
_PATTERNS = {
    role: [(re.compile(f"(?:avg|average|mean|total|agg|vehicle)?(?:{pattern})"), unit) for pattern, unit in names]
    for role, names in _NAMES.items()
}
_LANE = re.compile(r"(?:lane|ln)(\d\d?)(?!\d)")
_UNKNOWN_UNIT_RANK = 100


class Meaning(NamedTuple):
    """What a heading says of its column in one role."""

    rank: int  # the lower, the likelier
    unit: Unit | None = None
    lane: str = ""  # in a table with a column for each lane
    odd_unit: str = ""  # what follows the name and is no known unit


@lru_cache(maxsize=20_000)
def meaning(name: str, role: str) -> Meaning | None:
    """Finds what a heading says if its column has this role. None if it cannot have it."""
    key, lane = squashed(name[:100]), ""
    if role in _MEASURED and "ramp" in key:
        return None
    if role in _MEASURED and (match := _LANE.search(key)):
        key, lane = key[: match.start()] + key[match.end() :], match[1]
    for rank, (pattern, implied) in enumerate(_PATTERNS[role]):
        for cut in range(len(key), 0, -1):
            if not pattern.fullmatch(key, 0, cut):
                continue
            rest = key[cut:]
            if rest[:1].isdigit() and role in ("time", "end", "interval"):
                continue  # time_15min names the interval, and not the unit
            if (unit := parse_unit(role, rest.removeprefix("in"))) or not rest:
                return Meaning(rank, unit or implied, lane)
            numbered = re.fullmatch(r"l?(\d\d?)(.*)", rest) if role in _MEASURED else None
            if numbered and ((unit := parse_unit(role, numbered[2])) or not numbered[2]):
                return Meaning(rank, unit or implied, numbered[1])
    if role in (*_MEASURED, "position"):
        first, rest = [*re.split(r"[\W_]+", cleaned(name[:100]), maxsplit=1), ""][:2]
        if rest and _PATTERNS[role][0][0].fullmatch(squashed(first)):
            return Meaning(_UNKNOWN_UNIT_RANK, None, lane, rest.strip(")]"))
    return None


@lru_cache(maxsize=20_000)
def is_known(name: str) -> bool:
    """Tells whether a heading names any role."""
    return any(map(str.isalpha, name[:100])) and any(meaning(name, role) for role in _NAMES if role != "minute")
