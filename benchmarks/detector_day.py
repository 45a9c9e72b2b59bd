"""`fusion` on a day of 5-minute data from 100 stations over 70 km: made by METANET, then imported as a plain table."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.commands import cosim_seconds
from cosim.store import RunFolder

HOURLY_DEMAND_VEH_H = {0: 600, 5: 900, 7: 5200, 9: 3000, 15: 3200, 17: 5200, 20: 2000, 24: 600}
SCENARIO = f"""
duration_s = 86400
step_s = 300
[road]
end_m = 69300
segment_length_m = 700
lanes = {[3] * 60 + [2] * 4 + [3] * 35}
[model]
kind = "metanet"
demand_veh_h = {[[3600 * hour, demand] for hour, demand in HOURLY_DEMAND_VEH_H.items()]}
[loops]
spacing_m = 700
flow_sd_veh_h_lane = 30
speed_sd_km_h = 3
[probes]
share = 0
"""


def measure() -> dict[str, float]:
    """Makes and imports the day, and times a run of `fusion` on it."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "scenario.toml").write_text(SCENARIO)
        cosim_seconds("run", folder, "--out", folder / "day", "--estimators", "none", "--no-report")
        day = RunFolder(folder / "day")
        loops = day.table("loops")
        stations = [day.corridor.station[name] for name in loops.station]
        table = loops.assign(
            time=loops.time_s - loops.interval_s,
            position_km=[station.position_m / 1000 for station in stations],
            lanes=[station.lanes for station in stations],
        )
        columns = ["time", "station", "position_km", "lanes", "flow_veh_h", "speed_km_h"]
        table[columns].to_csv(folder / "day.csv", index=False)
        cosim_seconds("import", "detectors", folder / "day.csv", "--out", folder / "imported")
        run_s = cosim_seconds("run", folder / "imported", "--out", folder / "run", "--estimators", "fusion")
    return {f"fusion on a day of {len(day.corridor.stations)} stations, whole run with report, in s": run_s}
