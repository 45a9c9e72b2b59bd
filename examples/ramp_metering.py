"""ALINEA ramp metering (Papageorgiou 1991) on an estimated density, against no control and against the true density.

Run it with: python examples/ramp_metering.py [SEED ...]
"""

import statistics
import sys
import tempfile
from pathlib import Path

import cosim

SCENARIO = Path(__file__).with_name("merge")
ESTIMATOR = "piukf"
CONTROLS = ("no control", "true density", "estimated density")
MERGE = 4  # the index of the segment that the ramp feeds
TARGET_VEH_KM_LANE = 31.0
GAIN_KM_LANE_H = 70.0
LOWEST_VEH_H, HIGHEST_VEH_H = 200.0, 1800.0  # the highest is the ramp's flow under constant green


def total_time_spent_veh_h(control: str, seed: int, out: Path) -> float:
    """Counts every vehicle from when it wants to start until it arrives, so waiting on or before the ramp counts."""
    rate_veh_h, spent_veh_s = HIGHEST_VEH_H, 0.0
    estimators = [ESTIMATOR] if control == "estimated density" else []
    with cosim.start(SCENARIO, out=out, seed=seed, estimators=estimators) as session:
        step_s = session.corridor.step_s
        for step in session:
            sumo = session.traci
            spent_veh_s += step_s * (sumo.vehicle.getIDCount() + len(sumo.simulation.getPendingVehicles()))
            if control == "no control":
                continue
            state = step.estimates[ESTIMATOR] if estimators else step.truth
            assert state is not None  # only recorded data lacks a truth
            rate_veh_h += GAIN_KM_LANE_H * (TARGET_VEH_KM_LANE - state.density_veh_km_lane[MERGE])
            rate_veh_h = min(max(rate_veh_h, LOWEST_VEH_H), HIGHEST_VEH_H)
            # Each step is one cycle of the signal.
            sumo.trafficlight.setPhase("meter", 0)
            sumo.trafficlight.setPhaseDuration("meter", round(step_s * rate_veh_h / HIGHEST_VEH_H))
    return spent_veh_s / 3600


def main(seeds: list[int]) -> None:
    print("Total time spent (veh h)")
    print("seed", *(f"{control:>19}" for control in CONTROLS))
    rows = []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            rows.append([total_time_spent_veh_h(control, seed, Path(folder, control)) for control in CONTROLS])
        print(f"{seed:4}", *(f"{spent:19.1f}" for spent in rows[-1]), flush=True)
    print("mean", *(f"{statistics.mean(column):19.1f}" for column in zip(*rows, strict=True)))


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or [101, 102, 103])
