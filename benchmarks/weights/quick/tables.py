"""What the simulator is given and what it keeps, in metres and seconds. Lane 0 is the ramps' own, on the right."""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints

CELL_M = 25.0
LANES = 9  # at most, with lane 0 and one that is always closed on the left
NOBODY = -1


class DrivingStyle(NamedTuple):
    """How the drivers of one road follow and change lanes."""

    follows_idm: bool  # Treiber et al. (2000), or else Krauss (1998)
    headway_s: float
    headway_spread: float  # each driver's headway is drawn anew now and then (Jiang et al. 2014)
    standing_gap_m: float
    acceleration_m_s2: float
    braking_m_s2: float
    dawdling: float  # the share of the acceleration that is lost at random
    fatigue: float  # by which the headway grows after standing, which makes capacity drop
    speed_factor: float  # of the limit
    speed_spread: float
    truck_share: float
    polite_share: float  # that lets a merging vehicle in
    boldness: float  # the share of its headway that a driver gives up to change lanes
    keep_right_m_s: float  # the loss in speed that is accepted to drive on the right
    passing_m_s: float  # the most by which a driver passes a queue in the next lane


class Network(NamedTuple):
    """A road's lanes, limits, loops, ramps, demand and events, as arrays."""

    is_open: np.ndarray  # (LANES, cells)
    limit_m_s: Floats  # by cell
    sites_m: Floats  # rising; the ramps' loops follow these in the tallies
    ramps_m: Floats  # rising
    is_on_ramp: np.ndarray
    exit_shares: Floats
    entering_veh_s: Floats  # (ticks, ramps + 1), the mainline last
    exit_m_s: Floats  # (ticks, ramps): the speed on each off-ramp
    slowdowns: np.ndarray  # of SLOWDOWN
    blockages: np.ndarray  # of BLOCKAGE


class Lanes(NamedTuple):
    """The road during one tick, by cell."""

    limit_m_s: Floats
    headway_factor: Floats
    ends_m: Floats  # (LANES, cells): where each lane ends or is blocked; behind the cell if it is closed there


class Snapshots(NamedTuple):
    """Each vehicle's position and speed at each tick, as columns."""

    ticks: Ints
    vehicles: Ints
    positions_m: Floats
    speeds_km_h: Floats


_PERIOD = [("start_s", float), ("end_s", float)]
SLOWDOWN = np.dtype([*_PERIOD, ("start_m", float), ("end_m", float), ("speed_m_s", float), ("headway_factor", float)])
BLOCKAGE = np.dtype([*_PERIOD, ("position_m", float), ("lane", np.int64)])
VEHICLE = np.dtype(
    [
        *((name, float) for name in ("position_m", "speed_m_s", "next_speed_m_s", "length_m", "speed_factor")),
        *((name, float) for name in ("top_speed_m_s", "acceleration_m_s2", "headway_s", "wanted_headway_s")),
        *((name, float) for name in ("tiredness", "foresight_m", "changed_s", "waited_s", "exit_m")),
        # `wish` is the side to which it must change lanes: -1 for the right, 1 for the left, or 0.
        *((name, np.int64) for name in ("number", "lane", "wish", "exit", "site", "behind_right", "behind_left")),
        ("is_polite", np.int64),
    ]
)
