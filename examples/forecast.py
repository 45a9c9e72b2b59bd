"""From a detector export to a scored forecast: python examples/forecast.py EXPORT.csv [IMPORT OPTIONS]

It does in a temporary folder what these two commands do, and compares the forecasts with the last reading:

    cosim import detectors EXPORT.csv --out road
    cosim run road --forecast 15,30 --estimators fusion,learned
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import cosim


def main(import_arguments: list[str]) -> None:
    with TemporaryDirectory() as folder:
        road = Path(folder, "road")
        command = [sys.executable, "-m", "cosim.cli", "import", "detectors", *import_arguments, "--out", str(road)]
        if status := subprocess.run(command).returncode:
            sys.exit(status)
        overrides = {"forecast_s": [900, 1800]}
        results = cosim.run(
            road, out=Path(folder, "run"), estimators=["fusion", "learned"], overrides=overrides, report=False
        )
        scores = results.table("forecast_scores").query("against == 'stations'")

    print("\nSpeed errors at the stations, in km/h")
    print("estimator  minutes  forecast  last reading")
    for score in scores.itertuples():
        errors = f"{score.speed_rmse:9.1f} {score.persistence_speed_rmse:13.1f}"
        print(f"{score.estimator:9} {score.horizon_s / 60:8.0f} {errors}")


if __name__ == "__main__":
    main(sys.argv[1:])
