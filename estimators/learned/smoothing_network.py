"""The network that runs back in time, as pure functions like those of `network`.

With time and the road both reversed, vehicles and waves move as they did, and on-ramps and off-ramps change places. So
a second network of the same build reads the later readings. At each cell and point it is also told what the online
network made of the earlier ones, as in a two-filter smoother (Fraser and Potter 1969).
"""

from dataclasses import replace
from typing import Any

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.corridor import Corridor
from estimators.learned import network
from estimators.learned.history import INTERVAL, TICK_S, History, ProbeRecords, ReadingColumns
from estimators.learned.input_names import INPUTS
from estimators.learned.inputs import Points
from estimators.learned.network import UPDATE_TICKS, Array, Prediction, Weights
from estimators.learned.scales import (
    DENSITY_UNIT_VEH_KM_LANE,
    FLOW_UNIT_VEH_H_LANE,
    MIDDLE_FLOW_VEH_H_LANE,
    MIDDLE_SPEED_KM_H,
    SPEED_UNIT_KM_H,
)

ONLINE_INPUTS = 8
LAYERS = {**network.layer_shapes(INPUTS + ONLINE_INPUTS), "blend": (network.HIDDEN_SIZE, 3)}
_MIDDLES = np.array([MIDDLE_SPEED_KM_H, 0.0, MIDDLE_FLOW_VEH_H_LANE], np.float32)
_UNITS = np.array([SPEED_UNIT_KM_H, DENSITY_UNIT_VEH_KM_LANE, FLOW_UNIT_VEH_H_LANE], np.float32)


def online_inputs(xp: Any, online: Prediction) -> Array:
    """Scales the online network's prediction, as inputs of the smoothing network."""
    values = (xp.stack(online[:3], axis=1) - _MIDDLES) / _UNITS
    spreads = xp.log(4 * xp.stack(online[3:6], axis=1) / _UNITS)
    return xp.concatenate([values, spreads, xp.tanh(online.incident_log_odds / 4)], axis=1)


def predict(xp: Any, weights: Weights, rows: Array, online: Array, state: Array) -> Prediction:
    """Predicts the points' state from both directions of time.

    `rows` and `state` are of the reversed road. Each value lies between the online one and this network's own.
    """
    own = network.predict(xp, weights, xp.concatenate([rows, online], axis=1), state)
    online_share = 0.5 + 0.5 * xp.tanh(network.layer(weights, "blend", own.hidden))
    values = (1 - online_share) * xp.stack(own[:3], axis=1) + online_share * (_MIDDLES + _UNITS * online[:, :3])
    return own._replace(speed_km_h=values[:, 0], density_veh_km_lane=values[:, 1], flow_veh_h_lane=values[:, 2])


def reversed_corridor(corridor: Corridor) -> Corridor:
    """Mirrors a corridor, so that on-ramps and off-ramps change places."""
    limits_km_h = corridor.speed_limits_km_h
    return replace(
        corridor,
        boundaries_m=tuple(-at_m for at_m in reversed(corridor.boundaries_m)),
        lanes=corridor.lanes[::-1],
        stations=tuple(replace(each, position_m=-each.position_m) for each in corridor.stations),
        ramps=tuple(
            replace(r, position_m=-r.position_m, kind="off" if r.kind == "on" else "on") for r in corridor.ramps
        ),
        reference_points_m=None,
        speed_limits_km_h=limits_km_h and limits_km_h[::-1],
    )


def reversed_history(
    corridor: Corridor,
    readings: ReadingColumns,
    probes: ProbeRecords | None,
    limits_km_h: Floats | None,
    last_tick: int,
) -> History:
    """Builds the history with time and the road reversed.

    Its first tick is `last_tick`. All is given as for the road itself. A reading is known once it begins.
    """
    history = History(reversed_corridor(corridor), last_tick)
    place_of = {station.name: place for place, station in enumerate(history.stations)}
    places = np.array([place_of[station.name] for station in History.stations_of(corridor)], np.int64)
    ends_s = TICK_S * last_tick - readings.end_s + readings.interval_s
    order = np.argsort(ends_s, kind="stable")
    turned = readings._replace(station=places[readings.station], end_s=ends_s)
    history.add_readings(ReadingColumns._make(column[order] for column in turned), 1, last_tick)
    is_read = np.diff(history.loops.sums[:, :, INTERVAL, 1], axis=1, prepend=0.0).T > 1e-6
    history.loops.known[:] = np.maximum.accumulate(is_read * np.arange(last_tick + 1)[:, None])
    if probes is not None:
        history.add_probes(ProbeRecords(last_tick + 1 - probes.tick, -probes.position_m, probes.speed_km_h))
    if limits_km_h is not None:
        history.limits_km_h[1:] = limits_km_h[:0:-1, ::-1]
    return history


def reversed_points(points: Points, last_tick: int) -> Points:
    """Reverses points and their order. A step's mean covers the same span, and a snapshot is of the same moment."""
    ticks = last_tick - points.tick + (points.step_ticks if points.step_means else 1)
    return points._replace(
        tick=np.minimum(ticks[::-1], last_tick),
        position_m=-points.position_m[::-1],
        length_m=points.length_m[::-1].copy(),
    )


def online_update_of(updates: Ints, ticks: int) -> Ints:
    """Returns the online update nearest to each update of the reversed state over so many ticks. Both count from 0."""
    return np.maximum(ticks // UPDATE_TICKS - 1 - updates, 0)
