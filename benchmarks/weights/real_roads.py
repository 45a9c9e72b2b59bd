"""The real days that the shipped weights are trained on. None of them is a day that results are reported on."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks import i24_field
from benchmarks.real_data import data_folder
from cosim.importers.detectors import DetectorOptions, import_detectors
from cosim.scenario import load_scenario
from cosim.training.recording import Recording, recordings_of


class RealRoad(NamedTuple):
    """How to import a real road, and its share of the training samples."""

    import_into: Callable[[Path], object]
    share: float  # of all samples
    overrides: dict[str, float] | None = None


def _import(folder: str, file: str, options: DetectorOptions, out: Path) -> None:
    import_detectors([data_folder(folder) / file], out, options)


_RISING = DetectorOptions(direction="rising")
_RADAR_STEP = {"step_s": 30.0}
_I24_2023 = DetectorOptions(
    columns={"position": "milemarker", "time": "time_unix_fix"},
    units={"speed": "mph", "position": "mi"},
    direction="falling",
)
_RADAR_DAYS = ("2024-07-08", "2024-07-09")


def _corridor(name: str, share: float) -> RealRoad:
    return RealRoad(partial(_import, f"corridors/{name}", "loops.csv.gz", _RISING), share)


REAL_ROADS = {
    **{
        f"i24-radars-{day}": RealRoad(partial(_import, "i24-2024", f"radar-{day}.csv.gz", _RISING), 0.02)
        for day in _RADAR_DAYS
    },
    **{f"i24-field-{day}": RealRoad(partial(i24_field.import_day, day), 0.012, _RADAR_STEP) for day in _RADAR_DAYS},
    "i24-radars-2023-10-26": RealRoad(partial(_import, "i24-2024", "raw-2023-10-26.csv.gz", _I24_2023), 0.012),
    "i405": RealRoad(partial(_import, "i405-2019", "loops.csv.gz", DetectorOptions(end="2019-04-20 00:00")), 0.015),
    **{
        f"i205-{way}": RealRoad(partial(_import, "i205-portland", f"loops-{way}.csv.gz", _RISING), 0.008)
        for way in ("north", "south")
    },
    **{f"d12-{way}": _corridor(f"d12-{way}", 0.017) for way in ("22e", "241n", "405n-a", "405s")},
    **{f"d12-{way}": _corridor(f"d12-{way}", 0.008) for way in ("405n-b", "57s")},
    "oc2022-57s": _corridor("oc2022-57s", 0.017),
    "korea-gyeongbu-cheonan": _corridor("korea-gyeongbu-cheonan", 0.025),
    "i57s-illinois-workzone": _corridor("i57s-illinois-workzone", 0.012),
    "china-expressway-20s": _corridor("china-expressway-20s", 0.018),
    # These fields are smoothed, so they would teach too much trust in interpolation if they counted for more.
    **{
        f"ams-{way}-gridded": _corridor(f"ams-{way}-gridded", 0.003)
        for way in ("a1-a9", "a10-north-east", "a10-south", "a4-a5", "a9")
    },
}
# Never trained on: the errors here choose among the weights.
LEFT_OUT = {
    name: _corridor(name, 0.0)
    for name in ("d12-22w", "d12-55n", "d12-57n", "korea-gyeongbu-cheongju", "i80e-illinois-workzone")
}
_PEMS = "California Department of Transportation (PeMS)"
CREDITS = (
    "I-24, 26 October 2023 and 8 and 9 July 2024: Tennessee Department of Transportation and I-24 MOTION, "
    "as prepared by Ji et al.",
    f"I-405, 1 to 19 April 2019: {_PEMS}, as prepared by the ASU Trans+AI Lab",
    "I-205, autumn 2011: Oregon Department of Transportation and PORTAL (Portland State University)",
    f"Routes 22 E, 57 S, 241 N and 405 in Orange County, 8 October 2019, and 57 S in January 2022: {_PEMS}",
    "Gyeongbu Expressway from Anseong to Cheonan, winter 2023 to 2024: Korea Expressway Corporation",
    "I-57 south, 2014 and 2015: Illinois Department of Transportation, and Li, Martinez Mori and Work",
    "An urban expressway in China: an agency that is not named, as published by Michael-Pan95",
    "Motorways around Amsterdam, 2018: NDW, as gridded by Guopeng Li (Delft University of Technology)",
)


def recordings(name: str, work: Path) -> list[Recording]:
    """Imports the road into `work`, unless that is done."""
    road, folder = (REAL_ROADS | LEFT_OUT)[name], work / name
    if not (folder / "scenario.toml").is_file():
        road.import_into(folder)
    return list(recordings_of(load_scenario(folder, road.overrides or {})))
