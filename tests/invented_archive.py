"""Invented days of 5-minute readings, with a queue each morning and one station that is always slow."""

import numpy as np
import pandas as pd

import cosim
from cosim.importers.detectors import DetectorOptions, import_detectors

STEP_S, DAY_S, LANES = 300, 86400, 4
POSITIONS_M = (0, 900, 1700, 2600, 3300, 4200, 5000)
NAMES = tuple(f"s{number}" for number in range(len(POSITIONS_M)))
SLOW = "s3"  # reads a quarter less than its neighbours, and lies after an entry


def corridor(**changes):
    """A segment for each station."""
    edges_m = (-450, *np.convolve(POSITIONS_M, [0.5, 0.5], "valid").tolist(), 5400)
    stations = tuple(cosim.Station(name, at_m, LANES) for name, at_m in zip(NAMES, POSITIONS_M, strict=True))
    real = {"unlisted_ramps": True, "step_means": True, "has_probes": False, "reference_points_m": POSITIONS_M}
    values = {"step_s": STEP_S, "time_zero": "2025-03-03 00:00", **real, **changes}
    return cosim.Corridor(edges_m, (LANES,) * len(NAMES), stations, **values)


def traffic(hour, rng):
    """Each station's flow, speed and occupancy at a local time of day."""
    queue = 1 / (1 + np.exp((abs(hour - 8) - 1) * 8))
    numbers = np.arange(len(NAMES))
    speed = (105 - 70 * queue * (numbers <= 4)) * np.where(numbers == 3, 0.75, 1) + rng.normal(0, 1.5, len(NAMES))
    demand = 900 + 4200 * np.sin(np.pi * hour / 24) ** 2
    flow = demand * np.where(numbers >= 3, 1.2, 1) * rng.normal(1, 0.04) * rng.normal(1, 0.02, len(NAMES))
    return flow, speed, flow / LANES / speed * 0.006 * rng.normal(1, 0.02, len(NAMES))


def steps(days, hours=(0, 24), seed=0, local_hour=lambda time_s: time_s % DAY_S / 3600):
    rng = np.random.default_rng(seed)
    for time_s in range(STEP_S, round(days * DAY_S) + 1, STEP_S):
        if hours[0] <= (hour := local_hour(time_s - STEP_S / 2)) < hours[1]:
            rows = zip(NAMES, *traffic(hour, rng), strict=True)
            yield cosim.Observations(time_s, tuple(cosim.LoopReading(time_s, n, STEP_S, *row) for n, *row in rows))


def imported(folder, days, hours=(5, 11), zone=None, first_day="2025-03-03", **options):
    """A scenario of these days. With a zone, the stamps carry its offsets."""
    start = pd.Timestamp(first_day, tz=zone)
    rows = [
        (start + pd.Timedelta(seconds=r.time_s - STEP_S), r.station, at_m / 1000, LANES, r.flow_veh_h, r.speed_km_h)
        for step in steps(days, hours)
        for r, at_m in zip(step.loops, POSITIONS_M, strict=True)
    ]
    folder.mkdir(parents=True, exist_ok=True)
    columns = ["time", "station", "position_km", "lanes", "flow_veh_h", "speed_km_h"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "export.csv", index=False, float_format="%.1f")
    import_detectors([folder / "export.csv"], folder / "road", DetectorOptions(direction="rising", **options))
    return folder / "road"
