"""Runs a road in SUMO, and reads what its stations counted."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from cosim.road import Road
from cosim.sources.sumo.running.process import running_sumo
from cosim.sources.sumo.writing import write_road
from cosim.twin.recorded_day import MINUTE_S
from cosim.twin.station_table import StationTable


class SumoRun(NamedTuple):
    """The stations minute by minute, and SUMO's own account of the run."""

    minutes: StationTable
    asked: int  # vehicles
    waiting: int  # of those, to enter at the end
    collisions: int


def run_in_sumo(road: Road, seed: int, steer: Callable[[Any], None] | None = None) -> SumoRun:
    """`steer` gets SUMO's TraCI API, and may step it. Raises CosimError if SUMO fails."""
    with TemporaryDirectory(prefix="cosim-twin-") as folder:
        config, statistics = Path(folder, "road.sumocfg"), Path(folder, "statistics.xml")
        write_road(road, config, {"seed": seed, "statistic-output": statistics.name}, MINUTE_S)
        with running_sumo(config, "auto") as sumo:
            if steer is not None:
                steer(sumo)
            while (time_s := sumo.simulation.getTime()) < road.demand.end_s:  # in pieces, for Ctrl-C
                sumo.simulationStep(time_s + MINUTE_S)
        totals = {element.tag: element.attrib for element in ElementTree.parse(statistics).getroot()}
        counts = totals["vehicles"]["loaded"], totals["vehicles"]["waiting"], totals["safety"]["collisions"]
        return SumoRun(_stations(road, config), *map(int, counts))


def _stations(road: Road, config: Path) -> StationTable:
    """The loops are defined station by station, each from lane 0."""
    loops = ElementTree.parse(config.with_suffix(".add.xml")).findall("inductionLoop")
    places = np.cumsum([loop.attrib["lane"].endswith("_0") for loop in loops]) - 1
    place_of = {loop.attrib["id"]: place for loop, place in zip(loops, places.tolist(), strict=True)}
    demand = road.demand
    vehicles, speed_sums, occupied = np.zeros(
        (3, round((demand.end_s - demand.begin_s) / MINUTE_S), len(road.stations))
    )
    for interval in ElementTree.parse(config.with_suffix(".e1.xml")).getroot():
        read = interval.attrib
        cell = int((float(read["begin"]) - demand.begin_s) // MINUTE_S), place_of[read["id"]]
        vehicles[cell] += int(read["nVehContrib"])
        speed_sums[cell] += 3.6 * int(read["nVehContrib"]) * float(read["speed"])
        occupied[cell] += float(read["occupancy"])
    speed_km_h = np.where(vehicles > 0, speed_sums / np.maximum(vehicles, 1), np.where(occupied > 0, 0.0, np.nan))
    return StationTable(demand.begin_s, MINUTE_S, vehicles * 3600 / MINUTE_S, speed_km_h)
