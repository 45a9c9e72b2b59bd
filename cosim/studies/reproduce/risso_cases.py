"""The test cases of Risso et al. (2020): M1 and M2 with METANET as the truth, and S1 to S7 on freeway14."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cosim.records import SourceStep
from cosim.scenario import Scenario, load_scenario
from cosim.sources.choose import open_source
from cosim.studies.traffic import simulate
from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.failure import EstimatorFailure
from estimators.macro.metanet.settings import MetanetSettings
from estimators.macro.metanet.state import model_parameters
from estimators.registry import built_in

FILTERS = ("ekf", "piukf")
PAPERS, BALANCED, CALIBRATED = "paper", "balanced", "calibrated"  # the settings that a case is run with
STUDIED_SEGMENTS = 11
TRUE_EXPONENT = 1.5324

_PAPERS_DIAGRAM: dict[str, Any] = {
    "free_speed_km_h": 120.0,
    "critical_density_veh_km_lane": 33.5,
    "exponent": TRUE_EXPONENT,
}
_ESTIMATED = {"estimate_parameters": True}
_WRONG_DIAGRAM = {"exponent": 1.8, "critical_density_veh_km_lane": 37.0}
METANET_CASES: dict[str, dict[str, Any]] = {"M1": {}, "M2": {"exponent": 1.8, **_ESTIMATED}}
SUMO_CASES: dict[str, dict[str, Any]] = {
    "S1": {},
    "S2": {"exponent": 2.1},
    "S3": {"exponent": 2.1, **_ESTIMATED},
    "S4": {"exponent": 1.8},
    "S5": {"exponent": 1.8, **_ESTIMATED},
    "S6": _WRONG_DIAGRAM,
    "S7": _WRONG_DIAGRAM | _ESTIMATED,
}

# The paper does not give τ, η and κ: these are the usual values.
_USUAL_DYNAMICS: dict[str, Any] = {"relaxation_s": 18.0, "anticipation_km2_h": 60.0, "kappa_veh_km_lane": 40.0}
_ZEROED = (
    "speed_noise_range_m",
    "arrival_dispersion",
    "station_dispersion",
    "cell_dispersion",
    "station_speed_error_km_h",
    "station_downstream_share",
)
_WITHOUT_OUR_ADDITIONS: dict[str, Any] = dict.fromkeys(_ZEROED, 0.0)
_PAPERS_FILTER = MetanetSettings(
    **_USUAL_DYNAMICS,
    **_WITHOUT_OUR_ADDITIONS,
    longest_cell_m=500.0,
    max_density_veh_km_lane=100.0,
    widest_sd_share=1000.0,
    standstill_noise_share=1.0,
    exit_density_noise_veh_km_lane=1.5,
    end_memory_s=7200.0,
    use_occupancy=False,
    sigma_spread=1.0,
    paper_weights=True,
    lane_drop=0.0,
    as_printed=True,
)
_TRUE_MODEL: dict[str, Any] = _PAPERS_DIAGRAM | {"lane_drop": 0.0, "max_speed_km_h": 120.0}
_METANET_FILTER = replace(_PAPERS_FILTER, **_TRUE_MODEL, density_noise_veh_km_lane=0.04, speed_noise_km_h=10.0)
_SUMO_FILTER = replace(
    _PAPERS_FILTER,
    **_PAPERS_DIAGRAM,
    density_noise_veh_km_lane=0.08,
    speed_noise_km_h=9.0,
    max_speed_km_h=130.0,
)


class FilterErrors(NamedTuple):
    """A filter's errors in one run, after its warm-up.

    All are NaN if the filter failed. The last axis is density, then speed.
    """

    overall: Floats  # eq. 44
    by_segment: Floats
    by_step: Floats  # eq. 43
    exponent: Floats  # its estimate in each step, where there is one
    failure: str


Outcomes = dict[tuple[str, str, str], FilterErrors]  # by case, settings and filter


def metanet_scenario(seed: int, duration_s: float) -> Scenario:
    """Builds test case 1, with the clock's zero at 7:00. The paper gives no demand, so ours causes its two queues."""
    demand = [[0, 2000], [1200, 2200], [3960, 2200], [5400, 1700], [10800, 2200], [12000, 2700], [12600, 4150]]
    demand += [[14400, 4150], [15000, 2000], [18000, 1800], [21600, 2200]]
    ramps = [{"name": "on", "kind": "on", "position_m": 3000}, {"name": "off", "kind": "off", "position_m": 4500}]
    model = {
        "kind": "metanet",
        "parameters": _TRUE_MODEL | {"max_density_veh_km_lane": 100.0},
        "demand_veh_h": demand,
        "ramps": [
            {"name": "on", "demand_veh_h": [[0, 300], [13500, 500], [21600, 300]]},
            {"name": "off", "exit_share": 0.1},
        ],
        # 1500 veh/h/lane. With the usual anticipation, the free road beyond would draw far more out of a queue.
        "changes": [{"from_m": 5500, "parameters": {"critical_density_veh_km_lane": 24.0, "anticipation_km2_h": 20.0}}],
        "incidents": [{"position_m": 5750, "start_s": 33 * 60, "duration_s": 33 * 60}],
    }
    stations = [{"name": "entry", "position_m": 0}, {"name": "s10", "position_m": 5000}]
    return Scenario.model_validate(
        {
            "file": Path("risso-metanet"),
            "name": "risso-metanet",
            "seed": seed,
            "duration_s": duration_s,
            "road": {"end_m": 6000, "lanes": [3] * 11 + [2], "ramps": ramps},
            "model": model,
            "stations": stations + [{"name": name, "ramp": name} for name in ("on", "off")],
            "loops": {"flow_sd_veh_h_lane": 100, "speed_sd_km_h": 20},
            "probes": {"share": 0},
        }
    )


def studied_stretch(corridor: Corridor) -> Corridor:
    """Returns the corridor that the filters are told of.

    The filters know nothing of the last segment, with its bottleneck and incident, but estimate its density.
    """
    count = STUDIED_SEGMENTS
    return replace(corridor, boundaries_m=corridor.boundaries_m[: count + 1], lanes=corridor.lanes[:count])


def run_metanet_cases(case: tuple[int, float]) -> Outcomes:
    """Runs the filters in each variant of test case 1, for a seed and a duration."""
    scenario = metanet_scenario(*case)
    source = open_source(scenario, Path())
    road = _ObservedRoad(studied_stretch(source.corridor), list(source.steps()), scenario.warmup_s)
    outcomes: Outcomes = {}
    for label, changes in METANET_CASES.items():
        settings = replace(_METANET_FILTER, **changes)
        outcomes |= {(label, PAPERS, name): road.errors(name, settings) for name in FILTERS}
        outcomes[label, BALANCED, "ekf"] = outcomes[label, PAPERS, "ekf"]
        outcomes[label, BALANCED, "piukf"] = road.errors(
            "piukf", replace(settings, paper_weights=False, sigma_spread=MetanetSettings.sigma_spread)
        )
    return outcomes


def run_sumo_cases(case: tuple[int, float]) -> Outcomes:
    """Runs the filters on test case 2, which is `freeway14`, for a seed and a duration."""
    seed, duration_s = case
    scenario = load_scenario("freeway14", {"seed": seed, "duration_s": duration_s, "probes.share": 0})
    corridor, _, steps = simulate([scenario], keep_vehicles=False).serve(scenario)
    road = _ObservedRoad(corridor, list(steps), scenario.warmup_s)
    outcomes: Outcomes = {}
    for name in FILTERS:
        calibrated = MetanetSettings(**scenario.settings.get(name, {}))
        # Stated outright, so that a wrong exponent leaves the critical density as it is.
        critical_density = float(model_parameters(corridor, calibrated).critical_density_veh_km_lane)
        calibrated = replace(calibrated, critical_density_veh_km_lane=critical_density)
        for kind, settings in ((PAPERS, _SUMO_FILTER), (CALIBRATED, calibrated)):
            for label, changes in SUMO_CASES.items():
                outcomes[label, kind, name] = road.errors(name, replace(settings, **changes))
    for name in ("ukf", "piukf"):
        outcomes["strict", PAPERS, name] = road.errors(name, replace(_SUMO_FILTER, strict_domain=True))
    return outcomes


class _ObservedRoad:
    def __init__(self, corridor: Corridor, steps: Sequence[SourceStep], warmup_s: float) -> None:
        self._corridor, self._steps = corridor, steps
        self._truth = _states([step.truth for step in steps])
        self._scored = np.array([step.time_s > warmup_s for step in steps])

    def errors(self, name: str, settings: MetanetSettings) -> FilterErrors:
        estimator = built_in(name)(self._corridor, settings, np.random.default_rng(0))
        states, exponent, failure = np.full_like(self._truth, np.nan), np.full(len(self._steps), np.nan), ""
        try:
            estimates = [estimator.step(step.observations) for step in self._steps]
            states = _states(estimates)
            exponent[:] = [estimate.parameters.get("exponent", np.nan) for estimate in estimates]
        except EstimatorFailure as error:
            failure = str(error)
        known = np.isfinite(self._truth[self._scored])  # an empty segment has no speed
        squares = np.where(known, (states - self._truth)[self._scored] ** 2, 0.0)
        overall, by_segment, by_step = (
            np.sqrt(squares.sum(axis) / np.maximum(known.sum(axis), 1)) for axis in ((0, 1), 0, 1)
        )
        return FilterErrors(overall, by_segment, by_step, exponent[self._scored], failure)


def _states(rows: Sequence[Any]) -> Floats:
    """(steps, studied segments, 2) from truths or estimates."""
    return np.array([np.column_stack([row.density_veh_km_lane, row.speed_km_h])[:STUDIED_SEGMENTS] for row in rows])
