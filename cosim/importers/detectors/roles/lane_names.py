"""What the name or the type of a lane says of it: that it is a ramp's, or a shoulder that is open only at times."""

import re
from functools import lru_cache

from cosim.tables.table import squashed

_NUMBER = r"(?:lane|ln|l)?\d{0,2}"
_RAMP_WORD = "(?:ramp|rmp|slip(?:road)?)"
# By kind; "ramp" may be either, and "other" is a road beside the mainline.
# The words are English, DATEX II's, Dutch, German and French.
_RAMP_NAMES = {
    "on": f"(?:on|entry|entrance){_RAMP_WORD}|{_RAMP_WORD}(?:on|in|entry|entrance)|entry|entrance"
    "|toerit|oprit|einfahrt|auffahrt|zufahrt|(?:bretelled)?entrée",
    "off": f"(?:off|exit){_RAMP_WORD}|{_RAMP_WORD}(?:off|out|exit)|exit|afrit|ausfahrt|abfahrt|(?:bretellede)?sortie",
    "ramp": f"{_RAMP_WORD}(?:meter|passage|demand|queue)?|rampe|bretelle",
    "other": "connector|connectingcarriageway|parallelcarriageway"
    "|cd|collector(?:distributor)?|(?:frontage|service)(?:road)?",
}
_SHORT_NAMES = {"on": "on", "or": "on", "off": "off", "fr": "off"}  # OR and FR are Caltrans's
_WITH_DIRECTION = re.compile(rf"{_NUMBER}(north|south|east|west|[nsew])(?:b|bound)?{_NUMBER}")
_SHOULDER = re.compile(
    rf"{_NUMBER}(?:(?:hard|left|right|inner|outer|inside|outside)?(?:shoulder|shldr)|hs|emergency|breakdown|rushhour"
    rf"|peak(?:hour)?|tidalflow|reversible|bus|layby|verge|(?:vlucht|spits|plus|wissel)strook"
    rf"|(?:stand|seiten|pannen)streifen|standspur|bau){_NUMBER}"
)


@lru_cache(maxsize=20_000)
def ramp_kind(text: str) -> str:
    """Tells what a lane's name or type says: "on", "off", "ramp" for either, "other" for a side road, or nothing."""
    letters = squashed(text[:60])
    if letters in _SHORT_NAMES:
        return _SHORT_NAMES[letters]
    kinds = (kind for kind, names in _RAMP_NAMES.items() if re.fullmatch(f"{_NUMBER}(?:{names}){_NUMBER}", letters))
    return next(kinds, "")


@lru_cache(maxsize=20_000)
def ramp_kind_in_name(text: str) -> str:
    """Finds a ramp's kind in a longer name, such as "S12 on-ramp 1". "Exit 12 north" is a place, and tells nothing."""
    words = " ".join(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text[:100]).casefold()))
    found = re.search(rf"\b(?:(?:on|off|entry|entrance|exit) ?)?{_RAMP_WORD}(?: ?(?:on|off))?\b", words)
    return ramp_kind(found[0]) or "ramp" if found else ramp_kind(text)


def direction_in_name(text: str) -> str:
    """Finds the direction in a lane's name: N for NB1, S for "southbound 2", and else nothing."""
    found = _WITH_DIRECTION.fullmatch(squashed(text[:60]))
    return found[1][0].upper() if found else ""


def is_shoulder(text: str) -> bool:
    """Tells whether a lane's name says that it is closed to general traffic, always or at times."""
    return bool(_SHOULDER.fullmatch(squashed(text[:60])))
