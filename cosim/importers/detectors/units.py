"""The units that files come in, and their factors to cosim's own: veh/h, km/h, metres, a fraction, and seconds."""

import re
from typing import NamedTuple

from cosim.tables.table import squashed
from cosim.tables.times import time_unit_s
from estimators.units import KM_PER_MILE


class Unit(NamedTuple):
    """A unit of a file, with its factor to cosim's own."""

    label: str
    factor: float
    per_lane: bool = False
    per_interval: bool = False


VEH_H, COUNT = Unit("veh/h", 1.0), Unit("vehicles per interval", 3600.0, per_interval=True)
KM_H, MPH, M_S = Unit("km/h", 1.0), Unit("mph", KM_PER_MILE), Unit("m/s", 3.6)
METRES, KM, MILES = Unit("m", 1.0), Unit("km", 1000.0), Unit("miles", 1000 * KM_PER_MILE)
FEET, FEET_S = Unit("ft", 0.3048), Unit("ft/s", 1.09728)
FRACTION, PERCENT = Unit("fraction", 1.0), Unit("%", 0.01)
HOURS = Unit("h", 3600.0)
FASTEST_KM_H = 250.0  # any faster, and the unit is likely wrong

UNIT_EXAMPLES = {
    "flow": "veh/h, veh/h/lane, veh/5min, veh/30s, count",
    "speed": "km/h, mph, m/s, ft/s",
    "position": "m, km, mi, ft, hm",
    "occupancy": "fraction, percent",
    "time": "s, ms, min, h, 0.1s, 25fps",
}
_SPELLINGS = {
    "speed": {
        "kmh|kph|kmph|kmhr|kmu|kmperh(our)?": KM_H,
        "mph|mih|mihr|miles(per)?h(our)?": MPH,
        "ms|mps|mpers|msec": M_S,
        "fts|fps": FEET_S,
    },
    "position": {
        "m|met(er|re)s?": METRES,
        "km|kilomet(er|re)s?": KM,
        "mi|miles?": MILES,
        "ft|feet": FEET,
        "hm": Unit("hm", 100.0),
    },
    "occupancy": {"fraction|frac|01": FRACTION, "pct|percent|percentage|perc": PERCENT},
}
_MEASURED_AS = {"harmonic": "speed", "observed": "occupancy", "imputed": "occupancy"}
_VEHICLES = "(?:veh(?:icles?|s)?|kfz|fz|vtg|mvt|v)"
_RATE = re.compile(
    rf"{_VEHICLES}?(?:per|p)?(\d{{0,4}})(h|hr|hour|u|min|mins|minutes?|s|sec|seconds?)((?:per|p)?(?:lane|ln|l))?"
)
_COUNT = re.compile(rf"(?:counts?|{_VEHICLES}|{_VEHICLES}?(?:per)?interval)((?:per)?lane)?")


def parse_unit(quantity: str, text: str) -> Unit | None:
    """Finds the unit of a quantity that a text spells. None if it spells none."""
    key = squashed(text)
    if quantity in ("time", "end", "interval"):
        return Unit(text if key[:1].isdigit() else key, seconds) if (seconds := time_unit_s(text)) else None
    if quantity == "flow":
        return _flow_unit(key)
    spellings = _SPELLINGS.get(_MEASURED_AS.get(quantity, quantity), {})
    return next((unit for pattern, unit in spellings.items() if re.fullmatch(pattern, key)), None)


def _flow_unit(key: str) -> Unit | None:
    if count := _COUNT.fullmatch(key):
        return COUNT._replace(per_lane=bool(count[1]))
    # A lone "s" is a plural, as in "flows".
    if key == "s" or not (rate := _RATE.fullmatch(key)) or int(rate[1] or 1) == 0:
        return None
    period, seconds = {"m": ("min", 60), "s": ("s", 1)}.get(rate[2][0], ("h", 3600))
    return Unit(f"veh/{rate[1]}{period}" + "/lane" * bool(rate[3]), 3600 / (int(rate[1] or 1) * seconds), bool(rate[3]))
