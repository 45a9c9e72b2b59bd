"""A user's SUMO configuration, and the elements of the files that it names."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import iterparse

from cosim.errors import InputError
from cosim.sources.sumo.files.options import (
    INPUT_FILES,
    INPUT_FOLDER,
    is_true,
    parse_number,
    parse_seconds,
    read_options,
)
from cosim.sources.sumo.files.xml_file import check_xml, local_name, open_xml


@dataclass(frozen=True)
class SumoConfig:
    """A configuration's input files, and its other options that bear on the traffic."""

    path: Path
    options: dict[str, str]
    inputs: dict[str, list[Path]]

    @property
    def net_file(self) -> Path:
        return self.inputs["net-file"][0]

    @property
    def begin_s(self) -> float:
        """SUMO begins at the time of a saved state, unless an offset shifts that state to a stated begin."""
        stated_s = self.seconds("begin")
        if not self.files("load-state") or (stated_s is not None and "load-state.offset" in self.options):
            return stated_s or 0.0
        check_xml(file := self.files("load-state")[0])
        with open_xml(file) as stream:
            _, root = next(iterparse(stream, events=("start",)))
        if (saved_s := parse_seconds(root.get("time", ""))) is None:
            raise InputError(f"{file}: states no time; is it a state that SUMO saved?")
        return saved_s

    @property
    def end_s(self) -> float | None:
        """When SUMO ends. None if it runs until its last vehicle has left."""
        stated_s = self.seconds("end")
        return None if stated_s is None or stated_s < 0 else stated_s

    @property
    def tick_s(self) -> float:
        """SUMO's step length."""
        if (tick_s := self.seconds("step-length")) is not None and tick_s <= 0:
            raise InputError(f"{self.path}: step-length: must be at least 0.001 s")
        return tick_s or 1.0

    @property
    def scale(self) -> float:
        """The factor on all demand."""
        if not 0 <= (scale := parse_number(stated := self.options.get("scale", "1"))) < math.inf:
            raise InputError(f"{self.path}: scale: must be a number from 0 up, such as 1.5, not {stated!r}")
        return scale

    def seconds(self, option: str) -> float | None:
        """Returns an option that is a time, or None if it is not stated."""
        if option not in self.options:
            return None
        if (seconds := parse_seconds(self.options[option])) is None:
            raise InputError(f"{self.path}: {option}: {self.options[option]!r} is not a time in seconds, or as H:MM:SS")
        return seconds

    def is_set(self, option: str) -> bool:
        """Tells whether a switch is on."""
        return is_true(self.options.get(option, ""))

    def files(self, *options: str) -> list[Path]:
        """Returns the files that these options name."""
        return [file for option in options for file in self.inputs.get(option, ())]

    def require_microscopic(self) -> None:
        """Raises InputError for a mesoscopic simulation."""
        if self.is_set("mesosim"):
            raise InputError(
                f"{self.path}: mesosim: a mesoscopic simulation has no vehicles on lanes for loops and probes to "
                "measure; remove the option from the configuration, or set it to false"
            )


def read_config(path: Path, routes: list[Path] | None = None) -> SumoConfig:
    """Reads a .sumocfg file, and checks that its inputs exist. `routes` replace its route files."""
    options = read_options(path)
    inputs = {option: _listed_files(path, options.pop(option)) for option in INPUT_FILES if option in options}
    if routes is not None:
        inputs["route-files"] = routes
    if not inputs.get("net-file"):
        raise InputError(f"{path}: names no net-file; is it a SUMO configuration?")
    for option, files in inputs.items():
        for file in files:
            if not os.path.isfile(file):  # noqa: PTH113 (pathlib raises on a name that the system refuses)
                raise InputError(f"{path}: {option}: {file} does not exist")
    if INPUT_FOLDER in options:
        options[INPUT_FOLDER] = f"{included_file(path, options[INPUT_FOLDER]).resolve()}/"
    return SumoConfig(path, options, inputs)


def _listed_files(config: Path, names: str) -> list[Path]:
    """Older configurations part their files by semicolons."""
    files = []
    for name in names.split(","):
        is_one_file = os.path.isfile(included_file(config, name))  # noqa: PTH113
        files += [included_file(config, each) for each in ([name] if is_one_file else name.split(";")) if each.strip()]
    return files


def included_file(origin: Path, name: str) -> Path:
    """Returns the file that the file `origin` means by `name`."""
    name = name.strip().replace("\\", "/")
    # SUMO escapes spaces when it saves a configuration.
    return origin.parent / (name if os.path.exists(origin.parent / name) else unquote(name))  # noqa: PTH110


def top_elements(files: list[Path]) -> Iterator[tuple[Path, Element]]:
    """Yields the children of the files' roots, and of those that they include. Only one is in memory at a time."""
    waiting, seen = list(files), set()
    while waiting:
        if (file := waiting.pop(0).resolve()) in seen:
            continue
        seen.add(file)
        check_xml(file)
        with open_xml(file) as stream:
            parents: list[Element] = []
            for event, element in iterparse(stream, events=("start", "end")):
                if event == "start":
                    element.tag = local_name(element.tag)
                    parents.append(element)
                    continue
                parents.pop()
                if element.tag == "include" and element.get("href"):
                    waiting.append(included_file(file, element.get("href")))
                if len(parents) == 1:
                    yield file, element
                    parents[0].clear()
