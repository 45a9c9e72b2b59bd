"""The real days that docs/results.md reports on, and which of their stations are inputs.

Each is imported with earlier readings where there are any, as those give the starting values.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors import DetectorOptions, import_detectors
from cosim.studies.reproduce.real_data import A13_FILE, A13Stretch, find_data


class RealDay(NamedTuple):
    """The files of a day of real data, and how to import them."""

    folder: str
    files: tuple[str, ...]
    options: DetectorOptions
    probes: str = ""
    input_every: int = 1  # stations of a corridor in the plain form; the others are held out, but never the last


_A13_STATIONS = A13Stretch(inputs=(10.7, 13.2, 15.5), held_out=(11.1, 11.5, 11.9, 12.2, 12.7, 13.7, 14.3, 14.7, 15.0))
A13 = RealDay(Path(A13_FILE).parent.name, (Path(A13_FILE).name,), _A13_STATIONS.import_options)

# The counts of the two that are left out look imputed.
_CENTURY_STATIONS = DetectorOptions(hold_out=["22.78", "24.01", "24.48"], leave_out=["22.23", "23.37"])
CENTURY = RealDay("mobile-century", ("loop.csv",), _CENTURY_STATIONS, probes="gps.csv")

# Every second measured station.
_I405_HELD_OUT = ["1201430", "1214238", "1201481", "1214461", "1201541", "1209243", "1201606"]

# By mile marker, upstream first.
_I24_RADARS = (
    *(70.1, 69.8, 69.3, 68.8, 68.5, 68.2, 67.8, 67.3, 66.9, 66.7, 66.5, 66.3, 65.9, 65.6, 65.1, 65.0, 64.8),
    *(64.5, 64.3, 64.0, 63.6, 63.1, 62.5, 62.1, 61.5, 61.0, 60.5, 60.4, 60.0, 59.7, 59.3, 59.0, 58.8),
    *(58.6, 58.3, 58.1, 57.7, 57.3, 56.7, 56.3, 56.0, 55.5, 55.3, 55.0, 54.6, 54.1, 53.9, 53.6, 53.3),
)


def i405(day: str) -> RealDay:
    """Describes one day of the I-405, from 10:00 to 21:00."""
    options = DetectorOptions(hold_out=_I405_HELD_OUT, begin=f"{day} 10:00", end=f"{day} 21:00", direction="rising")
    return RealDay("i405-2019", ("loops.csv.gz",), options)


def i24(day: str, day_before: str) -> RealDay:
    """Describes one day of the I-24. Every fourth radar is an input, the first and the last among them."""
    held_out = [f"MM{marker}" for place, marker in enumerate(_I24_RADARS) if place % 4]
    options = DetectorOptions(hold_out=held_out, begin=f"{day} 06:00", end=f"{day} 10:00", direction="rising")
    return RealDay("i24-2024", (f"radar-{day_before}.csv.gz", f"radar-{day}.csv.gz"), options)


def corridor(name: str, end: str | None = None) -> RealDay:
    """One of the corridors in the plain form, with every third station as an input."""
    return RealDay(f"corridors/{name}", ("loops.csv.gz",), DetectorOptions(end=end, direction="rising"), input_every=3)


def i405_days(first: str, last: str) -> RealDay:
    """Describes several days of the I-405, with all its stations as inputs."""
    options = DetectorOptions(begin=f"{first} 10:00", end=f"{last} 21:00", direction="rising")
    return RealDay("i405-2019", ("loops.csv.gz",), options)


def import_day(day: RealDay, out: Path) -> None:
    """Imports a real day as a scenario in `out`."""
    folder = data_folder(day.folder)
    options = replace(day.options, probes=[folder / day.probes] if day.probes else ())
    if day.input_every > 1:
        stations = pd.read_csv(folder / day.files[0], dtype={"station": str}).sort_values("position_km")["station"]
        hidden = [name for place, name in enumerate(stations.unique()[:-1]) if place % day.input_every]
        options = replace(options, hold_out=hidden)
    import_detectors([folder / name for name in day.files], out, options)


def data_folder(name: str) -> Path:
    """Finds a folder of real data, or raises an error that says where it is looked for."""
    if (folder := find_data(name)) is None:
        raise InputError(f"needs {name} in the folder that COSIM_DATA names")
    return folder
