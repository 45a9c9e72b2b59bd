"""The sensor faults that a generated road gets, to see which station an estimator then blames."""

from random import Random
from typing import Any

from cosim.motorways import draw_motorway

FAULTS: dict[str, dict[str, Any]] = {
    "A dead lane": {"kind": "dead_lane"},
    "Counts 30% too high": {"kind": "bias", "flow_factor": 1.3},
    "Speeds 20 km/h too low": {"kind": "bias", "speed_offset_km_h": -20.0},
    "A tenth outliers": {"kind": "outliers", "share": 0.1},
    "Stuck": {"kind": "stuck"},
    "Silent": {"kind": "silent"},
}
_START_S = (900, 2400)


def fault_setups(seed: int) -> dict[str, dict[str, Any]]:
    """Each fault at a mainline station and a time of its own. Every second one has probes."""
    rng = Random(seed)
    stations = [each["name"] for each in draw_motorway(seed).scenario_table["stations"] if "ramp" not in each]
    return {
        title: {
            "probes.share": 0.05 * ((seed + number) % 2),
            "faults": [{"station": rng.choice(stations), "start_s": float(rng.randint(*_START_S)), **fault}],
        }
        for number, (title, fault) in enumerate(FAULTS.items())
    }
