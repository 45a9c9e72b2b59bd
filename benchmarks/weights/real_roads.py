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
    corridor: str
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
REAL_ROADS = {
    **{
        f"i24-radars-{day}": RealRoad("I-24", partial(_import, "i24-2024", f"radar-{day}.csv.gz", _RISING), 0.025)
        for day in ("2024-07-08", "2024-07-09")
    },
    **{
        f"i24-field-{day}": RealRoad("I-24", partial(i24_field.import_day, day), 0.02, _RADAR_STEP)
        for day in ("2024-07-08", "2024-07-09")
    },
    "i24-radars-2023-10-26": RealRoad("I-24", partial(_import, "i24-2024", "raw-2023-10-26.csv.gz", _I24_2023), 0.018),
    "i405": RealRoad(
        "I-405", partial(_import, "i405-2019", "loops.csv.gz", DetectorOptions(end="2019-04-20 00:00")), 0.045
    ),
    **{
        f"i205-{way}": RealRoad("I-205", partial(_import, "i205-portland", f"loops-{way}.csv.gz", _RISING), 0.009)
        for way in ("north", "south")
    },
}
CREDITS = (
    "I-24, 26 October 2023 and 8 and 9 July 2024: Tennessee Department of Transportation and I-24 MOTION, "
    "as prepared by Ji et al.",
    "I-405, 1 to 17 April 2019: California Department of Transportation (PeMS), as prepared by the ASU Trans+AI Lab",
    "I-205, autumn 2011: Oregon Department of Transportation and PORTAL (Portland State University)",
)


def recordings(name: str, work: Path) -> list[Recording]:
    """Imports the road into `work`, unless that is done."""
    road, folder = REAL_ROADS[name], work / name
    if not (folder / "scenario.toml").is_file():
        road.import_into(folder)
    return list(recordings_of(load_scenario(folder, road.overrides or {})))
