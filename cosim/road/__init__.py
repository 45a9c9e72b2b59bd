"""A road as plain data: its geometry, demand, drivers, events and stations.

`cosim.motorways` draws one from a seed, and `cosim.sources.sumo.writing` writes any as SUMO's files.
"""

from cosim.road.demand import MAIN, Demand
from cosim.road.drivers import DriverMix, DriverZone, VehicleType
from cosim.road.events import Incident, Signal, SpeedSign
from cosim.road.geometry import RoadGeometry, SlipRoad, Stretch
from cosim.road.junctions import join_ramps
from cosim.road.road import Road, StationPlace
from cosim.road.segments import cut_segments

__all__ = [
    "MAIN",
    "Demand",
    "DriverMix",
    "DriverZone",
    "Incident",
    "Road",
    "RoadGeometry",
    "Signal",
    "SlipRoad",
    "SpeedSign",
    "StationPlace",
    "Stretch",
    "VehicleType",
    "cut_segments",
    "join_ramps",
]
