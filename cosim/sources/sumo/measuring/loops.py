"""Tallies SUMO's induction loops from their vehicle records.

SUMO's own step and interval counters miscount in queues. The records give what its E1 output file does.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, pairwise
from math import isnan
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from cosim.sources.sumo.files.mainline import Mainline
from cosim.sources.sumo.files.xml_file import plain_name
from cosim.sources.sumo.measuring.readers import LoopRecord
from cosim.sources.traffic import COUNT, OCCUPIED_S, PACE_SUM_H_KM, SPEED_SUM_KM_H, Site
from estimators.arrays import Floats

# Each tick of SUMO empties the processor's caches, so ticks are tallied several in a row.
_MOST_WAITING_TICKS = 64


def loop_definitions(mainline: Mainline, sites: Iterable[tuple[Site, str]], period_s: float, output: str) -> Element:
    """Returns an additional file with a loop on each lane of each site, named after the site's label and the lane."""
    root, names = Element("additional"), set[str]()
    for site, label in sites:
        edge, position_m = mainline.place_of(site)
        for index, lane in enumerate(edge.lanes):
            name = f"{plain_name(label)}.{index}"
            names.add(name := f"{name}.{len(names)}" if name in names else name)
            place = {"lane": lane, "pos": f"{position_m:.2f}", "period": str(period_s), "file": output}
            SubElement(root, "inductionLoop", {"id": name, **place})
    return root


class LoopCounter:
    """Defines cosim's own loops, and adds up the vehicles that pass each."""

    def __init__(self, mainline: Mainline, sites: Mapping[Site, str], step_s: float) -> None:
        labelled = [(site, f"cosim.{label}") for site, label in sites.items()]
        self.definition = loop_definitions(mainline, labelled, step_s, "loops.e1.xml")
        self.names = [loop.attrib["id"] for loop in self.definition]
        ends = accumulate((len(mainline.place_of(site)[0].lanes) for site in sites), initial=0)
        self._columns = {site: slice(*span) for site, span in zip(sites, pairwise(ends), strict=True)}
        self._tallies = [[0.0] * 4 for _ in self.names]
        self._finished: list[Sequence[LoopRecord]] = [() for _ in self.names]
        self._halted_since_s: dict[tuple[str, str], float] = {}  # by loop and vehicle
        self._waiting: list[tuple[list[Sequence[LoopRecord]], float, float]] = []

    def observe(self, records: list[Sequence[LoopRecord]], before_s: float, now_s: float) -> None:
        """Takes in the tick from `before_s` to `now_s`."""
        self._waiting.append((records, before_s, now_s))
        if len(self._waiting) == _MOST_WAITING_TICKS:
            self._catch_up()

    def take(self) -> dict[Site, Floats]:
        """The tallies since they were last taken."""
        self._catch_up()
        tallies = np.array(self._tallies).T
        self._tallies = [[0.0] * 4 for _ in self.names]
        return {site: tallies[:, columns].copy() for site, columns in self._columns.items()}

    def _catch_up(self) -> None:
        for tick in self._waiting:
            self._tally(*tick)
        self._waiting.clear()

    def _tally(self, records: list[Sequence[LoopRecord]], before_s: float, now_s: float) -> None:
        for loop, tally, earlier, current in zip(self.names, self._tallies, self._finished, records, strict=True):
            for vehicle, length_m, entry_s, leave_s, _ in current:
                if isnan(entry_s):  # SUMO's entry time for a vehicle that comes to a halt right on the loop
                    entry_s = self._halted_since_s.setdefault((loop, vehicle), before_s)
                if leave_s < 0:
                    tally[OCCUPIED_S] += now_s - max(entry_s, before_s)
                # A finished record can show twice.
                elif not (earlier and any(old[0] == vehicle and old[3] == leave_s for old in earlier)):
                    tally[OCCUPIED_S] += max(0.0, leave_s - max(entry_s, before_s))
                    # Leaving exactly at the tick is a lane change, a teleport or an arrival.
                    if abs(leave_s - now_s) > 1e-9:
                        speed_km_h = 3.6 * length_m / max(leave_s - entry_s, 1e-3)
                        tally[COUNT] += 1
                        tally[SPEED_SUM_KM_H] += speed_km_h
                        tally[PACE_SUM_H_KM] += 1 / speed_km_h
        self._finished = records
