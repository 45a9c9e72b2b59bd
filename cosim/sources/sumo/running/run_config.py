"""The self-contained copy of a configuration that a run uses."""

import re
import shutil
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from cosim.errors import InputError, concerning
from cosim.sources.sumo.files.config import SumoConfig, included_file
from cosim.sources.sumo.files.options import TEXT_FILES
from cosim.sources.sumo.files.xml_file import check_xml, plain_name, read_xml, write_xml

RUN_CONFIG = "run.sumocfg"

_MAY_NAME_FILES = ("route-files", "additional-files")
# Of the elements with a `file`, these read it; all others write it.
_READS_ITS_FILE = ("rerouter", "variableSpeedSign", "calibrator")
_OUTPUT_ATTRIBUTES = ("file", "dest", "output")
_MAX_INCLUDE_DEPTH = 16


def write_run_config(config: SumoConfig, folder: Path, options: dict[str, str], loops: Element) -> Path:
    """Copies the inputs into `folder` and turns every output there, so SUMO never writes beside the user's files."""
    folder.mkdir(parents=True, exist_ok=True)
    copier = _Copier(folder)
    names = {}
    for option, files in config.inputs.items():
        rewrite, is_xml = option in _MAY_NAME_FILES, option not in TEXT_FILES
        names[option] = [copier.copy(file, rewrite, is_xml=is_xml) for file in files]
    write_xml(loops, folder / (loops_name := copier.free_name("loops.add.xml")))
    names.setdefault("additional-files", []).append(loops_name)
    root = Element("configuration")
    for key, value in (
        {key: ",".join(files) for key, files in names.items() if files} | config.options | options
    ).items():
        ElementTree.SubElement(root, key, value=value)
    write_xml(root, folder / RUN_CONFIG)
    return folder / RUN_CONFIG


class _Copier:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._taken = {RUN_CONFIG, "loops.e1.xml", "sumo.log"}
        self._outputs: dict[str, str] = {}

    def free_name(self, wanted: str) -> str:
        name = plain_name(wanted)
        while name in self._taken:
            name = f"_{name}"
        self._taken.add(name)
        return name

    def copy(self, file: Path, rewrite: bool, depth: int = 0, is_xml: bool = True) -> str:
        if depth > _MAX_INCLUDE_DEPTH:
            raise InputError(f"{file}: the files include each other in a circle")
        if rewrite and self._redirect(root := read_xml(file), file, depth):
            write_xml(root, self._folder / (name := self.free_name(file.name.removesuffix(".gz"))))
        else:
            if is_xml:
                check_xml(file)
            with concerning(copy := self._folder / (name := self.free_name(file.name))):
                shutil.copyfile(file, copy)
        return name

    def _redirect(self, root: Element, origin: Path, depth: int) -> bool:
        """Points every file name in the tree into the run's folder, and tells whether there was any."""
        changed = False
        for element in root.iter():
            names_a_file = element.tag == "param" and element.get("key", "").endswith(("file", "output"))
            for attribute in ("value",) if names_a_file else ("href", "edgesFile", *_OUTPUT_ATTRIBUTES):
                name = element.get(attribute)
                if not name or name.lower() in ("nul", "/dev/null"):
                    continue
                changed = True
                if attribute == "edgesFile":
                    element.set(attribute, str(included_file(origin, name)))
                elif attribute == "href" or (attribute == "file" and element.tag in _READS_ITS_FILE):
                    element.set(attribute, self.copy(included_file(origin, name), rewrite=True, depth=depth + 1))
                else:
                    if name not in self._outputs:
                        self._outputs[name] = self.free_name(re.split(r"[/\\]", name)[-1] or "output.xml")
                    element.set(attribute, self._outputs[name])
        return changed
