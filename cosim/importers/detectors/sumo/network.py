"""Finds the network that SUMO's outputs came from, and the road in it. The outputs name only lanes and detectors."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from cosim.errors import InputError
from cosim.importers.detectors.summary import ImportSummary
from cosim.importers.detectors.sumo.outputs import SumoFile
from cosim.importers.sumo.corridors import candidate_corridors, find_mainline
from cosim.importers.sumo.survey import Loop, survey
from cosim.sources.sumo.files.config import SumoConfig, included_file, read_config
from cosim.sources.sumo.files.mainline import Mainline, read_network, trace_mainline

_INPUT_ROOTS = ("net", "additional", "additionals", "add", "detectors", "configuration", "sumoConfiguration")
_MOST_STRETCHES = 6


class SumoInputs(NamedTuple):
    """The inputs that SUMO's outputs came from."""

    network: Path | None  # None if there is none, or several
    loops: dict[str, Loop]  # by name


def find_inputs(files: Sequence[tuple[Path, SumoFile]]) -> SumoInputs:
    """Takes the inputs that are given, else those that an output names, else those that lie beside it."""
    given = [(path, file.root) for path, file in files if file.table is None]
    for path, root in given:
        if root not in _INPUT_ROOTS:
            raise InputError(
                f"{path}: is XML, but no E1 output, FCD, network, additional file or configuration of SUMO, and no "
                f"GPX: it begins with <{root}>. Convert its readings to CSV"
            )
    configs = [read_config(path) for path, root in given if root.endswith("onfiguration")]
    named = [found for path, file in files if file.table for name in file.inputs for found in _found(path, name)]
    beside = sorted({found for path, file in files if file.table for found in path.parent.glob("*.xml*")})

    nets = [path for path, root in given if root == "net"] + [config.net_file for config in configs]
    nets = nets or [file for file in named if ".net." in file.name] or [file for file in beside if ".net." in file.name]
    stated = [path for path, root in given if root != "net" and not root.endswith("onfiguration")]
    stated += [file for config in configs for file in config.inputs.get("additional-files", ())]
    loops = {loop.name: loop for loop in _loops_in(stated)}
    guessed = [file for file in named if ".net." not in file.name]
    guessed += [file for file in beside if re.search(r"\.(add|det)\.", file.name)]
    for file in dict.fromkeys(guessed):
        with suppress(InputError):
            loops = {loop.name: loop for loop in _loops_in([file])} | loops
    return SumoInputs(nets[0] if len({net.resolve() for net in nets}) == 1 else None, loops)


def find_road(inputs: SumoInputs, by_edge: Counter[str], of_probes: bool, summary: ImportSummary) -> Mainline | None:
    """Finds the road whose edges hold most of the loops, or of the probes' driving, and names it in the summary."""
    if not inputs.network or not (road := _best_mainline(read_network(inputs.network), by_edge, of_probes)):
        return None
    ends = f"from the edge {road.edges[0].name} to the edge {road.edges[-1].name}"
    advice = " (--only edge=A,B picks another)" * of_probes
    summary.note("Road", f"{ends} of {inputs.network}, {road.length_m / 1000:.3g} km{advice}")
    summary.note("Positions", f"metres from the start of the edge {road.edges[0].name}")
    return road


def _found(output: Path, name: str) -> list[Path]:
    """SUMO states the paths as it was given them, from a folder that it does not state."""
    tried = (included_file(output, name), included_file(output.resolve().parent, name), Path(name))
    return [file for file in tried if os.path.isfile(file)][:1]  # noqa: PTH113


def _loops_in(files: list[Path]) -> list[Loop]:
    return survey(SumoConfig(Path(), {}, {"additional-files": files})).loops


def _best_mainline(network: Any, by_edge: Counter[str], of_probes: bool) -> Mainline | None:
    """The road with the most weight. Probes drive on side roads too, so their edges also weigh by their size."""
    weights: Counter[str] = Counter()
    for name, weight in by_edge.items():
        if network.hasEdge(name) and not name.startswith(":"):
            edge = network.getEdge(name)
            weights[name] = weight * (edge.getLaneNumber() * edge.getSpeed()) ** 2 if of_probes else weight

    def paths(ends: Iterable[tuple[str, str]]) -> list[list[str]]:
        found = []
        for first, last in ends:
            with suppress(InputError):
                found.append(find_mainline(network, first, last))
        return sorted(found, key=lambda path: -sum(weights[edge] for edge in path))

    stretches = [p for p in paths((c.first, c.last) for c in candidate_corridors(network)[:50]) if weights.keys() & p]
    stretches += [[edge] for edge, _ in weights.most_common() if not any(edge in path for path in stretches)]
    stretches = stretches[:_MOST_STRETCHES]
    # A slow edge, such as road works, cuts a motorway into two stretches. A ramp is slow too, but narrow.
    wide = [path for path in stretches if path is stretches[0] or network.getEdge(path[0]).getLaneNumber() > 1]
    best = paths((before[0], after[-1]) for before in wide for after in wide)
    if of_probes:  # a road that joins the biggest one does not replace its first part
        best = [path for path in best if weights.keys() & stretches[0] <= set(path)] or best
    return trace_mainline(network, best[0]) if best else None
