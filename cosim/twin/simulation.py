"""Runs a road in SUMO, and reads what its stations counted."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, Protocol
from xml.etree import ElementTree

import numpy as np

from cosim.road import Road
from cosim.sources.sumo.running.process import running_sumo
from cosim.sources.sumo.writing import write_road
from cosim.twin.recorded_day import MINUTE_S
from cosim.twin.station_table import StationTable
from estimators.arrays import Floats

LOOKS_A_MINUTE = 12


class SumoRun(NamedTuple):
    """The stations minute by minute, and SUMO's own account of the run."""

    minutes: StationTable
    asked: int  # vehicles
    waiting: int  # of those, to enter at the end
    collisions: int


class Steering(Protocol):
    """Changes a twin's values while SUMO runs. `sumo` is the TraCI API."""

    def look(self, sumo: Any) -> None:
        """Is called every few seconds."""

    def adjust(self, sumo: Any, minutes: StationTable) -> None:
        """Is called after each minute, with the stations' readings so far."""


def run_in_sumo(road: Road, seed: int, steerings: Sequence[Steering] = ()) -> SumoRun:
    """Raises CosimError if SUMO fails."""
    with TemporaryDirectory(prefix="cosim-twin-") as folder:
        config, statistics = Path(folder, "road.sumocfg"), Path(folder, "statistics.xml")
        write_road(road, config, {"seed": seed, "statistic-output": statistics.name}, MINUTE_S)
        loops, begin_s = _loops_by_station(config), road.demand.begin_s
        read = np.zeros((2, round((road.demand.end_s - begin_s) / MINUTE_S), len(loops)))
        with running_sumo(config, "auto") as sumo:
            for minute in range(read.shape[1]):
                for look in range(1, LOOKS_A_MINUTE + 1):
                    sumo.simulationStep(begin_s + MINUTE_S * minute + MINUTE_S * look / LOOKS_A_MINUTE)
                    for steering in steerings:
                        steering.look(sumo)
                read[:, minute] = np.transpose([_last_minute(sumo.inductionloop, own) for own in loops])
                for steering in steerings:
                    steering.adjust(sumo, StationTable(begin_s, MINUTE_S, *read[:, : minute + 1]))
        totals = {element.tag: element.attrib for element in ElementTree.parse(statistics).getroot()}
        counts = totals["vehicles"]["loaded"], totals["vehicles"]["waiting"], totals["safety"]["collisions"]
        return SumoRun(StationTable(begin_s, MINUTE_S, *read), *map(int, counts))


def _loops_by_station(config: Path) -> list[list[str]]:
    """The loops are defined station by station, each from lane 0."""
    stations: list[list[str]] = []
    for loop in ElementTree.parse(config.with_suffix(".add.xml")).findall("inductionLoop"):
        if loop.attrib["lane"].endswith("_0"):
            stations.append([])
        stations[-1].append(loop.attrib["id"])
    return stations


def _last_minute(api: Any, loops: list[str]) -> Floats:
    """A station's flow in veh/h and speed in km/h. If nobody passed, the speed is 0 in a jam and else unknown."""
    vehicles = list(map(api.getLastIntervalVehicleNumber, loops))
    if not any(vehicles):
        return np.array([0.0, 0.0 if any(map(api.getLastIntervalOccupancy, loops)) else np.nan])
    speed_m_s = np.average(list(map(api.getLastIntervalMeanSpeed, loops)), weights=vehicles)
    return np.array([sum(vehicles) * 3600 / MINUTE_S, 3.6 * speed_m_s])
