"""`python -m benchmarks.real_data` prints the table of real corridors in docs/results.md."""

import math
import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from cosim.importers.detectors import DetectorOptions, import_detectors
from cosim.scenario import load_scenario
from cosim.studies.traffic import simulate
from estimators.registry import BUILT_IN

DATA = Path(os.environ.get("COSIM_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")


class Corridor(NamedTuple):
    files: str
    options: DetectorOptions


A13 = DetectorOptions(
    hold_out=["11.1", "11.5", "11.9", "12.2", "12.7", "13.7", "14.3", "14.7", "15.0"],
    leave_out=["16.2"],
    begin="15:00",
    end="19:00",
)
# Every second measured station.
I405 = DetectorOptions(hold_out=["8.17", "8.97", "9.42", "9.87", "11.17", "11.93", "12.62"])
# The counts of the two that are left out look imputed.
CENTURY = {"hold_out": ["22.78", "24.01", "24.48"], "leave_out": ["22.23", "23.37"]}
CORRIDORS = {
    "A13": Corridor("ndw-a13/intensiteit-snelheid-export.CSV", A13),
    "I-405": Corridor("pems-i405n/*_0402.xlsx", I405),
    "I-880, loops": Corridor("mobile-century/loop.csv", DetectorOptions(**CENTURY)),
    "I-880, with probes": Corridor(
        "mobile-century/loop.csv", DetectorOptions(probes=[DATA / "mobile-century" / "gps.csv"], **CENTURY)
    ),
}


def errors(corridor: Corridor) -> dict[str, str]:
    """Each estimator's cell of the table."""
    if not (files := sorted(DATA.glob(corridor.files))):
        raise SystemExit(f"needs {corridor.files} in the folder that COSIM_DATA names")
    with TemporaryDirectory() as scratch:
        import_detectors(files, Path(scratch, "road"), corridor.options)
        scenario = load_scenario(Path(scratch, "road"), {"estimators": list(BUILT_IN), "seed": 101})
        scores = simulate([scenario]).evaluate(scenario).scores
    cells = {}
    for score in scores:
        cell = f"{score['speed_rmse']:.1f} / {score['flow_rmse']:.0f}"
        if score["covered"] < 1:
            cell += f" on {score['covered']:.0%}"
        cells[score["estimator"]] = score["status"] if math.isnan(score["speed_rmse"]) else cell
    return cells


def main() -> None:
    columns = [errors(corridor) for corridor in CORRIDORS.values()]
    rows = [["Estimator", *CORRIDORS], ["---"] * (1 + len(columns))]
    rows += [[f"`{name}`", *(column.get(name, "") for column in columns)] for name in BUILT_IN]
    for row in rows:
        print("| " + " | ".join(row) + " |")


if __name__ == "__main__":
    main()
