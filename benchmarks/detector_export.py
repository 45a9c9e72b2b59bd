"""Writes a run's loop readings as an agency would export them."""

from pathlib import Path

import numpy as np
import pandas as pd

from cosim.road import Road


def write_export(
    road: Road, loops: pd.DataFrame, file: Path, begin: pd.Timestamp, first_marker_km: float = 0.0
) -> None:
    """`loops` is the run's table, and `begin` the time at which SUMO's clock showed 0. Ramps are listed if counted."""
    geometry, interval_s = road.geometry, loops["interval_s"]
    ramps = {ramp.name: (ramp.position_m, ramp.kind, ramp.lanes) for ramp in geometry.ramps}
    places = {
        name: ramps[str(ramp)]
        if at_m is None
        else (at_m, "mainline", geometry.stretches[geometry.number_at(at_m)].lanes)
        for name, at_m, ramp in road.stations
    }
    position_m, kind, lanes = zip(*map(places.__getitem__, loops["station"]), strict=True)
    times = begin + pd.to_timedelta(loops["time_s"] - interval_s, unit="s")
    export = {
        "time": times.dt.strftime("%Y-%m-%d %H:%M:%S" if times.dt.second.any() else "%Y-%m-%d %H:%M"),
        "station": loops["station"],
        "kind": kind,
        "position_km": (first_marker_km + np.array(position_m) / 1000).round(2),
        "lanes": lanes,
        "flow_veh_h": (3600 / interval_s * (loops["flow_veh_h"] * interval_s / 3600).round()).astype(int),
        "speed_km_h": loops["speed_km_h"].round().astype("Int64"),
        "occupancy": loops["occupancy"].round(3),
    }
    pd.DataFrame(export).dropna(axis=1, how="all").to_csv(file, index=False, lineterminator="\n")
