"""Whether a road and its sensors lie within what the weights were trained on."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from estimators.corridor import Corridor

Ranges = dict[str, list[float]]  # the least and the most, by measure

# How a value of each measure is said.
MEASURES = {
    "lanes": "{} lanes",
    "station_gap_m": "{} m without a station",
    "speed_limit_km_h": "a limit of {} km/h",
    "interval_s": "readings over {} s",
    "speed_noise_km_h": "a speed noise of {} km/h",
    "flow_noise_veh_h_lane": "a flow noise of {} veh/h/lane",
}
_UPPER_BOUND_ONLY = ("station_gap_m", "interval_s", "speed_noise_km_h", "flow_noise_veh_h_lane")
_MARGIN = 1.05


def ranges_of(corridor: Corridor, intervals_s: Iterable[float] = ()) -> Ranges:
    """Returns the least and the most of each measure of a road and its sensors."""
    stations_m = [station.position_m for station in corridor.mainline_stations]
    values = {
        "lanes": corridor.lanes,
        "station_gap_m": np.diff([corridor.boundaries_m[0], *stations_m, corridor.boundaries_m[-1]])
        if stations_m or not corridor.has_probes
        else (),
        "speed_limit_km_h": corridor.speed_limits_km_h or (),
        "interval_s": [corridor.step_s, *intervals_s],
        "speed_noise_km_h": [station.speed_sd_km_h for station in corridor.mainline_stations],
        "flow_noise_veh_h_lane": [station.flow_sd_veh_h_lane for station in corridor.mainline_stations],
    }
    return {name: [float(np.min(each)), float(np.max(each))] for name, each in values.items() if np.size(each)}


def widened(ranges: Iterable[Mapping[str, Sequence[float]]]) -> Ranges:
    """Returns the ranges that span all of these."""
    widest: Ranges = {}
    for each in ranges:
        for name, (low, high) in each.items():
            least, most = widest.get(name, (low, high))
            widest[name] = [min(least, low), max(most, high)]
    return widest


def departures(found: Ranges, trained: Ranges) -> list[str]:
    """Words each measure that lies outside the training's range, such as "8 lanes (trained on up to 6)"."""
    said = []
    for name in (name for name in MEASURES if name in found and name in trained):
        (low, high), (least, most) = found[name], trained[name]
        if high > _MARGIN * most:
            said.append(f"{MEASURES[name].format(f'{high:,.0f}')} (trained on up to {most:,.0f})")
        if name not in _UPPER_BOUND_ONLY and low < least / _MARGIN:
            said.append(f"{MEASURES[name].format(f'{low:,.0f}')} (trained on {least:,.0f} or more)")
    return said
