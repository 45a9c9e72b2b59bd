"""Imports of weeks of data from 100 stations of 4 lanes, by themselves and out of a district's daily files.

Times are CPU seconds of the whole command, which uses one core. The files are invented.
"""

import gzip
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

ROAD_STATIONS, LANES = 100, 4
DISTRICT_STATIONS = 4900  # about as many as in PeMS's largest district, Los Angeles
FIRST_STATION = 700000
FIRST_DAY = date(2024, 4, 1)
ONE_ROAD = ("--only", "Fwy=1", "--only", "Dir=N")
_DISTINCT_READINGS = 20_000

Lane = tuple[int, float, float]  # vehicles, occupancy, mph


def _five_minutes(lanes: list[Lane]) -> str:
    vehicles, occupancy, mph = np.array(lanes).T
    totals = f"ML,.5,40,100,{vehicles.sum():.0f},{occupancy.mean():.4f},{mph.mean():.1f}"
    return totals + "".join(f",10,{n},{o:.4f},{v:.1f},1" for n, o, v in lanes) + ",,,,,0" * (8 - LANES)


def _raw(lanes: list[Lane]) -> str:
    return ",".join(f"{n},{o:.4f},{v:.0f}" for n, o, v in lanes) + ",,," * (8 - LANES)


def _readings(interval_s: int, form: Callable[[list[Lane]], str]) -> np.ndarray:
    rng, shape = np.random.default_rng(1), (_DISTINCT_READINGS, LANES)
    vehicles = rng.poisson(1100 * interval_s / 3600, shape)
    lanes = np.rec.fromarrays([vehicles, rng.uniform(0.03, 0.12, shape), rng.normal(62, 5, shape)]).tolist()
    return np.array([form(each).replace(",0.", ",.") for each in lanes], dtype=object)


def _clocks(interval_s: int) -> Iterator[str]:
    return (f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in range(0, 86400, interval_s))


def write_pems(folder: Path, stations: int, interval_s: int, days: int) -> list[Path]:
    """The Clearinghouse's daily files and their metadata."""
    roads = [(1 + place // (2 * ROAD_STATIONS), "NS"[place // ROAD_STATIONS % 2]) for place in range(stations)]
    order = np.random.default_rng(2).permutation(stations)  # a road's stations have no common numbers
    meta = [
        f"{FIRST_STATION + n}\t{roads[p][0]}\t{roads[p][1]}\t{0.5 * (p % 100)}\tML\t{LANES}"
        for n, p in enumerate(order)
    ]
    (folder / "meta.txt").write_text("\n".join(["ID\tFwy\tDir\tAbs_PM\tType\tLanes", *meta]))
    is_raw = interval_s == 30
    names = [f",{FIRST_STATION + n}," + ("" if is_raw else "7,{},{},".format(*roads[p])) for n, p in enumerate(order)]
    readings, rng = _readings(interval_s, _raw if is_raw else _five_minutes), np.random.default_rng(3)
    paths = [folder / f"d07_text_station_{'raw' if is_raw else '5min'}_{day}.txt.gz" for day in range(days)]
    on_road = order < ROAD_STATIONS
    prefixes = np.array(names, dtype=object)

    def packed(day: int, hour: int, chosen: np.ndarray) -> bytes:
        stamps = [f"{FIRST_DAY + timedelta(day):%m/%d/%Y} {clock}" for clock in _clocks(interval_s)]
        lines = [
            stamp + f"\n{stamp}".join(prefixes[chosen] + rng.choice(readings, chosen.sum())) + "\n"
            for stamp in stamps[hour * 3600 // interval_s : (hour + 1) * 3600 // interval_s]
        ]
        return gzip.compress("".join(lines).encode(), compresslevel=6)

    # Packing takes far longer than unpacking, so the other roads repeat one hour. An import does not look at it.
    others = b"" if on_road.all() else packed(0, 0, ~on_road)
    for day, path in enumerate(paths):
        with path.open("wb") as file:
            file.writelines(packed(day, hour, on_road) + others for hour in range(24))
    return [*paths, folder / "meta.txt"]


def write_lane_rows(folder: Path, days: int) -> list[Path]:
    """One plain table with a row for each lane and 30 s."""
    lanes = [f",S{n},{0.7 * n:.1f},{lane}," for n in range(ROAD_STATIONS) for lane in range(LANES)]
    readings = _readings(30, lambda lanes: "{},{:.4f},{:.1f}".format(*lanes[0]))
    rng = np.random.default_rng(4)
    with (folder / "lanes.csv").open("w") as file:
        file.write("time,station,position_km,lane,count,occupancy,speed_mph\n")
        for stamp in (f"{FIRST_DAY + timedelta(day)} {clock}" for day in range(days) for clock in _clocks(30)):
            lines = np.array(lanes, dtype=object) + rng.choice(readings, len(lanes))
            file.write(stamp + f"\n{stamp}".join(lines) + "\n")
    return [folder / "lanes.csv"]


def import_cost(files: list[Path], out: Path, rows: int, *options: str) -> tuple[float, float]:
    """Runs an import, which must give so many readings, and returns its CPU seconds and peak memory in GB."""
    command = [sys.executable, "-m", "cosim.cli", "import", "detectors", *map(str, files), "--out", str(out), *options]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status or (out / "loops.csv").read_bytes().count(b"\n") != rows + 1:
        raise RuntimeError(f"the import into {out.name} failed, or lost readings")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9


CASES: dict[str, tuple[Callable[[Path], list[Path]], int]] = {
    "30 days at 5 minutes": (lambda folder: write_pems(folder, ROAD_STATIONS, 300, 30), 30 * 288),
    "30 days at 5 minutes, out of a district": (
        lambda folder: write_pems(folder, DISTRICT_STATIONS, 300, 30),
        30 * 288,
    ),
    "7 days at 30 s, a row for each lane": (lambda folder: write_lane_rows(folder, 7), 7 * 2880),
    "7 days at 30 s, out of a district": (lambda folder: write_pems(folder, DISTRICT_STATIONS, 30, 7), 7 * 2880),
}


def measure() -> dict[str, float]:
    """Measures the CPU time and peak memory of each import."""
    figures = {}
    for name, (write, intervals) in CASES.items():
        with TemporaryDirectory() as scratch:
            options = ONE_ROAD if "district" in name else ()
            cost = import_cost(write(Path(scratch)), Path(scratch, "road"), intervals * ROAD_STATIONS, *options)
        figures[f"import of {name}, CPU s"], figures[f"import of {name}, peak GB"] = cost
    return figures
