"""The experiment of van Lint et al. (2008, section 4): each filter setting, scored at detectors that it never sees."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from cosim.records import RunClock, SourceStep, Truth
from cosim.runner.evaluate import Evaluation
from cosim.scenario import Scenario, load_scenario
from cosim.store.tables import FLOW, SPEED
from cosim.studies.reproduce.real_data import A13Stretch, RealData
from cosim.studies.traffic import simulate
from estimators.arrays import Floats
from estimators.corridor import Corridor, VehicleClass
from estimators.observations import Observations
from estimators.sensing.measurements import measured_speed

# Six detectors on 3.6 km between Delft and Rotterdam.
A13 = A13Stretch(inputs=(11.9, 12.7, 14.7, 15.5), held_out=(13.2, 13.7))
TRUCKS = "freeway14-trucks"
# Detectors 1 to 6, laid out as in the paper's figure 3. The filter never sees 3 and 4.
_DETECTORS_M = (0, 2500, 3500, 4000, 5000, 6000)
_HELD_OUT = ("detector 3", "detector 4")

BETAS = {"β = 1": 1.0, "β = 0.01": 1e-2, "β = 0.0001": 1e-4}
OWN = "cosim's"
MEASUREMENTS = ("speeds", "flows", "both")
ESTIMATED = ("none", "critical_density", "all")


class DekfVariant(NamedTuple):
    """One choice of the filter's noise, measurements and estimated parameters."""

    noise: str  # one of BETAS, or OWN for the scenario's settings of dekf
    measurements: str
    estimated: str


INTERP = DekfVariant("interp", "both", "")


def setups(noises: Sequence[str]) -> list[DekfVariant]:
    """Returns every variant that has one of these noises."""
    return [DekfVariant(*choices) for choices in product(noises, MEASUREMENTS, ESTIMATED)]


class DetectorSeries(NamedTuple):
    """The values at the first held-out detector, after the warm-up."""

    speed_km_h: Floats
    flow_veh_h: Floats
    capacity_pce_h_lane: Floats  # NaN unless it is estimated


class DekfResult(NamedTuple):
    """One variant's errors, and its estimates at a detector."""

    speed_rmse: float  # NaN if the filter failed
    flow_rmse: float
    series: DetectorSeries


@dataclass(frozen=True)
class Replication:
    """The results of all variants on one stretch of traffic."""

    times_s: Floats
    detector: DetectorSeries
    outcomes: dict[DekfVariant, DekfResult]


def trucks_trial(case: tuple[int, Sequence[DekfVariant], bool]) -> Replication:
    """Runs the variants on one seed of the SUMO road with trucks."""
    seed, chosen, quick = case
    stations: list[dict[str, Any]] = [{"name": ramp, "ramp": ramp} for ramp in ("on_ramp", "off_ramp")]
    for number, position_m in enumerate(_DETECTORS_M, 1):
        exact = {"flow_sd_veh_h_lane": 0, "speed_sd_km_h": 0} if f"detector {number}" in _HELD_OUT else {}
        stations.append({"name": f"detector {number}", "position_m": position_m} | exact)
    overrides = {"seed": seed, "step_s": 60, "loops.interval_s": 60, "probes.share": 0, "stations": stations}
    scenario = load_scenario(TRUCKS, overrides | ({"begin_s": 1200, "duration_s": 1200} if quick else {}))
    corridor, clock, steps = simulate([scenario]).serve(scenario)

    # As with recorded data, a segment's value is the minute's mean at its detector.
    segments = {name: corridor.boundaries_m.index(corridor.station[name].position_m) - 1 for name in _HELD_OUT}
    inputs = tuple(station for station in corridor.stations if station.name not in segments)
    corridor = replace(corridor, stations=inputs, step_means=True, reference_points_m=corridor.boundaries_m[1:])

    def with_detectors_as_truth(step: SourceStep) -> SourceStep:
        density, speed, flow = np.full((3, corridor.segment_count), np.nan)
        for reading in step.observations.loops:
            if (segment := segments.get(reading.station)) is not None:
                speed[segment], flow[segment] = measured_speed(reading), reading.flow_veh_h
        loops = tuple(reading for reading in step.observations.loops if reading.station not in segments)
        return SourceStep(Observations(step.time_s, loops), Truth(density, speed, flow))

    clock = replace(clock, scored=np.isin(np.arange(corridor.segment_count), list(segments.values())))
    return _trial(scenario, corridor, clock, list(map(with_detectors_as_truth, steps)), chosen)


def recorded_trial(case: tuple[RealData, Sequence[DekfVariant]]) -> Replication:
    """Runs the variants on real data."""
    data, chosen = case
    return _trial(data.scenario.scenario, *data.read(), chosen)


def _trial(
    scenario: Scenario, corridor: Corridor, clock: RunClock, steps: list[SourceStep], chosen: Sequence[DekfVariant]
) -> Replication:
    times_s = np.array([step.time_s for step in steps])
    scored, detector = times_s > clock.warmup_end_s, int(clock.scored.argmax())
    outcomes = {}
    for setup in chosen:
        name = "interp" if setup == INTERP else "dekf"
        road, settings = corridor, scenario.settings.get(name, {})
        if setup.noise in BETAS:
            road, settings = _papers_road(corridor), _papers_settings(BETAS[setup.noise])
        if name == "dekf":
            settings = settings | {"measurements": setup.measurements, "estimate_parameters": setup.estimated}
        only = scenario.model_copy(update={"estimators": [name], "settings": {name: settings}})
        evaluation = Evaluation(only, road, clock)
        estimates = [step_result.estimates.get(name) for step_result in evaluation.through(steps)]
        capacity = np.array([e.parameters.get("capacity_pce_h_lane", math.nan) if e else math.nan for e in estimates])
        (score,), grids = evaluation.scores, evaluation.grids
        speed, flow = (grids.estimates[name][column][scored, detector] for column in (SPEED, FLOW))
        outcomes[setup] = DekfResult(
            score["speed_rmse"], score["flow_rmse"], DetectorSeries(speed, flow, capacity[scored])
        )
    speed, flow = (grids.truth[column][scored, detector] for column in (SPEED, FLOW))
    return Replication(times_s[scored], DetectorSeries(speed, flow, np.full_like(speed, np.nan)), outcomes)


def _papers_road(corridor: Corridor) -> Corridor:
    """The classes of table 1, and detectors whose only error is the one that β gives them."""
    classes = tuple(VehicleClass(**entry.model_dump()) for entry in load_scenario(TRUCKS).classes)
    stations = tuple(replace(station, flow_sd_veh_h_lane=0.0, speed_sd_km_h=0.0) for station in corridor.stations)
    return replace(corridor, classes=classes, stations=stations)


def _papers_settings(beta: float) -> dict[str, Any]:
    """Sections 4.2 and 4.3, with cosim's additions off. The paper's noises are read as variances."""
    additions = (
        *("free_flow_noise", "queue_flow_noise_veh_h_lane", "lane_drop_flow_noise_veh_h_lane", "origin_flow_noise"),
        *("unlisted_density_noise", "speed_scatter", "local_speed_sd", "jump_error", "derivative_width"),
        "unlisted_share_noise",
        "end_relief",
    )
    return dict.fromkeys(additions, 0.0) | {
        "free_speed_km_h": 120.0,
        "critical_speed_km_h": 85.0,
        "critical_density_pce_km_lane": 25.0,
        "jam_density_pce_km_lane": 133.3,
        "density_noise_pce_km_lane": 1.0,
        "parameter_noise": math.sqrt(1e-2) / 25.0,
        "station_speed_error_km_h": math.sqrt(beta),
        "station_flow_error_veh_h_lane": math.sqrt(beta) * 85.0,  # the flow of 1 pce/km at the critical speed
        "longest_cell_m": 500.0,
        "ending_lane_use": 1.0,
        "queues_block_exits": False,
        "use_occupancy": False,
        "as_printed": True,
    }
