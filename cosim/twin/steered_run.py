"""One run of a twin that is steered to the cell model's queues, and perhaps to its capacities too."""

from typing import NamedTuple

from cosim.twin.capacities import CapacitySteering
from cosim.twin.queue_steering import ModelDay, QueueSteering
from cosim.twin.simulation import SumoRun, run_in_sumo
from cosim.twin.site import TwinSite
from cosim.twin.sumo_geometry import sumo_geometry
from cosim.twin.sumo_road import sumo_road
from cosim.twin.values import DayTraffic, TwinDrivers
from estimators.arrays import Floats


class SteeredRun(NamedTuple):
    """A run, and the values that its steering arrived at."""

    run: SumoRun
    traffic: DayTraffic
    headway_factors: Floats  # by stretch


def steered_run(
    site: TwinSite, drivers: TwinDrivers, traffic: DayTraffic, model: ModelDay, with_capacities: bool, seed: int
) -> SteeredRun:
    """Starts from these drivers and this traffic."""
    queues = QueueSteering(site, traffic, model, sumo_geometry(site, drivers).edges[0])
    road = sumo_road(site, drivers, queues.most_traffic, model.stations)
    capacities = CapacitySteering(road, site, drivers)
    run = run_in_sumo(road, seed, [queues, capacities] if with_capacities else [queues])
    return SteeredRun(run, queues.applied_traffic, capacities.factors)
