"""The options of a .sumocfg file, read as SUMO reads them."""

import math
import os
import re
import warnings
from pathlib import Path

from cosim.errors import InputError, InputWarning
from cosim.sources.sumo.files.xml_file import read_xml

# SUMO's other names for the options that cosim reads or sets. A test holds these tables against SUMO's own list.
_SYNONYMS = {
    **dict.fromkeys(("n", "net"), "net-file"),
    **dict.fromkeys(("r", "routes"), "route-files"),
    **dict.fromkeys(("a", "additional"), "additional-files"),
    **dict.fromkeys(("w", "weights"), "weight-files"),
    **dict.fromkeys(("with-taz", "device.routing.with-taz"), "device.rerouting.with-taz"),
    "device.fcd-replay.file": "device.fcd-replay.files",
    "b": "begin",
    "e": "end",
    "srand": "seed",
    "abs-rand": "random",
}
TEXT_FILES = ("astar.all-distances", "astar.landmark-distances", "device.ssm.filter-edges.input-file")
_XML_FILES = ("net-file", "route-files", "additional-files", "weight-files", "load-state", "device.fcd-replay.files")
INPUT_FILES = _XML_FILES + TEXT_FILES
INPUT_FOLDER = "phemlight-path"
# Options that write files or messages, open ports or steer the GUI. None changes the traffic.
_WITHOUT_EFFECT = re.compile(
    r"output|dump|-log$|\.file$|^(summary|tripinfo|vehroute|statistic|netstate|save-|gui-|log|duration-log|step-log)"
    r"|^(xml-validation|precision|person-fcd$|personinfo$|personroutes$|pedestrian\.jupedsim\.(wkt|py))"
    r"|^(configuration|configuration-file|help|version|verbose|print-options|language|human-readable-time)$"
    r"|^(write-license|write-metadata|no-warnings|suppress-warnings|aggregate-warnings|remote-port|num-clients)$"
    r"|^(start|delay|quit-on-end|game|game\.mode|demo|breakpoints|disable-textures|registry-viewport)$"
    r"|^(window-size|window-pos|tracker-interval|edgedata-files|data-files|selection-file|alternative-net-file)$"
    r"|^[cCHvVXWltgQGSdBmNDT]$"
)
_VARIABLE = re.compile(r"\$\{(.+?)\}")


def read_options(path: Path) -> dict[str, str]:
    """Returns the options that bear on the traffic, by their main names, with `${NAME}` and `~` expanded."""
    options: dict[str, str] = {}
    for element in read_xml(path).iter():
        name = _SYNONYMS.get(element.tag, element.tag)
        if name not in INPUT_FILES and _WITHOUT_EFFECT.search(name):
            continue
        # The value may be an attribute or the element's text. An empty one leaves the option unset.
        values = [element.get("value", ""), element.get("v", ""), "" if len(element) else element.text or ""]
        for value in filter(None, map(str.strip, values)):
            if name in options:
                raise InputError(f"{path}: {name}: is stated twice, which SUMO refuses")
            options[name] = _expanded(value, f"{path}: {name}")
        ignored = [key for key in element.attrib if key not in ("value", "v", "type", "help", "synonymes")]
        if ignored and not len(element) and name not in options and element.get("value") is None:
            advice = f'an option is written like <end value="3600"/>, so SUMO ignores {ignored[0]} in <{element.tag}>'
            warnings.warn(f"{path}: {advice}", InputWarning, stacklevel=1)
    return {name: value for name, value in options.items() if value}


def _expanded(value: str, origin: str) -> str:
    def value_of(variable: re.Match[str]) -> str:
        if variable[1] not in os.environ:
            cause = f"the environment variable {variable[1]} is not set, and stands for nothing, as in SUMO"
            warnings.warn(f"{origin}: {cause}", InputWarning, stacklevel=1)
        return os.environ.get(variable[1], "")

    value = re.sub(r"(^|(?<=,))~", lambda _: str(Path.home()), value)
    return _VARIABLE.sub(value_of, value)


def is_true(text: str) -> bool:
    """Tells whether SUMO takes the text for true."""
    return text.strip().lower() in ("true", "t", "yes", "on", "x", "1")


def parse_seconds(text: str) -> float | None:
    """Reads a time as SUMO does: seconds or [days:]hours:minutes:seconds, to the millisecond. None for all else."""
    parts = [parse_number(part) for part in reversed(text.split(":"))]
    seconds = sum(part * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))
    return round(seconds, 3) if len(parts) in (1, 3, 4) and math.isfinite(seconds) else None


def parse_number(text: str) -> float:
    """Reads a number, or gives NaN."""
    try:
        return float(text)
    except ValueError:
        return math.nan
