"""`python -m benchmarks.sample_export` simulates the tutorial's road, and writes its readings as an export."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

import cosim
from benchmarks.detector_export import write_export
from cosim.road import MAIN, Demand, DriverMix, Road, SlipRoad, StationPlace, Stretch, VehicleType, join_ramps
from cosim.sources.sumo.writing import write_road

FILE = Path(__file__).resolve().parents[1] / "examples" / "sample-export.csv"
_BEGIN = pd.Timestamp("2025-03-11 06:00")
_FIRST_MARKER_KM = 20.0
_INTERVAL_S = 60
_PERIODS = 30  # of five minutes
_RAMPS = SlipRoad("exit-23", "off", 2300), SlipRoad("entry-25", "on", 4700)


def _road() -> Road:
    """Two lanes for 6 km, on which the morning's peak overloads a merge."""
    peak = np.exp(-0.5 * ((np.arange(_PERIODS) - 12) / 5) ** 2)
    flows_veh_h = {MAIN: (2000 + 1350 * peak).tolist(), "entry-25": (350 + 600 * peak).tolist()}
    car: VehicleType = {
        "id": "car",
        "probability": 0.92,
        "sigma": 0.6,
        "tau": 1.15,
        "lcAssertive": 1.6,
        "speedDev": 0.08,
    }
    truck: VehicleType = {
        "id": "truck",
        "probability": 0.08,
        "vClass": "truck",
        "length": 15.0,
        "maxSpeed": 25.0,
        "tau": 1.4,
    }
    stretches = [Stretch(start_m, end_m, 2, 110) for start_m, end_m in ((0, 400), (400, 6400), (6400, 6800))]
    stations = [StationPlace(f"S{number + 1}", 500.0 + 800 * number) for number in range(8)]
    return Road(
        join_ramps(stretches, _RAMPS),
        Demand(flows_veh_h, {"exit-23": [0.1] * _PERIODS}, arrivals="poisson"),
        DriverMix([car, truck]),
        [*stations, *(StationPlace(ramp.name, ramp=ramp.name) for ramp in _RAMPS)],
    )


def main() -> None:
    """Simulates the road, and writes examples/sample-export.csv."""
    with TemporaryDirectory(prefix="cosim-sample-") as scratch:
        road = write_road(_road(), Path(scratch, "road.sumocfg"))
        keys: dict[str, Any] = road.scenario_table() | {"format": 1, "probes": {"share": 0.0}}
        keys["loops"] = {"interval_s": _INTERVAL_S, "flow_sd_veh_h_lane": 30.0, "speed_sd_km_h": 2.0}
        keys["sumo"]["config"] = "road.sumocfg"
        Path(scratch, "scenario.toml").write_text(tomli_w.dumps(keys))
        loops = cosim.run(scratch, out=Path(scratch, "run"), estimators=[], report=False).table("loops")
    write_export(road, loops, FILE, _BEGIN, _FIRST_MARKER_KM)


if __name__ == "__main__":
    main()
