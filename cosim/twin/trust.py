"""Takes out of a recorded day the readings that are plainly no traffic: those of dead, stuck and failing stations."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cosim.twin.recorded_day import RecordedDay
from cosim.twin.station_table import QUEUE_BELOW_KM_H, between_stations
from estimators.arrays import Flags, Floats
from estimators.blend.gaps import known_mean

_LEAST_READ_SHARE = 0.3  # of the periods
_DEAD_BELOW_SHARE = 0.15  # of the usual station's flow
_STUCK_BELOW_SD_KM_H = 0.15
_STUCK_BELOW_SD_VEH_H = 1.0
_DROPOUT_BELOW_SHARE = 0.55  # of what the stations on both sides lead one to expect
_BUSY_VEH_H = 600.0  # below which counts scatter too much for that
_HIGHEST_KM_H = 180.0
_FREE_ABOVE_KM_H = 85.0
_THIN_BELOW_VEH_KM_LANE = 20.0  # no queue is that thin
_LEAST_TOO_SLOW_S = 900.0


class Doubt(NamedTuple):
    """What was not believed of a station or a ramp, and why."""

    name: str
    reason: str


def without_faults(day: RecordedDay) -> tuple[RecordedDay, list[Doubt]]:
    """The day with NaN in place of those readings. Raises InputError if too little is left for a twin."""
    flow, speed = day.table.flow_veh_h.copy(), day.table.speed_km_h.copy()
    speed[speed > _HIGHEST_KM_H] = np.nan
    _require_two_stations(day, flow, speed)
    usual_veh_h = np.nanmedian(known_mean(flow))
    doubts = []
    for place, station in enumerate(day.stations):
        own_flow, own_speed = flow[:, place], speed[:, place]
        if not (_has_readings(own_flow) or _has_readings(own_speed)):
            reason, lost = "it has too few readings", (own_flow, own_speed)
        elif known_mean(own_flow) <= _DEAD_BELOW_SHARE * usual_veh_h:
            reason, lost = "it counts next to nobody", (own_flow, own_speed)
        elif _has_readings(own_flow) and np.nanstd(own_flow) < _STUCK_BELOW_SD_VEH_H < np.nanstd(known_mean(flow, 1)):
            reason, lost = "it repeats one reading", (own_flow, own_speed)
        elif _has_readings(own_speed) and np.nanstd(own_speed) < _STUCK_BELOW_SD_KM_H < np.nanstd(known_mean(speed, 1)):
            reason, lost = "its speed never changes, so only its counts are used", (own_speed, own_speed)
        else:
            continue
        doubts.append(Doubt(station.name, reason))
        lost[0][:] = lost[1][:] = np.nan
    flow[:, ~_has_readings(flow)] = np.nan
    speed[:, ~_has_readings(speed)] = np.nan
    _require_two_stations(day, flow, speed)

    for place in np.flatnonzero(_read_too_slow(day, flow, speed)).tolist():
        reason = "it reads a queue's speed in light traffic between free stations, so only its counts are used"
        doubts.append(Doubt(day.stations[place].name, reason))
        speed[:, place] = np.nan

    dropouts = _dropouts(flow, day.positions_m) & ~(speed < QUEUE_BELOW_KM_H)  # few pass in a jam too
    flow[dropouts] = speed[dropouts] = np.nan
    for place in np.flatnonzero(dropouts.any(axis=0)).tolist():
        minutes = dropouts[:, place].sum() * day.table.period_s / 60
        doubts.append(
            Doubt(day.stations[place].name, f"for {minutes:g} minutes it counts far less than its neighbours")
        )
    return replace(day, table=replace(day.table, flow_veh_h=flow, speed_km_h=speed)), doubts


def _has_readings(values: Floats) -> Flags:
    return np.isfinite(values).mean(axis=0) >= _LEAST_READ_SHARE


def _require_two_stations(day: RecordedDay, flow: Floats, speed: Floats) -> None:
    for values, what, why in ((flow, "counts", "they give the demand"), (speed, "speeds", "they show the queues")):
        if (count := int(_has_readings(values).sum())) < 2:
            cause = f"a twin needs {what} at two stations or more, as {why}; in this period {count} can give them"
            raise day.scenario.error("recorded.loops", cause)


def _read_too_slow(day: RecordedDay, flow: Floats, speed: Floats) -> Flags:
    """The stations whose speed fails, as that of a single loop can. One that is never fast may be in a slow zone."""
    filled = np.pad(between_stations(speed, day.positions_m), ((0, 0), (1, 1)))  # an outer station may be queued alone
    is_between_free = np.minimum(filled[:, :-2], filled[:, 2:]) > _FREE_ABOVE_KM_H
    lanes = np.array([station.lanes or np.nan for station in day.stations], float)
    is_thin = flow / lanes < _THIN_BELOW_VEH_KM_LANE * speed
    too_slow_s = day.table.period_s * ((speed < QUEUE_BELOW_KM_H) & is_thin & is_between_free).sum(axis=0)
    can_be_fast = np.array([day.quiet_km_h.get(station.name, np.nan) > _FREE_ABOVE_KM_H for station in day.stations])
    return (too_slow_s >= _LEAST_TOO_SLOW_S) & can_be_fast


def _dropouts(flow: Floats, positions_m: Floats) -> Flags:
    """Where a station counts far below its usual share of the flow on either side of it."""
    counting = np.flatnonzero(_has_readings(flow))
    filled = between_stations(flow, positions_m)
    dropouts = np.zeros(flow.shape, bool)
    for number, place in enumerate(counting):
        neighbours = filled[:, [*counting[:number][-1:], *counting[number + 1 :][:1]]]
        expected = neighbours * np.nanmedian(flow[:, [place]] / np.maximum(neighbours, 1.0), axis=0)
        least = expected.min(axis=1)
        dropouts[:, place] = (flow[:, place] < _DROPOUT_BELOW_SHARE * least) & (least > _BUSY_VEH_H)
    return dropouts
